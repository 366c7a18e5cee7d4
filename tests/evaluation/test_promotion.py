"""The test of promotion, on losses whose truth is known."""

import numpy as np
import pytest
from scipy import stats

from solarjax.evaluation._promotion import is_clearly_better, p_value


@pytest.mark.parametrize("days", [4, 9, 30])
def test_with_one_candidate_it_is_the_paired_t_test(days):
    incumbent, candidate = np.random.default_rng(days).normal([[5.5], [5.0]], size=(2, days))
    expected = stats.ttest_rel(incumbent, candidate, alternative="greater").pvalue
    assert p_value(incumbent, candidate[None], 0) == pytest.approx(expected, abs=0.01)
    assert p_value(incumbent, np.tile(candidate, (10, 1)), 3) == pytest.approx(expected, abs=0.01)


def test_the_best_of_ten_that_are_no_better_passes_as_seldom_as_the_level_says():
    random = np.random.default_rng(0)
    passed, passed_alone = [], []
    for _ in range(150):
        incumbent = random.normal(10, size=12)
        candidates = incumbent + random.normal(size=(10, 12))
        best = candidates.sum(axis=1).argmin()
        passed.append(p_value(incumbent, candidates, best) <= 0.05)
        passed_alone.append(p_value(incumbent, candidates[[best]], 0) <= 0.05)
    assert np.mean(passed) < 0.1 < 0.25 < np.mean(passed_alone)


def test_one_lucky_day_is_no_evidence_and_a_steady_lead_is():
    incumbent = np.full(7, 10.0)
    noise = np.random.default_rng(0).normal(0, 0.05, 7)
    assert p_value(incumbent, (incumbent + noise - 7 * np.eye(7)[2])[None], 0) > 0.1
    assert p_value(incumbent, (incumbent + noise - 0.2)[None], 0) < 0.01


def test_empty_days_and_diverged_candidates_count_for_nothing():
    incumbent = np.array([5.0, 6.0, 0.0, 0.0, 0.0])
    assert p_value(incumbent, np.array([[4.0, 5.0, 0.0, 0.0, 0.0]]), 0) == 1
    candidates = np.array([[4.0, 5.1, -1.0, -0.9, -1.1], np.full(5, np.nan)])
    assert p_value(incumbent, candidates, 0) < 0.01
    assert p_value(incumbent, candidates, 1) == 1


@pytest.mark.parametrize(("losses", "passes"), [([3, 5], True), ([9, 9], False), ([0, 11], False), ([1], False)])
def test_on_two_days_only_a_large_lead_on_both_passes(losses, passes):
    assert is_clearly_better(np.full(len(losses), 10.0), np.array([losses], float), 0, 0.005) == passes
