"""solarjax weather, against a local server that answers as Open-Meteo's source does."""

import time

import pandas as pd
import pytest

from solarjax.config import compose
from solarjax.reader import Recent
from solarjax.sources import load_tables
from solarjax.weather import _fetching, _open_meteo
from tests.day_ahead.server import hours_asked, reply_of, serving, weight_of
from tests.day_ahead.weather import zoned_site
from tests.helpers import cli, codes

TODAY = pd.Timestamp("2025-03-10")
NOW = pd.Timestamp("2025-03-10 09:05Z")
PAUSES = _open_meteo.PAUSES
ONE_HOUR = dict.fromkeys(_open_meteo.VALUES, 1.0) | {"source": ""}


def reply_to(query):
    """Give 100 times the stamp's hour, plus the lead in days. The archive begins two days ago."""
    times = hours_asked(query, TODAY)
    values = {}
    for name in query["hourly"].split(","):
        lead = int(name[-1]) if "_previous_day" in name else 0
        values[name] = [100 * t.hour + lead if t >= TODAY - pd.Timedelta("2D") else None for t in times]
    return reply_of(times, values)


def revised(query):
    """Give what `reply_to` does, but for the sunlight of today's noon."""
    reply = reply_to(query)
    reply["hourly"]["shortwave_radiation"][12] = 700
    return reply


@pytest.fixture
def server(clock, monkeypatch):
    """Serve at a standing time. What the command sleeps is added to `slept`."""
    clock(NOW)
    with serving(reply_to) as running:
        running.slept = []
        monkeypatch.setattr(time, "sleep", running.slept.append)
        yield running


def fetch(server, out, *arguments, status=0):
    place = ["site.latitude=52.5", "site.longitude=13.4", f"weather.url={server.url}"]
    return cli("weather", "--out", out, *place, *arguments, status=status)


def rows_of(path):
    return pd.read_csv(path, parse_dates=["time", "issued"])


def test_each_hour_is_stamped_at_its_start_with_the_time_of_the_fetch(server, tmp_path):
    fetch(server, tmp_path / "weather.csv")
    ((path, query),) = server.asked
    assert (path, query["latitude"], query["timezone"], query["wind_speed_unit"]) == (
        "/v1/forecast",
        "52.5",
        "GMT",
        "ms",
    )
    rows = rows_of(tmp_path / "weather.csv")
    assert set(rows[rows["time"].dt.hour == 11]["ghi"]) == {1200}
    assert set(rows["issued"]) == {NOW}


def test_archived_forecasts_are_added_once_with_their_own_issue_times(server, tmp_path):
    out = tmp_path / "weather.csv"
    fetch(server, out)
    before = out.read_text()
    for _ in range(2):
        fetch(server, out, "--from", (TODAY - pd.Timedelta("100D")).date())
    assert out.read_text().startswith(before)
    archived = rows_of(out).query("ghi % 100 > 0")
    assert len(archived) == 2 * 72
    assert (
        archived["time"] + pd.Timedelta("1h") - archived["issued"] == pd.to_timedelta(archived["ghi"] % 100, "D")
    ).all()


@pytest.mark.parametrize("fault", [429, 503, "cut"])
def test_a_passing_fault_is_tried_again(server, tmp_path, fault):
    server.faults += [fault, fault]
    fetch(server, tmp_path / "weather.csv")
    assert len(rows_of(tmp_path / "weather.csv")) == 8 * 24


@pytest.mark.parametrize(
    ("fault", "requests", "said"),
    [
        (400, 1, "own words"),
        (403, 1, "own words"),
        (503, 3, "own words"),
        ("cut", 3, "whole"),
        ("stall", 3, "timed out"),
        ("trickle", 3, "timed out"),
    ],
)
def test_a_lasting_fault_leaves_the_file_whole(server, tmp_path, monkeypatch, fault, requests, said):
    out = tmp_path / "weather.csv"
    fetch(server, out)
    before = out.read_bytes()
    server.faults += [fault] * 5
    if said == "timed out":
        monkeypatch.setattr(_open_meteo, "TIMEOUT", 0.3)
    assert said in fetch(server, out, status=2).err
    assert (len(server.asked) - 1, out.read_bytes()) == (requests, before)


