"""Sites count alike, share their calendar days, and are held to references that no run can weaken."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, QUICK, cli, site

pytestmark = pytest.mark.slow
SMALL = [*QUICK, "train.from_pretrained=false"]
REFERENCES = ["cliper", "clear_sky_persistence", "persistence", "yesterday"]


def trained(folder, logs, *settings):
    """The metrics and the predictions of a run on some logs by name."""
    folder.mkdir()
    for name, log in logs.items():
        log.to_csv(folder / f"{name}.csv", index=False)
    cli("train", *sorted(folder.glob("*.csv")), *SMALL, "data.pooled=true", "--out", folder / "run", *settings)
    return json.loads((folder / "run/metrics.json").read_text()), pd.read_csv(folder / "run/predictions.csv")


def times(factor, log):
    return log.assign(**{POWER: log[POWER] * factor})


@pytest.mark.parametrize("recipe", [[], ["model=lstm", "features.clear_sky_index=true"]], ids=["roof", "plain"])
def test_a_sites_size_changes_neither_the_training_nor_the_choice_nor_the_scores(recipe, tmp_path):
    logs = {"a": site(days=40), "b": site(days=30, seed=1)}
    alike, _ = trained(tmp_path / "alike", logs, *recipe)
    unlike, rows = trained(tmp_path / "unlike", logs | {"b": times(1024, logs["b"])}, *recipe)
    assert unlike["validation_ratio"] == pytest.approx(alike["validation_ratio"], rel=2e-3)
    for one, other in zip(alike["horizons"], unlike["horizons"]):
        assert other["all"]["model"]["nrmse"] == pytest.approx(one["all"]["model"]["nrmse"], rel=2e-3)
    first = rows[rows["horizon_min"] == rows["horizon_min"].min()]
    rmse = ((first["forecast"] - first["observed"]) ** 2).groupby(first["site"]).mean() ** 0.5
    shares = rmse / [logs["a"][POWER].max(), 1024 * logs["b"][POWER].max()]
    scores = unlike["horizons"][0]
    assert (unlike["unit"], scores["all"]["model"]["rmse"]) == (
        "% of capacity",
        pytest.approx(100 * shares.mean(), 1e-3),
    )
    assert scores["rmse_by_site"]["b"]["model"] == pytest.approx(rmse["b"], rel=1e-3)


def test_a_recipe_with_one_scale_refuses_sites_of_unlike_size(tmp_path):
    site(days=30).to_csv(tmp_path / "a.csv", index=False)
    times(1000, site(days=30, seed=1)).to_csv(tmp_path / "b.csv", index=False)
    arguments = [*tmp_path.glob("*.csv"), *SMALL, "data.pooled=true", "model=lstm", "--out", tmp_path / "run"]
    assert "features.clear_sky_index=true" in cli("train", *arguments, status=2).err


def test_copies_of_a_site_are_no_further_evidence(trained_run, log_file, tmp_path):
    def significance(copies):
        files = [tmp_path / f"{copies} {i}.csv" for i in range(copies)]
        for file in files:
            file.write_bytes(log_file.read_bytes())
        said = cli("evaluate", trained_run, *files, "data.pooled=true", "--out", tmp_path / str(copies), "--json")
        tests = (test for horizon in json.loads(said.out)["horizons"] for test in horizon["significance"].values())
        return [[*test["skill_interval"], test["diebold_mariano_p"], test["welch_p"]] for test in tests]

    np.testing.assert_allclose(significance(6), significance(1), rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("task", [[], ["task=day_ahead", "task.horizons=[6h]"]], ids=["hours", "day"])
def test_the_references_are_the_same_whatever_the_run(task, tmp_path):
    log = zoned_site(days=45)
    runs_of(log).to_csv(tmp_path / "weather.csv", index=False)
    logs = {"roof": log[["time", POWER]]}
    _, plain = trained(tmp_path / "plain", logs, "train.epochs=1", *task)
    variants = [["--weather", tmp_path / "weather.csv", "task.lookback=2"]]
    variants += [["site.latitude=30", "site.longitude=0"]] if task else [["model=lstm"], ["features=solar"]]
    for i, settings in enumerate(variants):
        both = plain.merge(
            trained(tmp_path / str(i), logs, "train.epochs=1", *task, *settings)[1], on=["origin", "horizon_min"]
        )
        assert len(both) > 0.9 * len(plain)
        for name in REFERENCES:
            np.testing.assert_allclose(both[f"{name}_y"], both[f"{name}_x"], atol=0.01, err_msg=f"{settings} {name}")


def test_a_sites_references_are_the_same_in_a_pool_of_coarser_logs(tmp_path):
    log = site(days=30)
    log.loc[27 * 96 + 46, POWER] *= 2.5  # which is a glitch among quarters of an hour, and none among half hours
    _, alone = trained(tmp_path / "alone", {"a": log})
    _, pooled = trained(tmp_path / "pooled", {"a": log, "b": site(days=30, step="30min", seed=1)})
    np.testing.assert_allclose(pooled.loc[pooled["site"] == "a", REFERENCES], alone[REFERENCES], atol=0.01)


def test_every_lead_is_scored_on_the_same_target_times(tmp_path):
    log = site(days=50)
    _, rows = trained(tmp_path / "day", {"roof": log.drop(log.index[-500:-470])}, "task=day_ahead", "train.epochs=1")
    targets = rows.groupby("horizon_min")["target_time"].agg(frozenset)
    assert len(targets) == 48 and targets.nunique() == 1 and len(targets.iloc[0]) > 24 * 6
