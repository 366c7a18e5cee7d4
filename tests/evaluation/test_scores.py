import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, stats
from sklearn import metrics

from solarjax.evaluation import _significance, point_scores, predictions_of
from solarjax.evaluation._metrics import band_scores
from solarjax.features import TEST
from tests.helpers import POWER, site, train

RANDOM = np.random.default_rng(0)
OBSERVED = RANDOM.random(500)
FORECAST = OBSERVED + RANDOM.normal(0.02, 0.1, 500)


def test_point_scores_are_scikit_learns():
    scores = point_scores(OBSERVED, FORECAST, capacity=2)
    peers = {
        "rmse": metrics.root_mean_squared_error,
        "mse": metrics.mean_squared_error,
        "mae": metrics.mean_absolute_error,
        "r2": metrics.r2_score,
    }
    expected = {name: peer(OBSERVED, FORECAST) for name, peer in peers.items()}
    expected |= {
        "r": stats.pearsonr(OBSERVED, FORECAST)[0],
        "error_std": stats.tstd(FORECAST - OBSERVED),
        "bias": FORECAST.mean() - OBSERVED.mean(),
    }
    expected["nrmse"] = expected["rmse"] / 2
    assert {name: getattr(scores, name) for name in expected} == pytest.approx(expected)


def test_band_scores():
    band = FORECAST[:, None] + [-0.1, 0, 0.1]
    pinball = np.mean([metrics.mean_pinball_loss(OBSERVED, band[:, i], alpha=q) for i, q in enumerate((0.1, 0.5, 0.9))])
    assert band_scores(OBSERVED, band) == pytest.approx(
        {"pinball": pinball, "coverage": np.mean(np.abs(FORECAST - OBSERVED) <= 0.1), "band_width": 0.2}
    )


def test_diebold_mariano_is_a_newey_west_test():
    first, second = signal.lfilter([1], [1, -0.8], RANDOM.normal(size=(2, 400)))
    peer = sm.OLS(first**2 - second**2, np.ones(400)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 12, "use_correction": False}
    )
    assert _significance.diebold_mariano(first, second, 12) == pytest.approx(peer.pvalues[0])


def test_day_blocks_are_not_fooled_by_autocorrelation_as_welch_is():
    random = np.random.default_rng(1)
    days = np.arange(1920) // 48
    pairs = [signal.lfilter([1], [1, -0.95], random.normal(size=(2, 1920))) for _ in range(100)]  # equally good
    assert sum(np.prod(_significance.skill_interval(*pair, days)) > 0 for pair in pairs) <= 12
    assert sum(_significance.welch(*pair) < 0.05 for pair in pairs) > 30


def test_references_by_hand():
    log = site(days=40)
    trained, problem = train(log)
    rows = predictions_of(trained, problem.windows.span(TEST), trained.config.task)
    means = log.set_index("time")[POWER].resample("30min").mean()
    curve = pd.concat([means.shift(48 * day) for day in range(1, 15)], axis=1).max(axis=1)
    origin = pd.Timestamp("2023-05-08 10:00")
    target = pd.Timestamp("2023-05-08 12:00")
    row = rows[(rows["origin"] == origin) & (rows["target_time"] == target)].iloc[0]
    index = (means / curve).where(curve > 200)["2023-04-02 06:00":"2023-05-02"]
    memory = index.corr(index.shift(-4))
    now = means[origin] / curve[origin]
    assert [row["observed"], row["persistence"], row["yesterday"]] == pytest.approx(
        means[[target, origin, target - pd.Timedelta(days=1)]]
    )
    assert row["clear_sky_persistence"] == pytest.approx(now * curve[target], rel=1e-3)
    assert row["cliper"] == pytest.approx((memory * now + (1 - memory) * index.mean()) * curve[target], rel=0.01)
