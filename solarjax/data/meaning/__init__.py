"""Which column is what: by its name, and by how its values behave."""

from solarjax.data.meaning._behaviour import is_counter, is_upside_down, rests_at_night, share_a_sky
from solarjax.data.meaning._choosing import Choice, candidates, choose_target, find_named, further_parts
from solarjax.data.meaning._ids import Ids, SeveralSites, find_ids, names_a_device, names_a_site
from solarjax.data.meaning._vocabulary import (
    IRRADIANCE,
    forecast_of,
    is_forecast,
    is_other_flow,
    is_other_quantity,
    known_words,
    pv_rank,
    says_energy,
    weather_name,
)
from solarjax.data.meaning._weather_columns import (
    POSSIBLE,
    doubt_about_weather,
    stamps_radiation_at_the_end,
    to_pvlib_units,
    weather_columns,
    with_global_irradiance,
)

__all__ = [
    "IRRADIANCE",
    "POSSIBLE",
    "Choice",
    "Ids",
    "SeveralSites",
    "candidates",
    "choose_target",
    "doubt_about_weather",
    "find_ids",
    "find_named",
    "forecast_of",
    "further_parts",
    "is_counter",
    "is_forecast",
    "is_other_flow",
    "is_other_quantity",
    "is_upside_down",
    "known_words",
    "names_a_device",
    "names_a_site",
    "pv_rank",
    "rests_at_night",
    "says_energy",
    "share_a_sky",
    "stamps_radiation_at_the_end",
    "to_pvlib_units",
    "weather_columns",
    "weather_name",
    "with_global_irradiance",
]
