"""Ask Home Assistant's Supervisor, and through it Home Assistant, for what the app needs."""

import json
import time
from dataclasses import dataclass, field
from http.client import HTTPException
from typing import Any
from urllib.request import ProxyHandler, Request, build_opener

_DOMAIN = "solarjax"
_TIMEOUT = 10  # s
# A home is at the first until its setup, and at the second, in Amsterdam, if the setup's map was left as it was.
_UNSET = ((0.0, 0.0), (52.3731, 4.8903))


class NoAnswer(Exception):
    """A request failed, as all of those for Home Assistant do while it starts."""


@dataclass(frozen=True)
class Place:
    """Holds a home's coordinates in degrees, and the name of its time zone."""

    latitude: float
    longitude: float
    zone: str

    @property
    def overrides(self) -> list[str]:
        return [f"site.latitude={self.latitude}", f"site.longitude={self.longitude}", f"data.timezone={self.zone}"]


@dataclass(frozen=True)
class Supervisor:
    """Holds the Supervisor's address, and the token that it gave the app. Each method may raise NoAnswer."""

    url: str
    token: str = field(repr=False)

    def _ask(self, route: str, body: dict[str, Any] | None = None) -> Any:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        request = Request(self.url + route, None if body is None else json.dumps(body).encode(), headers)
        try:
            with build_opener(ProxyHandler({})).open(request, timeout=_TIMEOUT) as response:
                return json.load(response)
        except (OSError, HTTPException, ValueError) as error:
            raise NoAnswer(f"{route}: {error}") from error

    def place(self) -> Place | None:
        """Return the home's place, or None if it was never set."""
        config = self._ask("/core/api/config")
        coordinates = round(config["latitude"], 4), round(config["longitude"], 4)
        return None if coordinates in _UNSET else Place(*coordinates, config["time_zone"])

    def knows_integration(self) -> bool:
        """Tell whether Home Assistant has found the integration. It looks for new ones only as it starts."""
        return _DOMAIN in self._ask("/core/api/config/config_entries/flow_handlers")

    def announce(self, port: int, token: str) -> None:
        """Give the integration the service's address and token."""
        host = self._ask("/addons/self/info")["data"]["hostname"]
        # The Supervisor passes on no repeat, and after a reboot Home Assistant has forgotten an unconfirmed one.
        config = {"url": f"http://{host}:{port}", "token": token, "announced": time.time()}
        self._ask("/discovery", {"service": _DOMAIN, "config": config})

    def notify(self, topic: str, message: str) -> None:
        """Show a notification in place of the topic's last, until it is dismissed or Home Assistant restarts."""
        notification = {"notification_id": f"{_DOMAIN}_{topic}", "title": _DOMAIN, "message": message}
        self._ask("/core/api/services/persistent_notification/create", notification)

    def dismiss(self, topic: str) -> None:
        self._ask("/core/api/services/persistent_notification/dismiss", {"notification_id": f"{_DOMAIN}_{topic}"})
