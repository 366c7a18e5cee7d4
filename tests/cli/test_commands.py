import builtins
import doctest
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax import Forecaster, SolarjaxError, features, models, solar, training
from solarjax.config import compose
from tests.helpers import POWER, QUICK, cli, process, site, train

COLUMNS = ["site", "origin", "target_time", "horizon_min", "observed", "forecast", "q10", "q90"]
MORNING = site(weather=True)[:-56]  # ends at 09:45


def forecast(run, frame, tmp_path, *arguments, status=0):
    frame.to_csv(tmp_path / "now.csv", index=False)
    result = cli("forecast", run, tmp_path / "now.csv", *arguments, status=status)
    return result.err if status else pd.read_csv(io.StringIO(result.out)), result.err


def test_inspect(log_file, tmp_path):
    facts = json.loads(cli("inspect", log_file, "--json", "--out", tmp_path / "clean.csv").out)
    expected = {
        "rows": 5760,
        "step_minutes": 15,
        "start": "2023-04-01T00:00:00",
        "end": "2023-05-30T23:45:00",
        "target": POWER,
        "unit": "W",
        "warnings": [],
    }
    assert {key: facts[key] for key in expected} == expected
    assert list(pd.read_csv(tmp_path / "clean.csv")) == ["time", "target", "ghi", "temp_air"]
    assert json.loads(cli("inspect", tmp_path / "clean.csv", "--json").out)["energy"] == pytest.approx(facts["energy"])


@pytest.mark.parametrize("command", ["inspect", "forecast RUN", "forecast pretrained"])
@pytest.mark.slow
def test_inspect_and_forecast_load_nothing_heavy_and_need_no_compiler(command, trained_run, log_file):
    arguments = [str(trained_run) if word == "RUN" else word for word in (*command.split(), str(log_file))]
    script = f"import sys; from solarjax.cli import main; assert not main({arguments}); print(*sys.modules)"
    environment = os.environ | {"CC": "no-such-compiler"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, env=environment)
    assert not {"jax", "tensorflow", "wandb", "ray", "scipy", "matplotlib", "hydra"} & set(done.stdout.split())
    assert "compiler" not in done.stderr


def test_read_gives_the_table_that_inspect_describes(log_file, tmp_path):
    facts = json.loads(cli("inspect", log_file, "data.label=end", "--json", "--out", tmp_path / "clean.csv").out)
    table = solarjax.read(log_file, "data.label=end")
    written = pd.read_csv(tmp_path / "clean.csv", index_col="time", parse_dates=True)
    pd.testing.assert_frame_equal(table, written, check_index_type=False, check_freq=False)
    assert table.attrs == facts
    np.testing.assert_array_equal(solarjax.read(MORNING)["target"], MORNING[POWER])


@pytest.mark.parametrize("model", ["solar_lstm", "lstm"])
@pytest.mark.slow
def test_numpy_forecasts_what_jax_does(model):
    trained, problem = train(MORNING, f"model={model}", "model.units=[5,3]", "model.ensemble=2")
    windows = problem.validation
    np.testing.assert_allclose(trained.estimator.predict_few(windows), trained.estimator.predict(windows), atol=1e-5)


def test_a_run_holds_scores_that_follow_from_its_predictions(trained_run):
    rows = pd.read_csv(trained_run / "predictions.csv")
    metrics = json.loads((trained_run / "metrics.json").read_text())
    assert list(rows)[:8] == COLUMNS
    assert (rows["site"][0], rows["origin"][0]) == ("my roof [2023]", "2023-05-19T00:00:00")
    for scores, (_, part) in zip(metrics["horizons"], rows.groupby("horizon_min"), strict=True):
        assert scores["all"]["model"]["rmse"] == pytest.approx(
            np.sqrt(np.mean((part["forecast"] - part["observed"]) ** 2)), rel=1e-5
        )
        assert scores["all"]["model"]["rmse"] < scores["all"]["persistence"]["rmse"]


def test_forecast_evaluate_and_train_agree(trained_run, log_file, tmp_path):
    printed, _ = forecast(trained_run, MORNING, tmp_path)
    cli("evaluate", trained_run, log_file, "--out", tmp_path / "scored")
    assert list(printed)[:7] == [name for name in COLUMNS if name != "observed"]
    for folder in (trained_run, tmp_path / "scored"):
        rows = pd.read_csv(folder / "predictions.csv").query("origin == '2023-05-30T09:30:00'")
        np.testing.assert_allclose(printed[["forecast", "q10", "q90"]], rows[["forecast", "q10", "q90"]], rtol=1e-5)


def test_later_files_in_another_unit_or_step(trained_run, tmp_path):
    watts, _ = forecast(trained_run, MORNING, tmp_path)
    scaled = MORNING.assign(**{POWER: MORNING[POWER] / 1000})
    kilowatts, said = forecast(trained_run, scaled.rename(columns={POWER: "PV power (kW)"}), tmp_path)
    np.testing.assert_allclose(kilowatts["forecast"], watts["forecast"] / 1000, rtol=5e-3)
    assert "results are in kW" in said
    assert "data.unit" in forecast(trained_run, scaled, tmp_path, status=2)[0]
    finer, said = forecast(trained_run, MORNING.set_index("time").resample("5min").ffill().reset_index()[:-1], tmp_path)
    assert "step is 5min" in said
    assert "do not add up" in forecast(trained_run, MORNING[::4], tmp_path, status=2)[0]


