"""Turn the recorder's statistics of the plant into readings, and keep track of which of them the service has."""

from collections.abc import Mapping
from typing import Any

from homeassistant.core import HomeAssistant

from . import plant
from .const import CONF_BATTERY, CONF_EXPORT_LIMIT, CONF_SENSORS
from .curtailment import House, curtailed_hours
from .dashboard import Dashboard, read_dashboard
from .plant import Series
from .readings import EARLIEST, PERIODS, Reading, as_readings, recorded_since, statistic_kinds

_HOUR = PERIODS["hour"]


class NoStatistics(Exception):
    """The recorder knows none of the entry's solar sensors."""


class History:
    """Holds every hour of an entry's sensors, since a late row of one changes what is known of the whole plant."""

    def __init__(self, hass: HomeAssistant, settings: Mapping[str, Any]) -> None:
        self._hass = hass
        self._sensors: list[str] = settings[CONF_SENSORS]
        self._battery: str | None = settings.get(CONF_BATTERY)
        self._limit: str | None = settings.get(CONF_EXPORT_LIMIT)
        self._kinds: dict[str, str] = {}
        self._hours: dict[str, Series] = {}
        self._read_until: dict[str, float] = {}
        self._is_worked_out = False
        self._output: Series = {}
        self._curtailed: set[float] = set()
        self._sent: dict[float, tuple[float, bool]] = {}
        self._steps_sent_until = EARLIEST
        self._pending = self._sent, self._steps_sent_until
        self.in_use = sorted(self._sensors)

    def _work_out(self, dashboard: Dashboard) -> tuple[list[str], Series, set[float]]:
        """Return the sensors in use, the plant's hours, and those of them that were curtailed."""

        def hours_of(names: list[str]) -> list[Series]:
            return [self._hours.get(name, {}) for name in names]

        sensors = dict(zip(self._sensors, hours_of(self._sensors)))
        output = plant.total(sensors)
        house = House(
            charge=self._hours.get(self._battery, {}) if self._battery else None,
            limit=self._hours.get(self._limit, {}) if self._limit else None,
            exported=plant.common_sum(hours_of(dashboard.exported)) if dashboard.exported else None,
            drawn=hours_of(dashboard.drawn),
        )
        return plant.in_use(sensors), output, curtailed_hours(output, house)

    async def update(self) -> None:
        """Read the hours that the recorder has gained since the last call."""
        dashboard = await read_dashboard(self._hass)
        beyond = [name for name in (self._battery, self._limit) if name]
        names = [*self._sensors, *beyond, *(dashboard.exported + dashboard.drawn if beyond else [])]
        if not self._kinds.keys() >= set(names):
            self._kinds = await statistic_kinds(self._hass)
        if self._kinds.keys().isdisjoint(self._sensors):
            raise NoStatistics(f"There are no statistics of {', '.join(self._sensors)}. Reconfigure the integration")
        for name in self._kinds.keys() & names:
            since = self._read_until.get(name, EARLIEST)
            hours, self._read_until[name] = await recorded_since(self._hass, name, self._kinds[name], "hour", since)
            self._hours.setdefault(name, {}).update(hours)
            self._is_worked_out &= not hours
        if not self._is_worked_out:
            worked_out = await self._hass.async_add_executor_job(self._work_out, dashboard)
            self.in_use, self._output, self._curtailed = worked_out
            self._is_worked_out = True

    async def _steps(self) -> Series:
        """Return the unsent five-minute means, if all sensors are of power.

        A meter that counts in coarse steps, or is polled seldom, would give five-minute spikes.
        """
        if any(self._kinds.get(name) != "power" for name in self.in_use):
            return {}
        since = self._steps_sent_until
        steps = [(await recorded_since(self._hass, name, "power", "5minute", since))[0] for name in self.in_use]
        return plant.common_sum(steps)

    async def unsent(self) -> list[Reading]:
        """Return the readings that are new or have changed since `note_sent`."""
        hours = {hour: (watts, hour in self._curtailed) for hour, watts in self._output.items()}
        steps = await self._steps()
        self._pending = hours, max(steps, default=self._steps_sent_until)
        readings = []
        for hour, (watts, is_curtailed) in sorted(hours.items() - self._sent.items()):
            readings += as_readings(hour, watts, _HOUR, is_curtailed)
        last_hour = max(hours, default=0.0)
        for start, watts in steps.items():
            hour = start - start % _HOUR
            if hour > last_hour or (hour in hours and hour not in self._curtailed):  # or it would undo the verdict
                readings += as_readings(start, watts, PERIODS["5minute"])
        return readings

    def note_sent(self) -> None:
        """Note that the service has taken all that `unsent` last returned."""
        self._sent, self._steps_sent_until = self._pending

    def forget_sent(self) -> None:
        self._sent, self._steps_sent_until = {}, EARLIEST
