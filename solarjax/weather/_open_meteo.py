"""Ask Open-Meteo for forecasts. Nothing else in solarjax sends a site's coordinates anywhere.

A day is a count since 1970 in UTC, and a lead a count of days.
"""

import os
import time
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from http import HTTPStatus
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config, SiteConfig
from solarjax.weather._archive import STAMP, VALUES, whole_days, without_codes
from solarjax.weather._budget import MOST_CALLS
from solarjax.weather._http import Failure, Listener, get_json

_KEY_VARIABLE = "OPEN_METEO_API_KEY"
_FORECASTS = "api.open-meteo.com"
_PREVIOUS_RUNS = "previous-runs-api.open-meteo.com"
_WITH_A_KEY = "customer-"  # before either host
ARCHIVE_BEGINS = date(2016, 1, 1)
OPEN_METEO_COLUMNS = {
    "shortwave_radiation": "ghi",
    "direct_normal_irradiance": "dni",
    "diffuse_radiation": "dhi",
    "cloud_cover": "cloud_cover",
    "temperature_2m": "temp_air",
    "relative_humidity_2m": "relative_humidity",
    "wind_speed_10m": "wind_speed",
    "precipitation": "precipitation",
    "snowfall": "snowfall",  # past runs have no snow_depth
}
_DAYS_AHEAD = 8  # today, and seven more
_DAYS_A_REQUEST = 90
_DAYS_A_CALL = 14
_VARIABLES_A_CALL = 10
_POLAR = 63  # degrees of latitude, beyond which a day's sunlight may round to 0
_EPOCH = date(1970, 1, 1)
TIMEOUT = 30.0  # s, for a whole reply
PAUSES = (2.0, 8.0)  # s, before each further attempt


class NoArchive(SolarjaxError):
    """Signals that past forecasts are refused, as they are to a paid key below the Professional plan."""


def day_of(when: date) -> int:
    """Return a date as days since 1970."""
    return (when - _EPOCH).days


def date_of(day: int) -> date:
    """Return the date of a day since 1970."""
    return _EPOCH + timedelta(day)


def _api_key() -> str:
    return os.environ.get(_KEY_VARIABLE, "").strip()


def _address(server: str | None, host: str) -> str:
    """Return the address for `weather.url`, or else for Open-Meteo's `host`.

    Open-Meteo's forecast host goes back only 93 days.
    """
    server = server or f"https://{_WITH_A_KEY if _api_key() else ''}{host}"
    parts = urlsplit(server)
    if parts.hostname in (_FORECASTS, _WITH_A_KEY + _FORECASTS):
        server = server.replace(_FORECASTS, host, 1)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise SolarjaxError(f"weather.url={server} is not an address such as https://example.org.")
    if _api_key() and parts.scheme == "http" and parts.hostname not in ("localhost", "127.0.0.1", "::1"):
        raise SolarjaxError(f"{_KEY_VARIABLE} would go to {parts.hostname} unencrypted. Use https, or unset it.")
    return server if parts.path.strip("/") else f"{server.rstrip('/')}/v1/forecast"


def _models(config: Config) -> list[str]:
    return list(dict.fromkeys(config.weather.models))


def _get(config: Config, host: str, asked: Mapping[str, Any], listener: Listener) -> Any:
    """Return the reply's JSON, or raise an error that does not show the key."""
    address = _address(config.weather.url, host)
    place = {"latitude": config.site.latitude, "longitude": config.site.longitude}
    key = {"apikey": _api_key()} if _api_key() else {}
    models = {"models": ",".join(_models(config))} if config.weather.models else {}
    query = {**place, "timezone": "GMT", "wind_speed_unit": "ms", **asked, **models, **key}
    url = f"{address}{'&' if '?' in address else '?'}{urlencode(query, safe=',', quote_via=quote)}"
    return get_json(url, TIMEOUT, PAUSES, listener, _api_key())


