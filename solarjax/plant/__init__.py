"""Estimate what a plant can give: its clear-sky curve, its faults, its size, and its response to the weather.

`as_read`, `filtered`, `through_gaps` and `with_response` each estimate a `Plant` from a `Log`.
"""

from solarjax.plant._anomalies import FULL_SUN, OVER_CLEAR_SKY, SPREADS, TWILIGHT
from solarjax.plant._blend import Blend
from solarjax.plant._curve import HISTORY_DAYS, SlotHistory, from_year_table, learn_history, year_table
from solarjax.plant._estimate import estimate_of
from solarjax.plant._from_readings import as_read, filtered, through_gaps
from solarjax.plant._plant import DAYLIGHT, FILL, FLOOR, Condition, Log, Origins, Plant
from solarjax.plant._response import Expectation, expectation_of, with_response
from solarjax.plant._sky import belief_in_forecast
from solarjax.plant._steps import Steps, age, carried, fading_sums, mean_of, resample, running_mean
from solarjax.plant._sunlight import SMALLEST_INVERTER, SUNLIGHT
