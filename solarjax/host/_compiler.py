"""Compile C sources for this machine on first use, and keep the library."""

import ctypes
import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from solarjax._errors import SolarjaxError
from solarjax.storage import cache_folder, write_file

_SUFFIX = ".dll" if os.name == "nt" else ".so"
_LIST_MACROS = ("-dM", "-E", "-xc", "-")


class NoCompiler(SolarjaxError):
    """Signals that there is no C compiler, or that it fails."""


def _words(text: str) -> list[str]:
    """Split text into words as a shell would. On Windows a backslash is part of a path."""
    return [word.strip('"') for word in shlex.split(text, posix=os.name != "nt")]


def _command() -> list[str]:
    """Return the compiler's command: CC, or else the first usual name that is found, since Windows has no `cc`."""
    usual = next((name for name in ("cc", "gcc", "clang") if shutil.which(name)), "cc")
    return _words(os.environ.get("CC", "")) or [usual]


def has_compiler() -> bool:
    return shutil.which(_command()[0]) is not None


def _compile(*arguments: str) -> str:
    try:
        done = subprocess.run([*_command(), *arguments], input="", capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        detail = getattr(error, "stderr", None) or error
        raise NoCompiler(f"This needs a working C compiler (install gcc or clang, or set CC): {detail}") from error
    return done.stdout


def _code_in(sources: Sequence[Path], flags: Sequence[str]) -> bytes:
    """Return the sources, and the headers that lie beside them or under a folder that `-I` names."""
    folders = {source.parent for source in sources} | {Path(flag[2:]) for flag in flags if flag.startswith("-I")}
    headers = sorted(header for folder in folders for header in folder.rglob("*.h"))
    return b"".join(file.read_bytes() for file in (*sources, *headers))


def load_library(sources: Sequence[Path], flags: Sequence[str]) -> ctypes.CDLL:
    """Compile C sources, unless they are cached, and load the library.

    The cache key is the code and the compiler's macros. Those name the processor's features, so machines can share a
    home.
    """
    tuning = _words(os.environ.get("SOLARJAX_CFLAGS", "-march=native"))
    try:
        macros = _compile(*tuning, *_LIST_MACROS)
    except NoCompiler:  # not every compiler for Arm knows -march=native
        tuning = []
        macros = _compile(*_LIST_MACROS)
    arguments = ["-O2", *tuning, *flags, *map(str, sources)]
    key = hashlib.sha256(f"{macros}{tuning}{flags}".encode() + _code_in(sources, flags)).hexdigest()[:24]
    cached = cache_folder() / f"{sources[0].stem}-{key}{_SUFFIX}"
    if os.access(cached, os.R_OK):
        return ctypes.CDLL(str(cached))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Windows cannot remove a loaded library
        built = Path(folder) / cached.name
        _compile("-shared", "-fPIC", "-o", str(built), *arguments, "-lm")
        try:
            write_file(cached, built.read_bytes())
        except OSError:
            cached = built  # a read-only home only costs a compilation each time
        return ctypes.CDLL(str(cached))
