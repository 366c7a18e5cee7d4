"""What is posted, what is refused, and the log that comes of it."""

import io

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax.service._slots import Readings
from tests.helpers import POWER
from tests.service.roof import as_readings, power_between

NOON = pd.Timestamp("2024-06-10T12:00Z")
GOOD = '{"time": "2024-06-10T11:00:00Z", "power": 1}'
JSON = {"Content-Type": "application/json"}
TOKEN = "0123456789abcdef"


def post(client, *rows):
    """Each is minutes after noon, W, and perhaps seconds."""
    readings = [
        {"time": (NOON + pd.Timedelta(minutes=minutes)).isoformat(), "power": watts} | dict(zip(["seconds"], more))
        for minutes, watts, *more in rows
    ]
    return client.post("/readings", json=readings).raise_for_status().json()


def log_of(client):
    log = pd.read_csv(io.StringIO(client.get("/readings.csv").text))
    return dict(zip((pd.to_datetime(log["time"], utc=True) - NOON) // pd.Timedelta("1min"), log[POWER]))


def test_uneven_readings_count_for_as_long_as_each_stood(start):
    client = start()
    post(client, (0, 100), (1, 600), (5, 200), (7.5, 400), (10, 300))
    assert log_of(client) == {0: (100 + 4 * 600) / 5, 5: 300, 10: 300}


def test_a_gap_stays_a_gap_and_a_glitch_is_left_out(start):
    client = start()
    post(client, *[(minute, 65535 if minute == 7 else 500 + minute // 5) for minute in (*range(10), *range(45, 55))])
    assert log_of(client) == {0: 500, 5: 501, 10: 501, 45: 509, 50: 510, 55: 510}


def test_live_readings_win_over_an_hours_mean_which_fills_their_gaps(start):
    client = start()
    post(client, (0, 900, 3600), (20, 100, 300), (25, 200))
    assert log_of(client) == dict.fromkeys(range(0, 60, 5), 900) | {20: 100, 25: 200}


def test_order_repeats_and_batches_change_nothing(start):
    random = np.random.default_rng(0)
    minutes = np.cumsum(random.choice([0.25, 1, 5, 15, 60, 200], 120, p=[0.4, 0.3, 0.1, 0.1, 0.07, 0.03]))
    rows = list(zip(minutes.tolist(), random.uniform(200, 900, 120).round().tolist()))
    client = start()
    post(client, *rows)
    later = [(minute + 14400, watts) for minute, watts in rows]
    for batch in np.array_split(random.permutation(np.tile(np.arange(120), 2)), 60):
        post(client, *(later[i] for i in batch))
    log = log_of(client)
    shuffled = {minute - 14400: watts for minute, watts in log.items() if minute >= 14400}
    assert shuffled == pytest.approx({minute: watts for minute, watts in log.items() if minute < 14400}, abs=0.01)
    assert client.get("/status").json()["readings"] == 240


def test_a_repeated_time_corrects_the_value(start):
    client = start()
    assert (post(client, (0, 100)), post(client, (0, 250))) == ({"new": 1}, {"new": 0})
    assert log_of(client) == {0: 250}


@pytest.mark.parametrize("step", ["5min", "15min", "1h"])
def test_a_regular_log_comes_out_as_it_went_in_across_a_clock_change(start, tmp_path, step):
    power = power_between("2024-10-25T00:00Z", "2024-10-29T00:00Z", step)
    power = power.drop(power.index[[12, 35, 36]])
    client = start()
    client.post("/readings", json=as_readings(power))
    (tmp_path / "log.csv").write_text(client.get("/readings.csv").text)
    read = solarjax.read(tmp_path / "log.csv", "data.timezone=Europe/Berlin")
    assert read.attrs["unit"] == "W"
    assert read["target"].dropna().to_dict() == power.to_dict()
    raw = pd.read_csv(io.StringIO(client.get("/readings.csv?raw=true").text))
    assert dict(zip(pd.to_datetime(raw["time"]), raw[POWER])) == power.tz_convert("UTC").to_dict()


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("{", "Invalid JSON"),
        ("[" * 5000, "Invalid JSON"),
        ('{"time": "2024-06-10T11:00:00Z", "power": NaN}', "finite"),
        ('{"time": "2024-06-10T11:00:00Z", "power": 1e999}', "finite"),
        ('{"time": "2024-06-10T11:00:00Z", "power": "5"}', "number"),
        ('{"time": "2024-06-10T11:00:00Z", "power": true}', "number"),
        ('{"time": "2024-06-10T11:00:00Z"}', "power"),
        ('{"time": "2024-06-10T11:00:00Z", "power": 5, "unit": "kW"}', "unit"),
        ('{"time": "2024-06-10T11:00:00Z", "power": 5, "seconds": 86400}', "3600"),
        ('{"time": "2024-06-10T11:00:00", "power": 1}', "no zone"),
        ('{"time": "2024-06-10T13:00:00Z", "power": 1}', "60 minutes in the future"),
        ('{"time": "1970-01-01T00:00:05Z", "power": 1}', "before 2000"),
        ('{"time": "noon", "power": 1}', "ISO 8601"),
    ],
)
def test_a_bad_reading_is_named_and_nothing_is_stored(start, clock, bad, cause):
    clock(NOON)
    client = start()
    reply = client.post("/readings", content=f"[{GOOD}, {bad}]", headers=JSON)
    assert (reply.status_code, client.get("/status").json()["readings"]) == (422, 0)
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize("as_stream", [False, True])
def test_a_body_past_the_limit_is_refused(start, as_stream):
    body = f"[{GOOD}{' ' * (4 << 20)}]".encode()
    reply = start().post("/readings", content=iter([body]) if as_stream else body, headers=JSON)
    assert reply.status_code == 413
    assert "4,194,304 bytes" in reply.text


@pytest.mark.parametrize(
    "headers",
    [
        JSON | {"Origin": "https://example.org"},
        JSON | {"Origin": "http://127.0.0.1:3000"},
        JSON | {"Origin": "null"},
        JSON | {"Host": "rebound.example.org:8765", "Origin": "http://rebound.example.org:8765"},
        JSON | {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
    ],
)
def test_a_page_from_elsewhere_can_neither_post_nor_read(start, headers):
    client = start()
    assert client.post("/readings", content=f"[{GOOD}]", headers=headers).status_code == 403
    assert client.get("/status", headers=headers).status_code == 403
    assert client.post("/readings", content=f"[{GOOD}]", headers={"Content-Type": "text/plain"}).status_code == 415
    assert client.get("/status").json()["readings"] == 0


def test_the_token_guards_every_route_that_openapi_describes(start):
    client = start(token=TOKEN)
    routes = client.get("/openapi.json", auth=("anyone", TOKEN)).json()["paths"]
    assert {"/", "/readings", "/readings.csv", "/forecast", "/status"} <= set(routes)
    for path, methods in routes.items():
        for headers in ({}, {"Authorization": f"Bearer {TOKEN[:-1]}"}, {"Authorization": "Bearer "}):
            assert client.request(next(iter(methods)), path, headers=headers).status_code == 401
    assert client.get("/status", headers={"Authorization": f"Bearer {TOKEN}", "Host": "pi.local"}).status_code == 200


def test_a_full_database_refuses_whole_batches_and_recovers(start):
    client = start()
    post(client, (0, 100))
    connection = client.service.database._connection
    connection.execute("PRAGMA max_page_count = 1")  # as low as it can go
    day = as_readings(power_between("2024-06-01T00:00Z", "2024-06-03T00:00Z", "1min"))
    assert client.post("/readings", json=day).status_code == 507
    status = client.get("/status").json()
    assert status["readings"] == 1 and "disk is full" in status["problems"][0]
    connection.execute("PRAGMA max_page_count = 100000")
    assert client.post("/readings", json=day).json() == {"new": 2880}
    assert client.get("/status").json()["problems"] == []


def test_the_same_history_again_does_not_undo_a_correction(start):
    history = Readings(np.array([NOON.timestamp()]), np.array([300.0]), np.array([100.0]))
    client = start()
    client.service.add_history(history)
    post(client, (0, 250, 300))
    client = start()
    client.service.add_history(history)
    assert log_of(client) == {0: 250}
