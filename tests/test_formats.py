"""What users stored, and the settings that they type, keep working. Never regenerate a released fixture."""

import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from solarjax import Forecaster, SolarjaxError
from solarjax.config import Config, flatten
from solarjax.edge import CModel, model_bin
from solarjax.runs import fingerprint, identity_of, open_model, save_model
from solarjax.sources import load_tables
from solarjax.workflows import config_for_run
from tests.edge.device import Device
from tests.helpers import cli

FIXTURE = Path(__file__).parent / "fixtures" / "format1"
VALUES = ["forecast", "q10", "q50", "q90"]


def stored_rmse(run):
    """By horizon, from the predictions that the run stored, at the target times that all horizons have."""
    rows = pd.read_csv(run / "predictions.csv")
    squares = rows.assign(square=(rows["forecast"] - rows["observed"]) ** 2)
    return squares.pivot(index="target_time", columns="horizon_min", values="square").dropna().mean().to_numpy() ** 0.5


@pytest.mark.parametrize("name", ["network", "trees"])
def test_a_stored_run_opens_whole_and_forecasts_the_same(name, tmp_path):
    run = shutil.copytree(FIXTURE / name, tmp_path / "run")
    printed = pd.read_csv(io.StringIO(cli("forecast", run, FIXTURE / "log.csv").out))
    pd.testing.assert_frame_equal(printed, pd.read_csv(FIXTURE / f"{name}.csv"), rtol=1e-4)
    stored = [h["all"]["model"]["rmse"] for h in json.loads((run / "metrics.json").read_text())["horizons"]]
    np.testing.assert_allclose(Forecaster.load(run).evaluate()["rmse"], stored_rmse(run), rtol=1e-4)
    assert json.loads(cli("compare", run, "--json").out)[0]["rmse"] == pytest.approx(np.mean(stored), rel=1e-4)


def test_a_stored_model_bin_forecasts_the_same():
    device = Device(CModel((FIXTURE / "model.bin").read_bytes()))
    log = pd.read_csv(FIXTURE / "log.csv", parse_dates=["time"])
    for time, *values in log.to_numpy():
        device.push(int(time.timestamp()), values)
    expected = pd.read_csv(FIXTURE / "network.csv")[VALUES]
    np.testing.assert_allclose(device.forecast(int(time.timestamp()) + 1800, np.zeros(0)), expected, atol=2)


def test_a_newer_or_cut_model_bin_is_refused():
    content = (FIXTURE / "model.bin").read_bytes()
    with pytest.raises(SolarjaxError, match="newer format"):
        CModel(content[:4] + b"\x7f" + content[5:])
    with pytest.raises(SolarjaxError, match="damaged"):
        CModel(content[:-1])


def test_every_released_setting_exists():
    released = json.loads((FIXTURE / "network/model/model.json").read_text())["model"]["config"]
    assert set(pd.json_normalize(released, max_level=1)) <= set(flatten(Config()))


@pytest.mark.parametrize("name", ["network", "trees"])
def test_a_stored_run_keeps_the_fingerprint_that_its_exports_name(name):
    assert (
        fingerprint(open_model(FIXTURE / name))
        == json.loads((FIXTURE / name / "model/model.json").read_text())["sha256"]
    )


def test_a_stored_run_exports_what_its_devices_can_take():
    today = CModel(model_bin(open_model(FIXTURE / "network")))
    assert today.pipeline == CModel((FIXTURE / "model.bin").read_bytes()).pipeline


FORMAT_2 = FIXTURE.with_name("format2")
FORMAT_3 = FIXTURE.with_name("format3")
FORMAT_4 = FIXTURE.with_name("format4")
WEATHER = ["--weather", FORMAT_2 / "weather.csv"]


@pytest.mark.parametrize(
    ("run", "weather"),
    [(FORMAT_2 / "roof", []), (FORMAT_2 / "day_ahead", WEATHER), (FORMAT_3 / "roof", []), (FORMAT_4 / "roof", [])],
)
@pytest.mark.slow
def test_a_run_of_a_later_format_opens_whole_and_forecasts_the_same(run, weather):
    printed = pd.read_csv(io.StringIO(cli("forecast", run, FIXTURE / "log.csv", *weather).out))
    pd.testing.assert_frame_equal(printed, pd.read_csv(run.with_suffix(".csv")), atol=0.1)
    np.testing.assert_allclose(Forecaster.load(run).evaluate()["rmse"], stored_rmse(run), rtol=1e-4)
    assert fingerprint(open_model(run)) == json.loads((run / "model/model.json").read_text())["sha256"]


