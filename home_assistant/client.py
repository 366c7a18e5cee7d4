"""The service's routes."""

from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

import aiohttp

_TIMEOUT = aiohttp.ClientTimeout(total=60, connect=10)


class ServiceError(Exception):
    """A failed request to the service. `status` is None if the service did not answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Client:
    url: str
    token: str | None

    async def _ask(self, method: str, route: str, body: Any = None, **query: str) -> dict[str, Any]:
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        try:
            async with aiohttp.request(
                method,
                self.url + route,
                params=query,
                json=body,
                headers=headers,
                timeout=_TIMEOUT,
                allow_redirects=False,
            ) as response:
                reply = await response.json()
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise ServiceError(f"{self.url} does not answer as solarjax: {error or 'time-out'}") from error
        if not isinstance(reply, dict):
            raise ServiceError(f"{self.url} does not answer as solarjax")
        if response.status != HTTPStatus.OK:
            raise ServiceError(str(reply.get("detail")), response.status)
        return reply

    async def status(self) -> dict[str, Any]:
        """Return when the service was `started`, and the `sources` of its readings."""
        status = await self._ask("GET", "/status")
        if not {"started", "readings"} <= status.keys():
            raise ServiceError(f"{self.url} does not answer as solarjax")
        if "sources" not in status:
            raise ServiceError(f"The service at {self.url} is older than this integration. Upgrade it")
        return status

    async def outlook(self) -> dict[str, Any]:
        return await self._ask("GET", "/outlook")

    async def send(self, readings: list[dict[str, Any]], source: str) -> None:
        await self._ask("POST", "/readings", readings, source=source)

    async def remove(self, source: str) -> None:
        await self._ask("DELETE", "/sources", name=source)
