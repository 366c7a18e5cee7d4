"""From a solar site's log file to a forecast that runs on a microcontroller.

The public interface is `__all__` here and in `solarjax.solar`. Every other name is private.
"""

from importlib import import_module as _import
from typing import TYPE_CHECKING as _TYPE_CHECKING

from solarjax._errors import SolarjaxError

if _TYPE_CHECKING:
    from solarjax.forecaster import Forecaster

__version__ = "1.0.0"
__all__ = ["Forecaster", "SolarjaxError"]


def __getattr__(name: str) -> object:
    # JAX takes a second to import, which `--help` and `inspect` should not pay.
    if name == "Forecaster":
        return _import("solarjax.forecaster").Forecaster
    raise AttributeError(f"module 'solarjax' has no attribute {name!r}")
