"""What owners report, on the built-in rooftop with the pretrained model: in Python, and through the C forecaster."""

import io
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax.edge import CModel, model_bin, replay
from solarjax.evaluation import climate_of, references
from solarjax.runs import open_model
from tests.edge.device import Device
from tests.helpers import POWER, cli, table_of

pytestmark = [pytest.mark.slow]
ENGINES = pytest.mark.parametrize("engine", ["python", "c"])
HEADS = ["forecast", "q10", "q50", "q90"]
HALF_HOUR = pd.Timedelta("30min")
PEAK = 3400


@cache
def rooftop(first="2013-03-15", last="2013-07-31"):
    power = solarjax.read(None, "data.timezone=America/Denver")["target"]
    return power.tz_convert("Etc/GMT+7").tz_localize(None)[first:last]


def log_of(power, **others):
    return pd.DataFrame({"time": power.index, POWER: power.to_numpy(), **others})


def forecasts(engine, power, *overrides, **others):
    """A row for each origin and horizon. The device must agree with Python on all of them."""
    table = table_of(log_of(power, **others), *overrides)
    trained = open_model("pretrained", table.description.step)
    windows = trained.windows([table])
    values = trained.forecast(windows)
    if engine == "c":
        device = replay(trained, CModel(model_bin(trained)), table, windows.origin)
        np.testing.assert_allclose(device[48:], values[48:], atol=0.003 * PEAK)  # the first day's ratios are wild
        values = device
    climate = climate_of(replace(windows, role=np.zeros_like(windows.role)))
    count = len(trained.pipeline.horizons)
    rows = pd.DataFrame(values.reshape(-1, 4), columns=HEADS).assign(
        origin=np.repeat(windows.origin, count).astype("M8[s]"),
        steps=np.tile(trained.pipeline.horizons, len(windows)),
        observed=windows.observed.ravel(),
        daylight=windows.daylight.ravel(),
        cliper=references(windows, climate)["cliper"].ravel(),
    )
    rows["time"] = rows["origin"] + rows["steps"] * pd.Timedelta(seconds=trained.pipeline.step)
    return rows[rows["origin"] >= power.index[0] + pd.Timedelta("14D")].set_index(["origin", "steps"], drop=False)


@cache
def clean(engine):
    return forecasts(engine, rooftop())


def rmse(rows, name="forecast"):
    return ((rows[name] - rows["observed"]) ** 2).groupby(level="steps").mean() ** 0.5


def coverage(rows):
    rows = rows[rows["daylight"]].dropna()
    return rows["observed"].between(rows["q10"], rows["q90"]).mean()


def between(rows, first, last):
    return rows[rows["origin"].between(first, last)]


@ENGINES
@pytest.mark.parametrize("hours", [[2], [12], [7, 23, 15, 4, 10, 19]])
def test_a_glitch_every_ten_days(engine, hours):
    power = rooftop().copy()
    days = pd.date_range("2013-03-20", "2013-07-30", freq="10D")
    glitches = days + pd.to_timedelta(np.resize(hours, len(days)), "h")
    power[glitches] = 8000
    rows = forecasts(engine, power)
    others = rows[~rows["time"].isin(glitches)]
    assert (rmse(others) / rmse(clean(engine).loc[others.index]) < 1.02).all()
    assert rows[~rows["time"].dt.hour.between(4, 20)]["q90"].max() == 0


@ENGINES
@pytest.mark.parametrize("interval", ["15min", "30min", "1h"])
def test_hours_that_are_too_high_stay_out_of_the_curve(engine, interval):
    """At dawn, noon and dusk."""
    sound = rooftop("2013-05-01", "2013-07-25").resample(interval).mean()
    power = sound.copy()
    faults = [("06-03 06:00", 2, 3), ("06-20 11:00", 2, 2), ("07-09 15:00", 2, 5)]
    spans = [(pd.Timestamp(f"2013-{start}"), pd.Timedelta(hours=hours), factor) for start, hours, factor in faults]
    for start, length, factor in spans:
        power[start : start + length - pd.Timedelta("1min")] *= factor
    expected = forecasts(engine, sound).query("forecast > 300")
    rows = forecasts(engine, power).loc[expected.index]
    for start, length, _ in spans:
        later = rows["origin"].between(start + length + pd.Timedelta("18h"), start + pd.Timedelta("14D"))
        error = (rows["forecast"] - expected["forecast"])[later].abs()
        assert (error < 0.1 * expected["forecast"][later]).mean() > 0.98 and error.max() < 0.1 * PEAK


