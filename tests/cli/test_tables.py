"""A comparison over several sites, and the files that it gives a paper."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import solarjax
from tests.helpers import POWER, QUICK, cli, need, site

pytestmark = pytest.mark.slow
SIZES = {"east": 1, "r&d_100% {a}": 1000, "=west": 0.01}
SMALL = [*QUICK, "features=sequence", "task.lookback=4", "train.batch_size=64"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sites")
    for seed, (name, size) in enumerate(SIZES.items()):
        log = site(days=40, seed=seed)
        log.assign(**{POWER: log[POWER] * size}).to_csv(folder / f"{name}.csv", index=False)
        cli("train", folder / f"{name}.csv", "-m", *SMALL, "model.kind=gru,none", "--out", folder / str(seed))
    return folder


@pytest.fixture
def sweeps(folder):
    return [folder / str(i) for i in range(3)]


def rmse_of(run):
    rows = pd.read_csv(run / "predictions.csv")
    return np.sqrt(((rows["forecast"] - rows["observed"]) ** 2).groupby(rows["horizon_min"]).mean())


def test_skill_and_rank_are_means_over_the_sites(sweeps, tmp_path):
    cli("compare", *sweeps, "--baseline", "model.kind=none", "--out", tmp_path)
    gru, none = (pd.concat([rmse_of(one / f"model.kind-{kind}") for one in sweeps], axis=1) for kind in ("gru", "none"))
    ranking, sites, horizons = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("ranking", "sites", "horizons"))
    assert list(ranking["configuration"]) == ["model.kind=gru", "model.kind=none"]
    assert list(ranking["skill_over_baseline"]) == pytest.approx([(1 - gru / none).to_numpy().mean(), 0])
    assert ranking["mean_rank"][0] == pytest.approx(1 + (gru.mean() > none.mean()).mean())
    assert (ranking["crps"] > 0).all() and ranking["p_vs_baseline"].isna().tolist() == [False, True]
    own = sites[sites["configuration"] == "model.kind=gru"].set_index("site")["rmse"]
    assert own.to_dict() == pytest.approx(dict(zip(["east", "r&d_100% {a}", "'=west"], gru.mean())))
    assert list(horizons["skill_over_baseline"][:4]) == pytest.approx(list((1 - gru / none).mean(axis=1)))
    pd.testing.assert_frame_equal(solarjax.compare(sweeps, baseline="model.kind=none", by="horizon"), horizons)


def test_p_is_corrected_for_the_number_of_comparisons(folder, sweeps):
    trials = [sweeps[0] / f"model.kind-{kind}" for kind in ("gru", "none")]
    alone = sorted(solarjax.compare(trial, baseline="cliper")["p_vs_baseline"][0] for trial in trials)
    together = sorted(solarjax.compare(trials, baseline="cliper")["p_vs_baseline"])
    assert together == pytest.approx([min(2 * alone[0], 1), min(max(2 * alone[0], alone[1]), 1)])


@pytest.mark.renders
def test_names_stay_text_and_each_figure_is_a_file(sweeps, tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/mine.svg").write_text("<svg/>")
    cli("compare", *sweeps, "--out", tmp_path)
    assert r"r\&d\_100\%\\\{a\} (W)" in (tmp_path / "ranking.tex").read_text()
    assert r"r\&d\_100% {a} (W)" in (tmp_path / "ranking.md").read_text()
    names = {"skill_by_horizon", "skill_by_site", "accuracy_against_size", "effect_of_model_kind"}
    assert {path.stem for path in tmp_path.glob("figures/*.pdf")} == names
    cli("compare", sweeps[0], "--out", tmp_path)
    assert {path.stem for path in tmp_path.glob("figures/*.svg")} == names - {"skill_by_site"} | {"mine"}


def test_a_site_that_one_configuration_lacks_is_left_out(sweeps):
    said = cli("compare", *sweeps[:2], sweeps[2] / "model.kind-gru", "--out", sweeps[0] / "partly", "--json")
    assert said.noticed("sites_unshared") == [{"sites": "=west"}]
    assert [row["sites"] for row in json.loads(said.out)] == [2, 2]


def test_a_pooled_runs_validation_is_not_held_against_that_of_one_site(folder, sweeps, tmp_path):
    cli("train", *folder.glob("*.csv"), *SMALL, "data.pooled=true", "--out", tmp_path)
    assert solarjax.compare(tmp_path, sweeps[0])["validation_ratio"].isna().all()
    assert solarjax.compare(tmp_path, *sweeps)["validation_ratio"].notna().all()


def test_a_data_frame_of_forecasts_is_ranked(sweeps):
    run = sweeps[0] / "model.kind-gru"
    rows = pd.read_csv(run / "predictions.csv")
    table = solarjax.compare(run, rows[["origin", "target_time"]].assign(forecast=rows["observed"] + 7))
    assert (table["configuration"][0], table["rmse"][0]) == ("DataFrame 2", pytest.approx(7))
    with pytest.raises(solarjax.SolarjaxError, match="Save a Forecaster first"):
        solarjax.compare(run, solarjax.Forecaster())


def test_an_unknown_baseline_lists_the_choices(sweeps):
    assert "model.kind=none" in cli("compare", *sweeps, "--baseline", "lstm", status=2).err


def test_evaluations_and_adapted_runs_are_ranked_beside_trained_ones(folder, sweeps, tmp_path):
    log = shutil.copy(folder / "east.csv", tmp_path / "renamed.csv")
    cli("evaluate", "pretrained", log, "--out", tmp_path / "scored")
    cli("adapt", "pretrained", log, "train.epochs=1", "logger=disabled", "rival=false", "--out", tmp_path / "adapted")
    runs = [sweeps[0] / "model.kind-gru", tmp_path / "scored", tmp_path / "adapted"]
    table = solarjax.compare(runs)
    frames = [pd.read_csv(run / "predictions.csv").set_index(["origin", "horizon_min"]) for run in runs]
    errors = pd.concat([rows["forecast"] - rows["observed"] for rows in frames], axis=1, join="inner")
    assert list(table["rmse"]) == pytest.approx(sorted(np.sqrt((errors**2).groupby("horizon_min").mean()).mean()))
    assert sum("(evaluated)" in name or "(adapted)" in name for name in table["configuration"]) == 2


def test_a_gru_is_not_called_an_lstm(sweeps):
    run = sweeps[0] / "model.kind-gru"
    assert json.loads((run / "metrics.json").read_text())["model"] == "solar_gru"
    assert "solar_lstm" not in (run / "report.html").read_text() + cli("compare", run).out


@pytest.mark.renders
def test_no_table_is_cut_off_at_1200_pixels(sweeps, tmp_path):
    need("chromium", module="playwright")
    from playwright.sync_api import sync_playwright

    cli("compare", *sweeps, "--baseline", "model.kind=none", "--out", tmp_path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        for folder in (tmp_path, sweeps[0] / "model.kind-gru"):
            page.goto((folder / "report.html").as_uri())
            hidden = page.eval_on_selector_all(".wide", "all => all.map(one => one.scrollWidth - one.clientWidth)")
            assert set(hidden) == {0}
