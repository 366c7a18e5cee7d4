"""The arrays and the module for a loop of one's own, and its forecasts back into `compare`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

import solarjax
from solarjax import Forecaster, SolarjaxError
from solarjax.models import jax_defaults
from tests.helpers import POWER, QUICK, cli, site

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL = [*QUICK, "train.epochs=1"]


def test_targets_lead_back_to_the_logs_readings_at_their_times():
    log = site(days=30)
    spans = solarjax.windows(log, "task.horizons=[30min,2h]")
    steps = log.set_index("time")[POWER].resample("30min").mean()
    for span in (spans.train, spans.validation, spans.test):
        counted = span.weights > 0
        assert (span.target_times[:, 1] == span.origins + pd.Timedelta("2h")).all()
        np.testing.assert_allclose(span.to_power(span.targets)[counted], steps[span.target_times[counted]], rtol=1e-4)
    assert (
        spans.train.target_times[spans.train.weights > 0].max()
        < spans.validation.origins.min()
        < spans.test.origins.min()
    )
    with pytest.raises(SolarjaxError, match="shaped like the targets"):
        spans.test.to_power(spans.test.targets.T)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [["model.ensemble=2"], ["model=mlp", "model.per_horizon=true"], ["task=day_ahead", "task.horizons=[6h]"]],
)
@jax_defaults()
def test_the_network_on_the_windows_gives_the_runs_scores(settings, log_file):
    model = Forecaster(*SMALL, *settings).fit(log_file)
    test = solarjax.windows(log_file, *settings).test
    power = test.to_power(model.network(test.sequences, test.context))
    rmse = np.sqrt(np.nanmean((power - test.observed) ** 2, axis=0))
    np.testing.assert_allclose(rmse, model.evaluate()["rmse"], rtol=1e-4)
    with pytest.raises(SolarjaxError, match=r"sequences \[batch"):
        model.network(test.sequences.swapaxes(0, 1), test.context)


@pytest.fixture(scope="module")
def zoned_run(log_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("zoned") / "run"
    cli("train", log_file, "--out", folder, *SMALL, "data.timezone=Europe/Berlin")
    return folder


@pytest.fixture
def rows(zoned_run):
    return pd.read_csv(zoned_run / "predictions.csv")


@pytest.fixture
def compared(zoned_run, tmp_path):
    def compare(frame, separator=","):
        frame.to_csv(tmp_path / "tool.csv", index=False, sep=separator)
        result = cli("compare", zoned_run, tmp_path / "tool.csv", "--out", tmp_path / "out", "--json")
        by_name = {row["configuration"]: row for row in json.loads(result.out)}
        return by_name["tool.csv"], by_name["solar_lstm"], result.err

    return compare


def mean_rmse(rows, forecast):
    return np.sqrt(((forecast - rows["observed"]) ** 2).groupby(rows["horizon_min"]).mean()).mean()


def in_utc(rows, hours=0):
    times = {
        name: pd.to_datetime(rows[name], utc=True) + pd.Timedelta(hours=hours) for name in ("origin", "target_time")
    }
    return rows[["forecast", "q10", "q50", "q90"]].assign(**times)


def test_the_runs_own_forecasts_score_as_the_run_in_any_order_and_zone(compared, rows):
    file, run, said = compared(in_utc(rows).sample(frac=1, random_state=0), ";")
    for name in ("rmse", "skill", "skill_over_strongest", "pinball", "coverage", "rows_declined"):
        assert file[name] == pytest.approx(run[name])
    losses = [mean_pinball_loss(rows["observed"], rows[f"q{level}"], alpha=level / 100) for level in (10, 50, 90)]
    assert file["pinball"] == pytest.approx(np.mean(losses))
    assert (file["parameters"], "tool.csv" in said) == (None, False)


def test_rows_that_a_file_lacks_count_against_it_and_not_for_the_run(compared, rows):
    easy = (rows["forecast"] - rows["observed"]).abs() < 200
    file, run, said = compared(rows.loc[easy, ["origin", "target_time", "forecast"]])
    assert run["rmse"] == pytest.approx(mean_rmse(rows, rows["forecast"]))
    assert file["rmse"] == pytest.approx(mean_rmse(rows, rows["forecast"].where(easy, rows["clear_sky_persistence"])))
    assert file["rows_declined"] == (~easy).sum() and f"lacks {(~easy).sum():,} of the {len(rows):,} rows" in said


@pytest.mark.parametrize("column", ["persistence", "cliper", "yesterday"])
def test_the_references_raise_no_doubt(column, compared, rows):
    assert "tool.csv" not in compared(rows[["origin", "target_time"]].assign(forecast=rows[column]))[2]


def test_a_worse_file_is_significantly_worse_at_the_horizons_that_it_has(compared, rows):
    hourly = rows[rows["horizon_min"] == 60]
    file, run, said = compared(hourly[["origin", "target_time"]].assign(forecast=hourly["forecast"] * 0.55))
    assert run["rmse"] == pytest.approx(mean_rmse(hourly, hourly["forecast"]))
    assert file["p_vs_best"] < 0.05 and "30min; 2h; 4h" in said


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda rows: rows.assign(forecast=rows["forecast"] / 2), "in the log's unit"),
        (lambda rows: rows.assign(q10=rows["q90"], q90=rows["q10"]), "below that of a lower level"),
        (lambda rows: rows.assign(q10=rows["q10"][::2]), "lack a quantile"),
        (lambda rows: rows.rename(columns={"q10": "q0.1", "q50": "q0.5", "q90": "q0.9"}), "named in percent"),
        (lambda rows: in_utc(rows, hours=0.5), "same end of a step"),
        (lambda rows: rows.assign(forecast=rows["observed"]), "from after the origin"),
        (lambda rows: in_utc(rows, hours=2), "hours late"),
        (lambda rows: in_utc(rows, hours=-1), "hours early"),
        (
            lambda rows: rows.assign(origin=rows["origin"].str[:19], target_time=rows["target_time"].str[:19]),
            "no offsets",
        ),
    ],
)
def test_a_doubtful_file_gets_a_warning(change, doubt, compared, rows):
    assert doubt in compared(change(rows))[2]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows.drop(columns="origin"), "lacks origin"),
        (lambda rows: rows[:0], "no forecast"),
        (lambda rows: rows.assign(forecast="1,5"), "line 2: forecast is '1,5'"),
        (lambda rows: rows.assign(forecast=np.inf), "no number"),
        (lambda rows: rows.assign(origin="13/06/2023 14:00"), "no time such as"),
        (lambda rows: rows.assign(origin=rows["origin"].str[:19]), "times without"),
        (lambda rows: rows.assign(origin=rows["target_time"], target_time=rows["origin"]), "swapped"),
        (lambda rows: pd.concat([rows, rows[:1].assign(forecast=5)]), "another forecast for the same"),
        (lambda rows: in_utc(rows).assign(origin=in_utc(rows, hours=-0.5)["origin"]), "each 30min longer"),
        (lambda rows: in_utc(rows, hours=24 * 365), "none of the rows"),
    ],
)
def test_a_bad_file_names_its_fault(change, cause, zoned_run, rows, tmp_path):
    change(rows).to_csv(tmp_path / "tool.csv", index=False)
    assert cause in cli("compare", zoned_run, tmp_path / "tool.csv", "--out", tmp_path / "out", status=2).err


@pytest.mark.slow
@jax_defaults()
def test_pooled_sites_are_told_apart(tmp_path):
    files = [tmp_path / name for name in ("north.csv", "south.csv")]
    for seed, file in enumerate(files):
        site(days=30, seed=seed).to_csv(file, index=False)
    model = Forecaster(*SMALL, "data.pooled=true").fit(files)
    model.save(tmp_path / "run")
    test = solarjax.windows(files, "data.pooled=true").test
    frame = test.to_frame(model.network(test.sequences, test.context))
    frame.to_csv(tmp_path / "tool.csv", index=False)
    first, second = json.loads(cli("compare", tmp_path / "run", tmp_path / "tool.csv", "--json").out)
    assert first["rmse"] == pytest.approx(second["rmse"], rel=1e-5)
    frame.drop(columns="site").to_csv(tmp_path / "tool.csv", index=False)
    assert "needs a column site" in cli("compare", tmp_path / "run", tmp_path / "tool.csv", status=2).err


@pytest.mark.slow
def test_the_examples_run_and_their_results_rank_together(log_file, tmp_path):
    def run(name):
        command = [sys.executable, EXAMPLES / name, log_file, *SMALL]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "mgu_train.loss-cautious_seed-1" in run("own_cell_and_loss.py")
    assert "test RMSE" in run("optax_loop.py")
    assert "extra_trees.csv" in run("scikit_learn.py")
    files = [tmp_path / name for name in ("runs/own", "optax_loop.csv", "extra_trees.csv")]
    ranked = {row["configuration"]: row for row in json.loads(cli("compare", *files, "--json").out)}
    assert sorted(row["runs"] for row in ranked.values()) == [1, 1, 2, 2, 2, 2]
    for name in ("optax_loop.csv", "extra_trees.csv"):  # at least near clear-sky persistence
        assert ranked[name]["skill"] > -0.1 and not ranked[name]["rows_declined"]