@ENGINES
def test_nothing_is_forecast_above_a_limit_until_the_system_grows(engine):
    power = rooftop().copy()
    power[:"2013-06-30"] = power[:"2013-06-30"].clip(upper=800)
    rows = forecasts(engine, power)
    assert between(rows, "2013-03-01", "2013-06-30 23:00")["q90"].max() == 800
    later = between(rows, "2013-07-03", "2013-07-17")
    assert (rmse(later) / rmse(clean(engine).loc[later.index]) < 1.15).all()


@ENGINES
def test_nothing_is_forecast_above_the_capacity(engine):
    assert clean(engine)["q90"].max() > 2500
    assert forecasts(engine, rooftop(), "site.capacity=2500")["q90"].max() == 2500


def full_battery():
    power = rooftop()
    held = (power.index.day % 2 == 0) & (power.index.hour >= 11) & (power > 400)
    return power.mask(held, 400), held.to_numpy()


def test_output_held_flat_is_kept_and_reported():
    power, _ = full_battery()
    table = table_of(log_of(power))
    np.testing.assert_array_equal(table.frame["target"], power)
    assert table.findings.counts["target"]["held flat, kept (see data.curtailed)"] > 500


@ENGINES
def test_with_curtailment_marked_the_forecast_is_of_available_power(engine):
    power, held = full_battery()
    marked = forecasts(engine, power, "data.curtailed=battery_full", battery_full=np.where(held, "on", "off"))
    during = marked["time"].isin(power.index[held])
    assert marked.loc[during & marked["time"].isin(power.index[held] - pd.Timedelta("15min")), "observed"].isna().all()
    available = clean(engine).loc[marked.index[during], "observed"].mean()
    assert marked.loc[during, "forecast"].mean() == pytest.approx(available, rel=0.2)
    assert forecasts(engine, power).loc[marked.index[during], "forecast"].mean() < 0.7 * available


@ENGINES
@pytest.mark.parametrize(("days", "through_snow"), [(5, 0.0), (20, 0.01)])
def test_snow_is_forecast_scored_and_recovered_from(engine, days, through_snow):
    power = rooftop().copy()
    back = pd.Timestamp("2013-06-11 10:00")
    first = back.normalize() - pd.Timedelta(days=days)
    power[first : back - pd.Timedelta("1min")] *= through_snow
    rows = forecasts(engine, power)
    under = between(rows, first + pd.Timedelta("1D"), back - HALF_HOUR)
    assert len(under) == 4 * (48 * (days - 1) + 20)
    assert under["observed"].notna().all()
    assert under["forecast"].max() < 0.01 * PEAK
    soon = rows.loc[back + HALF_HOUR]
    np.testing.assert_allclose(soon["forecast"], clean(engine).loc[back + HALF_HOUR, "forecast"], atol=0.15 * PEAK)


def test_light_through_snow_does_not_spoil_the_reference():
    power = rooftop().copy()
    power["2013-05-20":"2013-06-01 10:00"] *= 0.002
    rows = between(forecasts("python", power), "2013-06-20", "2013-07-30")
    assert (rmse(rows, "cliper") < 1.05 * rmse(clean("python").loc[rows.index], "cliper")).all()


def test_the_command_warns_under_snow(tmp_path):
    power = rooftop()[:"2013-04-20 11:59"].copy()
    power["2013-04-17":] = 0
    log_of(power).to_csv(tmp_path / "log.csv", index=False)
    result = cli("forecast", "pretrained", tmp_path / "log.csv")
    assert result.noticed("no_output")
    assert (pd.read_csv(io.StringIO(result.out))["forecast"] == 0).all()


