"""The web application, and the routes that give forecasts."""

import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, nullcontext
from typing import Any, Literal

import pandas as pd
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer

from solarjax import __version__
from solarjax._errors import SolarjaxError
from solarjax.durations import HOUR
from solarjax.service import _readings_routes
from solarjax.service._guard import HEADERS, refusal
from solarjax.service._page import page
from solarjax.service._parameters import Moment, TheService
from solarjax.service._service import Service

_NO_FORECAST: Any = {503: {"description": "There can be no forecast yet; `detail` says why"}}
routes = APIRouter()
routes.include_router(_readings_routes.routes)


@routes.get("/forecast", responses=_NO_FORECAST)
def get_forecast(service: TheService, format: Literal["evcc", "emhass", "energy"] = "energy") -> Response:
    """Return what `solarjax forecast --format` prints, from all readings so far. `X-Forecast-Made` is its moment."""
    service.wait_for_weather()
    made = service.forecasts.current()
    return JSONResponse(made.formats[format], headers={"X-Forecast-Made": str(service.iso(made.time))})


def _with_iso_times(service: Service, hours: pd.DataFrame) -> list[dict[str, Any]]:
    rows = hours.round(1).to_dict("records")
    return [row | {key: service.iso(row[key]) for key in ("start", "end")} for row in rows]


@routes.get("/outlook", responses=_NO_FORECAST)
def get_outlook(service: TheService) -> Response:
    """Return seven days from this morning on.

    `days` are as for `format=energy`, with their `start` and `end`, and `hours` are in W.
    """
    service.wait_for_weather()
    week = service.forecasts.week()
    days = [day | {key: service.iso(day[key]) for key in ("start", "end")} for day in week.days]
    return JSONResponse({"days": days, "hours": _with_iso_times(service, week.hours)})


@routes.get("/issued", responses={404: {"description": "None had been issued by then"}})
def get_issued(service: TheService, at: Moment) -> dict[str, Any]:
    """Return the last forecast that was issued by a time. One is kept from each quarter of an hour."""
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
    """Return each of the last 30 days as it was forecast by midnight, as it was measured, and the day before it."""
    return service.track_record()


@routes.get("/status")
def get_status(service: TheService) -> dict[str, Any]:
    """Return the count of `readings`, the model, and the `notices`, whose texts are also `problems` or `warnings`."""
    return service.status()


@routes.get("/", response_class=HTMLResponse)
def get_page(service: TheService) -> str:
    """Show the forecast, the status and the track record as a web page."""
    service.wait_for_weather()
    return page(service)


async def _no_forecast(request: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 503, {"Retry-After": "60"})


async def _bad_parameter(request: Request, error: RequestValidationError) -> Response:
    fault = error.errors()[0]
    name = fault["loc"][-1]
    example = " A time is written as 2025-06-13T14:00:00+02:00." if name in ("from", "to", "at") else ""
    return JSONResponse({"detail": f"The parameter `{name}`: {fault['msg']}.{example}"}, 422)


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
        exception_handlers={
            SolarjaxError: _no_forecast,
            sqlite3.Error: _no_forecast,
            RequestValidationError: _bad_parameter,
        },
    )
    app.state.service = service
    app.state.turns = _readings_routes.Turns()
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
