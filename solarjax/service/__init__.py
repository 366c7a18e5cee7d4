"""The local forecast service. It keeps readings and weather, and asks `workflows` for every forecast."""

from solarjax.service._home_assistant import write_integration
from solarjax.service._serve import serve

__all__ = ["serve", "write_integration"]
