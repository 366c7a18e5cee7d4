"""Readings that are replaced or removed, and what was learned from them."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from solarjax.service._history import history_in
from tests.helpers import POWER
from tests.service.roof import as_moments, as_readings, csv_of, power_between, problems, send

NOW = pd.Timestamp("2024-06-10T23:00+02:00")
DAY = pd.Timedelta("1D")
FIRST = NOW.floor("D") - 8 * DAY
TRUTH = power_between(FIRST, NOW, "1min")


@pytest.fixture(autouse=True)
def in_the_evening(clock):
    clock(NOW)


def means(step, factor=1, offset="0min"):
    return as_readings(factor * TRUTH.resample(step, offset=offset).mean()[1:-1].round(1))


def moments(step, factor=1, offset=0):
    return as_moments(factor * TRUTH[offset :: pd.Timedelta(step) // pd.Timedelta("1min")])


def daily_kwh(power):
    return (power.resample("h").mean().resample("D").sum() / 1000).tolist()


def remove(client, first, end):
    return client.delete("/readings", params={"from": first.isoformat(), "to": end.isoformat()}).json()


def take(client, power, path):
    power.to_csv(path)
    client.service.add_history(*history_in([path], client.service.settings))


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        (means("5min", 0.3), means("1h")),
        (means("5min", 1.05), means("1h")),
        (means("1h", 3), means("5min")),
        (means("1h", 0.3), means("1h", offset="30min")),
        (means("10min", 0.3), means("15min")),
        (moments("2min", 0.3), means("1h")),
        (moments("2min", 0.3, offset=1), moments("30min")),
        (means("5min", 0.3), moments("1h")),
    ],
)
def test_what_is_sent_later_replaces_what_it_overlaps(start, wrong, right):
    client = start()
    send(client, wrong)
    reply = send(client, right)
    assert daily_kwh(csv_of(client)[POWER]) == pytest.approx(daily_kwh(TRUTH), rel=0.005)
    assert reply["new"] == len(right)
    assert reply["replaced"] >= 0.95 * sum(reading["power"] > 50 for reading in wrong)
    stored = len(csv_of(client, raw=True))
    assert stored == client.get("/status").json()["readings"] == len(wrong) + len(right) - reply["replaced"]


def test_a_correction_changes_only_its_own_time_and_counts_as_the_true_readings(start):
    client = start()
    send(client, means("5min"))
    client.service.weather.step()
    clean = client.get("/forecast").json()[1]["expected"]
    before = csv_of(client)[POWER]
    noon = FIRST + pd.Timedelta("12h")
    assert send(client, [{"time": noon.isoformat(), "power": 7, "seconds": 3600}]) == {"new": 1, "replaced": 12}
    after = csv_of(client)[POWER]
    assert after[after != before].to_dict() == dict.fromkeys(pd.date_range(noon, periods=12, freq="5min"), 7)
    send(client, means("5min", 0.3))
    send(client, means("1h"))
    assert client.get("/forecast").json()[1]["expected"] == pytest.approx(clean, rel=0.03)


@pytest.mark.parametrize(
    ("earlier", "later"),
    [(means("5min"), means("1h")), (moments("2min"), means("1h")[6:18]), (means("5min"), moments("1h"))],
)
def test_finer_readings_stay_where_they_agree(start, earlier, later):
    client = start()
    send(client, earlier)
    before = csv_of(client)[POWER]
    assert send(client, later)["replaced"] == 0
    assert csv_of(client)[POWER][before.index].to_dict() == before.to_dict()


def test_readings_that_interleave_or_slide_replace_nothing(start):
    cloudy = as_moments(TRUTH[:1440] * np.random.default_rng(0).uniform(0.3, 1, 1440))
    client = start()
    batches = [cloudy[:720:2], cloudy[1:720:2], cloudy[722:903], cloudy[903:]]
    assert [send(client, batch)["replaced"] for batch in batches] == [0] * 4
    hours_so_far = TRUTH.rolling(60).mean().shift(-59)[2000:2300:15]
    assert not any(send(client, [reading])["replaced"] for reading in as_moments(hours_so_far, seconds=3600))


def test_a_span_is_removed_and_nothing_else(start):
    client = start()
    send(client, means("1h"))
    before = csv_of(client)
    first, end = FIRST + pd.Timedelta("36h30min"), FIRST + 2 * DAY
    assert (remove(client, first, end), remove(client, first, end)) == ({"removed": 12}, {"removed": 0})
    kept = before[(before.index < first.floor("h")) | (before.index >= end)]
    client = start()
    assert csv_of(client).equals(kept)
    assert client.get("/status").json()["readings"] == len(kept)
    assert client.delete("/readings?from=2000-01-01T00:00:00+01:00&to=2100-01-01T00:00Z").json()["removed"] == len(kept)
    assert csv_of(client).empty and client.get("/forecast").status_code == 503


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("", "`from`"),
        ("from=2024-06-03T00:00Z", "`to`"),
        ("from=2024-06-03T00:00&to=2024-06-04T00:00Z", "timezone"),
        ("from=2024-06-04T00:00Z&to=2024-06-03T00:00Z", "later"),
    ],
)
def test_a_doubtful_span_removes_nothing(start, query, cause):
    client = start()
    count = send(client, means("1h"))["new"]
    reply = client.delete(f"/readings?{query}")
    assert (reply.status_code, client.get("/status").json()["readings"]) == (422, count)
    assert cause in reply.json()["detail"]


def test_a_source_brings_back_nothing_that_was_removed_or_replaced(start, clock):
    client = start()
    wrong = means("5min", 0.3)
    send(client, wrong, source="logger")
    send(client, means("1h")[23:47])
    remove(client, NOW.floor("D"), NOW + 9 * DAY)
    mended = csv_of(client)
    client = start()
    assert send(client, wrong, source="logger")["new"] == 0
    assert csv_of(client).equals(mended)
    clock(NOW + DAY)
    live = [{"time": (NOW + DAY / 2).isoformat(), "power": 5}]
    assert send(client, live, source="logger") == {"new": 1, "replaced": 0, "withheld": 0}
    assert send(client, means("1h")[-5:])["new"] == 5


def remove_source(client, name):
    return client.delete("/sources", params={"name": name}).json()["removed"]


def test_what_the_owner_removed_or_replaced_stays_so_when_the_sensors_change(start):
    client = start()
    send(client, means("5min", 0.3), source="one sensor")
    send(client, means("1h")[23:47])
    remove(client, NOW.floor("D"), NOW + 9 * DAY)
    mended = csv_of(client)
    remove_source(client, "one sensor")
    assert send(client, means("5min", 0.3), source="two sensors")["withheld"] > 0
    assert csv_of(client).equals(mended)


def test_a_correction_holds_against_a_source_that_comes_later(start):
    client = start()
    send(client, means("1h", 0.3))
    send(client, means("1h")[23:47])
    mended = csv_of(client)
    send(client, means("1h", 0.3), source="later")
    assert csv_of(client).equals(mended)


def test_a_history_file_fills_the_parts_of_days_that_went_with_a_source(start, tmp_path):
    hours = TRUTH.resample("h").mean().round(1)
    client = start()
    take(client, hours[:96], tmp_path / "log.csv")
    whole = csv_of(client)
    send(client, as_readings(hours[34:96].round()), source="rounded")
    remove_source(client, "rounded")
    assert csv_of(client)[POWER].sum() < whole[POWER].sum() / 2
    take(client, hours[:96], tmp_path / "log.csv")
    assert csv_of(client).equals(whole)


@pytest.mark.parametrize("step", ["5min", "1h"])
def test_a_source_is_removed_with_its_own_readings_alone(start, step):
    client = start()
    send(client, means(step)[:107])
    before = csv_of(client, raw=True)
    count = send(client, means("1h"), source="first sensor")["new"]
    assert client.get("/status").json()["sources"] == ["first sensor"]
    assert remove_source(client, "first sensor") == count
    assert csv_of(client, raw=True).equals(before) and client.get("/status").json()["sources"] == []


def test_what_a_removed_source_had_replaced_can_come_back(start, tmp_path):
    hours = TRUTH.resample("h").mean().round(1)
    client = start()
    take(client, hours[:96], tmp_path / "log.csv")
    send(client, as_readings(hours[96:]), source="right")
    send(client, as_readings(3 * hours), source="wrong")
    remove_source(client, "wrong")
    take(client, hours[:96], tmp_path / "log.csv")
    assert send(client, as_readings(hours[96:]), source="right")["withheld"] == 0
    assert daily_kwh(csv_of(client)[POWER]) == pytest.approx(daily_kwh(TRUTH), rel=0.001)


@pytest.mark.parametrize("factor", [2, 0.8, -1, None])
def test_moments_correct_at_an_uneven_pace_too(start, factor):
    """Without a factor, the wrong sensor is the house's load."""
    random = np.random.default_rng(0)
    client = start()
    send(client, as_moments(factor * TRUTH[::2] if factor else 0 * TRUTH[::2] + random.uniform(200, 900)))
    right = TRUTH[1::4][random.uniform(size=len(TRUTH[1::4])) > 0.1]
    send(client, as_moments(right.set_axis(right.index + pd.to_timedelta(random.uniform(0, 45, len(right)), "s"))))
    assert daily_kwh(csv_of(client)[POWER]) == pytest.approx(daily_kwh(TRUTH), rel=0.02)


