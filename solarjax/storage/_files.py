"""Write files and folders atomically, and read and write strict JSON."""

import json
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from solarjax._errors import SolarjaxError

PARTIAL = re.compile(r"\.solarjax-[0-9a-f]{16}\.partial")  # the name of anything that is still being written


def partial_beside(path: Path) -> Path:
    return path.with_name(f".solarjax-{uuid.uuid4().hex[:16]}.partial")


@contextmanager
def _replacing_file(path: Path) -> Iterator[BinaryIO]:
    if path.is_symlink():
        raise SolarjaxError(f"{path} is a symbolic link, and would be lost. Move it away.")
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_beside(path)
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        if partial.exists():
            partial.unlink()


def write_file(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step: a reader sees the old content or the new, never a part."""
    with _replacing_file(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def append_file(path: Path, lines: str) -> None:
    """Add lines to `path`, also in one step, and without holding it in memory."""
    with _replacing_file(path) as file:
        if path.exists() and path.stat().st_size:
            with path.open("rb") as old:
                shutil.copyfileobj(old, file)
                old.seek(-1, os.SEEK_END)
                file.write(b"" if old.read() == b"\n" else b"\n")
        file.write(lines.encode())


def to_json(value: Any) -> str:
    """Return a value as strict JSON: NumPy numbers become plain ones, NaN and infinity become null."""
    import msgspec

    plain = msgspec.to_builtins(value, str_keys=True, enc_hook=lambda item: item.tolist())
    finite = json.loads(json.dumps(plain), parse_constant=lambda name: None)
    return json.dumps(finite, indent=1, ensure_ascii=False) + "\n"


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise SolarjaxError(f"{path} is damaged ({error}). Restore it from a copy.") from error


def recover(path: Path) -> None:
    """Undo a replacement that was cut off between its two renames."""
    aside = path.with_name(f".{path.name}.old")
    if aside.exists() and not path.exists():
        aside.rename(path)


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """Yield an empty folder to fill, which takes the place of `path` only if the block completes.

    All that was in `path` is removed, so this is for folders in which users keep nothing.
    """
    recover(path)
    partial = partial_beside(path)
    aside = path.with_name(f".{path.name}.old")
    partial.mkdir(parents=True)
    try:
        yield partial
        if path.exists():
            shutil.rmtree(aside, ignore_errors=True)
            path.rename(aside)
        partial.rename(path)
        shutil.rmtree(aside, ignore_errors=True)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
