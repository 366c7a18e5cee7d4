"""Find the hours in which the inverter held the panels down, since their power had nowhere to go."""

from dataclasses import dataclass

from .plant import Series

_SLIGHT = 0.1  # of the output: an inverter that follows the load lets some through, in both directions
_AT_THE_LIMIT = 0.95
_LOWEST_FULL = 80  # %, since a battery may be set to stop short of 100
_NEARLY = 3  # % of charge


@dataclass(frozen=True, kw_only=True)
class House:
    """Holds hourly means of what lies beyond the panels. Each is None if the house has no such sensor."""

    charge: Series | None  # of the battery, in %
    limit: Series | None  # of the export, in W
    exported: Series | None  # W
    drawn: list[Series]  # W, from the grid and from batteries


def _full_hours(charge: Series) -> set[float]:
    full = max(min(max(charge.values(), default=100), 100), _LOWEST_FULL) - _NEARLY
    return {hour for hour, percent in charge.items() if percent >= full}


def curtailed_hours(output: Series, house: House) -> set[float]:
    """Return the hours in which the battery was full, the export was at its limit, and the house drew next to nothing.

    Without a sensor of the limit, that is taken as 0, unless the house exports when its battery is full. Then no hour
    is curtailed: a mark would tell the model that the panels could give more than they do.
    """
    if house.charge is None and (house.limit is None or house.exported is None):
        return set()
    hours = {
        hour
        for hour, watts in output.items()
        if watts > 0 and sum(meter.get(hour, 0.0) for meter in house.drawn) <= _SLIGHT * watts
    }
    if house.charge is not None:
        hours &= _full_hours(house.charge)
    if (exported := house.exported) is None:
        return hours
    hours &= exported.keys()
    if house.limit is not None:
        limits = {hour: abs(house.limit[hour]) for hour in hours & house.limit.keys()}
    elif sum(exported[hour] for hour in hours) <= _SLIGHT * sum(output[hour] for hour in hours):
        limits = dict.fromkeys(hours, 0.0)
    else:
        return set()
    return {
        hour
        for hour, limit in limits.items()
        if _AT_THE_LIMIT * limit <= exported[hour] <= limit + _SLIGHT * output[hour]
    }
