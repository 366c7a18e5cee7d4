"""Forecasts for trackers, and for planes with an inverter of their own. pvlib's chain gives what is expected."""

import io

import pandas as pd
import pytest
import yaml
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from solarjax import Forecaster
from tests.day_ahead.roof import HOURS, PLACE, DualAxisMount, chain_power, power_of, real_and_forecast, weather_of
from tests.helpers import cli

REAL, FORECAST = real_and_forecast()
NIGHT = HOURS[40 * 24 - 2]  # midnight in Berlin
REAL[NIGHT:] = FORECAST[NIGHT:] = weather_of(1.0)[NIGHT:]
SINGLE = "[{kwp:6,tracking:single_axis}]"
LIMITED = "[{kwp:6,tilt:35,azimuth:200,inverter_kw:3}]"
MIXED = "[{kwp:6,tilt:40,azimuth:90,inverter_kw:2},[3,40,270]]"
POWER_OF = {
    SINGLE: chain_power(REAL, [(6, SingleAxisTrackerMount(max_angle=60, gcr=0.35))]),
    "[{kwp:6,tracking:dual_axis}]": chain_power(REAL, [(6, DualAxisMount())]),
    LIMITED: chain_power(REAL, [(6, FixedMount(35, 200))], 3),
    MIXED: chain_power(REAL, [(6, FixedMount(40, 90))], 2) + power_of(REAL, [(3, 40, 270)]),
}


def log_of(power, days):
    return power[NIGHT - pd.Timedelta(days=days) : NIGHT - pd.Timedelta("1h")] if days else None


def predict(log, planes, *settings):
    return Forecaster.load("pretrained").predict(
        log, *PLACE, f"site.planes={planes}", *settings, weather=FORECAST, at=NIGHT
    )


def error(rows, power):
    """Return the RMSE, as a share of the highest power."""
    truth = power[NIGHT:].to_numpy()[: len(rows)]
    return ((rows["forecast"] - truth) ** 2).mean() ** 0.5 / truth.max()


@pytest.mark.parametrize("days", [0, 21])
@pytest.mark.parametrize("planes", POWER_OF)
def test_the_forecast_follows_each_kind_of_plane(planes, days):
    assert error(predict(log_of(POWER_OF[planes], days), planes), POWER_OF[planes]) < 0.06


def test_with_a_short_log_it_helps_to_say_that_a_plane_tracks():
    power = POWER_OF[SINGLE]
    told, untold = (error(predict(log_of(power, 2), planes), power) for planes in (SINGLE, "[[6,35,180]]"))
    assert told < 0.75 * untold


@pytest.mark.parametrize(
    ("settings", "most"), [([], 3000), (["site.capacity=5000"], 3000), (["site.capacity=2500"], 2500)]
)
def test_the_band_ends_at_the_inverter_or_the_capacity(settings, most):
    assert predict(None, LIMITED, *settings)["q90"].max() == pytest.approx(most)


def test_the_capacity_limits_the_sum_of_the_planes():
    rows = predict(None, MIXED, "site.capacity=3000")
    assert rows["q90"].max() == 3000
    assert error(rows, POWER_OF[MIXED].clip(upper=3000)) < 0.06


def test_the_limit_is_in_kilowatts_whatever_the_logs_unit():
    log = (log_of(POWER_OF[LIMITED], 1) / 1e6).rename("PV power (MW)")
    assert 0.0027 < predict(log, LIMITED)["q90"].max() < 0.003001


def test_a_log_above_the_limit_overrules_it():
    assert predict(log_of(power_of(REAL), 21), LIMITED)["forecast"].max() > 3600


@pytest.mark.slow
def test_a_run_keeps_its_planes(tmp_path):
    log_of(POWER_OF[MIXED], 35).to_csv(log := tmp_path / "log.csv")
    FORECAST.to_csv(weather := tmp_path / "weather.csv")
    settings = ["task=day_ahead", *PLACE, f"site.planes={MIXED}", "train.epochs=1", "rival=false", "logger=disabled"]
    cli("train", log, *settings, "--weather", weather, "--out", tmp_path / "run")
    stored = yaml.safe_load((tmp_path / "run/config.yaml").read_text())["site"]["planes"]
    assert stored == [{"kwp": 6, "tilt": 40, "azimuth": 90, "inverter_kw": 2}, [3, 40, 270]]
    for data in ([log], []):
        printed = cli("forecast", tmp_path / "run", *data, "--weather", weather, "--at", NIGHT.isoformat()).out
        assert error(pd.read_csv(io.StringIO(printed)), POWER_OF[MIXED]) < 0.06
