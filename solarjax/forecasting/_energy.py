"""Sum the energy of today and the coming days: what was produced, with its gaps filled, and what is to come."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.bands import total_of
from solarjax.durations import DAY, HOUR
from solarjax.forecasting._forecast import Forecast
from solarjax.notices import Notice, NoticeKind
from solarjax.plant import DAYLIGHT, Condition

_CLOUDS_LAST = 5400  # s: how far into a gap the readings beside it tell of the sky
_BRIGHT = 0.2  # of the curve's top. A reading under a lower sun tells little
_WORTH_SAYING = 0.02  # of the day's energy
_GAP_TODAY = NoticeKind(
    "gap_today",
    "Today's log lacks {span:roughly} of daylight. That gap was filled along the day's curve, and widens the band.",
)
_MIDNIGHT_IN_DAYLIGHT = NoticeKind(
    "midnight_in_daylight",
    "Midnight on the log's clock is in daylight, so a day's energy is of two days. Check data.timezone, and the sign "
    "of any longitude. If the stamps are in UTC, end them in Z and give the site's own zone.",
)
_DAY_LEFT_OUT = NoticeKind("day_left_out", "The model's horizons end before {date} does, so that day is left out.")


@dataclass(frozen=True, kw_only=True)
class _Produced:
    """Holds today's energy so far, in the target's unit times hours."""

    measured: float = 0.0
    estimated: float = 0.0  # in the gaps
    below: float = 0.0  # how far the band of that reaches
    above: float = 0.0
    seconds_missing: float = 0.0  # of daylight


def shares_within(starts: np.ndarray, length: int, first: int, last: int) -> np.ndarray:
    """Return the share of each interval that lies between two times."""
    return np.clip(np.minimum(starts + length, last) - np.maximum(starts, first), 0, None) / length


def hindcast_today(site: Forecast, times: np.ndarray) -> Float[np.ndarray, "5 times"]:
    """Return the HEADS and the clear-sky curve at times of today, each as forecast from the last origin before it."""
    step = site.model.pipeline.step
    windows = site.windows[-len(site.outputs) :]
    heads = site.model.from_outputs(site.outputs, windows)
    rows = windows.origin >= times[0] - 2 * max(step, HOUR)
    values = np.dstack([heads, windows.curve])[rows].reshape(-1, 5)
    middles = (windows.origin[rows, None] + (np.array(site.model.pipeline.horizons) + 0.5) * step).ravel()
    newest = pd.DataFrame(values).groupby(middles).last()
    if newest.index[0] > times[0] + step:  # the log began today, and tomorrow's forecast stands in for its morning
        newest = newest.combine_first(newest.set_axis(newest.index - DAY))
    return np.stack([np.interp(times, newest.index, newest[column]) for column in newest])


def _produced(site: Forecast, midnight: int) -> _Produced:
    """Sum today's output. A gap or a wrong reading is as clear as those near it, and further off as forecast."""
    table = site.table
    interval = table.description.step
    starts = np.arange(midnight - (midnight - table.description.phase) % interval, site.moment.time, interval)
    if not len(starts):
        return _Produced()
    hours = shares_within(starts, interval, midnight, site.moment.time) * interval / HOUR
    as_read = table.output.set_axis(table.starts).reindex(starts).to_numpy()
    condition = pd.Series(site.windows.condition, site.windows.origin)
    steps = starts - (starts - site.window.origin[0]) % site.model.pipeline.step
    is_off, is_wrong = (
        condition.reindex(steps, fill_value=0).to_numpy() & flag > 0 for flag in (Condition.OFF, Condition.WRONG)
    )
    power = np.where(is_wrong, np.nan, as_read)
    expected, low, _, high, curve = hindcast_today(site, starts + interval / 2)
    top = max(curve.max(), site.window.curve.max())
    is_gap = np.isnan(power) & (curve > DAYLIGHT * top)
    trust = np.zeros(len(starts))
    if (bright := np.flatnonzero(np.isfinite(power) & (curve > _BRIGHT * top))).size:
        trust = np.exp(-np.abs(starts[:, None] - starts[bright]).min(axis=1) / _CLOUDS_LAST)
        clearness = np.interp(starts, starts[bright], power[bright] / curve[bright])
        nearby = np.minimum(clearness * curve, site.window.ceiling[0] or np.inf)
    else:
        nearby = expected
    last = table.last_reading or 0
    is_overdue = (starts < last) | (site.moment.time - last > site.model.pipeline.step)  # the next may be on its way
    doubt = hours * is_gap * (1 - trust / 2)
    return _Produced(
        measured=np.nansum(power * hours),
        estimated=(trust * nearby + (1 - trust) * expected) @ (hours * is_gap),
        below=(expected - low) @ doubt,
        above=(high - expected) @ doubt + high @ (hours * (is_off & (power <= 0))),  # the meter may have stalled
        seconds_missing=HOUR * hours @ (is_gap & ~is_wrong & is_overdue & (starts + interval <= site.moment.time)),
    )


