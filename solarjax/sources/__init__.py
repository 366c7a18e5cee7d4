"""Load a site's table with its weather and neighbours: from files, the built-in rooftop, or a public data set."""

from solarjax.sources._download import download_set
from solarjax.sources._neighbours import absent_neighbour, neighbour_path, with_neighbours
from solarjax.sources._places import ROOFTOP_FILE, configured_files, data_folder, rooftop_file
from solarjax.sources._sites import is_named_for, load_tables, with_weather