def test_nothing_is_sent_for_a_foreign_file_or_without_a_place(server, tmp_path):
    (tmp_path / "mine.csv").write_text("time,power\n")
    assert "not a file of solarjax weather" in fetch(server, tmp_path / "mine.csv", status=2).err
    assert "site.latitude" in cli("weather", "--out", tmp_path / "new.csv", status=2).err
    assert not server.asked


def test_a_key_is_sent_and_never_shown_or_stored(server, tmp_path, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "s3cret/+key")
    done = fetch(server, tmp_path / "weather.csv", "--from", "2025-03-09")
    server.faults.append(400)
    refused = fetch(server, tmp_path / "weather.csv", status=2)
    assert [query["apikey"] for _, query in server.asked] == ["s3cret/+key"] * 3
    stored = "".join(path.read_text() for path in tmp_path.iterdir())
    assert "own words" in refused.err
    assert "s3cret" not in done.out + done.err + refused.out + refused.err + stored


def test_a_key_chooses_the_customers_hosts_and_needs_https(monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "key")
    archive = "https://customer-previous-runs-api.open-meteo.com/v1/forecast"
    assert _open_meteo._address(None, _open_meteo._FORECASTS) == "https://customer-api.open-meteo.com/v1/forecast"
    assert _open_meteo._address(None, _open_meteo._PREVIOUS_RUNS) == archive
    assert _open_meteo._address("https://customer-api.open-meteo.com", _open_meteo._PREVIOUS_RUNS) == archive
    with pytest.raises(ValueError, match="unencrypted"):
        _open_meteo._address("http://example.org", _open_meteo._FORECASTS)


def test_from_is_held_to_the_archive_and_days_without_sunlight_are_said(server, tmp_path, clock):
    clock("2016-03-01 12:00Z")
    server.reply_to = lambda query: reply_of(
        times := hours_asked(query, "2016-03-01"),
        {name: [None if "radiation_previous" in name else 5] * len(times) for name in query["hourly"].split(",")},
    )
    done = fetch(server, tmp_path / "weather.csv", "--from", "2011-05-01")
    assert server.asked[-1][1]["start_date"] == "2016-01-01"
    assert {notice.code: notice.values for notice in done.notices} == {
        "before_the_archive": {"first": "2016-01-01"},
        "archive_lacks_days": {"days": 61, "first": "2016-01-01", "last": "2016-03-01"},
    }


def test_the_users_own_rows_and_columns_stay_byte_for_byte(server, tmp_path, clock):
    out = tmp_path / "weather.csv"
    fetch(server, out)
    header, first, *rows = out.read_text().splitlines()
    edited = "\r\n".join([f"{header},note", f"{first},mine", *(f"{row}," for row in [*rows, rows[0]])]).encode()
    out.write_bytes(edited)
    clock(NOW + pd.Timedelta("1h"))
    server.reply_to = revised
    fetch(server, out)
    assert out.read_bytes().startswith(edited)
    assert len(rows_of(out)) == 8 * 24 + 1 + 108  # those of the second run that are at most four days ahead


