"""Polls the service for its forecast."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.core import HomeAssistant
from homeassistant.exceptions import ConfigEntryAuthFailed
from homeassistant.helpers.update_coordinator import DataUpdateCoordinator, UpdateFailed

from .client import Client, ServiceError
from .const import DOMAIN

_LOGGER = logging.getLogger(__name__)


def _with_times(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {key: datetime.fromisoformat(entry[key]) for key in ("start", "end")}


@dataclass(frozen=True)
class Outlook:
    """Holds the reply of the route /outlook: days in Wh and hours in W, each with its `start` and `end`."""

    days: list[dict[str, Any]]
    hours: list[dict[str, Any]]

    def mean_power(self, start: datetime, length: timedelta, key: str = "forecast") -> float:
        """Return the mean power in W for `length` from `start`.

        The service's hours need not begin when the clock's do.
        """
        overlaps = ((min(hour["end"], start + length) - max(hour["start"], start), hour[key]) for hour in self.hours)
        return sum(overlap / length * watts for overlap, watts in overlaps if overlap > timedelta(0))

    def peak_time(self, day: int) -> datetime | None:
        """Return the middle of the day's best hour, or None if no output is forecast."""
        hours = [hour for hour in self.hours if self.days[day]["start"] <= hour["start"] < self.days[day]["end"]]
        best = max(hours, key=lambda hour: hour["forecast"])
        return best["start"] + (best["end"] - best["start"]) / 2 if best["forecast"] else None


class OutlookCoordinator(DataUpdateCoordinator[Outlook]):
    def __init__(self, hass: HomeAssistant, entry: ConfigEntry, client: Client) -> None:
        super().__init__(hass, _LOGGER, config_entry=entry, name=DOMAIN, update_interval=timedelta(minutes=1))
        self._client = client

    async def _async_update_data(self) -> Outlook:
        try:
            reply = await self._client.outlook()
        except ServiceError as error:
            failure = ConfigEntryAuthFailed if error.status == HTTPStatus.UNAUTHORIZED else UpdateFailed
            raise failure(str(error)) from error
        return Outlook(list(map(_with_times, reply["days"])), list(map(_with_times, reply["hours"])))
