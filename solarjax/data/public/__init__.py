"""The built-in rooftop and the public data sets."""

from solarjax.data.public._download import download_set
from solarjax.data.public._places import configured_files, data_folder, rooftop_file

__all__ = ["configured_files", "data_folder", "download_set", "rooftop_file"]
