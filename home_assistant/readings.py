"""A sensor's statistics and states, as the readings that the service takes."""

import itertools
import math
from datetime import UTC, datetime
from statistics import median
from typing import Any

from homeassistant.components.recorder import get_instance, statistics
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, PERCENTAGE
from homeassistant.core import HomeAssistant, State
from homeassistant.util.unit_conversion import EnergyConverter, PowerConverter

from .plant import Series

Reading = dict[str, Any]
PERIODS = {"hour": 3600, "5minute": 300}  # s
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_HOUR = 3600
_DAY = 86400
_USUAL_DAYS = 7  # that tell what each hour gives
_SLIGHT = 0.1  # of a usual day's energy
_MOST_WATTS = 1e10  # the service refuses more


def as_readings(start: float, watts: float, seconds: float | None = None, is_curtailed: bool = False) -> list[Reading]:
    """Return a list of one reading, or an empty one if the value is not usable."""
    if not abs(watts) < _MOST_WATTS:
        return []
    reading: Reading = {"time": datetime.fromtimestamp(start, UTC).isoformat(), "power": watts}
    if seconds:
        reading["seconds"] = seconds
    if is_curtailed:
        reading["curtailed"] = True
    return [reading]


def _after_a_gap(changes: dict[float, float], gap: range, start: float) -> dict[float, float]:
    """Share the energy of the hour after a gap, which is also that of the gap, by what those hours usually give.

    An inverter that sleeps leaves a gap each night, and all of the energy is then the first hour's. After a gap in
    the day there are no shares, since only some meters count on through one.
    """

    def usual(hour: float) -> float:
        return median(changes.get(hour - days * _DAY, 0.0) for days in range(1, _USUAL_DAYS + 1))

    if len(gap) >= _DAY // _HOUR:
        return {}
    weights: dict[float, float] = {hour: weight for hour in gap if (weight := usual(hour))}
    if sum(weights.values()) > _SLIGHT * sum(usual(start - back) for back in range(0, _DAY, _HOUR)):
        return {}
    weights[start] = usual(start) or max(weights.values(), default=1.0)
    return {hour: changes[start] * weight / sum(weights.values()) for hour, weight in weights.items()}


def _hourly_energy(rows: list[dict[str, Any]], since: float) -> dict[float, float]:
    """Return the Wh of each hour, by its start, that the rows of a meter's statistics after `since` tell of."""
    changes = {row["start"]: row["change"] for row in rows[1:] if row["change"] is not None and row["change"] >= 0}
    energy: dict[float, float] = {}
    for before, row in itertools.pairwise(rows):
        if (start := row["start"]) > since and start in changes:
            gap = range(int(before["start"]) + _HOUR, int(start), _HOUR)
            energy |= _after_a_gap(changes, gap, start) if gap else {start: changes[start]}
    return energy


def _kind_of(statistic: dict[str, Any]) -> str | None:
    if statistic["unit_class"] == "power" or (statistic["unit_class"] == "energy" and statistic["has_sum"]):
        return statistic["unit_class"]
    return "percent" if statistic["statistics_unit_of_measurement"] == PERCENTAGE else None


async def statistic_kinds(hass: HomeAssistant) -> dict[str, str]:
    """Return the id of each statistic that is of use, with its kind: `energy`, `power` or `percent`."""
    found = await statistics.async_list_statistic_ids(hass)
    return {statistic["statistic_id"]: kind for statistic in found if (kind := _kind_of(statistic))}


async def recorded_since(
    hass: HomeAssistant, sensor: str, kind: str, period: str, since: float
) -> tuple[Series, float]:
    """Return the means in W or % of the periods after that which began at `since`, and the start of the last."""
    earlier = (_USUAL_DAYS + 2) * _DAY if kind == "energy" else 0
    found = await get_instance(hass).async_add_executor_job(
        statistics.statistics_during_period,
        hass,
        datetime.fromtimestamp(since - earlier, UTC),
        datetime.now(UTC),
        {sensor},
        period,
        {"energy": "Wh", "power": "W", "unitless": PERCENTAGE},
        {"change" if kind == "energy" else "mean"},
    )
    rows = found.get(sensor, [])
    if kind == "energy":  # an hour's Wh are its mean W
        means = _hourly_energy(rows, since)
    else:
        means = {row["start"]: row["mean"] for row in rows if row["start"] > since and row.get("mean") is not None}
    return means, rows[-1]["start"] if rows else since


class LiveReadings:
    """Turns a sensor's states into readings.

    A power is a reading as it stands. A meter gives the mean power between two of its changes.
    """

    def __init__(self) -> None:
        self._watt_hours = math.inf
        self._rose_at: float | None = None  # unknown for the first value, and after a reset

    def of(self, state: State) -> list[Reading]:
        unit = state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
        try:
            value = float(state.state)
        except ValueError:  # unavailable or unknown
            return []
        now = state.last_updated.timestamp()
        if unit in PowerConverter.VALID_UNITS:
            return as_readings(now, PowerConverter.convert(value, unit, "W"))
        if unit in EnergyConverter.VALID_UNITS:
            return self._of_meter(EnergyConverter.convert(value, unit, "Wh"), now)
        return []

    def _of_meter(self, watt_hours: float, now: float) -> list[Reading]:
        rise = watt_hours - self._watt_hours
        if rise == 0:
            return []
        since = self._rose_at
        self._watt_hours = watt_hours
        self._rose_at = now if rise > 0 else None
        if rise > 0 and since is not None and 0 < now - since <= _HOUR:
            return as_readings(since, rise * _HOUR / (now - since), now - since)
        return []
