"""Make a forecast and its notices from a model, a clean table and weather.

It reads no settings and no files, and logs nothing.
"""

from solarjax.forecasting._energy import daily_energy
from solarjax.forecasting._forecast import Forecast, forecast
from solarjax.forecasting._hindcast import hindcast_days
from solarjax.forecasting._matching import matched, recent_for, with_horizons
from solarjax.forecasting._moment import When, parse_moment
from solarjax.forecasting._outlook import Outlook, outlook_of
from solarjax.forecasting._planners import CURVE_FORMATS, evcc_slots