@ENGINES
def test_the_first_reading_after_a_gap_gives_a_forecast_with_a_wider_band(engine):
    power = rooftop()
    rows = forecasts(engine, power.mask((power.index.day % 5 == 0) & power.index.hour.isin([7, 8, 9, 10])))
    first = (rows["origin"].dt.day % 5 == 0) & (rows["origin"].dt.strftime("%H:%M") == "11:00")
    after = rows[first]
    usual = clean(engine).loc[after.index]
    assert len(after) == 4 * 25
    assert (after["q90"] - after["q10"]).mean() > 1.05 * (usual["q90"] - usual["q10"]).mean()
    assert rmse(after).mean() < 1.15 * rmse(usual).mean()


@ENGINES
@pytest.mark.parametrize("step", ["30min", "1h"])
@pytest.mark.parametrize("kind", ["mean", "first"])
def test_a_coarse_log_beats_cliper_and_its_band_holds(engine, step, kind):
    rows = forecasts(engine, rooftop("2013-01-01", "2013-12-31").resample(step).agg(kind))
    assert (rmse(rows) < rmse(rows, "cliper")).all()
    assert 0.76 < coverage(rows) < 0.84


def standby(power):
    return power.clip(lower=25)


def negative_prices(power):
    return power.mask((power.index.day_of_week == 6) & power.index.hour.isin([11, 12, 13, 14]), 0)


def lost_string(power):
    return power.mask(power.index > "2013-05-15", power / 2)


def morning_shade(power):
    return power.mask(power.index.hour < 10, power / 8)


def polar_year(power):
    """The rooftop's clouds at 78 degrees north, from the midnight sun through the long night."""
    times = pd.date_range("2013-06-01", "2014-04-15", freq="15min")
    declination = np.radians(23.44) * np.sin(2 * np.pi * (times.day_of_year - 81) / 365)
    angle = 2 * np.pi * (times.hour + times.minute / 60 - 12) / 24
    height = 0.978 * np.sin(declination) + 0.208 * np.cos(declination) * np.cos(angle)
    midday = power.between_time("09:00", "14:00")
    clouds = (midday / midday.groupby(midday.index.time).transform("max")).ffill()
    return pd.Series(5000 * height.to_numpy().clip(0) * np.resize(clouds, len(times)), times).round(1)


@ENGINES
@pytest.mark.parametrize("fault", [standby, negative_prices, lost_string, morning_shade, polar_year])
def test_other_roofs(engine, fault):
    power = fault(rooftop())
    rows = forecasts(engine, power)
    assert rows["origin"].nunique() >= len(power) // 2 - 14 * 48 - 1
    assert (rmse(rows) < 1.02 * rmse(rows, "cliper")).all()
    assert rows.loc[rows["observed"] <= 25, "forecast"].median() < 40
    assert coverage(rows) > 0.74


BROKEN_CURVE = 64  # of solarjax.h


def first_days(without):
    """Up to 11:00 on the second day, with some hours of the first left out."""
    power = rooftop("2013-04-26", "2013-04-27 10:45")
    return power.drop(power[f"2013-04-26 {without[0]}" : f"2013-04-26 {without[1]}"].index)


def conditions_after(power):
    device = Device(CModel(model_bin(open_model("pretrained"))))
    for time, watts in power.items():
        device.push(int(time.timestamp()), [watts])
    assert np.isfinite(device.forecast(int(power.index[-1].timestamp()) + 900, np.zeros(0))).all()
    return device.conditions()


@pytest.mark.parametrize(
    ("without", "is_broken"),
    [(("12:00", "14:45"), True), (("12:30", "12:45"), True), (("13:00", "23:45"), True), (("20:00", "23:45"), False)],
)
def test_daylight_that_the_first_day_lacked_is_said(without, is_broken, tmp_path):
    power = first_days(without)
    log_of(power).to_csv(tmp_path / "log.csv", index=False)
    assert bool(cli("forecast", "pretrained", tmp_path / "log.csv").noticed("curve_broken")) == is_broken
    assert bool(conditions_after(power) & BROKEN_CURVE) == is_broken


def test_a_device_says_when_readings_come_too_seldom():
    power = rooftop("2013-04-01", "2013-04-27 10:45")
    assert conditions_after(power[3::4]) & BROKEN_CURVE
    assert not conditions_after(power[1::2]) & BROKEN_CURVE
