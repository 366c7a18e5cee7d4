"""For the service's benchmark: a roof in Berlin, and a weather service for it."""

import json
import time
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import pvlib

LATITUDE, LONGITUDE = 52.5, 13.4
SETTINGS = [
    f"site.latitude={LATITUDE}",
    f"site.longitude={LONGITUDE}",
    "data.timezone=Europe/Berlin",
    "site.planes=[[5,30,180]]",
]
_CLEARNESS = np.random.default_rng(0).uniform(0.3, 1.0, 1000)  # of each day
_OPEN_METEO = {
    "shortwave_radiation": "ghi",
    "direct_normal_irradiance": "dni",
    "diffuse_radiation": "dhi",
    "cloud_cover": "cloud_cover",
    "temperature_2m": "temp_air",
    "relative_humidity_2m": "relative_humidity",
    "wind_speed_10m": "wind_speed",
    "precipitation": "precipitation",
    "snowfall": "snowfall",
}


def ghi_at(times: pd.DatetimeIndex) -> np.ndarray:
    zenith = pvlib.solarposition.ephemeris(times, LATITUDE, LONGITUDE)["apparent_zenith"]
    return pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy() * _CLEARNESS[times.as_unit("s").asi8 // 86400 % 1000]


def forecast_of(starts: pd.DatetimeIndex) -> pd.DataFrame:
    """Of the hours from `starts`. No two calls agree."""
    ghi = ghi_at(starts + pd.Timedelta("30min")) * np.random.uniform(0.7, 1.3, len(starts))
    usual = {
        "cloud_cover": 40,
        "temp_air": 12,
        "relative_humidity": 60,
        "wind_speed": 2,
        "precipitation": 0.2,
        "snowfall": 0,
    }
    others = {name: value * np.random.uniform(0.5, 1.5, len(starts)) for name, value in usual.items()}
    return pd.DataFrame({"ghi": ghi, "dni": 0.6 * ghi, "dhi": 0.6 * ghi} | others).round(1)


class OpenMeteo(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        query = dict(parse_qsl(urlsplit(self.path).query))
        today = pd.Timestamp(time.time(), unit="s").normalize()
        last = pd.Timestamp(query.get("end_date", today + pd.Timedelta("7D"))) + pd.Timedelta("23h")
        ends = pd.date_range(query.get("start_date", today), last, freq="h")
        hourly = {}
        for model in query["models"].split(","):
            hours = forecast_of(ends.tz_localize("UTC") - pd.Timedelta("1h"))
            for name in query["hourly"].split(","):
                hourly[f"{name}_{model}"] = hours[_OPEN_METEO[name.split("_previous")[0]]].tolist()
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"hourly": hourly | {"time": list(ends.strftime("%Y-%m-%dT%H:%M"))}}).encode())

    def log_message(self, *arguments: object) -> None:
        pass
