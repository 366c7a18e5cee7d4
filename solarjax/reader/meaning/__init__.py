"""Decide which column is what: by its name, and by how its values behave."""

from solarjax.reader.meaning._behaviour import is_upside_down, rests_at_night, share_a_sky
from solarjax.reader.meaning._choosing import candidates, choose_target, find_named, further_parts
from solarjax.reader.meaning._counters import has_rested, is_counter, only_rises, rises_of
from solarjax.reader.meaning._cross_check import cross_checked
from solarjax.reader.meaning._ids import (
    Ids,
    SeveralSites,
    find_ids,
    names_a_device,
    names_a_site,
    owners_of_files,
    solar_ids,
)
from solarjax.reader.meaning._relations import Choice, counts_up, total_among
from solarjax.reader.meaning._vocabulary import (
    IRRADIANCE,
    destination_of_pv,
    forecast_of,
    is_forecast,
    is_other_flow,
    is_other_quantity,
    may_be_an_amount,
    pv_forecast_rank,
    pv_rank,
    says_energy,
    says_only_sunlight,
    says_other_source,
    weather_name,
)
from solarjax.reader.meaning._weather_columns import (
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
    "counts_up",
    "cross_checked",
    "destination_of_pv",
    "doubt_about_weather",
    "find_ids",
    "find_named",
    "forecast_of",
    "further_parts",
    "has_rested",
    "is_counter",
    "is_forecast",
    "is_other_flow",
    "is_other_quantity",
    "is_upside_down",
    "may_be_an_amount",
    "names_a_device",
    "names_a_site",
    "only_rises",
    "owners_of_files",
    "pv_forecast_rank",
    "pv_rank",
    "rests_at_night",
    "rises_of",
    "says_energy",
    "says_only_sunlight",
    "says_other_source",
    "share_a_sky",
    "solar_ids",
    "stamps_radiation_at_the_end",
    "to_pvlib_units",
    "total_among",
    "weather_columns",
    "weather_name",
    "with_global_irradiance",
]
