"""Define the routes by which readings go in, come out and are removed."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from solarjax._errors import SolarjaxError
from solarjax.reader import PowerLog
from solarjax.service import _edits
from solarjax.service._log import POWER, as_log
from solarjax.service._parameters import Moment, TheService
from solarjax.service._posted import MOST_BYTES, SCHEMA, readings_in
from solarjax.service._problems import reason_of
from solarjax.service._service import Service

_CSV_ROWS = 20_000  # at a time
_SMALL = 64 << 10  # bytes of a body that are read without waiting for a turn
_LONGEST_UPLOAD = 60  # s
_DISK: Any = {507: {"description": "The disk is full or failing. Nothing was changed, so send it again"}}
_REFUSED: Any = _DISK | {
    408: {"description": f"The body took over {_LONGEST_UPLOAD} s to arrive"},
    413: {"description": f"The body has over {MOST_BYTES:,} bytes"},
    415: {"description": "The Content-Type is not application/json"},
    422: {"description": "A reading is faulty; `detail` says which and why. Nothing was stored"},
}
_Result = TypeVar("_Result")
routes = APIRouter()


@asynccontextmanager
async def body_of(request: Request, kind: str) -> AsyncIterator[bytes]:
    """Read the body. A large one waits in the network for its turn, and keeps that turn until the block ends."""
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != kind:
        raise HTTPException(415, f"Send it with the header Content-Type: {kind}.")
    too_large = HTTPException(413, f"The body is larger than the limit of {MOST_BYTES:,} bytes. Send it in parts.")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = bytearray()
    async with AsyncExitStack() as turn:
        try:
            async with asyncio.timeout(None) as deadline:
                async for chunk in request.stream():
                    body += chunk
                    if len(body) > MOST_BYTES:
                        raise too_large
                    if len(body) > _SMALL and deadline.when() is None:
                        await turn.enter_async_context(request.app.state.turn_to_upload)
                        deadline.reschedule(asyncio.get_running_loop().time() + _LONGEST_UPLOAD)
        except TimeoutError:
            raise HTTPException(408, f"The body took over {_LONGEST_UPLOAD} s. Send it in smaller parts.") from None
        yield bytes(body)


async def in_turn(request: Request, work: Callable[[], _Result]) -> _Result:
    try:
        async with request.app.state.turn_to_work:
            return await run_in_threadpool(work)
    except SolarjaxError as error:
        raise HTTPException(422, str(error)) from None
    except sqlite3.Error as error:
        raise HTTPException(507, f"Nothing was changed: {reason_of(error)}") from None


@routes.post(
    "/readings",
    responses=_REFUSED,
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": SCHEMA}}}},
)
async def post_readings(
    request: Request,
    service: TheService,
    source: Annotated[str | None, Query(min_length=1, description="Names a sender that repeats itself")] = None,
) -> dict[str, int]:
    """Store readings in place of those that they overlap, and say how many were `new` and `replaced`.

    A `source` cannot bring back what was removed or replaced; the reply counts those readings as `withheld`.
    """
    async with body_of(request, "application/json") as body:
        added = await in_turn(request, lambda: service.add(readings_in(body), source))
    return asdict(added) if source else {"new": added.new, "replaced": added.replaced}


@routes.delete("/readings", responses=_DISK)
async def delete_readings(
    request: Request, service: TheService, first: Annotated[Moment, Query(alias="from")], to: Moment
) -> dict[str, int]:
    """Remove the readings between two times, and any tuned model that learned from them."""
    if first >= to:
        raise HTTPException(422, "`to` has to be later than `from`. Nothing was removed.")
    span = first.timestamp(), to.timestamp()
    return {"removed": await in_turn(request, lambda: _edits.remove_span(service.database, *span))}


@routes.delete("/sources", responses=_DISK)
async def delete_source(request: Request, service: TheService, name: str) -> dict[str, int]:
    """Remove all readings of a source, which may then send any time again."""
    return {"removed": await in_turn(request, lambda: _edits.remove_source(service.database, name))}


def _marks(curtailed: np.ndarray, is_marked: bool) -> list[str]:
    return [f",{mark:d}" if is_marked else "" for mark in curtailed.tolist()]


def _csv_of_log(log: PowerLog | None, zone: ZoneInfo) -> Iterator[str]:
    is_marked = log is not None and bool(log.curtailed.any())
    yield f"time,{POWER}{',curtailed' if is_marked else ''}\n"
    if log is None:
        return
    present = np.flatnonzero(np.isfinite(log.watts))
    for rows in np.split(present, range(_CSV_ROWS, len(present), _CSV_ROWS)):
        times = (datetime.fromtimestamp(start, zone).isoformat() for start in (log.first + log.step * rows).tolist())
        cells = zip(times, log.watts[rows], _marks(log.curtailed[rows], is_marked))
        yield "".join(f"{time},{watts}{mark}\n" for time, watts, mark in cells)


def _csv_of_readings(service: Service) -> Iterator[str]:
    is_marked = service.database.has_curtailed_readings()
    yield f"time,{POWER},seconds{',curtailed' if is_marked else ''}\n"
    for readings in service.database.all_readings():
        times = (readings.times * 1000).round().astype("M8[ms]").astype(str)
        rows = zip(times, readings.watts, readings.seconds, _marks(readings.curtailed, is_marked))
        yield "".join(f"{time}Z,{watts},{seconds or ''}{mark}\n" for time, watts, seconds, mark in rows)


@routes.get("/readings.csv", response_class=StreamingResponse)
async def get_readings(request: Request, service: TheService, raw: bool = False) -> Response:
    """Return the log that forecasts are made from, which `solarjax train` reads.

    With `raw`, return each reading as it came.
    """
    if raw:
        return StreamingResponse(_csv_of_readings(service), media_type="text/csv")
    log = await in_turn(request, lambda: as_log(service.database.slots(), service.settings))
    return StreamingResponse(_csv_of_log(log, service.settings.zone), media_type="text/csv")
