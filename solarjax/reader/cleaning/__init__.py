"""Put readings on a regular grid in standard time, and turn bad ones into missing ones."""

from solarjax.reader.cleaning._clocks import (
    Grid,
    find_grid,
    plausible,
    stated_clock,
    usual_step,
    wall_to_utc,
    zone_clock,
)
from solarjax.reader.cleaning._copies import copied_days, report_copies
from solarjax.reader.cleaning._gridding import input_on_grid, target_on_grid
from solarjax.reader.cleaning._jumps import find_jumps, middles_of_days
from solarjax.reader.cleaning._quality import (
    MOST_GROWTH,
    clean_input,
    clean_target,
    is_dead,
    usual_level,
    without_sentinels,
)
