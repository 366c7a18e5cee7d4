"""--config-dir, --cfg job and --config."""

import json
from pathlib import Path

import pytest
import yaml

from solarjax import Forecaster
from solarjax.config import compose
from tests.helpers import QUICK, cli, process, site

FIRST_RELEASE = sorted((Path(__file__).parents[1] / "fixtures").rglob("config.yaml"))[0]


def composed(*arguments):
    return yaml.safe_load(cli("train", *arguments, "--cfg", "job").out)


@pytest.fixture
def groups(tmp_path):
    files = {
        "model/tiny.yaml": "name: tiny\nkind: gru\nunits: [3]\n",
        "experiment/mine.yaml": "# @package _global_\ndefaults:\n  - override /model: gru\ntrain: {epochs: 7}\n",
        "optimizer/lion.yaml": "# @package _global_\ntrain: {optimizer: lion, learning_rate: 1e-3}\n",
        "optimizer/own.yaml": "# @package _global_\ntrain: {optimizer: own}\n",
    }
    for name, text in files.items():
        (path := tmp_path / "my conf" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return tmp_path / "my conf"


def test_the_users_groups_stand_beside_ours(groups):
    assert composed("--config-dir", groups, "model=tiny")["model"]["units"] == [3]
    assert "starts from bare settings" in cli("train", "-cd", groups, "model=tiny", "--cfg", "job").err
    (groups / "model/heir.yaml").write_text("# @package _global_\ndefaults: [solar_lstm, _self_]\nmodel: {kind: gru}")
    assert composed("-cd", groups, "model=heir") == composed("model.kind=gru")
    mine = composed("-cd", groups, "+experiment=mine", "+optimizer=lion", "seed=4")
    assert (mine["model"]["kind"], mine["train"]["epochs"], mine["train"]["learning_rate"]) == ("gru", 7, 0.001)
    assert composed("--config", groups / "experiment/mine.yaml") == composed("-cd", groups, "experiment=mine")
    (groups / "model/lstm.yaml").write_text("units: [5]")
    assert "Rename it" in cli("train", "-cd", groups, "--cfg", "job", status=2).err


def test_settings_that_are_given_again_follow_what_has_changed_since(groups, monkeypatch):
    compose(["model=gru", "model.units=[4]"]).model.units.append(5)
    assert compose(["model=gru", "model.units=[4]"]).model.units == [4]
    for number in (5, 6):
        monkeypatch.setenv("MY_SEED", str(number))
        (groups / "model/tiny.yaml").write_text(f"name: tiny\nkind: gru\nunits: [{number}]\n")
        assert compose(["seed=${oc.env:MY_SEED}"]).seed == number
        assert composed("-cd", groups, "model=tiny")["model"]["units"] == [number]


def test_a_file_lies_over_the_defaults_and_under_what_is_typed(tmp_path):
    file = tmp_path / "mine.yaml"
    for settings in ([], ["model=gru"], ["task=day_ahead"], ["model=svr", "data.timezone=+01:00"]):
        file.write_text(cli("train", *settings, "--cfg", "job").out)
        assert composed("--config", file) == composed(*settings)
    file.write_text("train: {epochs: 5, loss: mae}\nlogger: {mode: online}\n")
    typed = ["logger=disabled", "train.loss=huber"]
    assert composed("--config", file, *typed) == composed("train.epochs=5", *typed)


def test_an_earlier_releases_file_gets_no_later_default():
    assert "from_pretrained" not in FIRST_RELEASE.read_text()
    assert composed("--config", FIRST_RELEASE)["train"]["from_pretrained"] is False


@pytest.mark.parametrize(
    ("text", "cause"),
    [("train: {epoch: 5}", "epoch"), ("trian: {}", "no section"), ("train: [", "no YAML"), ("", "no settings")],
)
def test_a_bad_file_names_its_fault(text, cause, tmp_path):
    (tmp_path / "bad.yaml").write_text(text)
    assert cause in cli("train", "--config", tmp_path / "bad.yaml", "--cfg", "job", status=2).err


@pytest.mark.slow
def test_a_runs_file_gives_its_numbers_again_or_says_why_not(trained_run, log_file, tmp_path, caplog):
    again = cli("train", log_file, "--config", trained_run / "config.yaml", "--out", tmp_path)
    assert "may not repeat" not in again.err
    for name in ("predictions.csv", "metrics.json", "config.yaml"):
        assert (tmp_path / name).read_bytes() == (trained_run / name).read_bytes()
    Forecaster("train.epochs=1", config=trained_run / "config.yaml").fit(site(days=20))
    assert "had other data (my roof [2023].csv)" in caplog.text


@pytest.mark.slow
def test_workers_get_the_files_and_all_that_is_registered(groups, log_file, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import optax\n"
        "from solarjax import features, models, training\n"
        "class Mine(models.CausalConv): pass\n"
        "models.register_layer('own', Mine)\n"
        "features.register_feature('own', lambda past: past['target'].diff())\n"
        "training.register_loss('own', lambda forecast, truth: optax.log_cosh(forecast, truth))\n"
        "training.register_optimizer('own', lambda rate: optax.sgd(rate / 10))\n"
        "training.register_schedule('own', optax.cosine_decay_schedule)\n"
    )
    (tmp_path / "start.yaml").write_text(
        "{model: {kind: own}, features: {extra: [own]}, train: {loss: own, schedule: own}}"
    )
    files = ["--import", tmp_path / "mine.py", "--config", tmp_path / "start.yaml", "-cd", groups]
    swept = ["-m", "+optimizer=lion,own", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    result = json.loads(process("train", log_file, *files, *swept, *QUICK, "--out", tmp_path / "out", "--json").stdout)
    assert (len(result["validation_ratios"]), result["failed"]) == (2, {})
    trained = yaml.safe_load(next(tmp_path.glob("out/*own*/config.yaml")).read_text())
    assert [trained["train"][key] for key in ("optimizer", "loss", "schedule")] == ["own"] * 3
