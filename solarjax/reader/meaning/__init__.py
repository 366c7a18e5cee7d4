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
from solarjax.reader.meaning._precipitation import precipitation_rank, precipitation_values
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