def test_a_forecast_reads_only_the_recent_part_of_an_archive(tmp_path):
    log = zoned_site(days=40).drop(columns="GHI")
    times = pd.date_range("2022-01-01", "2023-05-14", freq="h", tz="UTC")
    rows = pd.DataFrame({"time": times, "issued": times - pd.Timedelta("1D"), "ghi": times.hour * 1.1})
    rows = rows.reindex(columns=["time", "issued", *_open_meteo.VALUES, "source"]).sample(frac=1, random_state=0)
    rows.to_csv(tmp_path / "weather.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    rows.to_csv(tmp_path / "resaved.csv", index=False)

    def weather_in(name, recent):
        return load_tables(log, compose([]), weather=tmp_path / name, recent=recent)[0].weather

    whole = weather_in("resaved.csv", Recent(days=10))
    part = weather_in("weather.csv", Recent(days=10))
    assert len(whole) == len(rows)
    assert 27 * 24 < len(part) < 34 * 24
    pd.testing.assert_frame_equal(part, whole.tail(len(part)).reset_index(drop=True))
    pd.testing.assert_frame_equal(weather_in("weather.csv", None), whole)


def test_a_week_is_fetched_and_far_hours_that_repeat_are_kept_once(server, tmp_path, clock):
    out = tmp_path / "weather.csv"
    fetch(server, out)
    clock(NOW + pd.Timedelta("1h"))
    assert "Added 0 rows" in fetch(server, out).out  # the model has not run again
    server.reply_to = revised
    fetch(server, out)
    last_hours = rows_of(out).groupby("issued")["time"].max()
    assert list(last_hours) == [pd.Timestamp("2025-03-17 22:00Z"), pd.Timestamp("2025-03-14 10:00Z")]


def test_the_archive_is_asked_for_as_many_days_ahead_as_the_horizon_has(server, tmp_path):
    fetch(server, tmp_path / "weather.csv", "--from", "2025-03-09", "task.horizons=[7d]")
    rows = rows_of(tmp_path / "weather.csv").query("issued != @NOW and ghi >= 0")
    assert set((rows["ghi"] % 100).astype(int)) == {1, 2, 3, 4, 5, 6, 7}


def test_a_file_keeps_to_one_place(server, tmp_path):
    out = tmp_path / "weather.csv"
    fetch(server, out)
    before = out.read_text()
    assert "holds the weather at 52.5, 13.4" in fetch(server, out, "site.latitude=48.1", status=2).err
    assert (out.read_text(), len(server.asked)) == (before, 1)
    fetch(server, out, "site.latitude=52.52")
    out.unlink()
    fetch(server, out, "site.latitude=48.1")
    assert "at 48.1, 13.4" in fetch(server, out, status=2).err


def constant(value, only=""):
    """Return a server's answer of 20 for everything, but `value` for the variables whose names hold `only`."""

    def reply(query):
        times = hours_asked(query, TODAY)
        names = query["hourly"].split(",")
        return reply_of(times, {name: [value if only in name else 20] * len(times) for name in names})

    return reply


def days_asked(server):
    spans = [(query["start_date"], query["end_date"]) for _, query in server.asked if "start_date" in query]
    return sorted(day for span in spans for day in pd.date_range(*span))


@pytest.mark.parametrize("value", [None, -999, 9999])
def test_a_reply_of_impossible_values_is_a_failure(server, tmp_path, value):
    server.reply_to = constant(value)
    assert "no values" in fetch(server, tmp_path / "weather.csv", status=2).err
    assert not (tmp_path / "weather.csv").exists()


@pytest.mark.parametrize("value", [None, -999, 0])
def test_a_run_without_sunlight_is_said_and_its_other_values_are_kept(server, tmp_path, value):
    server.reply_to = constant(value, "radiation")
    assert codes(fetch(server, tmp_path / "weather.csv").notices) == ["run_without_sunlight"]
    rows = rows_of(tmp_path / "weather.csv")
    assert rows["ghi"].isna().all() and set(rows["temp_air"]) == {20}


def test_a_polar_night_is_a_forecast(server, tmp_path):
    server.reply_to = constant(0, "radiation")
    assert not fetch(server, tmp_path / "weather.csv", "site.latitude=-85").err
    assert set(rows_of(tmp_path / "weather.csv")["ghi"]) == {0}


@pytest.mark.parametrize("stored", ["", "-999.0"])
def test_sunlight_that_the_archive_lacked_is_added_later(server, tmp_path, stored):
    out = tmp_path / "weather.csv"
    server.reply_to = constant(777, "shortwave_radiation_previous")
    fetch(server, out, "--from", "2025-03-01")
    out.write_text(out.read_text().replace("777.0", stored))
    server.reply_to = constant(30)
    fetch(server, out, "--from", "2025-03-01")
    (table,) = load_tables(zoned_site(days=3).drop(columns="GHI"), compose([]), weather=out)
    archived = table.weather[: 2 * 24 * 8]
    assert set(archived["ghi"]) == {30}
    assert "weather_conflicts" not in codes(table.findings.notices)


def test_a_key_without_past_runs_still_gets_the_forecast(server, tmp_path, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "s3cret")
    server.reply_to = lambda query: 403 if "start_date" in query else reply_to(query)
    done = fetch(server, tmp_path / "weather.csv", "--from", "2024-01-01")
    assert codes(done.notices) == ["archive_refused"] and "past forecasts" in done.err and "s3cret" not in done.err
    assert (len(server.asked), len(rows_of(tmp_path / "weather.csv"))) == (2, 8 * 24)


@pytest.mark.parametrize(
    ("models", "said"), [("[a,b,c]", {"hourly_limit"}), ("[a,b,c,d,e]", {"hourly_limit", "daily_limit"})]
)
def test_a_long_archive_stays_under_the_free_limits(server, tmp_path, clock, monkeypatch, models, said):
    calls = []

    def counting(query):
        calls.append((sum(server.slept), weight_of(query)))
        return reply_of(pd.DatetimeIndex([]), {}) if "start_date" in query else reply_to(query)

    clock("2027-01-01 12:00Z")
    server.reply_to = counting
    monkeypatch.setattr(_open_meteo, "_hours_of_models", lambda *_: pd.DataFrame(ONE_HOUR, [TODAY]))  # for speed
    monkeypatch.setattr(_fetching, "add_rows", lambda *_: 0)
    done = fetch(server, tmp_path / "w.csv", "--from", "2016-01-01", "task.horizons=[7d]", f"weather.models={models}")
    assert {code for code in codes(done.notices) if "limit" in code} == said
    for span, limit in {60: 600, 3600: 5000, 86400: 10_000}.items():
        most = max(sum(weight for at, weight in calls if first <= at <= first + span) for first, _ in calls)
        assert limit / 2 < most < limit


def test_what_came_before_a_failure_is_kept_and_not_asked_for_again(server, tmp_path):
    out = tmp_path / "weather.csv"
    server.reply_to = constant(20)
    server.faults += [None, None, 429, 429, 429]
    assert "same command" in fetch(server, out, "--from", "2024-12-01", status=2).err
    assert len(rows_of(out)) == 8 * 24 + 90 * 2 * 24
    server.asked.clear()
    fetch(server, out, "--from", "2024-12-01")
    assert days_asked(server) == list(pd.date_range("2024-12-01", "2024-12-10"))
    assert len(rows_of(out)) == 8 * 24 + 100 * 2 * 24


def test_a_full_minute_is_waited_out(server, tmp_path, monkeypatch):
    monkeypatch.setattr(_open_meteo, "PAUSES", PAUSES)
    server.reply_to = lambda query: reply_to(query) if sum(server.slept) >= 60 else 429
    fetch(server, tmp_path / "weather.csv")
    assert len(rows_of(tmp_path / "weather.csv")) == 8 * 24


def test_an_old_run_that_lacks_sunlight_does_not_replace_the_one_before_when_an_archive_is_thinned(tmp_path):
    log = zoned_site(days=8).drop(columns="GHI")
    times = pd.date_range("2023-04-02", periods=24, freq="h", tz="UTC")
    runs = {"2023-04-01 00:10Z": 300, "2023-04-01 00:20Z": None, "2023-04-01 00:30Z": -999}
    rows = pd.concat(pd.DataFrame({"time": times, "issued": pd.Timestamp(at), "ghi": ghi}) for at, ghi in runs.items())
    rows = rows.assign(temp_air=9).reindex(columns=["time", "issued", *_open_meteo.VALUES, "source"])
    rows.to_csv(tmp_path / "weather.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    recent = Recent(origins_apart=5 * 3600, lead=48 * 3600)
    (table,) = load_tables(log, compose([]), weather=tmp_path / "weather.csv", recent=recent)
    assert list(table.weather["ghi"].dropna()) == [300] * 24
