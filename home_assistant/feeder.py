"""Sends a sensor's history and its live readings to the service, and catches up after either side was down."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from http import HTTPStatus

from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers.event import async_track_state_change_event

from .client import Client, ServiceError
from .readings import EARLIEST, PERIODS, LiveReadings, Reading, recorded_since, solar_candidates

_PAUSE = 10  # s
_STATISTICS_APART = 60  # s
_BATCH = 10_000  # readings
_LOGGER = logging.getLogger(__name__)


class Feeder:
    """Sends a sensor's history and live readings to the service.

    It sends all history again after a start of either side, and so stores no position.

    It posts as a source, whose repeats change nothing: days that the owner removed or replaced stay so.
    """

    def __init__(
        self, hass: HomeAssistant, client: Client, entry_id: str, sensor: str, refresh: Callable[[], Awaitable]
    ) -> None:
        self._hass = hass
        self._client = client
        self._sensor = sensor
        self._of_this_entry = f"home-assistant/{entry_id}/"
        self._source = self._of_this_entry + sensor
        self._refresh = refresh
        self._kind: str | None = None
        self._live = LiveReadings()
        self._waiting: deque[Reading] = deque(maxlen=_BATCH)  # the statistics stand in for what falls out
        self._service_started: str | None = None
        self._sent_until: dict[str, float] = {}
        self._next_statistics = 0.0

    @callback
    def _on_state(self, event: Event) -> None:
        if state := event.data["new_state"]:
            self._waiting.extend(self._live.of(state))

    async def _send_statistics(self) -> None:
        self._kind = self._kind or (await solar_candidates(self._hass)).get(self._sensor)
        if self._kind is None:
            raise ServiceError(f"{self._sensor} has no statistics of energy or power. Reconfigure the integration")
        # A meter that counts in coarse steps, or is polled seldom, would give five-minute spikes.
        for period in PERIODS if self._kind == "power" else ["hour"]:
            since = self._sent_until.get(period, EARLIEST)
            readings, last = await recorded_since(self._hass, self._sensor, self._kind, period, since)
            for first in range(0, len(readings), _BATCH):
                await self._client.send(readings[first : first + _BATCH], self._source)
            self._sent_until[period] = last

    async def _send_live(self) -> None:
        readings = list(self._waiting)
        self._waiting.clear()
        try:
            await self._client.send(readings, self._source)
        except ServiceError as error:
            if error.status != HTTPStatus.UNPROCESSABLE_ENTITY:  # which would be refused for ever
                self._waiting = deque([*readings, *self._waiting], _BATCH)
            raise

    def _former_sources(self, sources: list[str]) -> list[str]:
        """Return those of the sensors that this entry had before, whichever entry sent them; its own last."""
        own = [name for name in sources if name.startswith(self._of_this_entry) and name != self._source]
        sensors = tuple(f"/{name.removeprefix(self._of_this_entry)}" for name in own)
        return [name for name in sources if name.endswith(sensors) and name not in own] + own

    async def _send(self) -> None:
        status = await self._client.status()
        former = self._former_sources(status["sources"])
        for source in former:
            await self._client.remove(source)
        if former or status["started"] != self._service_started:
            self._service_started = status["started"]
            self._sent_until = {}
            self._next_statistics = 0.0
        if time.monotonic() >= self._next_statistics:
            await self._send_statistics()
            self._next_statistics = time.monotonic() + _STATISTICS_APART
        if self._waiting:
            await self._send_live()

    async def run(self) -> None:
        """Send readings until cancelled. The forecast is fetched anew whenever the service has come or gone."""
        unsubscribe = async_track_state_change_event(self._hass, self._sensor, self._on_state)
        before: tuple[bool, str | None] | None = None
        try:
            while True:
                failure = None
                try:
                    await self._send()
                except Exception as error:  # the recorder's too: the next round may do better
                    failure = error
                if before != (now := (failure is None, self._service_started)):
                    before = now
                    if failure:
                        _LOGGER.warning("Readings are not being sent: %s", failure)
                    await self._refresh()
                await asyncio.sleep(_PAUSE)
        finally:
            unsubscribe()
