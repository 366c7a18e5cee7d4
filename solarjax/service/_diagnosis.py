"""Find the causes that a forecast's own checks cannot see, since those get only the cleaned readings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.forecasting import Forecast
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import PowerLog
from solarjax.service._log import by_slot
from solarjax.service._readings import LEAST_WATTS, SLOT
from solarjax.service._settings import Settings

_ANOTHER_UNIT = 300  # times
_FEWEST_TINY = 3 * HOUR
_IDLE = 0.25  # of the highest output. Each day has far less than this at dawn, and far more at noon
_STILL_COMING = 2 * HOUR  # s of readings after the last usable one
_NEXT_TO_NOTHING = 0.03  # of the highest reading
_DEEP_SNOW = 2.0  # cm
_MAY_BE_SNOW = {"no_output", "output_off", "output_far_smaller", "output_fell"}
_READINGS_VERY_SMALL = NoticeKind("readings_very_small", "The readings seem to be in kW. They have to be in W.")
_READINGS_STUCK = NoticeKind("readings_stuck", "The readings have been {value:g} W for {span:roughly}.")
_READINGS_REFUSED = NoticeKind("readings_refused", "No reading of the last {span:roughly} is possible.")
_SNOW_COVER = NoticeKind("snow_cover", "The output has fallen, and about {depth:.0f} cm of snow were forecast.")
_POLAR_NIGHT = NoticeKind("polar_night", "The sun does not rise today.")


def _seem_to_be_kilowatts(slots: pd.Series, capacity: float | None) -> bool:
    """Tell whether all slots are tiny, or the last hours of output follow the sun at a thousandth of their former size.

    Night has no output, so it changes nothing. An idle inverter's few watts, as under snow, do not follow the sun.
    """
    if (lit := slots[slots > 0]).empty:
        return False
    if slots.index[-1] - slots.index[0] > 2 * DAY and lit.max() < max(LEAST_WATTS, (capacity or 0) / _ANOTHER_UNIT):
        is_idle = lit.quantile(0.1) > _IDLE * lit.quantile(0.9)
        return not is_idle
    usual = lit.groupby(lit.index % DAY).transform("max")
    is_tiny = lit * _ANOTHER_UNIT < usual
    is_bright = usual > _IDLE * usual.max()
    last_true = lit.index[is_bright & ~is_tiny].max()
    since = is_tiny & (lit.index > last_true)
    return since.sum() * SLOT >= _FEWEST_TINY and lit[since].nunique() > 2 and lit[since].corr(usual[since]) > 0.5


def _snow_since_the_fall(site: Forecast) -> float:
    """Return the cm of snow that were forecast for the time since the last day of ordinary output."""
    table, now = site.table, site.moment.time
    if table.weather is None or "snowfall" not in table.weather:
        return 0.0
    best = table.output.groupby(table.starts // DAY).max()
    since = min(best.index[best > best.max() / 2].max() * DAY, now - DAY)
    rows = table.weather[table.weather["start"].between(since, now)]
    by_source = rows.groupby(["source", "start"], observed=True)["snowfall"].last().groupby("source", observed=True)
    return float(np.nan_to_num(by_source.sum(min_count=1).mean()))


def causes(site: Forecast, log: PowerLog | None, settings: Settings) -> Iterator[Notice]:
    """Yield what explains a forecast's notices. `log` is as the service has it, before any cleaning."""
    offset = site.table.clock.offset or 0
    now = site.moment.time - offset
    codes = {notice.code for notice in site.notices}
    if not settings.sun(now + np.arange(0, DAY, HOUR / 2)).any():
        yield _POLAR_NIGHT()
    if log is None:
        return
    slots = by_slot(log.watts, log.starts, log.step)
    if _seem_to_be_kilowatts(slots.loc[now - 14 * DAY :], settings.config.site.capacity):
        yield _READINGS_VERY_SMALL()
    unused = slots.loc[(site.table.last_reading or 0) - offset :]
    if "logger_stopped" in codes and (span := len(unused) * SLOT) >= _STILL_COMING:
        is_stuck = unused.nunique() == 1
        yield _READINGS_STUCK(value=float(unused.iloc[0]), span=span) if is_stuck else _READINGS_REFUSED(span=span)
    is_low = codes & _MAY_BE_SNOW or slots.loc[now - DAY :].abs().max() < _NEXT_TO_NOTHING * slots.abs().max()
    if is_low and (depth := _snow_since_the_fall(site)) >= _DEEP_SNOW:
        yield _SNOW_COVER(depth=depth)
