"""Turn a model's outputs into a forecast with its quantiles, for a step and for a day's total."""

from solarjax.bands._band import Band
from solarjax.bands._days import first_whole_day, observed_total, total_of
from solarjax.bands._distribution import EVEN_LEVELS, interpolated
from solarjax.bands._quantiles import (
    FURTHER_LEVELS,
    HEADS,
    QUANTILES,
    heads_of,
    in_units,
    pinball_loss,
    quantile_name,
    quantiles_at,
    within_limits,
)
from solarjax.bands._tracking import Tracked, calibrates_at, calibration_spacing, continued