def test_true_moments_under_clouds_replace_neither_means_nor_each_other(start):
    random = np.random.default_rng(0)
    cloudy = TRUTH * np.repeat(random.choice([0.2, 1], len(TRUTH)), 7)[: len(TRUTH)]
    client = start()
    send(client, as_readings(cloudy[:5760].resample("15min").mean()))
    before = csv_of(client)[POWER]
    assert send(client, as_moments(cloudy[:5760:60]))["replaced"] == 0
    assert daily_kwh(csv_of(client)[POWER]) == pytest.approx(daily_kwh(before), rel=0.005)
    batches = np.array_split(random.permutation(np.arange(5760, len(cloudy))), 12)
    assert not any(send(client, as_moments(cloudy.iloc[rows]))["replaced"] for rows in batches)


def test_neither_a_mean_without_a_mark_nor_an_error_code_replaces_good_readings(start):
    client = start()
    send(client, [reading | {"curtailed": True} for reading in means("5min")])
    before = csv_of(client)
    assert send(client, means("1h")[:-1])["replaced"] == 0
    assert send(client, [reading | {"power": 65535} for reading in means("5min")[140:150]])["replaced"] == 0
    assert csv_of(client).equals(before)


def test_a_history_file_replaces_once_and_later_only_by_its_changed_days(start, tmp_path):
    hours = TRUTH.resample("h").mean().round(1)
    client = start()
    send(client, means("5min", 0.3))
    take(client, hours[:-24], tmp_path / "log.csv")
    assert daily_kwh(csv_of(client)[POWER])[:7] == pytest.approx(daily_kwh(TRUTH)[:7], rel=0.001)
    remove(client, FIRST + DAY, FIRST + 2 * DAY)
    client = start()
    take(client, hours[hours > 0], tmp_path / "log.csv")
    expected = daily_kwh(TRUTH)
    assert daily_kwh(csv_of(client)[POWER]) == pytest.approx([expected[0], 0, *expected[2:]], rel=0.001)


