"""Build the web application, and define the routes that give forecasts."""

import asyncio
import sqlite3
from collections.abc import Awaitable, Callable
from typing import Any, Literal

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from fastapi.security import HTTPBearer

from solarjax import __version__
from solarjax._errors import SolarjaxError
from solarjax.service import _readings_routes
from solarjax.service._guard import headers_for, refusal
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
    current = service.forecasts.current()
    return JSONResponse(current.formats[format], headers={"X-Forecast-Made": str(service.iso(current.made))})


def _with_iso_times(service: Service, spans: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [span | {key: service.iso(span[key]) for key in ("start", "end")} for span in spans]


@routes.get("/outlook", responses=_NO_FORECAST)
def get_outlook(service: TheService) -> Response:
    """Return seven days from this morning on.

    `days` are as for `format=energy`, with their `start` and `end`, and `hours` are in W.
    """
    service.wait_for_weather()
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


def app_for(service: Service, token: str | None, ingress: str | None = None) -> FastAPI:
    """Return the application, in which every request passes the guard first."""
    app = FastAPI(
        title="solarjax",
        version=__version__,
        docs_url=None,  # these two pages load their scripts from elsewhere
        redoc_url=None,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    app.exception_handler(SolarjaxError)(_no_forecast)
    app.exception_handler(sqlite3.Error)(_no_forecast)
    app.exception_handler(RequestValidationError)(_bad_parameter)
    app.state.service = service
    # Requests take turns, which bounds their memory however many come at once.
    app.state.turn_to_upload = asyncio.Semaphore(2)
    app.state.turn_to_work = asyncio.Lock()
    app.include_router(routes, dependencies=[Depends(HTTPBearer(auto_error=False))] if token else [])  # for OpenAPI

    @app.middleware("http")
    async def guard(request: Request, serve: Callable[[Request], Awaitable[Response]]) -> Response:
        is_ingress = request.client is not None and request.client.host == ingress
        if refused := refusal(request.headers, token, is_ingress):
            status, reason = refused
            asking = {"WWW-Authenticate": 'Basic realm="solarjax"'} if status == 401 else {}
            return JSONResponse({"detail": reason}, status, headers_for(is_ingress) | asking)
        response = await serve(request)
        response.headers.update(headers_for(is_ingress))
        return response

    return app
