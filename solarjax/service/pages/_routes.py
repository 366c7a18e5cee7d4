"""Define the routes of the pages and of their forms."""

import hmac
import secrets
from datetime import date
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import parse_qs

import jinja2
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from solarjax._errors import SolarjaxError
from solarjax.service import _edits
from solarjax.service._parameters import TheService
from solarjax.service._readings_routes import body_of, in_turn
from solarjax.service._service import Service
from solarjax.service.pages._contents import day_contents, home_contents
from solarjax.service.pages._planes_form import FIELDS, Row, compass_point, planes_in, rows_in, rows_of

_FORM_KEY = secrets.token_urlsafe()  # which another site's page cannot read, and so cannot send
_HISTORY_WAIT = 3  # s
_SPARE_ROWS = 2
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
)
routes = APIRouter(default_response_class=HTMLResponse)


def _in_kilo(value: float | None) -> str:
    return "–" if value is None else f"{value / 1000:,.{0 if value >= 1e5 else 1 if value >= 1e3 else 2}f}"


def _day_name(day: date | str) -> str:
    day = date.fromisoformat(day) if isinstance(day, str) else day
    return f"{day:%a} {day.day} {day:%b}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


_TEMPLATES.filters.update(kilo=_in_kilo, day=_day_name, counted=_counted, compass=compass_point)


def _page(name: str, status: int = 200, **values: Any) -> HTMLResponse:
    return HTMLResponse(_TEMPLATES.get_template(f"{name}.html").render(form_key=_FORM_KEY, **values), status)


def error_page(status: int, text: str) -> HTMLResponse:
    """Return an error as a page, for a browser."""
    return _page("error", status, text=text, needs_login=status == 401)


async def _form(request: Request) -> dict[str, list[str]]:
    async with body_of(request, "application/x-www-form-urlencoded") as body:
        form = parse_qs(body.decode(errors="replace"), keep_blank_values=True)
    if not hmac.compare_digest(form.get("key", [""])[0].encode(), _FORM_KEY.encode()):
        raise HTTPException(403, "Nothing was changed, since that form is out of date. Open its page again.")
    return form


_Form = Annotated[dict[str, list[str]], Depends(_form)]
_Day = Annotated[date, Query(alias="date", ge=date(2000, 1, 1), le=date(2099, 12, 31))]


@routes.get("/")
def get_page(request: Request) -> Response:
    """Show the forecast, the status and the track record as a web page."""
    service: Service = request.app.state.service
    try:
        service.history_read.result(_HISTORY_WAIT)
    except TimeoutError:
        return _page("error", 503, text="solarjax is reading your history file.", reloads=True)
    service.weather.wait()
    return _page("home", **home_contents(service), token=request.state.token_to_show)


@routes.get("/day", include_in_schema=False)
def get_day(service: TheService, day: _Day, removed: int | None = None) -> Response:
    return _page("day", **day_contents(service, day), removed=removed)


@routes.post("/day", include_in_schema=False, dependencies=[Depends(_form)])
async def remove_day(request: Request, service: TheService, day: _Day) -> Response:
    removed = await in_turn(request, lambda: _edits.remove_span(service.database, *service.settings.span_of(day)))
    return RedirectResponse(f"day?date={day}&removed={removed}", 303)


def _planes_page(service: TheService, rows: list[Row], mistake: str | None = None) -> Response:
    trackers = [plane for plane in service.settings.config.site.layout if plane.tracking != "fixed"]
    rows = [*rows, *[dict.fromkeys(FIELDS, "")] * _SPARE_ROWS]
    return _page("planes", 422 if mistake else 200, rows=rows, trackers=trackers, mistake=mistake)


@routes.get("/planes", include_in_schema=False)
def get_planes(service: TheService) -> Response:
    return _planes_page(service, rows_of(service.settings.config.site.layout))


@routes.post("/planes", include_in_schema=False)
async def set_planes(request: Request, service: TheService, form: _Form) -> Response:
    rows = rows_in(form)
    try:
        planes = planes_in(rows, service.settings.config.site)
    except SolarjaxError as error:
        return _planes_page(service, rows, str(error))
    await in_turn(request, lambda: service.set_planes(planes))
    return RedirectResponse("./", 303)
