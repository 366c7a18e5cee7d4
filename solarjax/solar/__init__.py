"""Compute solar physics by plain functions, in pvlib's vocabulary. Only `__all__` is public."""

from solarjax.solar._clear_sky import clear_sky_ghi
from solarjax.solar._geometry import sun_height
from solarjax.solar._layout import Layout, layout_of
from solarjax.solar._panel import cell_temperature, panel_power
from solarjax.solar._pvwatts import pvwatts_power
from solarjax.solar._sun import air_at, sun_over
from solarjax.solar._tilt import tilted_irradiance

__all__ = ["cell_temperature", "clear_sky_ghi", "panel_power", "tilted_irradiance"]
