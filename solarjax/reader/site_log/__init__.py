"""Read one site's files into its table: the target, the sensors beside it, and an account of the rest."""

from solarjax.reader.site_log._files import Source, file_names, frames_in, paths_in, sheets_of, showing
from solarjax.reader.site_log._no_log import table_without_log
from solarjax.reader.site_log._power import PowerLog, table_of_power
from solarjax.reader.site_log._reader import read_sites
from solarjax.reader.site_log._recent import Recent
from solarjax.reader.site_log._sign import signed