def test_a_history_file_that_did_not_fit_is_reported_until_it_is_in(start, tmp_path):
    client = start()
    client.service.database.rows("PRAGMA max_page_count = 1")  # as low as it can go
    take(client, TRUTH[:-60:5], tmp_path / "log.csv")
    send(client, [{"time": NOW.isoformat(), "power": 5}])
    client.service.take_history()
    assert "history_not_stored" in problems(client)
    client.service.database.rows("PRAGMA max_page_count = 100000")
    client.service.take_history()
    status = client.get("/status").json()
    assert (status["problems"], status["readings"]) == ([], len(TRUTH[:-60:5]) + 1)


@pytest.fixture
def tuned(start, clock, monkeypatch):
    """A client whose service has taken a tuned model. `meanwhile` is called during each tuning."""
    monkeypatch.setattr("solarjax.service._tuning._LEAST_HISTORY", 0)
    client = start()
    client.meanwhile = lambda: None

    def challenge(now, out):
        client.meanwhile()
        return {"won": True, "reason": "It was taken."}

    monkeypatch.setattr(client.service.tuning, "_challenge", challenge)
    send(client, means("5min"))
    client.service.weather.step()
    clock(NOW + pd.Timedelta("2h"))
    client.service.tuning.step()
    return client


def is_tuned(client):
    return client.get("/status").json()["model"] != "pretrained"


