"""The warm start from the pretrained weights: for other horizons, and on a long history."""

from dataclasses import replace

import numpy as np
import pytest

from solarjax.config import compose
from solarjax.runs import fingerprint, open_model
from solarjax.training import _distillation, _loop, build_problem, fit_one
from solarjax.training._members import Member
from solarjax.training._rival import rival_for
from tests.helpers import cli, site, table_of

pytestmark = pytest.mark.slow
LOG = site(days=60)
TABLES = [table_of(LOG)]
UNTUNED = ["train.epochs=1", "train.learning_rate=1e-12"]


def problem_of(*settings):
    return build_problem(TABLES, compose(["train.epochs=3", *settings]))


def rmse(values):
    return np.sqrt(np.nanmean(values**2, axis=0))


def test_some_of_the_shipped_horizons_are_forecast_as_well_as_with_all():
    shipped = open_model("pretrained")
    windows = shipped.windows(TABLES).scored()
    expected = rmse(shipped.forecast(windows)[..., 0] - windows.observed)[1:3]
    trained = fit_one(problem_of("task.horizons=[1h,2h]", *UNTUNED))
    windows = trained.windows(TABLES).scored()
    assert trained.record.start == "pretrained"
    np.testing.assert_allclose(rmse(trained.forecast(windows)[..., 0] - windows.observed), expected, rtol=0.01)


@pytest.mark.parametrize("horizons", ["[15min,90min]", "[3h,4h,5h]"])
def test_at_other_horizons_the_start_alone_beats_clear_sky_persistence(horizons):
    trained = fit_one(problem_of(f"task.horizons={horizons}", *UNTUNED))
    windows = trained.windows(TABLES).scored()
    persistence = (
        np.nan_to_num(windows.clear_sky_index, nan=np.nanmean(windows.clear_sky_index))[:, None] * windows.curve
    )
    assert trained.record.start == "pretrained"
    assert rmse(trained.forecast(windows)[..., 0] - windows.observed)[-1] < rmse(persistence - windows.observed)[-1]


@pytest.fixture
def long_history(monkeypatch):
    monkeypatch.setattr(_distillation, "_LONG_HISTORY", 30 * 86400)


def test_months_of_data_are_not_distilled():
    assert not fit_one(problem_of()).record.distilled


def test_on_a_long_history_one_network_learns_the_mean_of_three(long_history):
    problem = problem_of("train.epochs=8")
    windows = problem.validation

    def forecast_with(**settings):
        config = replace(problem.config, train=replace(problem.config.train, **settings))
        trained = fit_one(replace(problem, config=config))
        assert (trained.record.distilled, len(trained.estimator.arrays["dense.0.kernel"])) == (not settings, 1)
        return trained.forecast(windows)[..., 0]

    tuned, from_scratch = forecast_with(distil=False), forecast_with(from_pretrained=False)
    mean = (tuned + from_scratch + rival_for(problem.config, problem.pipeline, TABLES, problem)(windows)) / 3
    distances = [rmse((forecast - mean).ravel()) for forecast in (forecast_with(), tuned, from_scratch)]
    assert distances[0] < min(distances[1:])


@pytest.mark.parametrize("interruption", [3, 8])  # among the teachers' plans, and among the student's
def test_a_distilled_run_resumes_to_the_same_weights(long_history, interruption, tmp_path, monkeypatch):
    problem = problem_of()
    whole = fit_one(problem)
    plan = Member.plan
    calls = iter(range(1, 100))

    def interrupted(*arguments):
        if next(calls) == interruption:
            raise KeyboardInterrupt
        return plan(*arguments)

    monkeypatch.setattr(_loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(Member, "plan", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit_one(problem, tmp_path)
    assert fingerprint(fit_one(problem, tmp_path)) == fingerprint(whole)


def test_a_sweep_of_losses_distils_none(long_history, tmp_path):
    LOG.to_parquet(tmp_path / "log.parquet")
    settings = ["train.loss=mse,mae", "train.epochs=1", "rival=false", "logger=disabled"]
    assert "none is" in cli("train", tmp_path / "log.parquet", "-m", *settings, "--out", tmp_path / "sweep").err
    runs = [open_model(file.parent) for file in (tmp_path / "sweep").glob("*/metrics.json")]
    assert [run.record.distilled for run in runs] == [False, False]
