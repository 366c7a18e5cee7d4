"""Build the web application, and define the routes that give forecasts."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from starlette.exceptions import HTTPException as AnyHTTPException

from solarjax import __version__
from solarjax._errors import SolarjaxError
from solarjax.forecasting import evcc_slots
from solarjax.service import _readings_routes, pages
from solarjax.service._guard import headers_for, refusal
from solarjax.service._parameters import Moment, TheService
from solarjax.service._service import Service

_NO_FORECAST: Any = {503: {"description": "There can be no forecast yet; `detail` says why"}}
_EVCC_WAITS = 5  # s, half of evcc's own limit
_TIME_EXAMPLE = "A time is written with its timezone, as 2025-06-13T14:00:00+02:00."
_EXAMPLES = dict.fromkeys(("from", "to", "at"), _TIME_EXAMPLE) | {"date": "A day is written as 2025-06-13."}
routes = APIRouter()
routes.include_router(_readings_routes.routes)
routes.include_router(pages.routes)


def _forecast_as(format: str, service: Service) -> Response:
    service.history_read.result()
    service.weather.wait()
    current = service.forecasts.current()
    return JSONResponse(current.formats[format], headers={"X-Forecast-Made": str(service.iso(current.made))})


async def _for_evcc(request: Request) -> Response:
    """Answer in time and without an error, since evcc gives a source up for good if its first request fails.

    Where there is no new forecast by then, the rest of the last one serves, or else an empty list.
    """
    service: Service = request.app.state.service
    with suppress(Exception):  # the thread goes on, and its forecast serves the next request
        return await asyncio.wait_for(asyncio.to_thread(_forecast_as, "evcc", service), _EVCC_WAITS)
    hours = service.forecasts.last_hours
    if hours is None or (rest := hours[hours["end"] > time.time()]).empty:
        return JSONResponse([])
    return JSONResponse(evcc_slots(np.append(rest["start"], rest["end"].iloc[-1]), rest["forecast"].to_numpy()))


@routes.get("/forecast", responses=_NO_FORECAST)
async def get_forecast(request: Request, format: Literal["evcc", "emhass", "energy"] = "energy") -> Response:
    """Return what `solarjax forecast --format` prints, from all readings so far. `X-Forecast-Made` is its moment.

    `evcc` never gets an error or a late reply: it gets the rest of the last forecast instead, or an empty list.
    """
    if format == "evcc":
        return await _for_evcc(request)
    return await run_in_threadpool(_forecast_as, format, request.app.state.service)


def _with_iso_times(service: Service, spans: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [span | {key: service.iso(span[key]) for key in ("start", "end")} for span in spans]


@routes.get("/outlook", responses=_NO_FORECAST)
def get_outlook(service: TheService) -> Response:
    """Return seven days from this morning on.

    `days` are as for `format=energy`, with their `start` and `end`, and `hours` are in W.
    """
    service.weather.wait()
    week = service.forecasts.week()
    hours = _with_iso_times(service, week.hours.round(1).to_dict("records"))
    return JSONResponse({"days": _with_iso_times(service, week.days), "hours": hours})


@routes.get("/issued", responses={404: {"description": "None had been issued by then"}})
def get_issued(service: TheService, at: Moment) -> dict[str, Any]:
    """Return the last forecast that was issued by a time. One is kept from each quarter of an hour."""
    if (issued := service.database.issued_by(at.timestamp())) is None:
        raise HTTPException(404, "No forecast had been issued by then.")
    hours = _with_iso_times(service, issued.hours.round(1).to_dict("records"))
    return {"made": service.iso(issued.made), "model": issued.model, "days": issued.days, "hours": hours}


@routes.get("/track-record")
def get_track_record(service: TheService) -> dict[str, Any]:
    """Return each of the last 30 days as it was forecast by midnight, as it was measured, and the day before it.

    The days for which no forecast was issued are under `backtest`, as they would have been forecast.
    """
    return service.track_record()


@routes.get("/status")
def get_status(service: TheService) -> dict[str, Any]:
    """Return the count of `readings`, the model, and the `notices`, whose texts are also `problems` or `warnings`."""
    return service.status()


def _error(request: Request, status: int, text: str, headers: Mapping[str, str] | None = None) -> Response:
    """Return an error as a page for a browser, and as JSON for a program."""
    is_browser = "text/html" in request.headers.get("accept", "")
    response = pages.error_page(status, text) if is_browser else JSONResponse({"detail": text}, status)
    response.headers.update(headers or {})
    return response


async def _refused(request: Request, error: AnyHTTPException) -> Response:
    text = "There is nothing at this address." if error.detail == "Not Found" else error.detail
    return _error(request, error.status_code, text, error.headers)


async def _no_forecast(request: Request, error: Exception) -> Response:
    return _error(request, 503, str(error), {"Retry-After": "60"})


async def _bad_parameter(request: Request, error: RequestValidationError) -> Response:
    fault = error.errors()[0]
    name = fault["loc"][-1]
    what = "is missing" if fault["type"] == "missing" else "is not understood"
    return _error(request, 422, f"The address's `{name}` {what}. {_EXAMPLES.get(name, fault['msg'] + '.')}")


def app_for(service: Service, token: str | None, ingress: str | None = None) -> FastAPI:
    """Return the application, in which every request passes the guard first."""
    app = FastAPI(
        title="solarjax",
        version=__version__,
        docs_url=None,  # these two pages load their scripts from elsewhere
        redoc_url=None,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    app.exception_handler(AnyHTTPException)(_refused)
    app.exception_handler(SolarjaxError)(_no_forecast)
    app.exception_handler(sqlite3.Error)(_no_forecast)
    app.exception_handler(RequestValidationError)(_bad_parameter)
    app.state.service = service
    # Requests take turns, which bounds their memory however many come at once.
    app.state.turn_to_upload = asyncio.Semaphore(2)
    app.state.turn_to_work = asyncio.Lock()
    app.include_router(routes, dependencies=[Depends(HTTPBearer(auto_error=False))] if token else [])  # for OpenAPI

    @lru_cache(maxsize=64)  # once for each address, since programs keep trying
    def log_refusal(address: str) -> None:
        logging.getLogger(__package__).warning("A request from %s was refused: its token is missing or wrong.", address)

    @app.middleware("http")
    async def guard(request: Request, serve: Callable[[Request], Awaitable[Response]]) -> Response:
        is_ingress = request.client is not None and request.client.host == ingress
        if refused := refusal(request.headers, token, is_ingress):
            status, reason = refused
            if status == 401 and request.client:
                log_refusal(request.client.host)
            asking = {"WWW-Authenticate": 'Basic realm="solarjax"'} if status == 401 else {}
            return _error(request, status, reason, headers_for(is_ingress) | asking)
        request.state.token_to_show = token if is_ingress else None  # the app's owner has no other way to it
        response = await serve(request)
        response.headers.update(headers_for(is_ingress))
        return response

    return app