@pytest.mark.slow
def test_a_stored_run_of_todays_day_ahead_recipe_takes_todays_estimate_and_loses_nothing():
    run = FORMAT_2 / "adaptive"
    printed = pd.read_csv(io.StringIO(cli("forecast", run, FIXTURE / "log.csv", *WEATHER).out))
    released = pd.read_csv(run.with_suffix(".csv"))
    pd.testing.assert_frame_equal(printed, released, atol=0.03 * released["forecast"].max())
    assert (Forecaster.load(run).evaluate()["rmse"] < 1.01 * stored_rmse(run)).all()


RUNS = sorted(path.parent for path in FIXTURE.parent.glob("format*/*/metrics.json"))


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parent.name}-{run.name}")
def test_a_stored_run_is_known_by_its_settings_and_data(run):
    identity = json.loads((run / "metrics.json").read_text())["identity"]
    config = open_model(run).config
    if run == FORMAT_2 / "day_ahead":  # whose recipe computes, but no longer trains
        with pytest.raises(SolarjaxError, match="is not one of: adaptive"):
            config_for_run([], run / "config.yaml")
    else:
        assert config_for_run(["data.files=[]"], run / "config.yaml") == config
    weather = FORMAT_2 / "weather.csv" if config.task.kind == "day_ahead" else None
    assert identity_of(config, load_tables(FIXTURE / "log.csv", config, weather=weather)) == identity


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parent.name}-{run.name}")
def test_a_model_keeps_its_fingerprint_when_saved_again_until_it_changes(run, tmp_path):
    stored = json.loads((run / "model/model.json").read_text())["sha256"]
    trained = open_model(run)
    save_model(trained, tmp_path / "model")
    again = open_model(tmp_path)
    assert fingerprint(again) == stored
    assert (again.config, again.description, again.record) == (trained.config, trained.description, trained.record)
    changed = [
        replace(again, band=replace(again.band, shifts=again.band.shifts + 1)),
        replace(again, config=replace(again.config, seed=99)),
    ]
    assert len({stored, *map(fingerprint, changed)}) == 3


@pytest.mark.parametrize("stored", [FIXTURE / "network", FORMAT_2 / "roof", FORMAT_3 / "roof"])
@pytest.mark.slow
def test_training_a_stored_run_again_finds_it_finished(stored, tmp_path):
    run = shutil.copytree(stored, tmp_path / "run")
    assert "already finished" in cli("train", FIXTURE / "log.csv", "--config", run / "config.yaml", "--out", run).err


@pytest.mark.parametrize(
    ("folder", "expected"), [(FIXTURE, "network.csv"), (FORMAT_2, "roof.csv"), (FORMAT_3, "bigru.csv")]
)
def test_a_device_goes_on_from_its_saved_state(folder, expected):
    """The state is from before the log's last eight rows."""
    device = Device(CModel((folder / "model.bin").read_bytes()))
    device.restore((folder / "state.bin").read_bytes())
    for time, *values in pd.read_csv(FIXTURE / "log.csv", parse_dates=["time"]).to_numpy()[-8:]:
        device.push(int(time.timestamp()), values)
    forecast = device.forecast(int(time.timestamp()) + 1800, np.zeros(0))
    np.testing.assert_allclose(forecast, pd.read_csv(folder / expected)[VALUES], atol=2)


@pytest.mark.parametrize(("folder", "run"), [(FIXTURE, "network"), (FORMAT_2, "roof")])
@pytest.mark.slow
def test_a_publishing_folder_knows_its_deployed_run_and_rolls_back(folder, run, tmp_path):
    published = shutil.copytree(folder / "published", tmp_path / "published")
    log = FIXTURE / "log.csv"
    result = json.loads(cli("update", folder / run, log, "--publish", published, "--json", status=4).out)
    assert [Path(result["deployed_run"])] == list((published / "runs").iterdir())
    printed = pd.read_csv(io.StringIO(cli("forecast", result["deployed_run"], log).out))
    pd.testing.assert_frame_equal(printed, pd.read_csv(folder / "published.csv"), atol=0.1)
    cli("update", folder / run, "--publish", published, "--rollback")
    assert (published / "model.bin").read_bytes() == (folder / "published/previous.bin").read_bytes()
