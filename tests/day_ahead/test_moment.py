"""Forecasts on a running clock, and from a given moment."""

import io
import json
import time

import numpy as np
import pandas as pd
import pytest

import solarjax
from tests.day_ahead.weather import SMALL, runs_of, zoned_site
from tests.helpers import POWER, QUICK, cli

pytestmark = pytest.mark.slow
SITE = zoned_site(days=93)
LOG = SITE[["time", POWER]]
RUNS = runs_of(SITE)


def local(text):
    return pd.Timestamp(f"2023-06-{text}", tz="Etc/GMT-2")


def until(text, log=LOG):
    return log[log["time"] < local(text)]


def runs_by(text):
    return RUNS[RUNS["issued"] <= local(text)]


def with_a_run(text, factor):
    """The runs so far, and one more at this time."""
    runs = runs_by(text)
    return pd.concat([runs, runs[-72:].assign(issued=local(text).tz_convert("UTC"), ghi=runs["ghi"][-72:] * factor)])


def energy_between(first, last):
    return LOG.loc[LOG["time"].between(local(first), local(last), inclusive="left"), POWER].sum() / 4


@pytest.fixture
def forecast(curve_run, tmp_path):
    def run(log, weather, *arguments, model=curve_run, status=0):
        log.to_csv(tmp_path / "log.csv", index=False)
        if weather is not None:
            weather.to_csv(tmp_path / "weather.csv", index=False)
            arguments += ("--weather", tmp_path / "weather.csv")
        result = cli("forecast", model, tmp_path / "log.csv", *arguments, status=status)
        if status:
            return result.err
        return json.loads(result.out) if "--format" in arguments else pd.read_csv(io.StringIO(result.out)), result.err

    return run


def test_the_run_just_fetched_is_used_and_none_from_the_future(forecast, clock):
    clock(local("25 09:06"))
    usual, dull, later = (
        forecast(until("25 09:00"), weather)[0]["forecast"].sum()
        for weather in (runs_by("25 09:05"), with_a_run("25 09:05", 0.1), with_a_run("25 09:07", 0.1))
    )
    assert dull < 0.7 * usual
    assert later == usual
    assert "no weather forecast" not in forecast(until("25 09:00"), with_a_run("25 09:05", 1)[-72:])[1]


def test_the_default_task_sees_it_too_but_not_in_a_backtest(files, forecast, clock, tmp_path):
    cli("train", files / "log.csv", *QUICK, "--out", tmp_path / "run", "--weather", files / "weather.csv")

    def with_sunlight(factor):
        return forecast(until("25 09:00"), with_a_run("25 09:05", factor), model=tmp_path / "run")[0]

    pd.testing.assert_frame_equal(with_sunlight(0.1), with_sunlight(1))
    clock(local("25 09:06"))
    assert with_sunlight(0.1)["forecast"].sum() < with_sunlight(1)["forecast"].sum()


def test_the_default_task_stays_at_the_end_and_warns_after_two_steps(forecast, clock):
    for now, is_said in [("25 09:59", False), ("25 10:00", True)]:
        clock(local(now))
        rows, said = forecast(until("25 09:00"), None, model="pretrained")
        assert rows["origin"][0] == "2023-06-25T08:30:00+02:00"
        assert ("ended 60 minutes ago" in said) == is_said
    rows, _ = forecast(until("25 09:00"), None, "--at", "now", model="pretrained")
    assert rows["origin"][0] == "2023-06-25T09:30:00+02:00"


@pytest.mark.parametrize("log", [until("25 23:45"), until("26 00:00")[lambda log: log[POWER] > 0]])
def test_just_after_midnight_it_is_today_and_tomorrow_from_the_nights_weather(forecast, clock, log):
    clock(local("26 00:05"))
    days, said = forecast(log, runs_by("26 00:00"), "--format", "energy")
    assert [day["date"] for day in days] == ["2023-06-26", "2023-06-27"]
    assert days[0]["produced"] == 0
    assert "reading" not in said
    whole, _ = forecast(until("26 00:00"), runs_by("26 00:00"), "--format", "energy")
    assert days[0]["expected"] == pytest.approx(whole[0]["expected"], rel=0.01)
    dull, _ = forecast(log, with_a_run("26 00:02", 0.1), "--format", "energy")
    assert dull[0]["expected"] < 0.7 * days[0]["expected"]


