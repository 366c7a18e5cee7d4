"""Adds Open-Meteo's forecasts to a file. Nothing else in solarjax sends a site's coordinates anywhere."""

import json
import logging
import os
import time
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlencode, urlsplit

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.data.weather._archive import STAMP, VALUES, add_rows, check_archive, check_place, note_place

_KEY_VARIABLE = "OPEN_METEO_API_KEY"
_FORECASTS = "api.open-meteo.com"
_PREVIOUS_RUNS = "previous-runs-api.open-meteo.com"
_WITH_A_KEY = "customer-"  # before either host
ARCHIVE_BEGINS = date(2016, 1, 1)
_VARIABLES = {
    "shortwave_radiation": "ghi",
    "direct_normal_irradiance": "dni",
    "diffuse_radiation": "dhi",
    "cloud_cover": "cloud_cover",
    "temperature_2m": "temp_air",
    "relative_humidity_2m": "relative_humidity",
    "wind_speed_10m": "wind_speed",
}
_DAYS_AHEAD = 8  # today, and seven more
DAYS_A_REQUEST = 90
_MOST_BYTES = 1 << 24
TIMEOUT = 30.0  # s
PAUSES = (2.0, 8.0)  # s, before each further attempt
_log = logging.getLogger("solarjax")


def _now() -> pd.Timestamp:
    return pd.Timestamp(time.time(), unit="s", tz="UTC")


def _api_key() -> str:
    return os.environ.get(_KEY_VARIABLE, "").strip()


def _without_key(text: str) -> str:
    """A server, or a library's error, may repeat the address."""
    key = _api_key()
    return text.replace(quote_plus(key), "***").replace(key, "***") if key else text


def _address(server: str | None, host: str) -> str:
    """Of `weather.url`, or else of Open-Meteo's `host`. Its forecast host goes back only 93 days."""
    server = server or f"https://{_WITH_A_KEY * bool(_api_key())}{host}"
    parts = urlsplit(server)
    if parts.hostname in (_FORECASTS, _WITH_A_KEY + _FORECASTS):
        server = server.replace(_FORECASTS, host, 1)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise SolarjaxError(f"weather.url={server} is not an address such as https://example.org.")
    if _api_key() and parts.scheme == "http" and parts.hostname not in ("localhost", "127.0.0.1", "::1"):
        raise SolarjaxError(f"{_KEY_VARIABLE} would go to {parts.hostname} unencrypted. Use https, or unset it.")
    return server if parts.path.strip("/") else f"{server.rstrip('/')}/v1/forecast"


def _reason(body: bytes) -> str:
    try:
        text = str(json.loads(body)["reason"])
    except (ValueError, KeyError, TypeError):
        text = "a web page" if body.lstrip().startswith(b"<") else body.decode(errors="replace")
    return "".join(c if c.isprintable() else " " for c in _without_key(text)[:300])


def _get(address: str, query: Mapping[str, Any]) -> Any:
    """Tries again after a time-out, a busy server or a broken connection; not after a refusal."""
    import http.client
    import urllib.error
    import urllib.request

    query = {**query, "apikey": _api_key()} if _api_key() else query
    url = f"{address}{'&' if '?' in address else '?'}{urlencode(query, safe=',')}"
    for pause in (*PAUSES, None):
        try:
            with urllib.request.urlopen(url, timeout=TIMEOUT) as response:
                return json.loads(response.read(_MOST_BYTES))
        except urllib.error.HTTPError as error:
            problem = f"answered {error.code}: {_reason(error.read(4096))}"
            if error.code != 429 and error.code < 500:
                break
        except (OSError, http.client.HTTPException) as error:
            problem = f"could not be reached: {error}"
        except ValueError:
            problem = "gave a reply that is not whole JSON"
        time.sleep(pause or 0)
    raise SolarjaxError(f"{urlsplit(address).hostname} {_without_key(problem)}\nThe weather file is as it was.")


