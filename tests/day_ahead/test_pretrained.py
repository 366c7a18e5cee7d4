"""The shipped day-ahead model: with no log, with its first readings, and with weeks of them."""

import io
import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solarjax import Forecaster, SolarjaxError
from solarjax.config import compose
from solarjax.runs import open_model, with_weather_columns
from solarjax.sources import load_tables
from solarjax.weather._archive import VALUES
from tests.day_ahead.roof import HOURS, PLACE, PLANES, power_of, real_and_forecast, weather_of
from tests.helpers import POWER, cli, logged

REAL, FORECAST = real_and_forecast()
TRUTH = power_of(REAL)
NIGHT = HOURS[40 * 24 - 2]  # midnight in Berlin


def predict(log, *settings, weather=FORECAST, at=NIGHT):
    rows = Forecaster.load("pretrained").predict(log, *settings, weather=weather, at=at)
    return rows.set_index(rows["target_time"].dt.tz_convert("UTC"))


def days_before(days, power=TRUTH):
    return power[NIGHT - pd.Timedelta(days=days) : NIGHT - pd.Timedelta("1h")]


def relative_rmse(forecast, expected):
    return np.sqrt(((forecast - expected[forecast.index]) ** 2).mean()) / expected.max()


def test_without_a_log_it_gives_watts_near_the_physics(caplog):
    rows = predict(None, *PLACE, PLANES)
    physics = power_of(FORECAST)
    assert len(rows) == 48
    assert rows["forecast"].sum() == pytest.approx(physics[rows.index].sum(), rel=0.15)
    assert relative_rmse(rows["forecast"], physics) < 0.07
    assert (rows.loc[physics[rows.index].rolling(3, 1, True).max() == 0, "q90"] == 0).all()
    assert "no_readings" in logged(caplog)


def test_east_and_west_peak_on_their_own_side_of_noon():
    clear = weather_of(1.0)
    east, west = (predict(None, *PLACE, f"site.planes=[[5,40,{way}]]", weather=clear)["forecast"] for way in (90, 270))
    assert east[:24].idxmax().hour < 10 < 12 <= west[:24].idxmax().hour  # solar noon is at 11:03 UTC


def test_an_inverters_limit_holds_without_a_log():
    assert predict(None, *PLACE, PLANES, "site.capacity=2500", weather=weather_of(1.0))["q90"].max() == 2500


def test_the_log_takes_over_from_planes_that_are_wrong():
    shaded = 0.6 * TRUTH.where(TRUTH.index.hour < 13, 0.3 * TRUTH)
    expected = 0.6 * power_of(FORECAST).mul(np.where(HOURS.hour < 13, 1, 0.3))
    logs = (None, days_before(3, shaded), days_before(21, shaded))
    errors = [relative_rmse(predict(log, *PLACE, PLANES)["forecast"], expected) for log in logs]
    assert errors[0] > 2 * errors[1] > 2 * errors[2]


def test_watts_peak_in_place_of_kilowatts_is_noticed_and_does_no_harm(caplog):
    wrong = predict(days_before(2), *PLACE, "site.planes=[[6000,35,200]]")["forecast"]
    assert "planes_of_another_size" in logged(caplog)
    assert wrong.sum() == pytest.approx(predict(days_before(2), *PLACE, PLANES)["forecast"].sum(), rel=0.2)


def test_with_coordinates_the_first_morning_is_enough():
    noon = NIGHT + pd.Timedelta("12h")
    morning = TRUTH[noon - pd.Timedelta("5h") : noon - pd.Timedelta("1h")]
    rows = predict(morning, *PLACE, weather=REAL, at=noon)
    assert rows["forecast"].sum() == pytest.approx(TRUTH[rows.index].sum(), rel=0.3)
    with pytest.raises(SolarjaxError, match="too short.*site.latitude"):
        predict(morning, at=noon)