def test_a_log_that_stopped_gives_a_curve_from_now_with_a_wider_band(forecast, clock):
    clock(local("25 12:05"))
    fresh, _ = forecast(until("25 12:00"), runs_by("25 12:00"))
    for weather in (runs_by("25 12:00"), None):
        rows, said = forecast(until("23 12:00"), weather)
        assert rows["target_time"][0] == "2023-06-25T12:00:00+02:00"
        assert "last reading is from 2023-06-23 12:00, 2 days before" in said
        assert rows.eval("q90 - q10").sum() > 1.15 * fresh.eval("q90 - q10").sum()
    assert "stale" in forecast(LOG[: 20 * 96], runs_by("25 12:00"), status=2)


def test_a_log_without_a_zone_is_on_this_machines_clock(forecast, clock, monkeypatch):
    clock(local("25 12:05"))
    log = until("25 10:00").assign(time=lambda log: log["time"].dt.tz_localize(None))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Etc/GMT-2")
        time.tzset()
        rows, said = forecast(log, None)
    time.tzset()
    assert rows["target_time"][0] == "2023-06-25T12:00:00"
    assert "data.timezone" in said


@pytest.mark.parametrize("at", ["2023-06-20T11:20", "2023-06-20 09:20Z", "2023-06-20T11:20:00+02:00"])
def test_at_sees_nothing_after_it(forecast, clock, curve_run, at):
    later = LOG.assign(**{POWER: LOG[POWER].mask(LOG["time"] >= local("20 11:15"), 1000 * LOG[POWER])})
    weather = pd.concat([with_a_run("20 11:10", 0.5), RUNS[RUNS["issued"] > local("20 11:20")]])
    then, _ = forecast(later, weather, "--at", at)
    in_python = solarjax.Forecaster.load(curve_run).predict(later, weather=weather, at=pd.Timestamp(at))
    clock(local("20 11:20"))
    live, _ = forecast(until("20 11:15"), with_a_run("20 11:10", 0.5))
    pd.testing.assert_frame_equal(then, live)
    np.testing.assert_allclose(in_python["forecast"], live["forecast"], rtol=1e-5)


@pytest.mark.parametrize(
    ("at", "said"), [("01/02/2023", "neither"), ("2022-01-01", "no readings before"), ("2024-01-01", "stale")]
)
def test_a_moment_that_cannot_be_is_refused(forecast, at, said):
    assert said in forecast(LOG, RUNS, "--at", at, status=2)


@pytest.mark.parametrize(
    ("first", "last"), [("24 13:00", "25 10:00"), ("25 04:00", "25 17:00"), ("25 11:00", "25 12:00")]
)
def test_a_gap_is_filled_along_the_curve_and_widens_the_band(forecast, clock, first, last):
    clock(local("25 19:05"))
    weather = runs_of(SITE, error=0.05)
    (whole, _), quiet = forecast(until("25 19:00"), weather, "--format", "energy")
    log = until("25 19:00")[lambda log: ~log["time"].between(local(first), local(last), inclusive="left")]
    (today, _), said = forecast(log, weather, "--format", "energy")
    truth = energy_between("25 00:00", "25 19:00")
    assert (whole["q10"], whole["q90"], whole["estimated"]) == pytest.approx((truth, truth, 0), rel=1e-5)
    assert today["produced"] - today["estimated"] == pytest.approx(
        truth - energy_between(max(first, "25 00:00"), last), rel=1e-4
    )
    assert today["produced"] == pytest.approx(truth, rel=0.25)
    assert today["q10"] < truth < today["q90"]
    assert "gap was filled" in said
    assert "gap" not in quiet


def test_what_remains_of_today_begins_now(forecast, clock):
    clock(local("25 10:45"))
    (today, tomorrow), _ = forecast(until("25 10:45"), RUNS, "--format", "energy")
    watts = forecast(until("25 10:45"), RUNS)[0]["forecast"]
    assert today["produced"] == pytest.approx(energy_between("25 00:00", "25 10:45"), rel=1e-5)
    assert today["remaining"] == pytest.approx(watts[0] / 4 + watts[1:14].sum(), rel=1e-5)
    assert today["expected"] == pytest.approx(today["produced"] + today["remaining"], rel=1e-5)
    assert tomorrow["remaining"] == tomorrow["expected"]


