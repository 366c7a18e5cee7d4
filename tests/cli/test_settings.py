"""In every command, a setting takes effect or is refused."""

import json
import logging

import pandas as pd
import pytest

from solarjax import Forecaster, SolarjaxError
from solarjax.config import Config, compose
from tests.helpers import POWER, QUICK, cli, process, site


def test_the_schema_has_the_defaults():
    assert Config() == compose([])


@pytest.mark.parametrize("command", ["forecast", "evaluate", "adapt", "update"])
@pytest.mark.parametrize(
    "setting",
    [
        "task.horizons=[6h]",
        "task.lookback=2",
        "data.step=1h",
        "model.units=[3]",
        "model=gru",
        "features.recipe=plain",
        "features.inputs=[temp_air]",
        "task.folds=3",
        "data.files=[a.csv]",
        "hydra/launcher=joblib",
    ],
)
@pytest.mark.slow
def test_what_a_trained_model_cannot_follow_is_refused(command, setting, trained_run, log_file, tmp_path):
    place = {"forecast": [], "update": ["--publish", tmp_path]}.get(command, ["--out", tmp_path])
    assert setting.partition("=")[0] in cli(command, trained_run, log_file, *place, setting, status=2).err


@pytest.mark.parametrize(
    "setting", ["seed=3", "train.epochs=2", "logger=online", "site.altitude=5", "task.hours=[9,15]"]
)
def test_forecast_refuses_what_only_other_commands_follow(setting, trained_run, log_file):
    cli("forecast", trained_run, log_file, setting, status=2)
    with pytest.raises(SolarjaxError):
        Forecaster.load(trained_run).predict(log_file, setting)


def test_a_setting_may_repeat_what_the_model_has(trained_run, log_file):
    same = ["task.horizons=[30min,60min,2h,4h]", "data.step=30min", "model.units=[8]", "logger=disabled"]
    assert cli("forecast", trained_run, log_file, *same).out == cli("forecast", trained_run, log_file).out


def test_evaluate_scores_the_hours_that_are_asked_for(trained_run, log_file, tmp_path):
    cli("evaluate", trained_run, log_file, "--out", tmp_path, "task.hours=[9,15]")
    hours = pd.to_datetime(pd.read_csv(tmp_path / "predictions.csv")["target_time"]).dt.hour
    assert (hours.min(), hours.max()) == (9, 14)


def test_a_capacity_holds_for_later_files_too(trained_run, tmp_path):
    log = site(days=20)
    log.loc[1000, POWER] = 9000  # over 1.5 times the capacity, and under 4 times the usual high
    log.to_csv(tmp_path / "log.csv", index=False)
    cli("evaluate", trained_run, tmp_path / "log.csv", "--out", tmp_path / "out", "site.capacity=4000")
    assert pd.read_csv(tmp_path / "out" / "predictions.csv")["observed"].max() <= 4000


@pytest.mark.slow
def test_adapt_takes_a_logger_group(log_file, tmp_path):
    cli("adapt", "pretrained", log_file, "--out", tmp_path, "logger=disabled", "train.epochs=1")
    assert not (tmp_path / "wandb").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        ["inspect", "model=gru"],
        ["inspect", "data.step=1h"],
        ["inspect", "data.files=[a.csv]"],
        ["train", "data.files=[a.csv]"],
        ["train", "hydra/launcher=joblib"],
    ],
)
def test_inspect_and_train_refuse_what_they_would_ignore(arguments, log_file, tmp_path):
    assert "effect" in cli(*arguments, log_file, "--out", tmp_path / "out", status=2).err


def test_train_names_the_settings_that_its_model_has_no_use_for(log_file, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("solarjax"), "handlers", [caplog.handler])  # the command does not propagate
    said = cli("train", log_file, "--out", tmp_path, *QUICK, "model.pca=0.9", "train.drop_period=2").err
    idle = [record.notice for record in caplog.records if hasattr(record, "notice")]
    idle = [notice for notice in idle if notice.code == "idle_settings" and notice.worded() in said]
    assert {key for notice in idle for key in notice.values["keys"]} >= {"model.pca", "train.drop_period"}


def test_the_built_in_rooftop_takes_a_unit():
    assert json.loads(cli("inspect", "data.unit=kW", "--json").out)["unit"] == "kW"


@pytest.mark.slow
def test_jax_settings_of_the_user_change_nothing(log_file, tmp_path):
    odd = {"JAX_ENABLE_X64": "1", "JAX_NUMPY_RANK_PROMOTION": "raise", "JAX_NUMPY_DTYPE_PROMOTION": "strict"}
    process("train", log_file, "--out", tmp_path / "odd", *QUICK, **odd)
    process("train", log_file, "--out", tmp_path / "plain", *QUICK)
    assert (tmp_path / "odd/predictions.csv").read_text() == (tmp_path / "plain/predictions.csv").read_text()
