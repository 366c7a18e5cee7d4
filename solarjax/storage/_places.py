"""Find the package's own files and its cache."""

import os
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

_PACKAGE = Path(__file__).parents[1]


def packaged(name: str) -> Path:
    """Return the folder `hydra_configs`, `home_assistant`, `home_assistant_app` or `kernels_c`.

    It lies inside the package in a wheel, and beside it in a checkout.
    """
    inside = _PACKAGE / f"_{name}"
    return inside if inside.is_dir() else _PACKAGE.parent / name


@cache
def _folder_of_this_process() -> TemporaryDirectory:
    return TemporaryDirectory(prefix="solarjax-", ignore_cleanup_errors=True)


def cache_folder() -> Path:
    """Return the folder where compiled kernels and programs are kept between runs. It may not be writable.

    A user without a home gets one that lasts as long as the process.
    """
    if chosen := os.environ.get("SOLARJAX_CACHE"):
        return Path(chosen)
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(_folder_of_this_process().name if root.startswith("~") else root, "solarjax")