def test_a_stopped_log_widens_the_first_hours_band():
    def width(age):
        mornings = HOURS[[24 * day + 9 for day in range(30, 60, 6)]]
        return sum(predict(TRUTH[: at - pd.Timedelta(age)], at=at).eval("q90 - q10")[:2].sum() for at in mornings)

    assert width("3D") > 1.15 * width("1h")


@pytest.mark.parametrize("rows", [1, 3])
def test_a_log_of_its_first_night_falls_back_on_the_planes(rows, caplog):
    at = NIGHT + pd.Timedelta("3h")
    with_log = predict(TRUTH[NIGHT:][:rows], *PLACE, PLANES, at=at)
    assert "log_unused" in logged(caplog)
    pd.testing.assert_frame_equal(with_log, predict(None, *PLACE, PLANES, at=at))


def test_a_log_that_ends_at_dawn_is_read():
    dawn = TRUTH[NIGHT:][:7].tz_convert("Europe/Berlin")
    assert len(predict(dawn, *PLACE, PLANES, at=NIGHT + pd.Timedelta("7h"))) == 48


@pytest.mark.parametrize(
    ("settings", "weather", "code"),
    [
        (["site.latitude=-33"], weather_of(1.0), "ghi_too_high"),
        (["site.capacity=5"], FORECAST, "capacity_unlike_planes"),
        ([], FORECAST[["ghi"]] * 0.0036, "ghi_too_low"),
        ([], FORECAST.assign(ghi=FORECAST["ghi"] * 3600), "weather_impossible"),
        ([], FORECAST.assign(ghi=FORECAST["ghi"].mask(HOURS > NIGHT, 0)), "dark_by_day"),
        ([], FORECAST.resample("D").mean(), "weather_too_coarse"),
        ([], FORECAST.reset_index().assign(issued=NIGHT - pd.Timedelta("4D")), "weather_old"),
    ],
)
def test_without_a_log_to_correct_them_slips_are_pointed_out(settings, weather, code, caplog):
    predict(None, *PLACE, PLANES, *settings, weather=weather)
    assert code in logged(caplog)


def test_any_unit_and_zone_give_the_same():
    usual = predict(days_before(30))
    other = (days_before(30) / 1e6).rename("PV power (MW)").tz_convert("America/Lima")
    np.testing.assert_allclose(1e6 * predict(other)["forecast"], usual["forecast"], atol=0.01 * TRUTH.max())


@pytest.mark.parametrize("place", [[], PLACE])
@pytest.mark.parametrize("columns", [["ghi"], ["cloud_cover"], ["dni", "dhi"], list(FORECAST)])
def test_any_column_of_sunlight_or_clouds_tells_a_dull_day_from_a_clear_one(columns, place):
    weather = FORECAST.copy()
    weather[NIGHT:] = weather_of([0.35, 1.0])[NIGHT:]
    days = predict(days_before(30), *place, weather=weather[columns])["forecast"].to_numpy().reshape(2, 24).sum(axis=1)
    assert days[0] < 0.7 * days[1]


def test_a_weeks_band_widens_with_the_lead():
    weather = FORECAST.copy()
    weather[NIGHT:] = weather_of(1.0)[NIGHT:]
    rows = predict(days_before(30), "task.horizons=[7d]", weather=weather)
    widths = (rows["q90"] - rows["q10"]).to_numpy().reshape(7, 24).sum(axis=1)
    assert (np.diff(widths[1:]) > 0).all()
    assert widths[-1] > 1.15 * widths[1]
    two_days = predict(days_before(30), weather=weather)
    np.testing.assert_allclose(rows["forecast"][:40], two_days["forecast"][:40], atol=0.02 * TRUTH.max())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (PLACE, "Give the site's log"),
        ([PLANES], "site.latitude"),
        ([PLACE[0], "site.longitude=-103", PLANES], "while the sun is down"),
        ([*PLACE, PLANES, "task.horizons=[8d]"], "at most at 7d"),
    ],
)
def test_what_cannot_be_right_is_refused(settings, message):
    with pytest.raises(SolarjaxError, match=message):
        predict(None, *settings)


