"""The service's weather, when its source gives nothing, nonsense, a refusal or a reply without an end."""

import shutil
import time
from pathlib import Path

import pandas as pd
import pytest

from solarjax.service import _weather
from solarjax.weather import _open_meteo
from tests.day_ahead.server import of_models, weight_of
from tests.helpers import logged
from tests.service.roof import as_readings, power_between, problems, weather_reply

NOW = pd.Timestamp("2024-06-02T12:07+02:00")
DAYS = list(pd.date_range("2024-05-29", "2024-06-02"))  # with readings, in UTC


@pytest.fixture
def client(start, clock):
    clock(NOW)
    client = start()
    readings = as_readings(power_between(pd.Timestamp("2024-05-29T06:00+02:00"), NOW.floor("h"), "1h"))
    client.post("/readings", json=readings).raise_for_status()
    return client


def spoiled(value, *words):
    """Return a server's answer in which the variables that have all these words in their names are `value`."""

    def reply(query):
        whole = weather_reply(query)
        hourly = whole["hourly"]
        names = [name for name in hourly if name != "time" and all(word in name for word in words)]
        return whole | {"hourly": hourly | {name: [value] * len(hourly["time"]) for name in names}}

    return reply


def archive_requests(server):
    return [query for _, query in server.asked if "start_date" in query]


def days_with_sunlight(client):
    rows = pd.concat(map(pd.read_csv, client.service.weather.files()))
    noons = rows[rows["time"].str.contains("T11") & (rows["ghi"] > 0)]
    return set(pd.to_datetime(noons["time"].str[:10]))


@pytest.mark.parametrize("reply", [spoiled(None, "previous"), spoiled(-999, "previous", "radiation")])
def test_days_that_came_without_sunlight_are_asked_for_again(client, weather, clock, reply):
    weather.reply_to = reply
    client.service.weather.step()
    assert not client.service.weather.awaits_archive()
    weather.reply_to = weather_reply
    clock(NOW + pd.Timedelta("30min"))
    client.service.weather.step()
    assert days_with_sunlight(client) >= set(DAYS)


def test_days_that_the_archive_lacks_are_given_up(client, start, weather, clock):
    weather.reply_to = lambda query: spoiled(None)(query) if "start_date" in query else 400
    counts = []
    for days in (0, 0.001, 0.1, 0.2, 0.5, 1, 2, 4, 8, 16, 32, 64, 128, 256, 512):
        clock(NOW + pd.Timedelta(days=days))
        restarted = start().service.weather
        assert restarted.awaits_archive() == (days == 0)
        restarted.step()
        counts.append(len(archive_requests(weather)))
    assert counts[1] == 1 and 3 < counts[-3] == counts[-1] < 10


def test_days_that_an_earlier_release_wrongly_marked_as_fetched_heal(client, start, weather, clock):
    client.service.weather.step()
    may = client.service.weather.files()[0]
    may.write_text("".join(line for line in may.read_text().splitlines(True) if not line.startswith("2024-05-30T1")))
    marked = {"fetched": NOW.timestamp(), "days": [int(day.timestamp()) // 86400 for day in DAYS]}
    client.service.database.set_note(f"weather {client.service.settings.place}", marked)
    weather.asked.clear()
    client = start()
    client.service.weather.step()
    assert [(query["start_date"], query["end_date"]) for _, query in weather.asked] == [("2024-05-30", "2024-05-30")]
    assert days_with_sunlight(client) >= set(DAYS)


@pytest.mark.parametrize("reply", [spoiled(-999), spoiled(None, "radiation")])
def test_a_run_without_sunlight_is_no_fetch(client, weather, clock, reply):
    client.service.weather.step()
    clock(NOW + pd.Timedelta("61min"))
    before = client.get("/forecast?format=energy").json()[1]["expected"]
    weather.reply_to = reply
    client.service.weather.step()
    assert client.get("/forecast?format=energy").json()[1]["expected"] == before
    assert client.service.weather.fetched == NOW.timestamp()
    assert "weather_not_renewed" in problems(client)
    weather.reply_to = weather_reply
    clock(NOW + pd.Timedelta("63min"))
    client.service.weather.step()
    assert not problems(client)


def test_a_refused_archive_is_said_once_and_holds_nothing_up(client, weather, clock, monkeypatch, caplog):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "s3cret")
    weather.reply_to = lambda query: 403 if "start_date" in query else weather_reply(query)
    said = []
    for hours in (0, 0.1, 1, 12, 25, 26):
        clock(NOW + pd.Timedelta(hours=hours))
        client.service.weather.step()
        said.append(len(problems(client)))
        assert not client.service.weather.awaits_archive()
    assert said == [1, 1, 1, 1, 0, 0]
    assert len(archive_requests(weather)) == 2
    assert logged(caplog).count("archive_refused") == 1 and "s3cret" not in caplog.text
    assert client.service.weather.fetched == time.time()


def test_a_reply_that_trickles_is_reported_after_the_first_attempt_and_given_up(client, weather, monkeypatch):
    monkeypatch.setattr(_open_meteo, "TIMEOUT", 0.3)
    seen = []
    weather.reply_to = lambda query: seen.append(client.service.problems.current()) or weather_reply(query)
    weather.faults += ["trickle"] * 3
    client.service.weather.step()
    assert "timed out" in str(seen[1])
    assert client.service.weather.fetched is None and "timed out" in problems(client)["weather_missing"]["reason"]


def test_a_folder_of_the_first_form_goes_on_with_several_models(start, weather, clock, tmp_path):
    fixture = Path(__file__).parents[1] / "fixtures/service1/state"
    shutil.copytree(fixture, tmp_path / "state")
    weather.reply_to = lambda query: of_models(dict.fromkeys(query["models"].split(","), weather_reply(query)))
    clock("2024-06-05T08:00+02:00")
    client = start("weather.models=[icon_eu,gfs_global]")
    client.service.weather.step()
    may, june = map(pd.read_csv, client.service.weather.files())
    assert set(june["source"].dropna()) == {"icon_eu", "gfs_global"}
    for rows, path in zip((may, june), sorted(fixture.glob("weather/*/*.csv"))):
        old = pd.read_csv(path)
        pd.testing.assert_frame_equal(rows[: len(old)][old.columns], old)
    assert client.get("/forecast?format=energy").json()[1]["expected"] > 5000
    assert not problems(client)


def test_years_of_readings_stay_under_the_limit_of_a_minute(client, weather):
    hours = pd.date_range("2020-01-01T12:00Z", "2024-05-01T12:00Z", freq="h")
    days = hours[(hours.day == 1) & (hours.hour // 4 == 3)]
    client.post("/readings", json=as_readings(pd.Series(1000.0, days))).raise_for_status()
    weather.reply_to = spoiled(None, "previous")
    for _ in range(25):
        client.service.weather.step()
    assert 400 < sum(weight_of(query) for _, query in weather.asked) < 600


def test_only_the_first_request_waits_for_a_fetch_that_hangs(client, monkeypatch):
    slept = []
    monkeypatch.setattr(_weather, "WAIT", 8)
    monkeypatch.setattr(time, "monotonic", lambda: 100 + sum(slept))
    monkeypatch.setattr(time, "sleep", slept.append)
    for _ in range(3):
        client.service.weather.wait()
    assert sum(slept) == pytest.approx(8, abs=0.2)