def _hours(reply: Any, site: SiteConfig, suffix: str) -> pd.DataFrame:
    """Return a reply's values by each hour's end in UTC, since radiation, rain and snow are of the hour before."""
    try:
        hourly = reply["hourly"]
        ends = pd.to_datetime(hourly["time"]) - pd.Timedelta(seconds=reply.get("utc_offset_seconds", 0))
        values = {
            name: hourly[theirs + suffix] for theirs, name in OPEN_METEO_COLUMNS.items() if theirs + suffix in hourly
        }
        frame = without_codes(pd.DataFrame(values, ends, VALUES, dtype=float))
        if reply.get("hourly_units", {}).get(f"wind_speed_10m{suffix}") == "km/h":
            frame["wind_speed"] = (frame["wind_speed"] / 3.6).round(2)
    except (KeyError, TypeError, ValueError, AttributeError):
        raise SolarjaxError("The reply holds no hourly forecast in Open-Meteo's form.") from None
    if abs(site.latitude or 0) < _POLAR:
        frame.loc[frame["ghi"].groupby(ends.normalize()).transform("max") <= 0, ["ghi", "dni", "dhi"]] = None
    return frame.dropna(how="all")


def _hours_of_models(reply: Any, config: Config, suffix: str = "") -> pd.DataFrame:
    """Return the `_hours` of every model that gave any, each under its name in the column `source`.

    A reply with only one model does not name it. If several were asked for, its source is therefore "".
    """
    models = _models(config)
    sources = {f"_{model}": model for model in models} | {"": models[0] if len(models) == 1 else ""}
    return pd.concat(_hours(reply, config.site, suffix + end).assign(source=name) for end, name in sources.items())


def _rows(hours: pd.DataFrame, issued: Any) -> pd.DataFrame:
    starts = hours.index - pd.Timedelta("1h")
    return hours.assign(time=starts.strftime(STAMP), issued=issued.strftime(STAMP))


def calls_of(config: Config, days: int, leads: range) -> float:
    """Return how many calls a request to the archive counts as. Each model's variables count for themselves."""
    variables = len(OPEN_METEO_COLUMNS) * len(leads) * max(1, len(_models(config)))
    return max(1, variables / _VARIABLES_A_CALL * max(1, days / _DAYS_A_CALL))


def newest_span(config: Config, days: Sequence[int], leads: range) -> range:
    """Return the span of one request for the last of these sorted days."""
    most = min(_DAYS_A_REQUEST, int(_DAYS_A_CALL * MOST_CALLS / calls_of(config, _DAYS_A_CALL, leads)))
    return range(next(day for day in days if day > days[-1] - most), days[-1] + 1)


def archived_rows(config: Config, days: range, leads: range, listener: Listener = None) -> pd.DataFrame:
    """Fetch, in one request, what was forecast for each hour of `days` at each of the `leads` before it."""
    names = ",".join(f"{name}_previous_day{lead}" for name in OPEN_METEO_COLUMNS for lead in leads)
    query = {"hourly": names, "start_date": date_of(days[0]), "end_date": date_of(days[-1])}
    try:
        reply = _get(config, _PREVIOUS_RUNS, query, listener)
    except Failure as error:
        if error.status != HTTPStatus.FORBIDDEN:
            raise
        raise NoArchive(
            f"Open-Meteo gives this user no past forecasts ({error}). solarjax goes on without them, and learns from "
            "the runs that it fetches from now on. A paid key gets them from the Professional plan up."
        ) from None
    by_lead = {lead: _hours_of_models(reply, config, f"_previous_day{lead}") for lead in leads}
    return pd.concat(_rows(hours, hours.index - pd.Timedelta(days=lead)) for lead, hours in by_lead.items())


def newest_rows(config: Config, listener: Listener = None) -> pd.DataFrame:
    """Fetch each model's run of today and seven more days."""
    query = {"hourly": ",".join(OPEN_METEO_COLUMNS), "forecast_days": _DAYS_AHEAD}
    hours = _hours_of_models(_get(config, _FORECASTS, query, listener), config)
    if hours.empty:
        raise SolarjaxError("The reply holds no values.")
    return _rows(hours, pd.Timestamp(time.time(), unit="s"))


def has_sunlight(run: pd.DataFrame) -> bool:
    """Tell whether a run has sunlight for at least one whole day."""
    return any(whole_days(run, [lead]) for lead in range(_DAYS_AHEAD))
