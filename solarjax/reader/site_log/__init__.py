"""One site's files to its table: the target, the sensors beside it, and an account of the rest."""

from solarjax.reader.site_log._account import left_out
from solarjax.reader.site_log._power import PowerLog, table_of_power
from solarjax.reader.site_log._reader import Source, file_names, open_source, paths_in, read_sites, showing
from solarjax.reader.site_log._recent import Recent

__all__ = [
    "PowerLog",
    "Recent",
    "Source",
    "file_names",
    "left_out",
    "open_source",
    "paths_in",
    "read_sites",
    "showing",
    "table_of_power",
]
