"""Replace several files of a folder together, and leave the user's files there alone.

The new files are gathered out of sight, and renaming their folder to `.staged` is the commit. If
moving them into place is then cut off, the next reader or writer goes on with it.
"""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from solarjax._errors import Unavailable
from solarjax.storage._files import PARTIAL, partial_beside, read_json, to_json, write_file
from solarjax.storage._ownership import check_writable, in_the_way, is_own, is_plain_file

_LOCK = ".lock"
_STAGED = ".staged"
_RETIRED = "solarjax-retired.json"  # in the staged folder: the old files that no new one replaces
_SEALS = ("metrics.json", "export.json")  # these vouch for the other files, so they move last


def _names_below(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def _is_pending(folder: Path) -> bool:
    """Tell whether a commit is staged but not yet moved into place.

    A run that version 1.0 staged has its metrics, but no list of retired files.
    """
    staged = folder / _STAGED
    return not staged.is_symlink() and (is_plain_file(staged, _RETIRED) or is_own(staged, "metrics.json"))


def _complete(folder: Path) -> None:
    staged = folder / _STAGED
    moving = [name for name in _names_below(staged) if name != _RETIRED and not name.startswith("old-")]
    for name in sorted(moving, key=lambda name: name in _SEALS):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).replace(folder / name)
    for name in read_json(staged / _RETIRED) if (staged / _RETIRED).exists() else []:
        if is_plain_file(folder, name):
            (folder / name).unlink()
    shutil.rmtree(staged.rename(partial_beside(staged)))


def _tidy_up(folder: Path) -> None:
    """Finish or remove what a writer left when it was killed."""
    if _is_pending(folder):
        _complete(folder)
    for leftover in folder.iterdir():
        if PARTIAL.fullmatch(leftover.name) and not leftover.is_symlink():
            if leftover.is_dir():
                shutil.rmtree(leftover)
            else:
                leftover.unlink()


@contextmanager
def locked(folder: Path, if_busy: str = "") -> Iterator[None]:
    """Hold `folder` for one writer. The system frees the lock if the process dies.

    `if_busy` replaces the error's message, for a folder that --out did not choose.
    """
    from filelock import FileLock, Timeout

    folder.mkdir(parents=True, exist_ok=True)
    path = folder / _LOCK
    if os.path.lexists(path) and not (is_plain_file(folder, path.name) and path.stat().st_size == 0):
        raise in_the_way(path)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        message = if_busy or f"Another solarjax is writing to {folder}. Wait, or choose another --out."
        raise Unavailable(message) from None
    try:
        _tidy_up(folder)
        if os.path.lexists(folder / _STAGED):
            raise in_the_way(folder / _STAGED)
        yield
    finally:
        lock.release()


def is_vacant(folder: Path) -> bool:
    """Tell whether `folder` is absent, or holds no more than a killed writer leaves."""
    names = os.listdir(folder) if folder.exists() else []
    return all(name == _LOCK or PARTIAL.fullmatch(name) for name in names)


def settle(folder: Path) -> None:
    """Complete a commit that was cut off. Call it before reading `folder`."""
    if _is_pending(folder):
        with locked(folder):
            pass


@contextmanager
def committing(folder: Path, retiring: Iterable[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to fill. Its files move into `folder`, and `retiring` go, only if the block completes.

    Needs the lock. `retiring` names solarjax's own files, relative to `folder`.
    """
    partial = partial_beside(folder / _STAGED)
    partial.mkdir()
    try:
        yield partial
        names = _names_below(partial)
        check_writable(folder, names)
        write_file(partial / _RETIRED, to_json(sorted(set(retiring) - set(names))))
        partial.rename(folder / _STAGED)
    finally:
        with suppress(FileNotFoundError):
            shutil.rmtree(partial)
    _complete(folder)


def commit_files(folder: Path, files: Mapping[str, str | bytes], retiring: Iterable[str] = ()) -> None:
    """Commit files whose contents are at hand, as `committing` does. Needs the lock."""
    with committing(folder, retiring) as staged:
        for name, content in files.items():
            write_file(staged / name, content)
