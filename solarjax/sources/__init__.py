"""Load a site's table from the user's files with their weather, the built-in rooftop, or a public data set."""

from solarjax.sources._download import download_set
from solarjax.sources._places import ROOFTOP_FILE, configured_files, data_folder, rooftop_file
from solarjax.sources._sites import is_named_for, load_tables, with_weather
