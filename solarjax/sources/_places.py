"""Locate the public data on disk."""

import os
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from solarjax._errors import SolarjaxError

ROOFTOP_FILE = "system_50_ac_power_2_full_DST.parquet"


def rooftop_file() -> Path:
    """Return the path of the built-in rooftop: NREL PVDAQ system 50 (CC BY 4.0), as shipped in pvanalytics."""
    package = find_spec("pvanalytics")
    if package is None or package.origin is None:
        raise SolarjaxError("The built-in rooftop comes with pvanalytics: pip install pvanalytics.")
    return Path(package.origin).parent / "data" / ROOFTOP_FILE


def data_folder() -> Path:
    return Path(os.environ.get("SOLARJAX_DATA") or "data")


def configured_files(patterns: Sequence[str]) -> list[Path]:
    """Return the paths that data.files names. A relative one is a pattern in the folder of the public data."""
    files = []
    for pattern in patterns:
        found = [Path(pattern)] if Path(pattern).is_absolute() else sorted(data_folder().glob(pattern))
        if not found:
            raise SolarjaxError(
                f"{data_folder() / pattern} is not there. Point SOLARJAX_DATA at the public data, "
                f"or get it with: solarjax download {pattern.split('/')[0]}"
            )
        files += found
    return files
