"""From the pretrained model to an updated device, on the built-in rooftop, which pretraining never saw."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solarjax import Forecaster, workflows
from solarjax.edge import CModel, model_bin
from solarjax.runs import open_model
from solarjax.sources import rooftop_file
from tests.edge.device import Device
from tests.helpers import cli, need, site

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_tensorflow")]

ROOF = pd.read_parquet(rooftop_file()).set_index("measured_on")["ac_power_2"].rename("power (W)")


class LiveDevice(Device):
    def live(self, readings):
        for time, watts in readings.items():
            self.push(int(time.timestamp()), [watts])
        return self.forecast(int(readings.index[-1].timestamp()) + 900, np.zeros(0))[:, 0]


def saved(folder, end):
    ROOF["2012-03-12":end].to_csv(folder / "log.csv")
    return folder / "log.csv"


def in_python(run, log):
    return pd.read_csv(io.StringIO(cli("forecast", run, log).out))["forecast"]


def deploy(run, log):
    """The pretrained model with a bias, so that an update has something to mend."""
    trained = open_model("pretrained")
    arrays = trained.estimator.arrays
    biased = replace(trained.estimator, arrays=arrays | {"dense.2.bias": arrays["dense.2.bias"] + 0.08})
    workflows.adapt(replace(trained, estimator=biased), [log], ["logger=disabled"], run, overwrite=False)


def test_the_whole_loop(tmp_path):
    need(module="tflite_micro")
    run = tmp_path / "roof"
    published = tmp_path / "published"
    deploy(run, saved(tmp_path, "2012-03-25"))
    cli("export", run)
    first = (run / "export" / "model.bin").read_bytes()
    device = LiveDevice(CModel(first))
    np.testing.assert_allclose(
        device.live(ROOF["2012-03-12":"2012-03-28 09:45"]), in_python(run, saved(tmp_path, "2012-03-28 09:45")), atol=7
    )

    def update(end, status):
        return json.loads(cli("update", run, saved(tmp_path, end), "--publish", published, "--json", status=status).out)

    assert update("2012-03-28", status=4)["outcome"] == "waiting"
    assert not (published / "model.bin").exists()
    result = update("2012-10-20", status=0)
    assert (result["outcome"], np.mean(result["rmse_ratio"]) < 1, len(result["drift"]["on_new_data"]["coverage"])) == (
        "published",
        True,
        4,
    )
    second = (published / "model.bin").read_bytes()
    assert (published / "previous.bin").read_bytes() == first != second
    assert update("2012-10-20", status=3)["outcome"] == "kept"  # cron comes by again
    assert (published / "model.bin").read_bytes() == second

    device.live(ROOF["2012-03-28 10:00":"2012-10-20"])
    assert device.install(second[:-1]) != 0
    assert device.install(second) == 0
    on_device = device.live(ROOF["2012-10-21":"2012-10-21 09:45"])
    log = saved(tmp_path, "2012-10-21 09:45")
    np.testing.assert_allclose(on_device, in_python(result["deployed_run"], log), atol=7)
    assert np.abs(on_device - in_python(run, log)).max() > 14

    cli("update", run, "--rollback", "--publish", published)
    assert (published / "model.bin").read_bytes() == first
    assert "rolled back" in update("2012-10-20", status=3)["reason"]


@pytest.mark.parametrize("place", ["export", "published"])
def test_the_deployed_model_is_scored_with_its_own_scales(place, tmp_path, monkeypatch):
    need(module="tflite_micro")
    run = tmp_path / "roof"
    log = tmp_path / "log.csv"
    deploy(run, saved(tmp_path, "2012-03-25"))
    with monkeypatch.context() as patch:  # as another release might have quantised it
        patch.setattr("solarjax.edge._quantise._HEADROOM", 1.2)
        cli("export", run)
    deployed = (run / "export" / "model.bin").read_bytes()
    if place == "published":
        (run / "published").mkdir()
        (run / "export" / "model.bin").rename(run / "published" / "model.bin")
    saved(tmp_path, "2012-10-20")
    unchanged = json.loads(cli("update", run, log, "train.learning_rate=1e-12", "--json", status=3).out)
    np.testing.assert_allclose(unchanged["rmse_ratio"], 1, atol=1e-3)
    cli("update", run, log)
    assert (run / "published" / "previous.bin").read_bytes() == deployed


def test_pretrained_beats_clear_sky_persistence_at_any_size_and_hour():
    model = Forecaster.load("pretrained")
    readings = ROOF["2012-04":"2012-07"].tz_localize(None)
    scores = model.evaluate(readings)
    elsewhere = model.evaluate((readings / 1000).rename("power (kW)").shift(9, freq="h"))
    assert (scores["skill"] > 0.05).all()
    np.testing.assert_allclose(elsewhere["rmse"], scores["rmse"] / 1000, rtol=2e-3)
    assert model.predict(readings.resample("h").mean())["horizon_min"].tolist() == [60, 120, 240]


@pytest.mark.parametrize(("days", "overrides"), [(2, []), (14, ["train.learning_rate=10"])])
def test_adapting_keeps_the_weights_when_it_cannot_help(days, overrides, tmp_path):
    site(days=days).to_csv(tmp_path / "log.csv", index=False)
    assert (
        "Kept the starting weights"
        in cli("adapt", "pretrained", tmp_path / "log.csv", "--out", tmp_path / "run", *overrides).err
    )
    np.testing.assert_equal(open_model(tmp_path / "run").estimator.arrays, open_model("pretrained").estimator.arrays)


def test_a_new_run_competes_with_what_was_published(tmp_path):
    published = tmp_path / "published"
    deploy(tmp_path / "biased", saved(tmp_path, "2012-03-25"))
    slightly = ["train.learning_rate=2e-5", "train.epochs=1", "--publish", published, "--json"]
    cli("update", tmp_path / "biased", saved(tmp_path, "2012-06-01"), *slightly)
    cli("adapt", "pretrained", saved(tmp_path, "2012-06-01"), "logger=disabled", "--out", tmp_path / "new")

    def update(end, status):
        return json.loads(cli("update", tmp_path / "new", saved(tmp_path, end), *slightly, status=status).out)

    assert "3 days are new to the given run" in update("2012-06-04", status=4)["reason"]
    result = update("2012-07-01", status=0)
    assert result["challenger"] == "given"
    assert (published / "model.bin").read_bytes() == model_bin(open_model(tmp_path / "new"))
    slightly[0] = "train.learning_rate=1e-12"
    assert "tuning kept the weights" in update("2012-07-01", status=3)["reason"]