def test_old_weather_without_a_log_is_not_taken_for_now():
    with pytest.raises(SolarjaxError, match="The weather ends at 2024-06-10"):
        predict(None, *PLACE, PLANES, at=None)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("berlin")
    TRUTH[:NIGHT][:-1].to_csv(folder / "log.csv")
    FORECAST.to_csv(folder / "weather.csv")
    return folder


def test_weather_or_the_task_chooses_the_day_ahead_model(folder):
    def horizons(*arguments):
        return len(pd.read_csv(io.StringIO(cli("forecast", "pretrained", folder / "log.csv", *arguments).out)))

    assert (horizons(), horizons("task=day_ahead"), horizons("--weather", folder / "weather.csv")) == (3, 48, 48)


def test_seven_days_of_energy_without_a_log(folder):
    common = ["pretrained", *PLACE, PLANES, "task.horizons=[7d]", "--weather", folder / "weather.csv"]
    days = json.loads(cli("forecast", *common, "--at", "2024-05-11T12:30", "--format", "energy").out)
    physics = power_of(FORECAST).tz_convert("Europe/Berlin")
    assert [day["date"] for day in days] == [f"2024-05-{day}" for day in range(11, 18)]
    assert days[0]["produced"] == days[0]["estimated"] > 0
    assert days[0]["expected"] == pytest.approx(physics["2024-05-11"].sum(), rel=0.25)


def test_a_forecast_loads_no_jax(folder):
    arguments = ["forecast", "pretrained", "log.csv", *PLACE, PLANES, "--format", "energy", "--weather", "weather.csv"]
    script = f"import sys; from solarjax.cli import main; assert not main({arguments}); assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True, capture_output=True)


