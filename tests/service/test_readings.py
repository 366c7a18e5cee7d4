"""What is posted, what is refused, and the log that comes of it."""

import io

import numpy as np
import pandas as pd
import pytest

import solarjax
from tests.helpers import POWER
from tests.service.roof import as_moments, as_readings, csv_of, power_between, problems, send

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


def test_uneven_readings_count_for_the_time_that_is_nearest_to_each(start):
    client = start()
    post(client, (0, 100), (1, 600), (5, 200), (7.5, 400), (10, 300))
    assert log_of(client) == {0: (0.5 * 100 + 2.5 * 600 + 2 * 200) / 5, 5: (200 + 2 * 400 + 300) / 4, 10: 300}


def test_a_gap_stays_a_gap_and_a_glitch_is_left_out(start):
    client = start()
    post(client, *[(minute, 60000 if minute == 7 else 500 + minute // 45) for minute in (*range(10), *range(45, 55))])
    assert log_of(client) == {0: 500, 5: 500, 45: 501, 50: 501}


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
    assert (post(client, (0, 100)), post(client, (0, 250))) == ({"new": 1, "replaced": 0}, {"new": 0, "replaced": 1})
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
        ('{"time": "2024-06-10T11:00:00Z", "power": 5, "curtailed": "no"}', "boolean"),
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
    assert client.delete("/readings?from=2024-01-01T00:00Z&to=2025-01-01T00:00Z", headers=headers).status_code == 403
    assert client.post("/readings", content=f"[{GOOD}]", headers={"Content-Type": "text/plain"}).status_code == 415
    assert client.get("/status").json()["readings"] == 0


def test_the_token_guards_every_route_that_openapi_describes(start):
    client = start(token=TOKEN)
    routes = client.get("/openapi.json", auth=("anyone", TOKEN)).json()["paths"]
    assert {"/", "/readings", "/readings.csv", "/forecast", "/status"} <= set(routes)
    for path, methods in routes.items():
        for headers in ({}, {"Authorization": f"Bearer {TOKEN[:-1]}"}, {"Authorization": "Bearer "}):
            assert {client.request(method, path, headers=headers).status_code for method in methods} == {401}
    assert client.get("/status", headers={"Authorization": f"Bearer {TOKEN}", "Host": "pi.local"}).status_code == 200


def test_a_full_database_refuses_whole_batches_and_recovers(start):
    client = start()
    post(client, (0, 100))
    connection = client.service.database._connection
    connection.execute("PRAGMA max_page_count = 1")  # as low as it can go
    day = as_readings(power_between("2024-06-01T00:00Z", "2024-06-03T00:00Z", "1min"))
    assert client.post("/readings", json=day).status_code == 507
    assert client.get("/status").json()["readings"] == 1
    assert "disk is full" in problems(client)["readings_not_stored"]["reason"]
    connection.execute("PRAGMA max_page_count = 100000")
    assert client.post("/readings", json=day).json() == {"new": 2880, "replaced": 0}
    assert client.get("/status").json()["problems"] == []


def test_a_mark_of_curtailment_is_kept_and_given_back(start):
    power = power_between("2024-06-01T00:00Z", "2024-06-03T00:00Z")
    marks = power.index.hour == 13
    client = start()
    send(client, [reading | {"curtailed": bool(mark)} for reading, mark in zip(as_readings(power), marks)])
    for raw in (True, False):
        assert csv_of(start(), raw=raw)["curtailed"].tolist() == marks.astype(int).tolist()
    client = start()
    assert send(client, as_readings(power)) == {"new": 0, "replaced": 8}
    assert "curtailed" not in csv_of(client)


@pytest.mark.parametrize(("pace", "past"), [("1h", "0min"), ("1h", "20min"), ("15min", "0min"), ("5min", "1min")])
def test_momentary_readings_make_the_curve_neither_late_nor_early(start, pace, past):
    truth = power_between("2024-06-01T00:00Z", "2024-06-02T00:00Z", "1min")
    moments = truth[truth.index.isin(pd.date_range(truth.index[0] + pd.Timedelta(past), truth.index[-1], freq=pace))]
    client = start()
    send(client, as_moments(moments.shift(freq="30s")))
    log = csv_of(client)[POWER]

    def centre(power, step):
        return np.average(power.index.as_unit("s").asi8 + step / 2, weights=power)

    assert centre(log, 300) == pytest.approx(centre(truth, 60), abs=60)
    assert log.sum() * 5 == pytest.approx(truth.sum(), rel=0.005)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("step", "stall", "post"),
    [
        ("1h", ("10:00", "11:00"), as_readings),
        ("1h", ("11:00", "14:00"), as_readings),
        ("1h", ("00:00", "10:00"), as_readings),
        ("15min", ("16:00", "23:00"), as_readings),
        ("15min", ("11:00", "12:00"), as_moments),
        ("5min", ("09:10", "09:40"), as_readings),
        ("1min", ("12:02", "12:47"), as_moments),
    ],
)
def test_a_meters_lump_is_spread_over_its_stall(start, step, stall, post, sign):
    truth = power_between("2024-06-01T00:00Z", "2024-06-05T00:00Z", step)
    first, last = (f"2024-06-03 {time}" for time in stall)
    stalled = truth.copy()
    stalled[first:last] = 0
    stalled[last] = truth[first:last].sum()
    client = start()
    send(client, post(sign * stalled))
    hours, true_hours = (power.resample("h").mean()["2024-06-03"] for power in (csv_of(client)[POWER], truth))
    assert hours.sum() == pytest.approx(true_hours.sum(), rel=0.002)
    assert (hours - true_hours).abs().max() < 0.15 * true_hours.abs().max()


@pytest.mark.parametrize("step", ["5min", "1h"])
@pytest.mark.parametrize("outage", [("10:00", "10:59"), ("09:00", "13:59"), ("00:00", "11:59"), ("15:00", "23:59")])
def test_an_outage_is_no_stall(start, step, outage):
    power = power_between("2024-06-01T00:00Z", "2024-06-05T00:00Z", step)
    power[f"2024-06-03 {outage[0]}" : f"2024-06-03 {outage[1]}"] = 0
    client = start()
    send(client, as_readings(power))
    assert csv_of(client)[POWER].to_dict() == power.to_dict()


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Asia/Kathmandu"])
def test_hourly_means_that_lie_across_the_clocks_hours_are_not_smeared(start, zone):
    truth = power_between("2024-03-20T00:00Z", "2024-03-22T12:00Z", "5min")
    means = truth.resample("h").mean()
    client = start(f"data.timezone={zone}")
    send(client, as_readings(means[:-2]) + as_readings(truth[-24:]))
    log = csv_of(client)[POWER]
    assert log.resample("h").mean().to_numpy() == pytest.approx(means.to_numpy(), abs=0.01)

    def error(power):
        return (power - truth).tz_convert(zone).resample("h").mean().abs().sum()

    assert error(log) < 0.4 * error(means.reindex(truth.index).ffill())
