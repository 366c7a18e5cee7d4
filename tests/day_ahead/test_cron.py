"""The cron job of docs/day-ahead.md, hour by hour through two weeks in which much goes wrong."""

import json
import re
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from solarjax import workflows
from tests.day_ahead.server import hours_asked, reply_of, serving
from tests.day_ahead.weather import SMALL
from tests.helpers import POWER, cli, codes, logged

pytestmark = pytest.mark.slow
ZONE = "Europe/Berlin"
HOUR = pd.Timedelta("1h")
TIMES = pd.date_range("2023-08-10", "2023-11-14", freq="15min", tz=ZONE)
DAYS = pd.date_range("2023-08-10", "2023-11-14").date
CLEARNESS = pd.Series(np.random.default_rng(0).uniform(0.35, 1, len(DAYS)), DAYS)
CLEARNESS[DAYS[-24:]] = np.resize([0.9, 0.6, 0.85, 0.95, 0.7], 24)
SOLAR_HOURS = (TIMES.tz_convert("Etc/GMT-1").hour + (TIMES.minute + 7.5) / 60).to_numpy()
GHI = pd.Series(800 * np.sin((SOLAR_HOURS - 6) / 12 * np.pi).clip(0) * CLEARNESS[TIMES.date].to_numpy(), TIMES)


@cache
def at(text):
    return pd.Timestamp(f"2023-{text}", tz=ZONE)


def during(times, span):
    return (times >= at(span[0])) & (times < at(span[1]))


FIRST, LAST = at("10-23 00:05"), at("11-07 00:05")  # the clocks go back on 29 October
LOGGER_OFF = ("10-24 13:00", "10-25 10:00")
WEATHER_DOWN = ("10-25 18:00", "10-26 06:00")
LOG_NOT_COPIED = ("10-26 12:00", "10-28 14:00")
SNOW = ("10-30 00:00", "10-31 00:00")
STRING_LOST = ("11-03 00:00", "12-31 00:00")
STORM = ("11-02 00:00", "11-03 00:00")  # which the weather foresees only on the evening before
STORM_FORESEEN = at("11-01 20:00")
ACTUAL_GHI = GHI.mask(during(TIMES, STORM), GHI / 4)
WATTS = (5 * ACTUAL_GHI * np.select([during(TIMES, SNOW), during(TIMES, STRING_LOST)], [0, 0.5], 1)).round(1)


def log_at(now):
    """The inverter is silent at night, and the logger a quarter of an hour late."""
    known = at(LOG_NOT_COPIED[0]) if during(now, LOG_NOT_COPIED) else now - pd.Timedelta("30min")
    written = WATTS[(known > TIMES) & (GHI > 0) & ~during(TIMES, LOGGER_OFF)]
    return written.tz_localize(None).rename(POWER).rename_axis("time")


def reply_at(now, query):
    """Each day's sunlight is off by some percent. A stamp is the end of its hour."""
    times = hours_asked(query, now.tz_convert("UTC").tz_localize(None).normalize())
    ghi = (ACTUAL_GHI if now >= STORM_FORESEEN else GHI).tz_convert("UTC").resample("h").mean().tz_localize(None)
    error = 1 + 0.1 * np.sin(2.4 * times.day_of_year.to_numpy())
    light = (ghi.reindex(times - HOUR).fillna(0).to_numpy() * error).round(1).tolist()
    names = query["hourly"].split(",")
    return reply_of(times, {name: light if "shortwave" in name else [None] * len(times) for name in names})


def documented_commands():
    page = (Path(__file__).parents[2] / "docs/day-ahead.md").read_text()
    script = re.search(r"#!/bin/sh\n(.*?)```", page, re.DOTALL)[1]
    lines = [line.partition(">")[0] for line in script.splitlines() if line.startswith("solarjax")]
    return [shlex.split(line, comments=True)[1:] for line in lines]


def energy_between(first, last):
    """In Wh, with the quarter of an hour that holds either end in part."""
    total = np.append(0, WATTS.cumsum() / 4)[:-1]
    return np.diff(np.interp([first.timestamp(), last.timestamp()], TIMES.as_unit("s").asi8, total))[0]


