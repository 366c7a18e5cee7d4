"""Weather forecasts: reading them, checking them against the log, and fetching them."""

from solarjax.data.weather._archive import add_rows
from solarjax.data.weather._forecast_checks import check_forecasts, check_known_ahead
from solarjax.data.weather._forecast_files import read_forecasts
from solarjax.data.weather._open_meteo import ARCHIVE_BEGINS, DAYS_A_REQUEST, add_forecasts, archived_rows, newest_rows

__all__ = [
    "ARCHIVE_BEGINS",
    "DAYS_A_REQUEST",
    "add_forecasts",
    "add_rows",
    "archived_rows",
    "check_forecasts",
    "check_known_ahead",
    "newest_rows",
    "read_forecasts",
]
