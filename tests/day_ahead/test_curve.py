"""The day-ahead model from the command line: its curve, its forms for planners, its report and its export."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import solarjax
from tests.day_ahead.weather import SMALL
from tests.helpers import POWER, QUICK, cli, need

pytestmark = pytest.mark.slow


def printed(run, *arguments, weather="weather.csv"):
    given = ["--weather", run.parent / weather] if weather else []
    return cli("forecast", run, run.parent / "log.csv", *arguments, *given)


def curve(run, *arguments, **options):
    return pd.read_csv(io.StringIO(printed(run, *arguments, **options).out))


def test_every_step_is_scored_beside_the_rival_and_the_days(curve_run):
    rows = pd.read_csv(curve_run / "predictions.csv")
    assert sorted(set(rows["horizon_min"])) == list(range(60, 2881, 60))
    metrics = json.loads((curve_run / "metrics.json").read_text())
    tomorrow = metrics["horizons"][23]["all"]
    assert tomorrow["skill"]["cliper"] > 0.15
    assert tomorrow["skill"]["boosting"] > -0.2
    noon = rows[rows["origin"].str.contains("T11:00") & rows["horizon_min"].between(13 * 60, 36 * 60)]
    days = noon.groupby("origin").filter(lambda day: len(day) == 24).groupby("origin")[["observed", "forecast"]].sum()
    # The file lacks the span's first day, which not every horizon reaches.
    energy = metrics["daily_energy"]
    assert energy["days"] - 1 == len(days) > 10
    of_first_day = energy["days"] * energy["rmse"] ** 2 - (days.diff(axis=1)["forecast"] ** 2).sum()
    assert 0 <= of_first_day < (3 * energy["rmse"]) ** 2
    page = (curve_run / "report.html").read_text()
    assert all(title in page for title in ("Error by horizon", "Daily energy", "Reliability"))


def test_quantiles_at_any_level_are_in_order(curve_run):
    rows = curve(curve_run, "task.quantiles=[0.025,0.25,0.5,0.75,0.99]")
    ordered = rows[["q2.5", "q10", "q25", "q50", "q75", "q90", "q99"]]
    assert (ordered.diff(axis=1).iloc[:, 1:] >= -1e-3).all(axis=None)
    assert (rows["q99"] > rows["q90"]).sum() > 10
    pd.testing.assert_frame_equal(rows.iloc[:, :8], curve(curve_run))


def test_without_weather_it_says_so_and_widens_the_band(curve_run):
    runs = pd.read_csv(curve_run.parent / "weather.csv", parse_dates=["time"])
    runs[runs["time"] < "2023-06-30 00:00Z"].to_csv(curve_run.parent / "short.csv", index=False)
    width = {
        name: curve(curve_run, weather=name).eval("q90 - q10")[13:37].sum()
        for name in ("weather.csv", "short.csv", None)
    }
    assert min(width["short.csv"], width[None]) > 1.1 * width["weather.csv"]
    assert "no weather forecast for" in printed(curve_run, weather="short.csv").err
    assert "none was given" in printed(curve_run, weather=None).err
    assert "no weather forecast" not in printed(curve_run).err


def test_evcc_gets_watts_between_utc_times(curve_run):
    rates = json.loads(printed(curve_run, "--format", "evcc").out)
    assert rates[0] | {"value": 0} == {"start": "2023-06-29T09:00:00Z", "end": "2023-06-29T10:00:00Z", "value": 0}
    assert [rate["start"] for rate in rates[1:]] == [rate["end"] for rate in rates[:-1]]
    np.testing.assert_allclose([rate["value"] for rate in rates], curve(curve_run)["forecast"], atol=0.06)


def test_emhass_gets_watts_by_each_steps_start_whatever_the_log_is_like(curve_run, tmp_path):
    log = pd.read_csv(curve_run.parent / "log.csv")
    log.assign(**{"PV power (kW)": log.pop(POWER) / 1000}).to_csv(tmp_path / "kw.csv", index=False)
    weather = ["--weather", curve_run.parent / "weather.csv"]
    watts = json.loads(cli("forecast", curve_run, tmp_path / "kw.csv", "--format", "emhass", *weather).out)
    watts = watts["pv_power_forecast"]
    assert next(iter(watts)) == "2023-06-29T09:00:00+00:00"
    np.testing.assert_allclose(list(watts.values()), [*curve(curve_run)["forecast"], 0], atol=5)


def test_a_days_energy_has_a_band_of_its_own(curve_run):
    today, tomorrow = json.loads(printed(curve_run, "--format", "energy").out)
    rows = curve(curve_run)
    sums = rows.groupby(rows["target_time"].str[:10])[["forecast", "q10", "q90"]].sum()
    produced = pd.read_csv(curve_run.parent / "log.csv")[POWER][-44:].sum() / 4
    assert (today["date"], today["unit"], tomorrow["produced"]) == ("2023-06-29", "Wh", 0)
    assert today["produced"] == pytest.approx(produced, rel=1e-5)
    assert today["expected"] == pytest.approx(produced + sums["forecast"].iloc[0], rel=1e-5)
    assert tomorrow["expected"] == pytest.approx(sums["forecast"].iloc[1], rel=1e-5)
    assert tomorrow["q10"] < tomorrow["expected"] < tomorrow["q90"]
    assert tomorrow["q90"] - tomorrow["q10"] < sums["q90"].iloc[1] - sums["q10"].iloc[1]


@pytest.mark.renders
def test_plot(curve_run, tmp_path):
    printed(curve_run, "--plot", tmp_path / "next.svg")
    assert all(word in (tmp_path / "next.svg").read_text() for word in ("measured", "80% band", "Jul"))


def test_what_a_model_cannot_do_is_refused(curve_run, trained_run, log_file):
    assert "task=day_ahead" in cli("forecast", trained_run, log_file, "--format", "evcc", status=2).err
    assert "without weather" in cli("forecast", trained_run, log_file, "--weather", log_file, status=2).err


def test_from_python_with_a_sweep_and_adapting(files, curve_run, tmp_path):
    log, weather = (pd.read_csv(files / name) for name in ("log.csv", "weather.csv"))
    model = solarjax.Forecaster.load(curve_run)
    np.testing.assert_allclose(model.predict(log, weather=weather)["forecast"], curve(curve_run)["forecast"], rtol=1e-5)
    assert len(model.evaluate()) == 48
    assert len(model.adapt(log, "train.epochs=1", weather=weather).predict(log, weather=weather)) == 48
    settings = [*SMALL, "train.epochs=1", "task.horizons=[6h]", "rival=false", "model.kind=lstm,gru"]
    assert solarjax.sweep(log, *settings, weather=weather, out=tmp_path)["validation_ratio"].lt(1).sum() == 2
    assert len(json.loads(cli("compare", tmp_path, "--json").out)) == 2


def test_it_exports_to_tflite_micro(files, tmp_path):
    need(module="tflite_micro")
    settings = [*SMALL, "task.horizons=[12h]", "rival=false"]
    cli("train", files / "log.csv", "--weather", files / "weather.csv", *settings, "--out", tmp_path)
    cli("export", tmp_path)
    assert set(json.loads(cli("verify", tmp_path, "--json").out)["formats"]) == {
        "jax",
        "model_float32.tflite",
        "model_int8.tflite",
    }


def test_the_default_task_takes_weather_to_the_device(files, tmp_path):
    weather = ["--weather", files / "weather.csv"]
    cli("train", files / "log.csv", *QUICK, "--out", tmp_path, *weather)
    outcome = cli("update", tmp_path, files / "log.csv", "--json", *weather, status=3)
    assert json.loads(outcome.out)["new_days"] > 14
