"""Serve forecasts over HTTP, from the readings and the weather that the service keeps."""

from solarjax.service._home_assistant import write_app, write_integration
from solarjax.service._serve import serve
