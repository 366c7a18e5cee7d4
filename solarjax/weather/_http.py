"""Asks a server for JSON, with a deadline on the whole reply and with further attempts."""

import json
from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import Any

_MOST_BYTES = 1 << 24
_WHEN_LIMITED = 7  # times the usual pauses, which together then outlast a server's limit of a minute


class Failure(Exception):
    """A request that gave no JSON. The text may repeat the address, and so a key."""

    def __init__(self, text: str, status: int | None = None) -> None:
        super().__init__(text)
        self.status = status

    @property
    def may_pass(self) -> bool:
        return self.status is None or self.status == HTTPStatus.TOO_MANY_REQUESTS or self.status >= 500


def _reason(body: bytes) -> str:
    try:
        return str(json.loads(body)["reason"])
    except (ValueError, KeyError, TypeError):
        return "a web page" if body.lstrip().startswith(b"<") else body.decode(errors="replace")


async def _request(url: str, timeout: float) -> Any:
    import aiohttp

    body = bytearray()
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=timeout), trust_env=True) as session,
            session.get(url) as response,
        ):
            while len(body) < _MOST_BYTES and (chunk := await response.content.readany()):
                body += chunk
        if not response.ok:
            raise Failure(f"answered {response.status}: {_reason(bytes(body))}", response.status)
        return json.loads(body)
    except TimeoutError:
        raise Failure(f"timed out: its reply took over {timeout:g} seconds") from None
    except (aiohttp.ClientPayloadError, json.JSONDecodeError, UnicodeDecodeError):
        raise Failure("gave a reply that is not whole JSON") from None
    except aiohttp.ClientError as error:
        raise Failure(f"could not be reached: {error}") from None


def get_json(url: str, timeout: float, pauses: Sequence[float], before_retry: Callable[[Failure], None]) -> Any:
    """Return the reply to a GET request, or raise the last `Failure`. A refusal is not tried again.

    Args:
        url: With its query.
        timeout: Seconds for each attempt, up to the last byte.
        pauses: Seconds before each further attempt.
        before_retry: Is told of each failure but the last.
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
        before_sleep=lambda state: before_retry(failure_of(state)),
        reraise=True,
    )
    return retrying(lambda: asyncio.run(_request(url, timeout)))
