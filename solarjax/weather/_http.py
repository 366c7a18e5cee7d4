"""Ask a server for JSON, with a deadline on the whole reply and with further attempts."""

import json
import re
from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import Any, TypeAlias
from urllib.parse import urlsplit

from solarjax._errors import SolarjaxError

_MOST_BYTES = 1 << 24
_WHEN_LIMITED = 7  # times the usual pauses, which together then outlast a server's limit of a minute
Listener: TypeAlias = Callable[[SolarjaxError], None] | None  # is told of each failure that is tried again


class Failure(SolarjaxError):
    """Signals a request that gave no JSON."""

    def __init__(self, text: str, status: int | None = None) -> None:
        super().__init__(text)
        self.status = status

    @property
    def may_pass(self) -> bool:
        return self.status is None or self.status == HTTPStatus.TOO_MANY_REQUESTS or self.status >= 500


def without_secret(text: str, secret: str) -> str:
    """Hide a secret, however it is quoted, since a server or a library's error may repeat the address."""
    pattern = "".join(f"(?:{re.escape(c)}|(?:%[0-9A-Fa-f]{{2}}){{{len(c.encode())}}})" for c in secret)
    return re.sub(pattern, "***", text) if pattern else text


def _reason(body: bytes) -> str:
    try:
        return str(json.loads(body)["reason"])
    except (ValueError, KeyError, TypeError):
        return "a web page" if body.lstrip().startswith(b"<") else body.decode(errors="replace")


async def _request(url: str, timeout: float, secret: str) -> Any:
    import aiohttp

    def failure(text: str, status: int | None = None) -> Failure:
        shown = "".join(c if c.isprintable() else " " for c in without_secret(text, secret)[:300])
        return Failure(f"{urlsplit(url).hostname} {shown}", status)

    body = bytearray()
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=timeout), trust_env=True) as session,
            session.get(url) as response,
        ):
            while len(body) < _MOST_BYTES and (chunk := await response.content.readany()):
                body += chunk
        if response.ok:
            return json.loads(body)
    except TimeoutError:
        raise failure(f"timed out: its reply took over {timeout:g} seconds") from None
    except (aiohttp.ClientPayloadError, json.JSONDecodeError, UnicodeDecodeError):
        raise failure("gave a reply that is not whole JSON") from None
    except aiohttp.ClientError as error:
        raise failure(f"could not be reached: {error}") from None
    raise failure(f"answered {response.status}: {_reason(bytes(body))}", response.status)


def get_json(url: str, timeout: float, pauses: Sequence[float], listener: Listener, secret: str) -> Any:
    """Return the reply to a GET request, or raise the last `Failure`. A refusal is not tried again.

    Args:
        url: With its query.
        timeout: Seconds for each attempt, up to the last byte.
        pauses: Seconds before each further attempt.
        listener: Is told of each failure but the last.
        secret: What the address holds and no failure may show.
    """
    import asyncio

    import tenacity

    def failure_of(state: Any) -> Failure:
        return state.outcome.exception()

    usual = tenacity.wait_chain(*map(tenacity.wait_fixed, pauses))
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(lambda error: isinstance(error, Failure) and error.may_pass),
        stop=tenacity.stop_after_attempt(len(pauses) + 1),
        wait=lambda state: usual(state) * (_WHEN_LIMITED if failure_of(state).status == 429 else 1),
        before_sleep=lambda state: listener(failure_of(state)) if listener else None,
        reraise=True,
    )
    return retrying(lambda: asyncio.run(_request(url, timeout, secret)))
