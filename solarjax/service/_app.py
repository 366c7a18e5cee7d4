"""The routes."""

import re
import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, nullcontext
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, JSONResponse, StreamingResponse
from fastapi.security import HTTPBearer
from pydantic import AwareDatetime, BeforeValidator

from solarjax import __version__
from solarjax._errors import SolarjaxError
from solarjax.features import HOUR
from solarjax.service._guard import HEADERS, refusal
from solarjax.service._page import page
from solarjax.service._posted import MOST_BYTES, SCHEMA, readings_in
from solarjax.service._problems import reason_of
from solarjax.service._service import Service
from solarjax.service._slots import POWER, as_log

_CSV_ROWS = 20_000  # at a time
_NO_FORECAST: Any = {503: {"description": "There can be no forecast yet; `detail` says why"}}
_REFUSED: Any = {
    413: {"description": f"The body has over {MOST_BYTES:,} bytes"},
    415: {"description": "The Content-Type is not application/json"},
    422: {"description": "A reading is faulty; `detail` says which and why. Nothing was stored"},
    507: {"description": "The disk is full or failing. Nothing was stored, so send it again"},
}
# In an address, a plus that is not escaped arrives as a blank.
_Moment = Annotated[AwareDatetime, BeforeValidator(lambda text: re.sub(r"(?<=:\d\d) (?=\d\d:?\d\d$)", "+", text))]
routes = APIRouter()


async def _service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(_service)]


async def _body(request: Request) -> bytes:
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send JSON, with the header Content-Type: application/json.")
    too_large = HTTPException(413, f"The body is larger than the limit of {MOST_BYTES:,} bytes. Send it in parts.")
    if int(request.headers.get("content-length", 0)) > MOST_BYTES:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MOST_BYTES:
            raise too_large
    return bytes(body)


@routes.post(
    "/readings",
    responses=_REFUSED,
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": SCHEMA}}}},
)
async def post_readings(request: Request, service: TheService) -> dict[str, int]:
    """Takes readings in any order, and answers once all are on disk. A repeated time replaces the earlier value."""
    try:
        readings = await run_in_threadpool(readings_in, await _body(request))
        return {"new": await run_in_threadpool(service.add, readings)}
    except SolarjaxError as error:
        raise HTTPException(422, str(error)) from None
    except sqlite3.Error as error:
        raise HTTPException(507, f"Nothing was stored: {reason_of(error)}") from None


def _csv_of_log(service: Service) -> Iterator[str]:
    log = as_log(service.database.slots(), service.settings.zone)
    yield f"time,{POWER}\n"
    for first in range(0, len(log), _CSV_ROWS):
        rows = log[first : first + _CSV_ROWS].itertuples(index=False)
        yield "".join(f"{time.isoformat()},{watts}\n" for time, watts in rows)


def _csv_of_readings(service: Service) -> Iterator[str]:
    yield f"time,{POWER},seconds\n"
    for readings in service.database.all_readings():
        times = (readings.times * 1000).round().astype("M8[ms]").astype(str)
        rows = zip(times, readings.watts, readings.seconds)
        yield "".join(f"{time}Z,{watts},{seconds or ''}\n" for time, watts, seconds in rows)


@routes.get("/readings.csv", response_class=StreamingResponse)
def get_readings(service: TheService, raw: bool = False) -> Response:
    """The log that forecasts are made from, which `solarjax train` reads. With `raw`, each reading as it came."""
    return StreamingResponse((_csv_of_readings if raw else _csv_of_log)(service), media_type="text/csv")


@routes.get("/forecast", responses=_NO_FORECAST)
def get_forecast(service: TheService, format: Literal["evcc", "emhass", "energy"] = "energy") -> Response:
    """What `solarjax forecast --format` prints, from all readings so far. `X-Forecast-Made` is its moment."""
    service.wait_for_weather()
    made = service.forecasts.current()
    return JSONResponse(made.formats[format], headers={"X-Forecast-Made": str(service.iso(made.time))})


def _with_iso_times(service: Service, hours: pd.DataFrame) -> list[dict[str, Any]]:
    rows = hours.round(1).to_dict("records")
    return [row | {key: service.iso(row[key]) for key in ("start", "end")} for row in rows]


@routes.get("/outlook", responses=_NO_FORECAST)
def get_outlook(service: TheService) -> Response:
    """Seven days from this morning on: `days` as `format=energy` with their `start` and `end`, and `hours` in W."""
    service.wait_for_weather()
    week = service.forecasts.week()
    days = [day | {key: service.iso(day[key]) for key in ("start", "end")} for day in week.days]
    return JSONResponse({"days": days, "hours": _with_iso_times(service, week.hours)})


@routes.get("/issued", responses={404: {"description": "None had been issued by then"}})
def get_issued(service: TheService, at: Annotated[_Moment, Query(description="With a zone")]) -> dict[str, Any]:
    """The last forecast that was issued by a time. One is kept from each quarter of an hour."""
    if (issued := service.database.issued_by(at.timestamp())) is None:
        raise HTTPException(404, "No forecast had been issued by then.")
    hours = pd.DataFrame(issued.watts, columns=["forecast", "q10", "q90"])
    hours = hours.assign(start=issued.start + HOUR * hours.index, end=issued.start + HOUR * (hours.index + 1))
    return {
        "made": service.iso(issued.made),
        "model": issued.model,
        "days": issued.days,
        "hours": _with_iso_times(service, hours),
    }


@routes.get("/track-record")
def get_track_record(service: TheService) -> dict[str, Any]:
    """Each of the last 30 days as it was forecast by midnight, as it was measured, and the day before it."""
    return service.track_record()


@routes.get("/status")
def get_status(service: TheService) -> dict[str, Any]:
    """The count of `readings`, the model, the service's `problems` and the forecast's `warnings`."""
    return service.status()


@routes.get("/", response_class=HTMLResponse)
def get_page(service: TheService) -> str:
    """The page."""
    service.wait_for_weather()
    return page(service)


async def _no_forecast(request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "60"})


def app_for(service: Service, token: str | None, with_threads: bool = True) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        with service.running() if with_threads else nullcontext():
            yield

    app = FastAPI(
        title="solarjax",
        version=__version__,
        lifespan=lifespan,
        docs_url=None,  # these two pages load their scripts from elsewhere
        redoc_url=None,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
        exception_handlers={SolarjaxError: _no_forecast, sqlite3.Error: _no_forecast},
    )
    app.state.service = service
    app.include_router(routes, dependencies=[Depends(HTTPBearer(auto_error=False))] if token else [])  # for OpenAPI

    @app.middleware("http")
    async def guard(request: Request, serve: Callable[[Request], Awaitable[Response]]) -> Response:
        if refused := refusal(request.headers, token):
            status, reason = refused
            asking = {"WWW-Authenticate": 'Basic realm="solarjax"'} if status == 401 else {}
            return JSONResponse({"detail": reason}, status, HEADERS | asking)
        response = await serve(request)
        response.headers.update(HEADERS)
        return response

    return app
