"""A sensor's statistics and states, as the readings that the service takes."""

import itertools
import math
from datetime import UTC, datetime
from typing import Any

from homeassistant.components.recorder import get_instance, statistics
from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT
from homeassistant.core import HomeAssistant, State
from homeassistant.util.unit_conversion import EnergyConverter, PowerConverter

Reading = dict[str, Any]
PERIODS = {"hour": 3600, "5minute": 300}  # s
EARLIEST = datetime(2000, 1, 1, tzinfo=UTC).timestamp()
_HOUR = 3600
_LONGEST_STALL = 6  # periods
_LUMP = 1.5  # times the periods around a stall
_MOST_WATTS = 1e10  # the service refuses more


def _readings(start: float, watts: float | None, seconds: float | None = None) -> list[Reading]:
    """One, or none if the value is not usable."""
    if watts is None or not abs(watts) < _MOST_WATTS:
        return []
    reading = {"time": datetime.fromtimestamp(start, UTC).isoformat(), "power": watts}
    return [reading | {"seconds": seconds} if seconds else reading]


def _without_stalls(changes: list[float | None]) -> list[float | None]:
    """A meter that stands still and then catches up gives zeros and a lump, which is spread over them."""
    spread = list(changes)
    zeros = 0
    for at, change in enumerate(changes):
        if change and zeros:
            is_short = zeros <= _LONGEST_STALL and at > zeros  # unlike a night
            before = changes[at - zeros - 1] if is_short else None
            around = max(before or 0, next(iter(changes[at + 1 : at + 2]), None) or 0)
            is_high = is_short or change > max(earlier or 0 for earlier in changes[max(0, at - 24) : at])
            if is_high and change > _LUMP * around > 0:
                count = min(zeros, _LONGEST_STALL, round(2 * change / around))
                spread[at - count : at + 1] = [change / (count + 1)] * (count + 1)
        zeros = zeros + 1 if change == 0 else 0
    return spread


async def solar_candidates(hass: HomeAssistant) -> dict[str, str]:
    """Whatever the recorder keeps statistics of, and is `energy` or `power`; and which of the two."""
    return {
        entry["statistic_id"]: entry["unit_class"]
        for entry in await statistics.async_list_statistic_ids(hass)
        if entry["unit_class"] == "power" or (entry["unit_class"] == "energy" and entry["has_sum"])
    }


async def recorded_since(
    hass: HomeAssistant, sensor: str, kind: str, period: str, since: float
) -> tuple[list[Reading], float]:
    """Of the periods after that which began at `since`; and the start of the last.

    Of energy, some earlier ones come again, since a lump corrects them.
    """
    seconds = PERIODS[period]
    again = (_LONGEST_STALL + 2) * seconds if kind == "energy" else 0
    found = await get_instance(hass).async_add_executor_job(
        statistics.statistics_during_period,
        hass,
        datetime.fromtimestamp(since - 4 * again, UTC),
        datetime.now(UTC),
        {sensor},
        period,
        {"energy": "Wh", "power": "W"},
        {"change" if kind == "energy" else "mean"},
    )
    rows = found.get(sensor, [])
    readings = []
    if kind == "energy":
        changes = [  # after a gap, a row holds the energy of the whole gap
            row["change"] if row["start"] - before["start"] == seconds and (row["change"] or 0) >= 0 else None
            for before, row in itertools.pairwise(rows)
        ]
        for row, change in zip(rows[1:], _without_stalls(changes)):
            if change is not None and row["start"] > since - again and rows[-1]["start"] > since:
                readings += _readings(row["start"], change * _HOUR / seconds, seconds)
    else:
        for row in rows:
            readings += _readings(row["start"], row.get("mean"), seconds) if row["start"] > since else []
    return readings, rows[-1]["start"] if rows else since


class LiveReadings:
    """A power is a reading as it stands. A meter gives the mean power between two of its changes."""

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
            return _readings(now, PowerConverter.convert(value, unit, "W"))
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
            return _readings(since, rise * _HOUR / (now - since), now - since)
        return []