@pytest.mark.parametrize(
    ("change", "stays"),
    [
        (lambda client: remove(client, FIRST + DAY, FIRST + 2 * DAY), False),
        (lambda client: send(client, means("1h", 2)[24:48]), False),
        (lambda client: send(client, [reading | {"curtailed": True} for reading in means("1h")[34:39]]), False),
        (lambda client: remove(client, FIRST - 9 * DAY, FIRST), True),
        (lambda client: remove(client, NOW - pd.Timedelta("1h"), NOW + DAY), True),
        (lambda client: send(client, means("1h") + means("5min")), True),
        (lambda client: send(client, as_readings(power_between(FIRST - 3 * DAY, FIRST))), True),
    ],
)
def test_a_tuned_model_goes_with_the_days_that_it_learned_from(start, tuned, change, stays):
    assert is_tuned(tuned)
    change(tuned)
    assert is_tuned(tuned) == stays
    status = start().get("/status").json()
    assert (status["model"] != "pretrained", "dropped" not in status["tuning"]["outcome"]) == (stays, stays)


def test_a_dropped_model_is_tuned_anew_and_not_taken_if_its_days_change_meanwhile(tuned, clock):
    remove(tuned, FIRST, FIRST + DAY)
    tuned.meanwhile = lambda: remove(tuned, FIRST + DAY, FIRST + 2 * DAY)
    seen = []
    for hours in (3, 5, 5.5, 7):
        clock(NOW + pd.Timedelta(hours=hours))
        tuned.service.tuning.step()
        seen.append(is_tuned(tuned))
    assert seen == [False, False, False, True]


def test_version_1s_tuned_model_and_momentary_readings_come_through(start, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/service1/state", tmp_path / "state")
    noon = int(pd.Timestamp("2024-05-20T12:00Z").timestamp())
    with closing(sqlite3.connect(tmp_path / "state/solarjax.db")) as database, database:
        database.execute("UPDATE notes SET value = json_set(value, '$.model', 'tuned-1') WHERE key = 'tuning'")
        for start_of, watts in ((noon, 100), (noon + 600, 300)):
            database.execute("INSERT INTO readings VALUES (?, 0, ?)", (1000 * start_of, watts))
            database.executemany("INSERT INTO slots VALUES (?, ?)", [(start_of, watts), (start_of + 300, watts)])
    client = start("site.planes=[[5,30,180]]")
    assert csv_of(client)[POWER]["2024-05-20"].tolist() == [100, 300, 300]
    assert client.get("/status").json()["model"].endswith("tuned-1")
    remove(client, pd.Timestamp("2024-05-20T00:00Z"), pd.Timestamp("2024-05-21T00:00Z"))
    assert not is_tuned(client)
    send(client, as_readings(csv_of(client)[POWER].resample("h").mean()), source="the sensor that sent them")
    remove_source(client, "the sensor that sent them")
    assert csv_of(client).empty
