"""Files to one clean table: `parsing` gives cells, and the rest gives them meaning, a time grid and a quality check."""

from solarjax.data._account import left_out
from solarjax.data._choosing import find_named
from solarjax.data._copies import copied_days
from solarjax.data._describe import clean_csv, screen_of, summary_of
from solarjax.data._download import download_set
from solarjax.data._forecast_checks import check_known_ahead
from solarjax.data._open_meteo import add_forecasts
from solarjax.data._quality import MOST_GROWTH, POSSIBLE
from solarjax.data._reader import Source, paths_in
from solarjax.data._recent import Recent
from solarjax.data._sources import data_folder, load_tables
from solarjax.data._table import (
    LABEL_SHIFT,
    Clock,
    FileDescription,
    Table,
    as_text,
    spell,
    spell_roughly,
    warn_about,
    warn_of,
)
from solarjax.data._vocabulary import IRRADIANCE
from solarjax.data.parsing import UNITS, Findings, list_files

__all__ = [
    "Clock",
    "FileDescription",
    "Findings",
    "IRRADIANCE",
    "LABEL_SHIFT",
    "MOST_GROWTH",
    "POSSIBLE",
    "Recent",
    "Source",
    "Table",
    "UNITS",
    "add_forecasts",
    "as_text",
    "check_known_ahead",
    "clean_csv",
    "copied_days",
    "data_folder",
    "download_set",
    "find_named",
    "left_out",
    "list_files",
    "load_tables",
    "paths_in",
    "screen_of",
    "spell",
    "spell_roughly",
    "summary_of",
    "warn_about",
    "warn_of",
]
