"""Find the package's own files and its cache."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def packaged(name: str) -> Path:
    """Return the folder `hydra_configs`, `home_assistant` or `kernels_c`.

    It lies inside the package in a wheel, and beside it in a checkout.
    """
    inside = _PACKAGE / f"_{name}"
    return inside if inside.is_dir() else _PACKAGE.parent / name


def cache_folder() -> Path:
    """Return the folder where compiled kernels and programs are kept between runs."""
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("SOLARJAX_CACHE") or root / "solarjax")
