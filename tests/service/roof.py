"""A roof in Berlin at any date, a weather service for it, and the service as a process of its own."""

import io
import os
import re
import subprocess
import time
from contextlib import contextmanager

import httpx
import numpy as np
import pandas as pd
import pvlib

from tests.day_ahead.server import hours_asked, reply_of
from tests.helpers import POWER, command

PLACE = ["site.latitude=52.5", "site.longitude=13.4", "data.timezone=Europe/Berlin"]
INGRESS = "172.30.32.2"
PLANES = "site.planes=[[5,30,180]]"
_CLEARNESS = np.random.default_rng(0).uniform(0.3, 1.0, 1000)


def ghi_at(times):
    """Each day has its own clearness."""
    zenith = pvlib.solarposition.ephemeris(times, 52.5, 13.4)["apparent_zenith"]
    return pvlib.clearsky.haurwitz(zenith)["ghi"].to_numpy() * _CLEARNESS[times.as_unit("s").asi8 // 86400 % 1000]


def power_between(first, end, step="15min"):
    """In W, stamped at each step's start."""
    times = pd.date_range(first, end, freq=step, inclusive="left", name="time").tz_convert("Europe/Berlin")
    return pd.Series(4.6 * ghi_at(times + pd.Timedelta(step) / 2), times, name=POWER).round(1)


def as_readings(power, **more):
    """Means, each of one step."""
    seconds = power.index.to_series().diff().min().total_seconds()
    return as_moments(power, seconds=seconds, **more)


def as_moments(power, **more):
    return [{"time": time.isoformat(), "power": watts, **more} for time, watts in power.items()]


def send(client, readings, **query):
    return client.post("/readings", json=readings, params=query).raise_for_status().json()


def csv_of(client, **query):
    rows = pd.read_csv(io.StringIO(client.get("/readings.csv", params=query).text))
    return rows.set_index(pd.to_datetime(rows.pop("time"), utc=True).dt.tz_convert("Europe/Berlin"))


def notices(client):
    return {notice["code"]: notice for notice in client.get("/status").json()["notices"]}


def problems(client):
    return {code: notice["values"] for code, notice in notices(client).items() if notice["is_problem"]}


def weather_reply(query):
    ends = hours_asked(query, pd.Timestamp(time.time(), unit="s").normalize())
    ghi = ghi_at(ends.tz_localize("UTC") - pd.Timedelta("30min"))
    ghi = ghi * (0.8 + 0.4 * _CLEARNESS[ends.as_unit("s").asi8 // 86400 % 997]) * 0.92  # a forecast errs
    usual = {"cloud_cover": 40, "temperature_2m": 12, "relative_humidity_2m": 60, "wind_speed_10m": 2}
    usual |= {"precipitation": 0, "snowfall": 0}
    columns = {name: np.full(len(ends), value) for name, value in usual.items()} | {
        "shortwave_radiation": ghi,
        "direct_normal_irradiance": 0.6 * ghi,
        "diffuse_radiation": 0.6 * ghi,
    }
    names = query["hourly"].split(",")
    return reply_of(ends, {name: columns[name.split("_previous")[0]].round(1).tolist() for name in names})


def eventually(check, seconds=90):
    """The first true result."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.2)
    return result


@contextmanager
def served(*arguments, port=0, token="", before=()):
    """A client of `solarjax serve`, with its `process`. At the end, that is killed."""
    environment = os.environ | {"SOLARJAX_TOKEN": token}
    started = [*before, *command("serve", "--port", port, *arguments)]
    with subprocess.Popen(started, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            said = ""
            while not (address := re.search(r"Serving at http://.*:(\d+)/", said)):
                said += (line := process.stderr.readline())
                assert line, said
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            url = f"http://127.0.0.1:{address[1]}"
            with httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False) as client:
                client.process = process
                yield client
        finally:
            process.kill()
