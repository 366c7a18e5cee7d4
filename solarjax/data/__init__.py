"""Files to one clean table. `parsing` gives cells; `meaning`, `cleaning` and `site_log` make a site's table of them."""

from solarjax.data._describe import clean_csv, screen_of, summary_of
from solarjax.data._no_log import table_without_log
from solarjax.data._sources import load_tables, with_weather
from solarjax.data._table import (
    LABEL_SHIFT,
    NEVER_LATE,
    Clock,
    FileDescription,
    Table,
    as_text,
    shown_unit,
    some_of,
    spell,
    spell_roughly,
    warn_about,
    warn_of,
)
from solarjax.data.cleaning import MOST_GROWTH, copied_days, without_sentinels
from solarjax.data.meaning import IRRADIANCE, POSSIBLE, find_named
from solarjax.data.parsing import UNITS, Findings, list_files
from solarjax.data.public import configured_files, data_folder, download_set
from solarjax.data.site_log import Recent, Source, left_out, paths_in
from solarjax.data.weather import (
    ARCHIVE_BEGINS,
    NoArchive,
    add_forecasts,
    add_rows,
    archived_rows,
    check_known_ahead,
    day_of,
    days_held,
    has_sunlight,
    newest_rows,
    newest_span,
    pause_after,
    whole_days,
)

__all__ = [
    "ARCHIVE_BEGINS",
    "Clock",
    "FileDescription",
    "Findings",
    "IRRADIANCE",
    "LABEL_SHIFT",
    "MOST_GROWTH",
    "NEVER_LATE",
    "NoArchive",
    "POSSIBLE",
    "Recent",
    "Source",
    "Table",
    "UNITS",
    "add_forecasts",
    "add_rows",
    "archived_rows",
    "as_text",
    "check_known_ahead",
    "clean_csv",
    "configured_files",
    "copied_days",
    "data_folder",
    "day_of",
    "days_held",
    "download_set",
    "find_named",
    "has_sunlight",
    "left_out",
    "list_files",
    "load_tables",
    "newest_rows",
    "newest_span",
    "paths_in",
    "pause_after",
    "screen_of",
    "shown_unit",
    "some_of",
    "spell",
    "spell_roughly",
    "summary_of",
    "table_without_log",
    "warn_about",
    "warn_of",
    "whole_days",
    "with_weather",
    "without_sentinels",
]