def _hours(reply: Any, suffix: str = "") -> pd.DataFrame:
    """Indexed by each hour's end in UTC, since radiation is the mean of the hour before its stamp."""
    try:
        hourly = reply["hourly"]
        ends = pd.to_datetime(hourly["time"]) - pd.Timedelta(seconds=reply.get("utc_offset_seconds", 0))
        values = {name: hourly[theirs + suffix] for theirs, name in _VARIABLES.items() if theirs + suffix in hourly}
        frame = pd.DataFrame(values, ends, VALUES, dtype=float)
        if reply.get("hourly_units", {}).get(f"wind_speed_10m{suffix}") == "km/h":
            frame["wind_speed"] = (frame["wind_speed"] / 3.6).round(2)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        problem = _without_key(repr(error))
        raise SolarjaxError(f"The reply holds no hourly forecast ({problem}). The weather file is as it was.") from None
    return frame.dropna(how="all")


def _rows(hours: pd.DataFrame, issued: Any) -> pd.DataFrame:
    starts = hours.index - pd.Timedelta("1h")
    return hours.assign(time=starts.strftime(STAMP), issued=issued.strftime(STAMP))


def _archived(address: str, place: Mapping[str, Any], first: date, last: date, leads: range) -> Iterator[pd.DataFrame]:
    """Each value was forecast a fixed number of days before its hour, so each has an issue time of its own."""
    names = ",".join(f"{name}_previous_day{lead}" for name in _VARIABLES for lead in leads)
    for start in pd.date_range(first, last, freq=f"{DAYS_A_REQUEST}D").date:
        end = min(last, start + timedelta(DAYS_A_REQUEST - 1))
        reply = _get(address, {**place, "hourly": names, "start_date": start, "end_date": end})
        for lead in leads:
            hours = _hours(reply, f"_previous_day{lead}")
            yield _rows(hours, hours.index - pd.Timedelta(days=lead))


def _place(config: Config) -> dict[str, Any]:
    site = config.site
    return {"latitude": site.latitude, "longitude": site.longitude, "timezone": "GMT", "wind_speed_unit": "ms"}


def archived_rows(config: Config, first: date, last: date, days: int = 2) -> pd.DataFrame:
    """For `add_rows`: what was forecast for these dates, up to so many `days` ahead."""
    if first < ARCHIVE_BEGINS:
        _log.warning("The archive begins on %s, so that is taken for --from.", ARCHIVE_BEGINS)
        first = ARCHIVE_BEGINS
    address = _address(config.weather.url, _PREVIOUS_RUNS)
    rows = pd.concat(_archived(address, _place(config), first, last, range(1, days + 1)))
    with_sunlight = rows.loc[rows["ghi"].notna(), "time"].str[:10]
    lacking = pd.date_range(first, last).strftime("%Y-%m-%d").difference(with_sunlight)
    if len(lacking):
        _log.warning(
            "The archive has no sunlight for %d of the days, from %s to %s. A model learns little from those.",
            len(lacking),
            lacking[0],
            lacking[-1],
        )
    return rows


def newest_rows(config: Config) -> pd.DataFrame:
    """For `add_rows`: the run of today and seven more days."""
    query = {**_place(config), "hourly": ",".join(_VARIABLES), "forecast_days": _DAYS_AHEAD}
    hours = _hours(_get(_address(config.weather.url, _FORECASTS), query))
    if hours.empty:
        raise SolarjaxError("The reply holds no values. The weather file is as it was.")
    return _rows(hours, _now())


def add_forecasts(path: Path, config: Config, first: date | None = None, days: int = 2) -> int:
    """Today's forecast, and from `first` on those made up to so many `days` ahead. Gives the count of new rows."""
    from filelock import FileLock

    latitude, longitude = config.site.latitude, config.site.longitude
    if latitude is None or longitude is None:
        raise SolarjaxError("Say where the site is, as in site.latitude=52.5 site.longitude=13.4.")
    today = _now().date()
    if first and first > today:
        raise SolarjaxError(f"--from {first} is in the future.")
    check_archive(path)  # a foreign file stops it before anything is sent
    check_place(path, latitude, longitude)
    parts = [archived_rows(config, first, today, days)] if first else []
    parts.append(newest_rows(config))
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock"), timeout=TIMEOUT):  # cron may start a second
        note_place(path, latitude, longitude)
        return add_rows(path, pd.concat(parts).drop_duplicates(["time", "issued"]))
