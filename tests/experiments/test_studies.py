from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from experiments.gneiting.run import LEVELS, crps
from experiments.study import DEFAULT, REFERENCE, Study
from tests.helpers import POWER, site

pytestmark = pytest.mark.slow


def generated(name):
    log = site(days=30, step="1min" if name == "andrade" else "15min", start="2023-12-10", weather=True)
    noise = np.random.default_rng(0).random(len(log))
    sun = np.sin((log["time"].dt.hour + log["time"].dt.minute / 60 - 6) / 12 * np.pi)
    log = log.assign(dni=log[POWER] / 5, poa_global=log["GHI"] * 1.1, temp_module=20 + log["GHI"] / 40 + noise)
    log = log.assign(wind_speed=3 * noise, pressure=990 + noise, relative_humidity=60 - log["GHI"] / 50 + noise)
    if name in ("mishra", "patel"):
        return log.drop(columns=[POWER, "poa_global"]).assign(solar_zenith=np.degrees(np.arccos(sun)))
    return log[: 6 * 1440]


PLACE = ["site.latitude=0", "site.longitude=0", "data.timezone=UTC", "task.test_start=2024-01-01"]


@pytest.mark.renders
@pytest.mark.parametrize("name", ["hayajneh", "akhter", "andrade", "mishra", "patel"])
def test_a_quick_study_puts_the_paper_beside_the_baselines(name, tmp_path):
    generated(name).to_parquet(tmp_path / "site.parquet")
    place = [*PLACE, "task.split_by=time"] * (name in ("mishra", "patel"))
    import_module(f"experiments.{name}.run").main(
        [*place, "--quick", "--out", str(tmp_path), "--files", str(tmp_path / "site.parquet")]
    )
    results = pd.read_csv(tmp_path / "results.csv")
    assert {DEFAULT, REFERENCE, "CLIPER", "persistence", "yesterday"} < set(results["model"])
    assert (results["rmse"] > 0).all()
    assert REFERENCE in (tmp_path / "tables.md").read_text()
    assert list(tmp_path.glob("*.png"))


@pytest.mark.renders
def test_a_quick_fleet_study_scores_every_method_on_the_same_rows(tmp_path):
    files = [str(tmp_path / f"{seed}.parquet") for seed in range(2)]
    for seed, file in enumerate(files):
        site(days=30, step="30min", seed=seed).to_parquet(file)
    import_module("experiments.fleet.run").main(["--quick", "--out", str(tmp_path), "--files", *files])
    results = pd.read_csv(tmp_path / "results.csv")
    methods = {"local", "pooled", "federated", "unseen", "tuned", "with neighbours", "boosting", "CLIPER"}
    assert (set(results["model"]), set(results["days"])) == (methods, {7, 30})
    assert (results["rmse"] > 0).all() and (results.groupby("horizon_min")["rows"].nunique() == 1).all()
    assert "federated" in (tmp_path / "tables.md").read_text() and (tmp_path / "history.png").exists()


def test_estimates_share_their_rows_whatever_the_look_back(tmp_path):
    log = site(days=20, step="1h", weather=True)
    gap = log["time"].between("2023-04-19 07:00", "2023-04-19 12:00")
    log[~gap].to_parquet(tmp_path / "site.parquet")
    study = Study("akhter", ["--quick", "--out", str(tmp_path), "--files", str(tmp_path / "site.parquet")])
    estimate = ["model=bagged_trees", "task.kind=estimate", "features.inputs=[ghi]"]
    short, long = (study.scored("trees", [*estimate, f"task.lookback={steps}"]).predictions for steps in (1, 6))
    assert list(short["origin"]) == list(long["origin"])
    declined = long[long["declined"]]
    assert len(declined) == 5  # 13:00 to 17:00 have the gap's end among their six hours
    before = log[~gap].set_index("time")[POWER]["2023-04-19 06:00":"2023-04-19 16:00"]
    assert list(declined["forecast"]) == pytest.approx(list(before))


def test_a_trial_run_leaves_the_published_results_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Study("patel", ["--quick"]).write_tables({})
    assert "Not as published" in (tmp_path / "runs/studies/patel/tables.md").read_text()


def test_crps_is_that_of_a_normal_distribution():
    """Gneiting and Raftery (2007) give its closed form."""
    z = np.array([0.0, 0.7, -2.0])
    expected = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5
    np.testing.assert_allclose(crps(np.tile(norm.ppf(LEVELS), (3, 1)), z), expected, rtol=0.015)