def midnights_of(site: Forecast, days: int) -> tuple[pd.DatetimeIndex, list[int]]:
    """Return the dates of today and so many more days, and the standard second at which each begins."""
    clock = site.table.clock
    now = clock.show(pd.DatetimeIndex([pd.Timestamp(site.moment.time, unit="s")]))[0]
    dates = pd.date_range(now.date(), periods=days + 1)
    return dates, [clock.standard_seconds(date) for date in dates]


def _with_an_hour_more(values: Float[np.ndarray, "horizons ..."], step: int) -> np.ndarray:
    """Repeat an hour of the day before. When the clocks go back, today and tomorrow have 49 hours."""
    slots = DAY // step
    return np.concatenate([values, values[-slots:][: -(-HOUR // step)]]) if len(values) >= slots else values


def daily_energy(site: Forecast) -> tuple[list[dict[str, Any]], list[Notice]]:
    """Return the energy of today and of each coming day that the horizons cover, and the notices of that."""
    step = site.model.pipeline.step
    window = site.window
    heads, curve = (_with_an_hour_more(values, step) for values in (site.heads, window.curve[0]))
    starts = window.origin[0] + step * np.arange(1, len(curve) + 1)
    dates, midnights = midnights_of(site, max(2, site.model.pipeline.horizons[-1] * step // DAY))
    unit = site.table.description.unit
    days = []
    notices = []
    for date, first, last in zip(dates, midnights, midnights[1:]):
        if starts[-1] + step < last:
            break
        produced = _produced(site, first)
        to_come = shares_within(starts, step, max(first, site.moment.time), last)
        # The fewer steps are left, the less their errors cancel.
        a_whole_day = curve[: DAY // step].sum()
        left = min(curve @ to_come / a_whole_day, 1) if a_whole_day else 1.0
        shares = 1 + (site.model.band.shares_of_a_day(window) - 1) * left
        total = total_of((heads * to_come[:, None])[None], np.ones((1, len(heads)), bool), step, shares)
        so_far = produced.measured + produced.estimated
        amounts = {
            "produced": so_far,
            "expected": so_far + total.expected[0],
            "q10": produced.measured + max(produced.estimated - produced.below, 0) + total.q10[0],
            "q90": so_far + produced.above + total.q90[0],
            "remaining": total.expected[0],
            "estimated": produced.estimated,
        }
        has_a_gap = site.table.last_reading and produced.seconds_missing > step / 4
        if has_a_gap and produced.estimated + produced.above > _WORTH_SAYING * amounts["q90"]:
            notices.append(_GAP_TODAY(span=float(produced.seconds_missing)))
        rounded = {name: float(f"{value:.6g}") for name, value in amounts.items()}
        in_hours = {"W/m2": "Wh/m2", "unknown": unit}.get(unit, f"{unit}h")
        days.append({"date": date.date().isoformat(), **rounded, "unit": in_hours})
    if curve[shares_within(starts, step, midnights[1], midnights[1] + 1) > 0].sum() > _BRIGHT * curve.max():
        notices.append(_MIDNIGHT_IN_DAYLIGHT())
    if len(days) < 2:
        notices.append(_DAY_LEFT_OUT(date=dates[len(days)].date().isoformat()))
    return days, notices
