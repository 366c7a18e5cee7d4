"""Read weather forecasts, check them against the log, and fetch them."""

from solarjax.weather._archive import add_rows, days_held, whole_days
from solarjax.weather._budget import Budget
from solarjax.weather._fetching import add_forecasts
from solarjax.weather._forecast_checks import check_forecasts, check_known_ahead
from solarjax.weather._forecast_columns import SNOW
from solarjax.weather._forecast_files import archived_forecasts, read_forecasts
from solarjax.weather._open_meteo import (
    ARCHIVE_BEGINS,
    OPEN_METEO_COLUMNS,
    NoArchive,
    archived_rows,
    calls_of,
    day_of,
    has_sunlight,
    newest_rows,
    newest_span,
)
