"""Sum the plant's sensors, so that one that is missing does not look like a fall of its output.

This module and `curtailment` are arithmetic alone, and import nothing of Home Assistant.
"""

import math
from collections.abc import Mapping

Series = dict[float, float]  # the mean of each period, by its start in UTC seconds
_WEEK = 7 * 86400
_HANDOVER = 30 * 86400  # s between the end of a sensor and the start of the one that replaces it
_BRIGHT = 0.2  # of a sensor's highest hour: in such light, no other panels give nothing


def _spans(sensors: Mapping[str, Series]) -> dict[str, tuple[float, float]]:
    """Return the first and the last hour with output, of each sensor that has any."""
    lit = {name: [hour for hour, watts in hours.items() if watts > 0] for name, hours in sensors.items()}
    return {name: (min(hours), max(hours)) for name, hours in lit.items() if hours}


def in_use(sensors: Mapping[str, Series]) -> list[str]:
    """Return the sensors that make up the plant now, in the order of their names.

    One is out if it has never had output, has had none during the last week of the others, or stopped before another
    began.
    """
    if not (spans := _spans(sensors)):
        return sorted(sensors)
    firsts, lasts = zip(*spans.values())
    return sorted(name for name, (_, last) in spans.items() if last >= max(max(lasts) - _WEEK, *firsts))


def common_sum(sensors: list[Series]) -> Series:
    """Return the sum in each period that all of the sensors have."""
    starts = set(sensors[0]).intersection(*sensors[1:])
    return {start: sum(series[start] for series in sensors) for start in sorted(starts)}


def _without_stalls(hours: Series, bright: set[float]) -> Series:
    """Leave out the hours from a zero in bright light up to the next output, in which a late meter catches up."""
    kept = {}
    is_stalled = False
    for hour, watts in sorted(hours.items()):
        is_stalled |= watts == 0 and hour in bright
        if not is_stalled:
            kept[hour] = watts
        is_stalled &= watts == 0
    return kept


def _bright_hours(hours: Series) -> set[float]:
    ordered = sorted(hours.values())
    least = _BRIGHT * ordered[int(0.99 * len(ordered))] if ordered else math.inf  # the very highest may be a fault
    return {hour for hour, watts in hours.items() if watts > max(least, 0)}


def total(sensors: Mapping[str, Series]) -> Series:
    """Return the plant's mean W in each hour for which all of its sensors have a sound value.

    The history begins with the youngest sensor, unless that replaced another. It then goes on into that one's.
    """
    names = in_use(sensors)
    bright = set().union(*(_bright_hours(sensors[name]) for name in names))
    summed = common_sum([_without_stalls(sensors[name], bright) for name in names])
    spans = _spans(sensors)
    youngest = max((first for first, _ in spans.values()), default=0.0)
    ends = [last for name, (_, last) in spans.items() if name not in names and abs(last - youngest) <= _HANDOVER]
    if not ends:
        return summed
    change = min(youngest, max(ends) + 1)
    earlier = {
        name: {hour: watts for hour, watts in sensors[name].items() if hour < change}
        for name, (first, _) in spans.items()
        if first < (change - _HANDOVER if name in names else change)
    }
    return (summed | total(earlier)) if earlier else summed
