"""Compiles C sources for this machine on first use, and keeps the library."""

import ctypes
import hashlib
import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from solarjax._errors import SolarjaxError
from solarjax._storage import cache_folder, write_file


def _compiler(*arguments: str) -> str:
    command = [*shlex.split(os.environ.get("CC", "cc")), *arguments]
    try:
        done = subprocess.run(command, input="", capture_output=True, text=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        detail = getattr(error, "stderr", None) or error
        raise SolarjaxError(f"This needs a working C compiler (install gcc or clang, or set CC): {detail}") from error
    return done.stdout


def load_library(sources: Sequence[Path], flags: Sequence[str]) -> ctypes.CDLL:
    """The cache key is the preprocessed source and the processor's features, so machines can share a home."""
    tuning = shlex.split(os.environ.get("SOLARJAX_CFLAGS", "-march=native"))
    try:
        features = _compiler(*tuning, "-dM", "-E", "-xc", "-")
    except SolarjaxError:
        tuning, features = [], ""
    arguments = ["-O2", *tuning, *flags, *map(str, sources)]
    key = hashlib.sha256((features + str(flags) + _compiler("-E", "-P", *arguments)).encode()).hexdigest()[:24]
    cached = cache_folder() / f"{sources[0].stem}-{key}.so"
    if cached.exists():
        return ctypes.CDLL(str(cached))
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / cached.name
        _compiler("-shared", "-fPIC", "-o", str(built), *arguments, "-lm")
        try:
            write_file(cached, built.read_bytes())
        except OSError:
            cached = built  # a read-only home only costs a compilation each time
        return ctypes.CDLL(str(cached))
