"""Scores of distributions and of ramps, against scoringrules, SciPy and cases that can be worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

from solarjax.bands import EVEN_LEVELS, interpolated
from solarjax.evaluation._probabilistic import crps, distribution_of, pit_histogram
from solarjax.evaluation._ramps import ramp_scores
from solarjax.evaluation._significance import holm
from tests.helpers import POWER, QUICK, cli, site

RANDOM = np.random.default_rng(0)


def test_crps_is_that_of_scoringrules():
    observed, mean, spread = RANDOM.normal(size=500), RANDOM.normal(size=500), RANDOM.uniform(0.5, 2, 500)
    quantiles = stats.norm.ppf(EVEN_LEVELS, mean[:, None], spread[:, None])
    np.testing.assert_allclose(crps(observed, quantiles), scoringrules.crps_quantile(observed, quantiles, EVEN_LEVELS))
    np.testing.assert_allclose(crps(observed, quantiles), scoringrules.crps_normal(observed, mean, spread), rtol=0.01)


def test_three_quantiles_of_students_t_give_all_others():
    known = [0.1, 0.5, 0.9]
    wanted = stats.t.ppf(EVEN_LEVELS, 4, 7, 2)
    np.testing.assert_allclose(interpolated(EVEN_LEVELS, known, stats.t.ppf(known, 4, 7, 2)), wanted)


def test_without_quantiles_crps_is_the_absolute_error():
    rows = pd.DataFrame({"forecast": [1.0, 5.0]})
    assert crps(np.array([3.0, 4.5]), distribution_of(rows)) == pytest.approx([2, 0.5])


def test_pit_is_flat_for_a_true_distribution_even_with_zeros_and_u_shaped_for_a_narrow_one():
    observed = RANDOM.normal(size=20_000).clip(0)
    quantiles = np.tile(stats.norm.ppf(EVEN_LEVELS).clip(0), (len(observed), 1))
    np.testing.assert_allclose(pit_histogram(observed, quantiles), 0.1, atol=0.01)
    narrow = pit_histogram(RANDOM.normal(size=20_000), np.tile(stats.norm.ppf(EVEN_LEVELS, 0, 0.5), (20_000, 1)))
    assert narrow[[0, -1]] == pytest.approx(stats.norm.cdf(stats.norm.ppf(0.1, 0, 0.5)), abs=0.015)


def test_the_ramp_score_is_the_mean_error_of_the_slope():
    peak = np.array([0, 50, 100, 50, 0.0])
    rows = pd.DataFrame({"day": 0, "hour": np.arange(5.0), "observed": peak, "raised": peak + 30, "flat": 40.0})
    rows["noisy"] = peak + [0, 4, 0, -4, 0]  # within the door
    assert ramp_scores(rows, ["raised", "flat", "noisy"], 100) == {"raised": 0, "flat": 50, "noisy": 0}


def test_holm_multiplies_the_smallest_p_by_their_number():
    corrected = holm(pd.Series([0.04, 0.01, np.nan, 0.03, 0.005]))
    np.testing.assert_allclose(corrected, [0.06, 0.03, np.nan, 0.06, 0.02])


@pytest.mark.slow
def test_a_short_range_run_gives_any_quantiles_and_scores_them(tmp_path):
    log = site(days=60)
    log.to_csv(tmp_path / "log.csv", index=False)
    levels = np.arange(1, 50) / 50
    asked = f"task.quantiles=[{','.join(map(str, levels))}]"
    cli("train", tmp_path / "log.csv", *QUICK, asked, "--out", tmp_path / "run")
    rows = pd.read_csv(tmp_path / "run/predictions.csv").query("horizon_min == 120")
    quantiles = rows[[f"q{100 * level:g}" for level in levels]].to_numpy()
    assert (np.diff(quantiles) >= 0).all() and quantiles.min() == 0
    metrics = json.loads((tmp_path / "run/metrics.json").read_text())
    scores = metrics["horizons"][2]["all"]
    expected = scoringrules.crps_quantile(rows["observed"].to_numpy(), quantiles, levels).mean()
    assert scores["model"]["crps"] == pytest.approx(expected, rel=0.03)
    assert sum(metrics["pit"]) == pytest.approx(1)
    page = (tmp_path / "run/report.html").read_text()
    assert all(words in page for words in ("PIT histogram", "CRPS of CH-PeEn", "ramp score of CLIPER"))
    assert "q2," in cli("forecast", tmp_path / "run", tmp_path / "log.csv").out

    # CH-PeEn by hand: the ratios to the curve at that hour of earlier days, as an ensemble.
    means = log.set_index("time")[POWER].resample("30min").mean()
    curve = pd.concat([means.shift(48 * day) for day in range(1, 15)], axis=1).max(axis=1)
    targets = pd.DatetimeIndex(rows["target_time"])
    ratios = (means / curve)[(curve > 0.05 * curve.max()) & (means.index < targets[0])]
    lit = [time for time in targets if time.hour in ratios.index.hour]
    members = (curve[time] * ratios[ratios.index.hour == time.hour].to_numpy() for time in lit)
    total = sum(scoringrules.crps_ensemble(means[time], ensemble) for time, ensemble in zip(lit, members))
    assert scores["reference_crps"]["ch_peen"] == pytest.approx(total / len(targets), rel=0.05)
