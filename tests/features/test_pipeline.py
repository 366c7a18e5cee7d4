from dataclasses import replace
from operator import attrgetter

import numpy as np
import pandas as pd
import pvlib
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.features import TEST, TRAIN, VALIDATION, Windows, fit_pipeline
from solarjax.features._recipe import RECIPES
from solarjax.features._splits import UNUSED, assign_roles
from solarjax.plant._curve import learn_history
from solarjax.runs import fingerprint
from solarjax.solar import clear_sky_ghi
from solarjax.training import build_problem
from tests.helpers import POWER, site, table_of, train

LOG = site(weather=True)
HOURS = pd.date_range("2021-01-01", "2023-01-01", freq="h", inclusive="left")


def posed(frame, *overrides):
    return build_problem([table_of(frame, *overrides)], compose(overrides))


def times(seconds):
    return pd.to_datetime(seconds, unit="s")


def roles(*overrides):
    return pd.Series(assign_roles(HOURS.as_unit("s").asi8, compose(overrides).task), HOURS)


@pytest.mark.parametrize("recipe", [name for name, recipe in RECIPES.items() if recipe.is_offered])
def test_no_recipe_looks_ahead(recipe):
    settings = [*["task=day_ahead"] * bool(RECIPES[recipe].baseline), f"features.recipe={recipe}"]
    config = compose(settings)
    table = table_of(LOG, *settings)
    pipeline = fit_pipeline([table], config)
    whole = pipeline.windows([table], config.task)
    for last in (30 * 96 + 40, 41 * 96 + 56, 52 * 96 + 68):
        live = pipeline.windows([replace(table, frame=table.frame[:last])], config.task)[-24:]
        same = whole[np.searchsorted(whole.origin, live.origin)]
        for part in (Windows.flat_inputs, attrgetter("gain"), attrgetter("offset")):
            np.testing.assert_allclose(part(live), part(same), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("model", ["solar_lstm", "gru"])
@pytest.mark.parametrize("day", [25, 50])
@pytest.mark.slow
def test_nothing_leaks_from_the_future(model, day):
    moment = LOG["time"][day * 96 + 50]
    changed = LOG.copy()
    later = LOG["time"] >= moment
    changed.loc[later, changed.columns[1:]] = site(weather=True, seed=9)[later].iloc[:, 1:] * 1.7
    trained, problem = train(LOG, f"model={model}")
    forecasts = [
        trained.forecast(w[times(w.origin + 1800) <= moment])
        for w in (trained.calibrated(problem.windows), trained.windows([table_of(changed)]))
    ]
    assert len(forecasts[0]) > 1000
    np.testing.assert_array_equal(*forecasts)
    if day == 50:  # past the validation span
        assert fingerprint(train(changed, f"model={model}")[0]) == fingerprint(trained)


def test_targets_stay_inside_their_span():
    problem = posed(LOG)
    for part, first, last in ((problem.train, 0, 42), (problem.validation, 42, 48)):
        ends = (part.origin[:, None] + 1800 * (np.array(problem.pipeline.horizons) + 1))[np.isfinite(part.observed)]
        assert times(part.origin.min()) >= LOG["time"][first * 96]
        assert times(ends.max()) <= LOG["time"][last * 96]


def test_windows_hold_half_hour_means_and_scale_on_training_data():
    problem = posed(LOG, "model=lstm")
    means = LOG.set_index("time")[POWER].resample("30min").mean()
    window = problem.windows[1000:1001]
    origin = times(window.origin[0])
    np.testing.assert_allclose(window.sequences()[0, :, 0], means[:origin][-8:] / means[: 42 * 48].max(), rtol=1e-6)
    np.testing.assert_allclose(window.observed[0], means[origin + pd.to_timedelta([30, 60, 120, 240], "min")])


def test_in_the_solar_recipe_no_window_bridges_a_gap_and_no_filled_target_is_scored():
    gap = LOG["time"].between("2023-04-20 09:00", "2023-04-20 13:45") | LOG["time"].between(
        "2023-04-25 12:00", "2023-04-25 12:15"
    )
    windows = posed(LOG[~gap], "features.recipe=solar").windows
    origins = times(windows.origin)
    assert not ((origins >= "2023-04-20 10:30") & (origins < "2023-04-20 15:30")).any()
    assert windows[origins == "2023-04-25 12:00"].sequences()[0, :, 5].tolist() == [0, 0, 0, 1]  # filled, and marked
    assert np.isnan(windows[origins == "2023-04-25 11:30"].observed[0, 0])


def test_the_learned_curve_is_the_maximum_of_the_14_days_before():
    power = LOG[POWER].to_numpy()
    expected = pd.DataFrame(power.reshape(-1, 96)).rolling(14, min_periods=1).max().shift().fillna(0)
    np.testing.assert_allclose(learn_history(power, 900).top, expected.to_numpy().ravel(), rtol=5e-4)


@pytest.mark.parametrize("model", ["ineichen", "bird"])
def test_physical_curves_follow_pvlib(model):
    frame = pd.DataFrame({"time": LOG["time"].dt.tz_localize("UTC"), "ghi": LOG["GHI"]})
    windows = posed(frame, "site.latitude=35", "site.longitude=0", f"features.clear_sky={model}").windows
    middles = times(windows.origin + 2700).tz_localize("UTC")
    high = pvlib.solarposition.get_solarposition(middles, 35, 0)["elevation"] > 15
    np.testing.assert_allclose(windows.curve[high, 0], clear_sky_ghi(middles, 35, 0, model=model)[high], rtol=0.03)


def test_correlation_selects_inputs_and_z_scores_scale_them():
    noise = LOG.assign(humidity=np.random.default_rng(0).uniform(20, 80, len(LOG)))
    problem = posed(noise, "model=mlp", "features.min_correlation=0.3", "features.scaling=zscore")
    assert [column.name for column in problem.pipeline.inputs] == ["target", "ghi", "temp_air"]
    training = problem.windows.rows[: 42 * 48]
    np.testing.assert_allclose([training.mean(axis=0), training.std(axis=0)], [[0] * 3, [1] * 3], atol=0.01)


def test_an_estimate_sees_its_own_step_but_not_the_target():
    problem = posed(LOG, "model=mlp", "task=estimate")
    assert problem.pipeline.horizons == (0,)
    assert [column.name for column in problem.pipeline.inputs] == ["ghi", "temp_air"]


def test_splits():
    assert roles().is_monotonic_increasing
    assert roles().value_counts(normalize=True).round(3).to_dict() == {TRAIN: 0.7, TEST: 0.2, VALIDATION: 0.1}
    assert roles("task.split_by=year")["2021-12-01":"2022-01-01"].unique().tolist() == [TEST, TRAIN]
    assert roles("task.split_by=season")["2021-08-25":"2021-09-05"].unique().tolist() == [TEST, TRAIN]
    assert set(roles("task.months=[6,7]")["2021-08":"2022-05"]) == {UNUSED}
    weeks = roles("task.split_by=week", "task.test_start=2022-01-01")
    assert (set(weeks["2022"]), set(weeks["2021-01":"2021-03"])) == ({TEST}, {TRAIN, VALIDATION})


def test_folds():
    kfold = [roles("task.folds=4", f"task.fold={i}", "task.cross_validation=kfold") for i in range(4)]
    assert (sum(fold == VALIDATION for fold in kfold) == (roles() != TEST)).all()
    for fold in (roles("task.folds=4", f"task.fold={i}") for i in range(4)):
        assert fold.index[fold == TRAIN].max() < fold.index[fold == VALIDATION].min()


@pytest.mark.parametrize(
    ("frame", "overrides", "cause"),
    [
        (site(days=2), [], "too short.*adapt pretrained"),
        (LOG.resample("D", on="time").mean(), [], "too coarse"),
        (LOG, ["task.horizons=[20min]"], "multiple"),
        (LOG, ["task.horizons=[soon]"], "not a duration"),
    ],
)
def test_impossible_tasks_name_the_cause(frame, overrides, cause):
    with pytest.raises(SolarjaxError, match=cause):
        posed(frame, *overrides)


def test_hourly_data_gets_the_horizons_it_can_have():
    assert posed(site(step="1h")).pipeline.minutes == [60, 120, 240]


def test_features_have_names():
    problem = posed(LOG, "task.horizons=[1h,2h]", "features.known_ahead=[temp_air]")
    window = problem.windows[1000:1001]
    step = dict(zip((f.name for f in problem.pipeline.sequence_features), window.sequences()[0, -1], strict=True))
    context = dict(zip((f.name for f in problem.pipeline.context_features), window.context[0], strict=True))
    assert list(step) == [
        "ratio",
        "trend",
        "level",
        "curve",
        "usual",
        "missing",
        "ghi.excess",
        "ghi.trend",
        "high",
        "lone",
    ]
    assert {name: context[name] for name in step} == step
    later = LOG.set_index("time")["Air temperature (°C)"].resample("30min").mean()[times(window.origin[0] + 7200)]
    assert context["temp_air.ahead@2h"] == pytest.approx(problem.pipeline.ahead[0](later))
