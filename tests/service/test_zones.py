"""The days on which clocks change, in any zone, whatever the hour of the change."""

from datetime import timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pytest

import solarjax
from tests.helpers import POWER
from tests.service.roof import as_readings, send

HOURS = pd.date_range("2024-01-01", "2025-01-01", freq="h", tz="UTC")
DAY = pd.Timedelta("1D")


@cache
def changes():
    """A zone and a moment for each way in which any zone's clock changed in 2024."""
    ways = {}
    for zone in sorted(name for name in available_timezones() if "/" in name):
        offsets = HOURS.tz_convert(zone).tz_localize(None) - HOURS.tz_localize(None)
        for at in np.flatnonzero(offsets[1:] != offsets[:-1]) + 1:
            wall = (HOURS[at] + offsets[at - 1]).time()
            ways.setdefault((wall, offsets[at] - offsets[at - 1]), (zone, HOURS[at]))
    return list(ways.values())


def roof(zone, first, end):
    """Half a sine of 4 kW around the zone's noon in January, and its longitude."""
    ahead = ZoneInfo(zone).utcoffset(HOURS[0].tz_localize(None)) / timedelta(hours=1)
    times = pd.date_range(first, end, freq="15min", inclusive="left")
    hours = (times.hour + times.minute / 60 + 0.125 + ahead).to_numpy()
    watts = 4000 * np.sin((hours - 6) / 12 * np.pi).clip(0) * (1 - 0.02 * (times.day.to_numpy() % 5))
    return pd.Series(watts.round(1), times.tz_convert(zone).rename("time"), name=POWER), (15 * ahead + 180) % 360 - 180


def test_a_zoned_frame_is_read_as_it_stands_however_its_clock_changes():
    assert len(changes()) > 15
    for zone, moment in changes():
        power, _ = roof(zone, moment - 3 * DAY, moment + 3 * DAY)
        for settings in ([], [f"data.timezone={zone}"]):
            read = solarjax.read(power.reset_index(), *settings)["target"]
            assert read.tz_convert("UTC").to_dict() == power.tz_convert("UTC").to_dict(), zone


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("America/Santiago", "2024-09-08", 23),
        ("America/Santiago", "2024-04-06", 25),
        ("Africa/Cairo", "2024-04-26", 23),
        ("Asia/Beirut", "2024-03-31", 23),
        ("America/Havana", "2024-11-03", 25),
        ("Atlantic/Azores", "2024-03-31", 23),
        ("Atlantic/Azores", "2024-10-27", 25),
        ("America/Nuuk", "2024-03-30", 23),
        ("Australia/Lord_Howe", "2024-10-06", 23.5),
    ],
)
def test_the_service_forecasts_and_scores_the_day_of_a_change(start, clock, zone, day, hours):
    noon = pd.Timestamp(f"{day} 12:00", tz=zone).tz_convert("UTC")
    power, longitude = roof(zone, noon - 4 * DAY, noon + DAY)
    client = start(f"data.timezone={zone}", "site.latitude=0", f"site.longitude={longitude}")
    clock(noon - DAY)
    send(client, as_readings(power[power.index < noon - DAY]))
    tomorrow = client.get("/outlook").raise_for_status().json()["days"][1]
    length = pd.Timestamp(tomorrow["end"]) - pd.Timestamp(tomorrow["start"])
    assert (tomorrow["date"], length) == (day, pd.Timedelta(hours=hours))
    clock(noon + DAY)
    send(client, as_readings(power))
    assert client.get("/").status_code == 200
    (scored,) = client.get("/track-record").json()["days"][:1]
    assert (scored["date"], scored["measured"]) == (
        day,
        pytest.approx(power[power.index.strftime("%F") == day].sum() / 4, abs=1),
    )
    assert not client.get("/status").json()["problems"]
