"""Sends the plant's history and its live readings to the service, and catches up after either side was down."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable
from http import HTTPStatus

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import Event, HomeAssistant, callback
from homeassistant.helpers.event import async_track_state_change_event

from .client import Client, ServiceError
from .const import CONF_SENSORS
from .history import History
from .readings import LiveReadings, Reading

_PAUSE = 10  # s
_STATISTICS_APART = 60  # s
_BATCH = 10_000  # readings
_LOGGER = logging.getLogger(__name__)


class Feeder:
    """Sends the plant's history to the service, and its live readings if it has only one sensor.

    Several sensors report at their own times, so only their statistics can be summed.

    It sends all history again after a start of either side, and so stores no position. It posts as a source, whose
    repeats change nothing: days that the owner removed or replaced stay so.
    """

    def __init__(
        self, hass: HomeAssistant, client: Client, entry: ConfigEntry, refresh: Callable[[], Awaitable]
    ) -> None:
        self._hass = hass
        self._client = client
        self._sensors: list[str] = entry.data[CONF_SENSORS]
        self._of_this_entry = f"home-assistant/{entry.entry_id}/"
        self._refresh = refresh
        self._history = History(hass, entry.data)
        self._live = LiveReadings()
        self._waiting: deque[Reading] = deque(maxlen=_BATCH)  # the statistics stand in for what falls out
        self._service_started: str | None = None
        self._next_statistics = 0.0

    @property
    def _source(self) -> str:
        """Return the source's name. It holds the sensors in use, so that sums of different ones are never mixed."""
        return self._of_this_entry + "+".join(self._history.in_use)

    @callback
    def _on_state(self, event: Event) -> None:
        if self._history.in_use == [event.data["entity_id"]] and (state := event.data["new_state"]):
            self._waiting.extend(self._live.of(state))

    async def _update_history(self) -> None:
        before = self._history.in_use
        await self._history.update()
        if self._history.in_use != before:
            self._history.forget_sent()
            self._live = LiveReadings()
            self._waiting.clear()
            if unused := sorted(set(self._sensors) - set(self._history.in_use)):
                _LOGGER.warning("The forecast leaves out %s, until there is output again", ", ".join(unused))

    async def _send_statistics(self, sources: list[str]) -> None:
        await self._update_history()
        for source in self._former_sources(sources):
            await self._client.remove(source)
            self._history.forget_sent()
        readings = await self._history.unsent()
        for first in range(0, len(readings), _BATCH):
            await self._client.send(readings[first : first + _BATCH], self._source)
        self._history.note_sent()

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
        if status["started"] != self._service_started:
            self._service_started = status["started"]
            self._history.forget_sent()
            self._next_statistics = 0.0
        if time.monotonic() >= self._next_statistics:
            await self._send_statistics(status["sources"])
            self._next_statistics = time.monotonic() + _STATISTICS_APART
        if self._waiting:
            await self._send_live()

    async def run(self) -> None:
        """Send readings until cancelled. The forecast is fetched anew whenever the service has come or gone."""
        unsubscribe = async_track_state_change_event(self._hass, self._sensors, self._on_state)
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
