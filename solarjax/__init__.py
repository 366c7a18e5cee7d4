"""From a solar site's log file to a forecast that runs on a microcontroller.

docs/interfaces.md lists what is public.
"""

from importlib import import_module as _import
from typing import TYPE_CHECKING as _TYPE_CHECKING

from solarjax._errors import SolarjaxError

if _TYPE_CHECKING:
    from solarjax.forecaster import Forecaster
    from solarjax.workflows import read, sweep, windows

__version__ = "4.0.0"
__all__ = ["Forecaster", "SolarjaxError", "read", "sweep", "windows"]
_HOMES = {"Forecaster": "solarjax.forecaster", **dict.fromkeys(("read", "sweep", "windows"), "solarjax.workflows")}


def __getattr__(name: str) -> object:
    # These import pandas, which `--help` should not pay for.
    if name in _HOMES:
        return getattr(_import(_HOMES[name]), name)
    raise AttributeError(f"module 'solarjax' has no attribute {name!r}")