def check_times(now, slots, emhass, days):
    hour = now.tz_convert("UTC").floor("h")
    edges = pd.date_range(hour, periods=49, freq="h")
    assert [pd.Timestamp(slot["start"]) for slot in slots] == list(edges[:-1])
    assert [pd.Timestamp(slot["end"]) for slot in slots] == list(edges[1:])
    for curve in emhass.values():
        assert list(map(pd.Timestamp, curve)) == list(edges[: len(curve)])
        assert list(curve.values())[-1] == 0
    assert list(emhass["pv_power_forecast"].values())[:48] == [slot["value"] for slot in slots]
    assert [day["date"] for day in days] == [str(now.date()), str(now.date() + pd.Timedelta("1D"))]
    dark = ACTUAL_GHI.tz_convert("UTC").resample("h").mean()[edges[:-1]].to_numpy() == 0
    assert not np.array([slot["value"] for slot in slots])[dark].any()


def can_be_known(now, date):
    """False for a day that an event spoils of which nothing could tell yet."""
    spoiled = {"10-30": at("10-31 00:00"), "11-02": STORM_FORESEEN}
    known_from = at("11-05 00:00") if date >= "11-03" else spoiled.get(date, FIRST)
    is_just_after_snow = date in ("10-31", "11-01") and at("10-30 06:00") < now < at("10-31 12:00")
    return now >= known_from and not is_just_after_snow


def check_energy(now, days):
    midnights = [pd.Timestamp(now.date() + pd.Timedelta(days=i), tz=ZONE) for i in range(3)]
    for day, first, last in zip(days, midnights, midnights[1:]):
        truth = energy_between(first, last)
        assert day["q10"] <= day["expected"] <= day["q90"]
        assert day["expected"] == pytest.approx(day["produced"] + day["remaining"], rel=1e-4)
        if first == at(STORM[0]) and now >= STORM_FORESEEN:  # the model has seen no such day, and believes most of it
            assert 0.75 * truth < day["expected"] < 2.2 * truth
        elif can_be_known(now, day["date"][5:]):
            assert day["expected"] == pytest.approx(truth, rel=0.25)
        elif day["expected"] == 0 and truth and now.hour < 6:
            assert day["q90"] > 0.95 * truth
    so_far = energy_between(midnights[0], now)
    assert days[0]["produced"] == pytest.approx(so_far, rel=0.25 if days[0]["estimated"] > 2000 else 0.02, abs=700)


def check_notices(now, given):
    """Each is given while it must be, and never outside the span in which it may be."""
    spans = {
        "logger_stopped": [("10-24 16:30", "10-25 10:00"), ("10-26 15:30", "10-28 14:00")],
        "gap_today": [("10-24 15:00", "10-25 00:00"), ("10-25 09:00", "10-26 00:00")],
        "no_output": [("10-30 19:00", "10-31 06:00")],
        "output_fell": [("11-05 00:00", "11-08 00:00")],
    }
    allowed = {
        "logger_stopped": [("10-24 13:00", "10-25 12:00"), ("10-26 12:00", "10-28 14:00")],
        "gap_today": [("10-24 13:00", "10-28 14:00")],
        "no_output": [("10-30 12:00", "10-31 10:00")],
        "output_fell": [("11-04 09:00", "11-08 00:00")],  # from the second morning without the string
    }
    for code in spans:
        assert code in given or not any(during(now, span) for span in spans[code]), code
        assert code not in given or any(during(now, span) for span in allowed[code]), code
    assert not {"weather_gap", "model_without_weather"} & set(given)


def test_two_weeks(tmp_path, clock, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    fetch, forecast = documented_commands()
    results = []
    original = workflows.forecast
    monkeypatch.setattr(workflows, "forecast", lambda *arguments: results.append(original(*arguments)) or results[-1])
    now = FIRST - HOUR
    with serving(lambda query: reply_at(now, query)) as server:
        fetch.append(f"weather.url={server.url}")
        clock(now)
        log_at(now).to_csv("roof.csv")
        cli(*fetch, "--from", DAYS[0])
        settings = [*SMALL, "rival=false", "train.epochs=8", "task.split=[0.85,0.15,0]", f"data.timezone={ZONE}"]
        cli("train", "roof.csv", *settings, "--out", "runs/days", "--weather", "weather.csv")
        for now in pd.date_range(FIRST, LAST, freq="h"):
            clock(now)
            log_at(now).to_csv("roof.csv")
            is_down = during(now, WEATHER_DOWN)
            server.faults[:] = [503] * 3 * is_down
            cli(*fetch, status=2 * is_down)
            printed = cli(*forecast)
            caplog.clear()
            result = results.pop()
            emhass, days = (workflows.for_planner(result, form) for form in ("emhass", "energy"))
            try:
                check_times(now, json.loads(printed.out), emhass, days)
                check_energy(now, days)
                check_notices(now, codes(printed.notices) + logged(caplog))
            except AssertionError as error:
                error.add_note(f"At {now}: {days}\n{printed.err}{caplog.text}")
                raise
