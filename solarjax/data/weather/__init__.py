"""Weather forecasts: reading them, checking them against the log, and fetching them."""

from solarjax.data.weather._forecast_checks import check_forecasts, check_known_ahead
from solarjax.data.weather._forecast_files import read_forecasts
from solarjax.data.weather._open_meteo import add_forecasts

__all__ = ["add_forecasts", "check_forecasts", "check_known_ahead", "read_forecasts"]
