"""Comparisons stand on common ground, and sweeps give their trials the same start."""

import io
import itertools
import json
import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solarjax.config import plan_sweep
from solarjax.evaluation import rank, read_entry
from solarjax.evaluation._references import references
from solarjax.features import VALIDATION
from solarjax.reporting import ranking_verdict
from solarjax.reporting._comparison_figures import comparison_figures
from solarjax.runs import open_model, stored_tables
from solarjax.workflows._sweep_start import with_one_start
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, QUICK, cli, codes, site

pytestmark = pytest.mark.slow
SMALL = [*QUICK, "train.epochs=1", "train.from_pretrained=false", "site.latitude=30", "site.longitude=30"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Folders named VARIANT-SEED. The variants' forecasts differ, and many of them have the same settings."""
    folder = tmp_path_factory.mktemp("variants")
    log = zoned_site(days=45)
    sky = log[["time", "GHI"]].assign(dni=log[POWER] / 5)
    files = {"sky": sky, "other sensor": sky.assign(dni=sky["dni"][::-1].to_numpy()), "no sensor": sky[["time", "GHI"]]}
    files |= {"weather": runs_of(log), "other weather": runs_of(log, error=0.5)}
    for name, frame in files.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    variants = {
        "plain": ["sky.csv"],
        "sensor": ["other sensor.csv"],
        "alone": ["no sensor.csv"],
        "weather": ["sky.csv", "--weather", folder / "weather.csv"],
        "worse": ["sky.csv", "--weather", folder / "other weather.csv"],
        "learned": ["sky.csv", "features.clear_sky=learned"],
        "horizons": ["sky.csv", "task.horizons=[1h,3h]", "data.step=30min"],
        "daylight": ["sky.csv", "task.daylight_only=true"],
    }
    for (name, (file, *arguments)), seed in itertools.product(variants.items(), (0, 1)):
        if seed == 0 or name in ("plain", "weather", "learned"):
            cli("train", folder / file, *SMALL, f"seed={seed}", "--out", folder / f"{name}-{seed}", *arguments)
    for parent in ("plain-0", "sensor-0"):
        cli(
            "adapt",
            folder / parent,
            folder / "sky.csv",
            "train.epochs=1",
            *SMALL[-2:],
            "--out",
            folder / f"from {parent}",
        )
    return folder


@pytest.fixture(scope="module")
def entries(runs):
    return [read_entry(path) for path in sorted(runs.glob("[!f]*-[01]"))]


def compared(runs, *names):
    result = cli("compare", *(runs / name for name in names), "--json")
    return pd.read_json(io.StringIO(result.out)), result


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_order_does_not_matter_and_only_seeds_are_merged(entries, data):
    chosen = data.draw(st.lists(st.sampled_from(range(len(entries))), min_size=2, unique=True))
    first, second = (rank([entries[i] for i in order]) for order in (chosen, data.draw(st.permutations(chosen))))
    pd.testing.assert_frame_equal(first.table, second.table, check_exact=True)
    assert first.notices == second.notices
    variants = Counter(entries[i].name[:-2] for i in chosen)
    assert sorted(first.table["runs"]) == sorted(variants.values())


def test_runs_are_named_by_what_sets_them_apart(runs):
    table, said = compared(runs, "plain-0", "weather-1")
    assert said.noticed("sources_differ") == [{"what": "weather"}]
    assert sorted(name.split("=")[0] for name in table["configuration"]) == ["solar_lstm weather"] * 2
    assert "solar_lstm weather=none" in list(table["configuration"])
    assert list(compared(runs, "from plain-0", "from sensor-0")[0]["runs"]) == [1, 1]


def test_a_copy_of_a_run_is_no_second_seed(runs, tmp_path):
    table, said = compared(runs, "plain-0", shutil.copytree(runs / "plain-0", tmp_path / "copy"))
    assert list(table["runs"]) == [1]
    assert said.noticed("runs_copied") == [{"copies": 1}]
    cli("train", shutil.copy(runs / "sky.csv", tmp_path / "renamed.csv"), *SMALL, "--out", tmp_path / "again")
    assert list(compared(runs, "plain-0", "plain-1", tmp_path / "again")[0]["runs"]) == [2]


def ratio_on_own_curve(run):
    trained = open_model(run)
    span = trained.pipeline.windows(stored_tables(run), trained.config.task).span(VALIDATION)
    persistence = references(span, trained.climate)["clear_sky_persistence"]
    return np.mean(span.rmse(trained.forecast(span)[..., 0]) / span.rmse(persistence))


def test_every_run_has_the_same_references(runs):
    table, _ = compared(runs, "plain-0", "learned-0")
    frames = [pd.read_csv(runs / name / "predictions.csv") for name in ("plain-0", "learned-0")]

    def rmse(frame, name):
        return ((frame[name] - frame["observed"]) ** 2).groupby(frame["horizon_min"]).mean() ** 0.5

    persistence = np.minimum(*(rmse(frame, "clear_sky_persistence") for frame in frames))
    expected = sorted((1 - (rmse(frame, "forecast") / persistence).mean() for frame in frames), reverse=True)
    assert list(table["skill"]) == pytest.approx(expected, abs=1e-6)
    validation = [json.loads((runs / name / "metrics.json").read_text()) for name in ("plain-0", "learned-0")]
    assert validation[0]["validation"]["reference_rmse"] == validation[1]["validation"]["reference_rmse"]
    assert validation[1]["validation_ratio"] == pytest.approx(ratio_on_own_curve(runs / "learned-0"), rel=1e-9)
    assert validation[0]["validation_ratio"] != pytest.approx(ratio_on_own_curve(runs / "plain-0"), rel=0.002)
    assert "skill over strongest" in cli("compare", runs / "plain-0").out


def test_horizons_and_rows_that_are_not_shared_are_said(runs):
    table, said = compared(runs, "plain-0", "horizons-0")
    assert said.noticed("horizons_unshared") == [{"horizons": "30min; 2h; 3h; 4h"}]
    at_one_hour = json.loads((runs / "plain-0/metrics.json").read_text())["validation"]["rmse"][1]
    assert np.isclose(table["validation_rmse"], at_one_hour).sum() == 1
    table, said = compared(runs, "plain-0", "daylight-0")
    rows = [len(pd.read_csv(runs / name / "predictions.csv")) for name in ("plain-0", "daylight-0")]
    assert sorted(table["rows_declined"]) == [0, rows[0] - rows[1]]
    assert said.noticed("rows_declined")


@pytest.mark.parametrize(
    ("overrides", "from_scratch"),
    [
        (["model.units=[39],[40]"], True),
        (["model.kind=lstm,gru"], True),
        (["model=solar_lstm,lstm"], True),
        (["task.lookback=range(3,6)"], True),
        (["task.horizons=[1h,2h],null", "seed=0,1"], False),
        (["search=random"], True),
        (["search=bayes", "model.units=[40]"], True),
        (["search=bayes", "model.units=[40]", "task.lookback=4"], False),
        (["model.units=[40]", "model.dropout=interval(0,0.3)", "task.lookback=4", "search=random"], True),
        (["model.units=[39],[40]", "train.from_pretrained=true,false"], False),
        (["model=solar_lstm,boosting"], False),
        (["train.weight_decay=0.1,0.2", "data.step=30min,1h"], False),
        (["data.files=[a.csv],[b.csv]"], False),
    ],
)
def test_which_sweeps_start_from_scratch(overrides, from_scratch):
    assert ("train.from_pretrained=false" in with_one_start(plan_sweep(overrides), None).shared) == from_scratch


def test_a_sweep_gives_one_start_and_keeps_to_its_own_trials(log_file, tmp_path):
    sweep = ["-m", "model.units=[39],[40]", "train.epochs=1", "logger=disabled", "rival=false", "--json"]
    sweep += ["--out", tmp_path / "sweep"]
    assert cli("train", log_file, *sweep).noticed("all_from_scratch")
    files = {path: path.read_bytes() for path in tmp_path.glob("sweep/*/*") if path.is_file()}
    records = [json.loads(text)["record"] for path, text in files.items() if path.name == "metrics.json"]
    assert [(record["start"], record["learning_rate"]) for record in records] == [("scratch", 0.02)] * 2

    site(days=50).to_csv(tmp_path / "other.csv", index=False)
    for failing in ([], ["train.learning_rate=1e30", "--overwrite"]):
        result = cli("train", tmp_path / "other.csv", *sweep, *failing, status=2)
        assert (json.loads(result.out)["validation_ratios"], len(json.loads(result.out)["failed"])) == ({}, 2)
        assert {path: path.read_bytes() for path in tmp_path.glob("sweep/*/*") if path.is_file()} == files
    result = cli("train", tmp_path / "other.csv", *sweep, "data.step=20min,25min", status=2)
    assert json.loads(result.out)["validation_ratios"] == {}
    assert result.noticed("other_runs")[0]["count"] == 2


def test_an_occupied_folder_does_not_stop_the_seeds_beside_it(log_file, tmp_path):
    cli("train", log_file, *QUICK, "train.epochs=1", "--out", tmp_path / "seed-0")
    result = json.loads(cli("train", log_file, "-m", *QUICK, "seed=0,7", "--out", tmp_path, "--json", status=2).out)
    assert (list(result["failed"]), list(result["validation_ratios"])) == (["seed-0"], ["seed-7"])


def test_a_lead_that_rests_on_one_seed_is_said(entries):
    def ranked(*names):
        chosen = [entry for entry in entries if entry.name.endswith(names)]
        spoilt = [
            replace(entry, predictions=entry.predictions.eval("forecast = 2 * forecast"))
            if "learned" in entry.name
            else entry
            for entry in chosen
        ]
        return rank(spoilt)

    once = ranked("plain-0", "learned-0")
    assert once.table["p_vs_best"][1] < 0.05
    assert "one_seed" in codes(once.notices)
    assert "with one seed that may be chance" in ranking_verdict(once)[1]
    assert not ranked("plain-0", "plain-1", "learned-0", "learned-1").rests_on_one_seed


def test_an_effect_is_drawn_from_runs_that_are_alike_in_all_else(entries):
    ranking = rank([entry for entry in entries if entry.name.endswith(("plain-0", "learned-0", "horizons-0"))])
    (line,) = comparison_figures(ranking)["Effect of features.clear_sky"].axes[0].lines
    rmse = {Path(entry.name).name: value for entry, value in zip(ranking.entries, ranking.runs["rmse"])}
    assert list(line.get_ydata()) == [rmse["plain-0"], rmse["learned-0"]]


def test_folds_are_not_taken_for_seeds(log_file, tmp_path):
    sweep = cli("train", log_file, "-m", *QUICK, "train.epochs=1", "task.folds=2", "task.fold=0,1", "--out", tmp_path)
    assert sweep.noticed("no_ranking")
    assert cli("compare", tmp_path).noticed("folds_as_seeds")


def test_hours_that_miss_the_day_are_said_and_named_in_a_refusal(runs, tmp_path):
    said = cli("train", runs / "sky.csv", *SMALL, "task.hours=[0,10]", "--out", tmp_path / "hours")
    assert said.noticed("hours_miss_output")
    assert "differ in task.hours" in cli("compare", runs / "plain-0", tmp_path / "hours", status=2).err
