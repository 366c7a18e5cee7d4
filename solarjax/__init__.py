"""Turn a solar site's log file into a forecast that runs on a microcontroller.

docs/interfaces.md lists what is public.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from lazy_loader import attach as _attach

from solarjax._errors import SolarjaxError

if _TYPE_CHECKING:
    from solarjax.forecaster import Forecaster
    from solarjax.workflows import backtest, compare, read, sweep, windows

__version__ = "4.0.0"
__all__ = ["Forecaster", "SolarjaxError", "backtest", "compare", "read", "sweep", "windows"]
# These import pandas, which `--help` should not pay for.
__getattr__, _, _ = _attach(
    __name__, [], {"forecaster": ["Forecaster"], "workflows": ["backtest", "compare", "read", "sweep", "windows"]}
)
