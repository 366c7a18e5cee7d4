"""Read files into one clean table. `parsing` gives cells, of which `meaning`, `cleaning` and `site_log` make it."""

from solarjax.reader._describe import clean_csv, left_out, screen_of, summary_of
from solarjax.reader._same_site import are_of_one_site, daily_energy
from solarjax.reader._table import (
    LABEL_SHIFT,
    NEVER_LATE,
    WEATHER_KEYS,
    Clock,
    FileDescription,
    Table,
    as_text,
    shown_unit,
    some_of,
    warn_about,
)
from solarjax.reader._yield import with_panel_yield
from solarjax.reader.cleaning import MOST_GROWTH, copied_days, usual_level, without_sentinels, zone_clock
from solarjax.reader.meaning import IRRADIANCE, POSSIBLE, find_named
from solarjax.reader.parsing import UNITS, Findings, factor_between, list_files
from solarjax.reader.site_log import PowerLog, Recent, Source, paths_in, signed, table_of_power, table_without_log