def test_skipping_old_runs_of_an_archive_changes_no_forecast(folder):
    """A spreadsheet's copy is read whole."""
    hours = FORECAST[NIGHT - pd.Timedelta("20D") : NIGHT + pd.Timedelta("3D")]
    random = np.random.default_rng(0)
    runs = [
        (hours[issued.floor("D") : issued + pd.Timedelta("60h")] * random.uniform(0.7, 1.1)).assign(issued=issued)
        for issued in hours.index[:-72] + pd.Timedelta("5min")
    ]
    rows = pd.concat(runs).reset_index().reindex(columns=["time", "issued", *VALUES]).assign(source="a")
    rows.to_csv(folder / "archive.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    rows.to_csv(folder / "resaved.csv", index=False)
    skipping, whole = (predict(days_before(20), *PLACE, weather=folder / f"{n}.csv") for n in ("archive", "resaved"))
    pd.testing.assert_frame_equal(skipping, whole)


def test_numpy_computes_what_jax_does():
    (table,) = load_tables(days_before(9), compose(), weather=FORECAST)
    shipped = with_weather_columns(open_model("pretrained", task="day_ahead"), list(FORECAST))
    windows = shipped.windows([table])
    np.testing.assert_allclose(shipped.estimator.predict_few(windows), shipped.estimator.predict(windows), atol=2e-4)


@pytest.mark.parametrize("place", [[], [*PLACE, PLANES]])
def test_nothing_after_an_origin_reaches_its_inputs(place):
    """Later readings are changed, and a run is added that was issued an hour after it."""
    noon = NIGHT + pd.Timedelta("12h")
    runs = FORECAST.reset_index().assign(issued=HOURS[0])
    later = weather_of(0.3)[noon:].reset_index().assign(issued=noon + pd.Timedelta("1h"))
    pipeline = with_weather_columns(open_model("pretrained", task="day_ahead"), list(FORECAST)).pipeline
    contexts = []
    for log, weather in ((TRUTH, runs), (TRUTH.where(TRUTH.index < noon, TRUTH / 3), pd.concat([runs, later]))):
        (table,) = load_tables(log, compose(place), weather=weather)
        end = table.clock.standard_seconds(noon)
        windows = pipeline.windows([table], compose().task, lambda origins, end=end: origins == end - 3600)
        contexts.append(np.hstack([windows.flat_inputs(), windows.offset, windows.gain]))
    np.testing.assert_allclose(*contexts, rtol=1e-6, atol=1e-9)


def test_a_column_that_it_never_saw_is_learned_from_the_sites_track_record():
    """The forecast sunlight is the same on every day, and only the cloud cover tells them apart."""
    weather = weather_of(0.8)[["ghi"]].assign(cloud_cover=REAL["cloud_cover"])
    shipped = open_model("pretrained", task="day_ahead")
    (table,) = load_tables(TRUTH, compose(), weather=weather)
    errors = []
    for columns in (["ghi"], ["ghi", "cloud_cover"]):
        model = with_weather_columns(shipped, columns)
        windows = model.pipeline.windows([replace(table, name=POWER)], model.config.task)[40 * 24 :].scored()
        errors.append(windows.rmse(model.forecast(windows)[..., 0])[23])
    assert errors[1] < 0.75 * errors[0]


@pytest.mark.slow
def test_training_starts_from_it_and_keeps_its_band(folder):
    settings = ["task=day_ahead", "train.epochs=1", "rival=false", "logger=disabled", "task.horizons=[24h]"]
    weather = ["--weather", folder / "weather.csv"]
    cli("train", folder / "log.csv", *settings, *weather, "--out", folder / "run")
    cli("adapt", "pretrained", folder / "log.csv", "logger=disabled", *weather, "--out", folder / "adapted")
    expected = predict(TRUTH[:NIGHT][:-1])
    for run in ("run", "adapted"):
        assert open_model(folder / run).record.start == "pretrained"
        printed = cli("forecast", folder / run, folder / "log.csv", "task.horizons=[3d]", *weather).out
        rows = pd.read_csv(io.StringIO(printed))
        assert len(rows) == 72
        np.testing.assert_allclose(rows[["forecast", "q10"]][:24], expected[["forecast", "q10"]][:24], atol=600)


def test_the_usual_horizon_may_be_stated():
    log = days_before(20)
    pd.testing.assert_frame_equal(predict(log, "task.horizons=[2d]"), predict(log))


@pytest.mark.parametrize(
    ("evening", "shift", "warning"), [(800, 0, "output_after_dark"), (0, 4, "daylight_shifted"), (0, 0, None)]
)
def test_a_battery_is_told_from_a_wrong_clock(evening, shift, warning, caplog):
    power = TRUTH.shift(shift).fillna(0)
    predict(days_before(20, power + evening * (power.index.hour >= 19)))
    assert {"output_after_dark", "daylight_shifted"} & set(logged(caplog)) == {warning} - {None}


@pytest.mark.parametrize(("zone", "warns"), [("America/New_York", True), ("Asia/Baku", False), ("UTC", False)])
def test_a_longitude_is_held_against_the_zone(zone, warns, caplog):
    """Berlin's noon is at 6:06 in New York, and at 15:06 in Baku."""
    predict(None, *PLACE, f"data.timezone={zone}", PLANES)
    assert ("longitude_unlike_zone" in logged(caplog)) == warns


def test_a_capacity_in_another_unit_is_said(caplog):
    predict((days_before(20) / 1000).rename("PV power (kW)"), *PLACE, PLANES, "site.capacity=4000")
    assert "site.capacity is 4000 kW" in caplog.text


def test_two_weather_models_count_alike_in_any_order():
    sources = [FORECAST.assign(source="a"), weather_of(0.4).assign(source="b")]
    one, other = (predict(None, *PLACE, PLANES, weather=pd.concat(order)) for order in (sources, sources[::-1]))
    halfway = predict(None, *PLACE, PLANES, weather=(FORECAST + weather_of(0.4)) / 2)
    pd.testing.assert_frame_equal(one, other)
    np.testing.assert_allclose(one["forecast"], halfway["forecast"], atol=1)
