"""Judge a column by its values, whatever its name. They are indexed by sorted seconds on the site's own clock."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR, mean_time_of_day
from solarjax.reader.meaning._counters import is_counter, rises_of


def _as_flow(values: pd.Series) -> pd.Series:
    """Return the finite readings; of a counter, its rises."""
    values = values[np.isfinite(values)]
    return rises_of(values).dropna() if is_counter(values) else values


def _hours(values: pd.Series) -> np.ndarray:
    return (values.index.to_numpy() // HOUR % 24).astype(int)


def _by_hour(flow: pd.Series) -> pd.Series | None:
    """Return the median of each hour of the day, or None if the readings do not cover a day."""
    medians = flow.groupby(_hours(flow)).median()
    return medians if len(medians) >= 20 and len(flow) >= 24 else None


def rests_at_night(values: pd.Series, share: float = 0.03) -> bool:
    """Tell whether the values fall to a `share` of their high for some hours of the day.

    With less than a day of readings, they are taken to.
    """
    flow = _as_flow(values).abs()
    medians = _by_hour(flow)
    return medians is None or bool((medians <= share * flow.quantile(0.98)).sum() >= 3)


def middle_of_the_day(values: pd.Series) -> float:
    """Return the hour about which the readings are centred."""
    flow = _as_flow(values).abs()
    flow = flow.clip(upper=flow.quantile(0.98) or None)
    return mean_time_of_day(flow.index, flow.fillna(0)) / HOUR


def rises_and_sets(values: pd.Series) -> bool:
    """Tell whether the values have the shape of a day.

    That is one stretch of hours that starts low, is highest about its middle, and ends low.
    """
    flow = _as_flow(values).abs()
    flow = flow.clip(upper=flow.quantile(0.98) or None)
    profile = flow.groupby(_hours(flow)).mean().reindex(range(24), fill_value=0).to_numpy()
    profile = np.roll(profile, 12 - round(middle_of_the_day(values))) / max(profile.max(), 1e-30)
    lit = np.flatnonzero(profile > 0.08)
    if not 4 <= len(lit) <= 21 or len(lit) < np.ptp(lit):
        return False
    top = (np.flatnonzero(profile > 0.8).mean() - lit[0]) / np.ptp(lit)
    return bool(max(profile[lit[[0, -1]]]) < 0.6 and 0.25 < top < 0.75)


def follows_the_sun(values: pd.Series) -> bool:
    """Tell whether the values follow daylight.

    They must be many and different, with none in the dark hours: not a flag, a code or a rain gauge.
    """
    flow = _as_flow(values)
    if flow.nunique() <= min(30, len(flow) / 4) or not rests_at_night(values) or not flow.max() > -flow.min():
        return False
    if _by_hour(flow) is None:  # less than a day, or no rows at night
        return bool(np.median(np.diff(flow.index)) <= DAY) if len(flow) > 1 else False
    return rises_and_sets(values)


def is_upside_down(values: pd.Series) -> bool:
    """Tell whether there are many different negative values and hardly a positive one.

    A steady standby draw does not count.
    """
    flow = _as_flow(values)
    low, high = flow.quantile([0.03, 0.97]) if len(flow) else (0, 0)
    return bool(-low > 5 * abs(high)) and flow[flow < 0].nunique() > min(50, len(flow) / 4)


def flows_both_ways(values: pd.Series) -> bool:
    """Tell whether the values are often well below zero and above it on one day, as a grid meter's or a battery's are.

    A meter that was turned round has one sign on each day.
    """
    flow = _as_flow(values)
    high = flow.quantile(0.98) if len(flow) else 0
    rises_that_day = flow.groupby(flow.index // DAY).transform("max") > 0.1 * high
    usual_low = flow[rises_that_day & (flow < 0) & (flow > -5 * high)]  # beyond that are error codes
    return bool(high > 0 and (usual_low < -0.1 * high).sum() > 0.1 * len(flow)) and usual_low.nunique() > 10


def is_active_at_night(values: pd.Series) -> bool:
    """Tell whether the values are centred on the night, and their shape does not show a day on another clock."""
    flow = _as_flow(values)
    if len(flow) < 2 or np.median(np.diff(np.unique(flow.index)[:1000]), axis=None) > 3 * HOUR or not flow.any():
        return False
    return not 6 <= middle_of_the_day(values) <= 18 and not rises_and_sets(values)


def is_the_same_every_day(values: pd.Series) -> bool:
    """Tell whether the values repeat every day, as a computed curve does and no measurement."""
    flow = _as_flow(values).groupby(level=0).mean()
    change = (flow - flow.set_axis(flow.index + DAY)).dropna()
    return len(change) > 20 and change.abs().mean() < 0.02 * flow.abs().mean()


def _clearness(flow: pd.Series) -> pd.Series:
    """Return each hour's output over the usual one at that time of day.

    Only output above zero counts, so an inverter that trips leaves no mark.
    """
    running = flow[flow > 0]
    hourly = running.groupby(running.index // HOUR * HOUR).mean()
    usual = hourly.groupby(_hours(hourly)).transform("median")
    return (hourly / usual)[usual > 0.3 * usual.max()]


def _likeness(columns: Iterable[pd.Series]) -> float:
    """Return the median correlation of two of the columns; NaN if they are too short or too steady to tell."""
    table = pd.DataFrame(dict(enumerate(columns)))
    table = table.loc[:, (table.count() >= 14) & (table.std() > 0.1 * table.mean())]
    pairs = table.corr(min_periods=14).to_numpy()[np.triu_indices(table.shape[1], 1)]
    return float(np.nanmedian(pairs)) if np.isfinite(pairs).any() else np.nan


def share_a_sky(parts: Sequence[pd.Series]) -> bool:
    """Tell whether the parts have the same weather.

    They do unless two weeks or more show that their good and bad days differ, also while they run.
    """
    flows = [_as_flow(part) for part in parts]
    days = (flow.groupby(flow.index // DAY).mean() for flow in flows)
    if not _likeness(day[day > 0] for day in days) <= 0.5:
        return True
    hours = [_clearness(flow) for flow in flows]
    return not _likeness(hourly.groupby(hourly.index // DAY).median() for hourly in hours) <= 0.5


def take_turns(one: pd.Series, other: pd.Series) -> bool:
    """Tell whether each flows only while the other rests, as a meter's two directions do."""
    flows = pd.concat([_as_flow(values).groupby(level=0).mean() for values in (one, other)], axis=1, join="inner")
    first, second = (flows > 0.02 * flows.quantile(0.98)).to_numpy().T
    return len(flows) >= 24 and (first & second).sum() < 0.2 * min(first.sum(), second.sum())