def test_missing_short_and_stale_data(trained_run, tmp_path):
    def without_last(count):
        return MORNING.assign(**{POWER: MORNING[POWER].mask(MORNING.index >= len(MORNING) - count)})

    assert "'ghi' is missing or dead" in forecast(trained_run, MORNING.drop(columns="GHI"), tmp_path)[1]
    assert "filled from the past" in forecast(trained_run, without_last(2), tmp_path)[1]
    assert "4 of the last 4 steps" in forecast(trained_run, without_last(12), tmp_path)[1]
    assert "stale" in forecast(trained_run, without_last(100), tmp_path, status=2)[0]
    assert "too short" in forecast(trained_run, MORNING[-30:], tmp_path, status=2)[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["train.epoch=3"], "Did you mean train.epochs"),
        (["train.epochs=many"], "Integer"),
        (["train.epochs=0"], "between"),
        (["+train.colour=red"], "colour"),
        (["model=transformer"], "Available options"),
        (["model=lstm,gru"], "multirun"),
        (["data.timezone=Mars/Olympus"], "unknown"),
        (["missing.csv"], "does not exist"),
        (["data=stategrid1"], "solarjax download stategrid"),
    ],
)
def test_mistakes_get_status_2_and_a_cause(arguments, cause, tmp_path):
    assert cause in cli("train", *arguments, "--out", tmp_path / "run", status=2).err
    assert not (tmp_path / "run").exists()


def test_groups_change_what_a_model_brings():
    config = compose(["model=lstm", "features=solar"]), compose(["train=stepwise"])
    assert (config[0].features.recipe, config[1].train.schedule) == ("solar", "step")


@pytest.mark.slow
def test_cross_validation_and_the_rival_are_reported(log_file, tmp_path):
    metrics = json.loads(
        cli(
            "train", log_file, "--out", tmp_path, *QUICK, "task.folds=2", "task.horizons=[1h]", "rival=true", "--json"
        ).out
    )
    assert metrics["validation_ratio"] == pytest.approx(
        np.mean([fold["ratio"] for fold in metrics["cross_validation"]])
    )
    assert len(metrics["cross_validation"]) == 2
    assert metrics["horizons"][0]["all"]["boosting"]["rmse"] < metrics["horizons"][0]["all"]["persistence"]["rmse"]


@pytest.mark.slow
def test_the_rival_matches_scikit_learn_on_the_augmented_windows_and_falls_back_on_it(log_file, tmp_path, monkeypatch):
    def rmse(name, *settings):
        printed = cli("train", log_file, "--out", tmp_path / name, *QUICK, "task.horizons=[90min]", *settings, "--json")
        return json.loads(printed.out)["horizons"][0]["all"][name]["rmse"]

    def import_without_openmp(name, *arguments, **options):
        if name == "lightgbm":
            raise OSError("Library not loaded: libomp.dylib")
        return real_import(name, *arguments, **options)

    peer = rmse("model", "model=boosting", "train.augment=true")
    assert rmse("boosting", "rival=true") == pytest.approx(peer, rel=0.03)
    real_import = builtins.__import__
    monkeypatch.setattr(builtins, "__import__", import_without_openmp)
    monkeypatch.setattr("solarjax.training._rival._last_rival", {})
    assert rmse("boosting", "rival=true", "--overwrite") == pytest.approx(peer)


@pytest.mark.slow
def test_without_a_compiler_training_falls_back_to_plain_jax(log_file, tmp_path):
    done = process("train", log_file, "--out", tmp_path / "slow", *QUICK, "--json", CC="no-such-compiler")
    fast = json.loads(cli("train", log_file, "--out", tmp_path / "fast", *QUICK, "--json").out)
    assert "plain JAX" in done.stderr
    assert json.loads(done.stdout)["validation_ratio"] == pytest.approx(fast["validation_ratio"], rel=0.01)


@pytest.mark.slow
def test_from_python(tmp_path):
    model = Forecaster(*QUICK, "task.horizons=[1h,2h]").fit(MORNING.set_index("time")[POWER])
    predicted = model.predict(MORNING)
    assert predicted["target_time"].tolist() == list(pd.to_datetime(["2023-05-30 10:30", "2023-05-30 11:30"]))
    model.save(tmp_path / "run")
    loaded = Forecaster.load(tmp_path / "run")
    pd.testing.assert_frame_equal(loaded.predict(MORNING), predicted)
    pd.testing.assert_frame_equal(loaded.evaluate(), model.evaluate())
    loaded.save(tmp_path / "run")  # the same model may be saved again
    with pytest.raises(SolarjaxError, match="not trained"):
        Forecaster().predict(MORNING)


def test_the_public_surface():
    assert solarjax.__all__ == ["Forecaster", "SolarjaxError", "backtest", "compare", "read", "sweep", "windows"]
    assert solar.__all__ == ["cell_temperature", "clear_sky_ghi", "panel_power", "tilted_irradiance"]
    assert [name for name in dir(Forecaster) if name[0] != "_"] == [
        "adapt",
        "evaluate",
        "export",
        "fit",
        "load",
        "network",
        "predict",
        "save",
    ]


PUBLIC = {
    solarjax: solarjax.__all__,
    solar: solar.__all__,
    models: [
        "Cell",
        "GRUCell",
        "LSTMCell",
        "RNNCell",
        "Recurrent",
        "register_cell",
        "register_layer",
        "CausalConv",
        "SelfAttention",
    ],
    features: ["register_feature"],
    training: ["register_loss", "register_optimizer", "register_schedule"],
}


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names_are_listed_and_their_examples_hold(package):
    listed = (Path(__file__).parents[2] / "docs" / "interfaces.md").read_text(encoding="utf-8")
    runner = doctest.DocTestRunner()
    for name in PUBLIC[package]:
        assert f"`{name}" in listed
        for example in doctest.DocTestFinder().find(getattr(package, name)):
            runner.run(example)
    assert (runner.failures, runner.tries > 0) == (0, True)