def test_after_a_day_of_snow_the_band_allows_for_recovery(forecast, clock):
    snow = LOG.assign(**{POWER: LOG[POWER].mask(LOG["time"] >= local("24 00:00"), 0)})
    clock(local("25 12:05"))
    (today, tomorrow), said = forecast(until("25 12:00", snow), RUNS, "--format", "energy")
    assert "snow, or an outage" in said
    assert today["q90"] == tomorrow["expected"] == tomorrow["q10"] == 0
    assert tomorrow["q90"] > energy_between("26 00:00", "27 00:00")
    clock(local("25 00:05"))
    rows, _ = forecast(until("25 00:00", snow), RUNS, "task.quantiles=[0.7,0.95]")
    assert 0 == rows["q50"][12] < rows["q70"][12] < rows["q90"][12] <= rows["q95"][12]


def test_values_known_ahead_on_the_half_hour(forecast, tmp_path):
    log = SITE[: 50 * 96].rename(columns={"GHI": "model light"})
    log.to_csv(tmp_path / "known.csv", index=False)
    settings = [*SMALL, "data.step=30min", "features.known_ahead=[model light]", "task.horizons=[6h]", "rival=false"]
    cli("train", tmp_path / "known.csv", *settings, "train.epochs=1", "--out", tmp_path / "run")
    log = log.assign(**{POWER: log[POWER][: 48 * 96 + 42]})
    rows, said = forecast(log, None, model=tmp_path / "run")
    assert (rows["target_time"][0], len(rows)) == ("2023-05-19T10:30:00+02:00", 12)
    assert "no value of" not in said
    assert "no value of model light" in forecast(log[: 48 * 96 + 50], None, model=tmp_path / "run")[1]


def test_a_row_stamped_in_the_future_is_left_out(forecast, clock):
    clock(local("25 12:05"))
    stray = pd.DataFrame({"time": [local("25 12:00") + pd.Timedelta("100D")], POWER: 50.0})
    rows, said = forecast(pd.concat([until("25 12:00"), stray]), runs_by("25 12:00"))
    pd.testing.assert_frame_equal(rows, forecast(until("25 12:00"), runs_by("25 12:00"))[0])
    assert "after now" in said


def with_power(first, last, values):
    during = LOG["time"].between(local(first), local(last), inclusive="left")
    return until("25 12:00", LOG.assign(**{POWER: LOG[POWER].mask(during, values)}))


def test_a_day_in_another_unit_does_not_inflate_the_days_after_it(forecast, clock):
    clock(local("25 12:05"))
    rows, said = forecast(with_power("23 00:00", "24 00:00", 1000 * LOG[POWER]), RUNS)
    assert rows["forecast"].sum() == pytest.approx(forecast(until("25 12:00"), RUNS)[0]["forecast"].sum(), rel=0.1)
    assert "far above" in said


@pytest.mark.parametrize(
    ("log", "weather", "words"),
    [
        (with_power("24 11:00", "24 13:00", 12000 + LOG[POWER] / 10), RUNS, "were left out"),
        (with_power("25 08:00", "25 12:00", 812.5), RUNS, "frozen"),
        (with_power("25 08:00", "25 12:00", 0), RUNS, "a stalled meter"),
        (until("25 12:00"), runs_by("25 12:00")[-72:], "lacks the last two weeks"),
        (until("25 12:00"), runs_by("23 12:00"), "newest weather is 3 days old"),
        (until("25 12:00").assign(time=lambda log: log["time"].dt.tz_convert("Etc/GMT+9")), RUNS, "Midnight"),
    ],
)
def test_what_is_doubtful_is_said(forecast, clock, log, weather, words):
    clock(local("25 12:05"))
    assert words in forecast(log, weather, "--format", "energy")[1]
    assert forecast(until("25 12:00"), RUNS, "--format", "energy")[1] == ""
