"""The service's forecasts, its weather, its track record and its tuning, under a clock that the tests move."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markupsafe import escape

from solarjax import SolarjaxError
from solarjax.runs import open_model
from tests.helpers import cli
from tests.service.roof import (
    PLACE,
    PLANES,
    as_moments,
    as_readings,
    notices,
    power_between,
    problems,
    send,
    weather_reply,
)

NOW = pd.Timestamp("2024-06-02T12:07+02:00")
DAY = pd.Timedelta("1D")
FORMATS = ("evcc", "emhass", "energy")


@pytest.fixture(autouse=True)
def at_noon(clock):
    clock(NOW)


def with_history(client, days, end=NOW, step="15min", factor=1):
    power = factor * power_between(end.floor("D") - days * DAY, end.floor(step), step)
    client.post("/readings", json=as_readings(power)).raise_for_status()
    client.service.weather.step()
    return power


def energy(client):
    return client.get("/forecast?format=energy").raise_for_status().json()


@pytest.mark.parametrize(("days", "step", "settings"), [(20, "15min", []), (3, "5min", [PLANES]), (0, "", [PLANES])])
def test_it_gives_what_the_command_gives(start, weather, tmp_path, days, step, settings):
    client = start(*settings)
    log = []
    since = []
    if days:
        power = with_history(client, days, step=step)
        power.to_csv(tmp_path / "log.csv")
        log = [tmp_path / "log.csv"]
        since = ["--from", power.index[0].tz_convert("UTC").date()]
    client.service.weather.step()
    cli("weather", "--out", tmp_path / "weather.csv", *PLACE[:2], f"weather.url={weather.url}", *since)
    for name in FORMATS:
        reply = client.get("/forecast", params={"format": name})
        common = ["forecast", "pretrained", *log, *PLACE, *settings, "--at", reply.headers["X-Forecast-Made"]]
        assert reply.json() == json.loads(cli(*common, "--format", name, "--weather", tmp_path / "weather.csv").out)
    kept = client.get("/status").json()["weather_folder"]
    assert reply.json() == json.loads(cli(*common, "--format", "energy", "--weather", kept).out)


def test_acknowledged_readings_are_in_the_very_next_forecast(start):
    client = start(PLANES)
    power = with_history(client, 5)
    today = power[NOW.floor("D") :]
    assert energy(client)[0]["produced"] == pytest.approx(today.sum() / 4, rel=0.05)
    client.post("/readings", json=as_readings(today / 2))
    assert energy(client)[0]["produced"] == pytest.approx(today.sum() / 8, rel=0.07)


def test_without_planes_it_says_what_it_waits_for_and_then_forecasts(start):
    client = start()
    client.service.weather.step()
    reply = client.get("/forecast")
    assert client.get("/forecast?format=evcc").raise_for_status().json() == []
    assert reply.status_code == 503 and "site.planes" in reply.json()["detail"]
    assert escape(notices(client)["no_forecast_yet"]["text"]) in client.get("/").text
    with_history(client, 0)
    assert energy(client)[1]["expected"] > 1000
    assert not problems(client)


def test_the_outlook_has_seven_whole_days_that_agree_with_the_forecast(start, clock):
    now = pd.Timestamp("2024-10-26T15:00+02:00")  # tomorrow has 25 hours
    clock(now)
    client = start(PLANES)
    with_history(client, 10, now)
    outlook = client.get("/outlook").json()
    hours = pd.DataFrame(outlook["hours"])
    assert (hours["start"][1:].to_numpy() == hours["end"][:-1].to_numpy()).all()
    by_day = hours.groupby(hours["start"].str[:10])["forecast"]
    assert list(by_day.size()[:7]) == [24, 25, 24, 24, 24, 24, 24]
    assert [day["expected"] for day in outlook["days"][1:]] == pytest.approx(list(by_day.sum()[1:7]), abs=2)
    assert [day["expected"] for day in outlook["days"][:2]] == [day["expected"] for day in energy(client)]


def test_weather_is_fetched_each_hour_and_each_past_day_once(start, weather, clock):
    client = start()
    with_history(client, 200, step="1h")
    for seconds in range(0, 3700, 20):
        clock(NOW + pd.Timedelta(seconds=seconds))
        client.service.weather.step()
    start().service.weather.step()
    archive = [query for _, query in weather.asked if "start_date" in query]
    days = [day for query in archive for day in pd.date_range(query["start_date"], query["end_date"])]
    assert sorted(days) == list(pd.date_range("2023-11-14", "2024-06-02"))
    assert (len(archive), len(weather.asked)) == (3, 5)


def test_with_the_weather_down_for_days_it_goes_on_and_says_so(start, weather, clock):
    client = start(PLANES)
    with_history(client, 10)
    weather.faults += [503] * 1000
    weather.asked.clear()
    for minutes in range(60, 1500, 5):
        clock(NOW + pd.Timedelta(minutes=minutes))
        client.service.weather.step()
    assert len(weather.asked) < 320
    for days in (3, 12):
        clock(NOW + days * DAY)
        with_history(client, days, NOW + days * DAY)
        assert energy(client)[1]["expected"] > 5000
        assert round(problems(client)["weather_not_renewed"]["age"] / 86400) == days
    weather.faults.clear()
    clock(NOW + 12.1 * DAY)
    client.service.weather.step()
    assert not problems(client)


def test_a_damaged_weather_file_or_a_long_silence_leaves_a_lesser_forecast(start, clock):
    client = start(PLANES)
    with_history(client, 10)
    for path in client.service.weather.files():
        path.write_bytes(b"\0\1\2")
    assert energy(client)[1]["expected"] > 5000
    assert list(notices(client)) == ["weather_unusable"]
    shutil.rmtree(client.service.weather.folder)
    clock(NOW + 70 * DAY)
    client.service.weather.step()
    assert energy(client)[1]["expected"] > 5000
    status = client.get("/status").json()
    assert list(notices(client)) == ["log_stale"] and "--at" not in str(status)
    assert [notice["text"] for notice in status["notices"]] == status["problems"] + status["warnings"]


def test_corrected_coordinates_get_weather_of_their_own(start, weather):
    with_history(start(), 5)
    weather.asked.clear()
    start("site.longitude=-13.4").service.weather.step()
    assert [query["longitude"] for _, query in weather.asked] == ["-13.4", "-13.4"]


def test_the_track_record_scores_the_night_befores_forecast(start, clock):
    client = start(PLANES)
    said = {}
    for day in range(4):
        evening = NOW.floor("D") + day * DAY + pd.Timedelta("23h50min")
        clock(evening)
        with_history(client, 0 if day else 8, evening)
        tomorrow = energy(client)[1]
        said[tomorrow["date"]] = tomorrow["expected"]
    clock(evening + pd.Timedelta("1h"))
    record = start(PLANES).get("/track-record").json()
    came = power_between(NOW.floor("D"), evening).resample("D").sum() / 4
    assert [day["date"] for day in record["days"]] == ["2024-06-05", "2024-06-04", "2024-06-03"]
    assert record["mean_error_of_yesterday"] == pytest.approx(came.diff().abs().mean(), abs=1)
    errors = [abs(said[f"{day:%F}"] - watt_hours) for day, watt_hours in came[1:].items()]
    assert record["mean_error"] == pytest.approx(sum(errors) / 3, abs=1)
    issued = start(PLANES).get("/issued", params={"at": "2024-06-03T08:00:00+02:00"}).json()
    assert sum(hour["forecast"] for hour in issued["hours"][1:25]) == pytest.approx(said["2024-06-03"], abs=2)


@pytest.mark.parametrize(
    ("fault", "step"),
    [("65535", "15min"), ("65535", "1h"), ("65535", "1min"), ("spike", "15min"), ("negative", "15min"), ("mark", "1h")],
)
def test_a_day_has_one_total_in_the_forecast_and_the_track_record(start, clock, fault, step):
    evening = NOW.floor("D") + pd.Timedelta("23h")
    power = power_between(NOW.floor("D") - 6 * DAY, evening, step)
    total = power[NOW.floor("D") :].sum() * (pd.Timedelta(step) / pd.Timedelta("1h"))
    posted = -power if fault == "negative" else power.copy()
    posted[NOW.floor("h")] = {"65535": 65535, "spike": 25000}.get(fault, posted[NOW.floor("h")])
    readings = as_readings(posted, curtailed=False)
    for reading in readings[-13:-8] if fault == "mark" else []:
        reading.update(curtailed=True, power=reading["power"] / 2)
        total -= reading["power"]
    clock(evening - DAY)
    client = start(PLANES)
    energy(client)
    clock(evening)
    send(client, readings)
    client.service.weather.step()
    produced = energy(client)[0]["produced"]
    clock(evening + pd.Timedelta("2h"))
    measured = client.get("/track-record").json()["days"][0]["measured"]
    assert (produced, measured) == pytest.approx((total, total), rel=0.005)


@pytest.mark.parametrize("now", ["09:05", "09:50"])
def test_momentary_readings_give_what_was_produced_so_far(start, clock, now):
    now = pd.Timestamp(f"2024-06-02T{now}+02:00")
    clock(now)
    truth = power_between(now.floor("D") - 8 * DAY, now, "1min")
    client = start()
    send(client, as_moments(truth[::60]))
    client.service.weather.step()
    assert energy(client)[0]["produced"] == pytest.approx(truth[now.floor("D") :].sum() / 60, rel=0.03)
    assert "gap_today" not in notices(client)


def test_a_lump_in_the_last_reading_leaves_the_forecast_as_it_was(start):
    client = start()
    power = with_history(client, 5)
    clean = energy(client)
    power.iloc[-5:] = [0, 0, 0, 0, power.iloc[-5:].sum()]
    send(client, as_readings(power))
    assert [day["expected"] for day in energy(client)] == pytest.approx([day["expected"] for day in clean], rel=0.01)


def test_a_day_with_a_gap_is_not_scored(start, clock):
    client = start(PLANES)
    with_history(client, 8)
    energy(client)
    clock(NOW + 2 * DAY)
    with_history(client, 1, NOW + DAY)
    record = client.get("/track-record").json()
    assert (record["scored"], record["days"][0]["measured"]) == (0, None)


def test_a_failed_tuning_is_reported_and_tried_again_a_day_later(start, clock, monkeypatch):
    client = start()
    with_history(client, 50, step="1h")
    monkeypatch.setattr("sys.executable", shutil.which("false"))
    tried = []
    for hours in (0.5, 2, 20, 27):
        clock(NOW + pd.Timedelta(hours=hours))
        client.service.weather.step()
        client.service.tuning.step()
        tried.append((client.get("/status").json()["tuning"] or {}).get("time"))
    assert tried == [None, *["2024-06-02T14:07:00+02:00"] * 2, "2024-06-03T15:07:00+02:00"]
    assert energy(client)[1]["expected"] > 5000
    assert "tuning_failed" in problems(start())


@pytest.mark.slow
def test_a_challenger_is_taken_only_if_better_on_unseen_days(start, clock):
    """The brightest days give least, which no regression on the weather can follow, and only tuning can learn."""
    client = start()
    power = power_between(NOW.floor("D") - 85 * DAY, NOW.floor("h"), "1h")
    highest = power.groupby(power.index.date).transform("max")
    dimmed = power * (1 - 0.7 * (highest > 0.85 * highest.rolling(15 * 24, 1, center=True).max()))
    client.post("/readings", json=as_readings(dimmed))
    client.service.weather.step()
    clock(NOW + pd.Timedelta("2h"))
    client.service.tuning.step()
    client = start()
    energy(client)
    status = client.get("/status").json()
    assert "so it was taken" in status["tuning"]["outcome"] and not status["problems"]
    assert open_model(status["model"]).seen_until <= (NOW - 13.9 * DAY).timestamp() + 3600

    clock(NOW + 8 * DAY)  # with no new readings, the next challenger is the same model
    client.service.tuning.step()
    assert "so the model stays" in client.get("/status").json()["tuning"]["outcome"]
    assert client.service.tuning.model == status["model"]

    Path(status["model"], "model", "model.json").write_text("{")
    client = start()
    assert energy(client)[1]["expected"] > 1000
    assert list(problems(client)) == ["tuned_model_unusable"]


def test_a_state_folder_of_version_1_opens_whole(start, tmp_path, clock):
    fixture = Path(__file__).parents[1] / "fixtures" / "service1"
    shutil.copytree(fixture / "state", tmp_path / "state")
    clock("2024-06-04T00:50+02:00")
    client = start(PLANES)
    for route, expected in json.loads((fixture / "replies.json").read_text()).items():
        assert client.get(route).json().items() >= expected.items()
    assert client.get("/readings.csv").text == (fixture / "readings.csv").read_text()
    status = client.get("/status").json()
    assert (status["readings"], status["weather_fetched"]) == (380, "2024-06-03T23:50:00+02:00")
    assert status["tuning"]["outcome"] == "The challenger was no better."
    assert client.delete("/readings?from=2024-06-03T20:00Z&to=2024-06-04T00:00Z").json() == {"removed": 4}


def test_a_state_folder_of_version_2_opens_whole(start, tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures" / "service2"
    shutil.copytree(fixture / "state", tmp_path / "state")
    client = start(PLANES)
    for route, expected in json.loads((fixture / "replies.json").read_text()).items():
        assert client.get(route).text == expected
    removed = as_readings(power_between("2024-05-31T08:00Z", "2024-05-31T12:00Z", "1h"))
    assert send(client, removed, source="logger") == {"new": 0, "replaced": 0, "withheld": 4}


@pytest.mark.parametrize(("pragma", "cause"), [("user_version = 3", "newer"), ("application_id = 7", "not a database")])
def test_a_newer_or_foreign_database_is_refused(start, pragma, cause):
    start().service.database._connection.execute(f"PRAGMA {pragma}")
    with pytest.raises(SolarjaxError, match=cause):
        start()


@pytest.mark.parametrize(("fault", "said"), [("none", False), ("kW", True), ("kW today", True)])
def test_mistakes_in_posting_are_pointed_out(start, fault, said):
    power = power_between(NOW.floor("D") - 5 * DAY, NOW.floor("15min"))
    if said:
        power.iloc[-40 if fault == "kW today" else 0 :] /= 1000
    client = start()
    client.post("/readings", json=as_readings(power))
    energy(client)
    assert ("readings_very_small" in notices(client)) == said


def test_planes_that_look_like_a_slip_are_pointed_out(start):
    client = start("site.planes=[[4200,35,0]]")
    client.service.weather.step()
    energy(client)
    assert "planes_face_away" in notices(client) and "4.2 MW" in notices(client)["plane_very_large"]["text"]
    assert client.get("/issued?at=2024-06-02T13:00:00+02:00").status_code == 200


def test_it_follows_a_tracker_and_its_inverter_and_shows_them(start):
    client = start("site.planes=[{kwp:9,tracking:dual_axis,inverter_kw:2}]")
    client.service.weather.step()
    tomorrow = energy(client)[1]["expected"]
    assert "9 kWp, tracking on two axes, at most 2 kW" in client.get("/").text
    client = start("site.planes=[{kwp:9,tilt:30,azimuth:180,inverter_kw:2}]")
    client.service.weather.step()
    assert 1.05 * energy(client)[1]["expected"] < tomorrow < 17 * 2000  # the sun is up for under 17 hours


def test_a_polar_night_promises_nothing_though_the_last_output_was_in_autumn(start, clock, weather):
    def dark_in_winter(query):
        hourly = (reply := weather_reply(query))["hourly"]
        is_lit = np.array(hourly["time"]) < "2024-10-20"
        return reply | {"hourly": hourly | {n: (is_lit * hourly[n]).tolist() for n in hourly if "radia" in n}}

    clock("2024-12-20T12:00Z")
    weather.reply_to = dark_in_winter
    power = power_between("2024-09-15T00:00Z", "2024-12-20T12:00Z", "1h")
    power["2024-10-20":] = 0.0
    client = start("site.latitude=69.6", PLANES)
    send(client, as_readings(power))
    client.service.weather.step()
    assert [day["q90"] for day in client.get("/outlook").json()["days"][1:]] == [0] * 6
