"""Sites that are held out, federated, or trained side by side."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

from solarjax import Forecaster, SolarjaxError, sweep
from solarjax.config import compose
from solarjax.evaluation import rank, read_entry
from solarjax.features import TEST, fit_pipeline
from solarjax.sources import load_tables
from solarjax.training import (
    Trial,
    _federation,
    _warm_start,
    build_problem,
    fit_config,
    fit_configs,
    fit_trials,
    walk_forward,
)
from solarjax.training._division import divide
from tests.helpers import POWER, QUICK, codes, logged, site

START = "2023-05-06"  # of the test span
LOGS = {name: site(days=45, seed=seed, weather=True) for seed, name in enumerate("abc")}
HELD_OUT = ["task.hold_out=[c]", f"task.test_start={START}"]


def settings(*overrides):
    return compose([*QUICK, *overrides])


def tables_of(**changed):
    return load_tables(LOGS | changed, compose([]))


def fitted(*overrides, **changed):
    return fit_config(tables_of(**changed), settings(*overrides))


def altered(name, since="2000", until="2100"):
    """The log with other clouds and thrice the output between two dates."""
    log, other = LOGS[name], site(days=45, seed=9, weather=True)
    inside = log["time"].between(since, until, inclusive="left")
    return log.assign(**{column: log[column].mask(inside, 3 * other[column]) for column in (POWER, "GHI")})


def assert_same_model(first, second):
    assert first.pipeline == second.pipeline
    np.testing.assert_equal(dict(first.estimator.arrays), dict(second.estimator.arrays))
    np.testing.assert_equal(first.band.shifts, second.band.shifts)


@pytest.fixture(scope="module")
def held_out():
    return fitted(*HELD_OUT)


def test_only_the_held_out_site_is_scored_on_its_usual_test_span(held_out):
    rows = held_out.scored.rows
    assert set(rows["site"]) == {"c"}
    assert [f"{day:%F}" for day in rows["target_time"].agg(["min", "max"])] == [START, "2023-05-15"]


def test_nothing_of_a_held_out_site_teaches_or_chooses(held_out):
    other = fitted(*HELD_OUT, c=altered("c"))
    assert_same_model(other.trained, held_out.trained)
    assert other.validation == held_out.validation


def test_the_other_sites_teach_nothing_of_the_test_days(held_out):
    other = fitted(*HELD_OUT, a=altered("a", START), b=altered("b", START))
    assert_same_model(other.trained, held_out.trained)
    np.testing.assert_equal(other.rival_forecasts(), held_out.rival_forecasts())
    assert fitted(*HELD_OUT, a=altered("a", until="2023-04-20")).validation != held_out.validation


def test_a_longer_log_is_cut_at_the_held_out_sites_test_span():
    """Without a date, c is tested from its 37th day, on which a's own split would still train."""
    problem = fitted("task.hold_out=[c]", a=site(days=90, weather=True)).problem
    assert max(table.frame.index[-1] for table in problem.windows.tables) < pd.Timestamp("2023-05-07")


def test_a_log_that_begins_after_the_test_span_teaches_and_one_within_it_does_not(caplog):
    later, within = site(days=45, start="2024-04-01"), site(days=8, start="2023-05-07")
    assert [table.name for table in fitted(*HELD_OUT, a=later, b=within).problem.windows.tables] == ["a"]
    assert "nothing_to_teach" in logged(caplog)


def test_a_held_out_sites_forecasts_know_neither_its_future_nor_its_unit(held_out):
    def early(one):
        rows = one.scored.rows
        return rows.loc[rows["target_time"] < "2023-05-10", ["forecast", "q10", "q90"]].to_numpy()

    np.testing.assert_equal(early(fitted(*HELD_OUT, c=altered("c", "2023-05-10"))), early(held_out))
    larger = LOGS["c"].assign(**{POWER: 100 * LOGS["c"][POWER]})
    np.testing.assert_allclose(early(fitted(*HELD_OUT, c=larger)) / 100, early(held_out), rtol=0.002, atol=1)


def test_tuning_sees_just_so_many_days_before_the_test_span():
    tuning = [
        *HELD_OUT,
        "task.tune_days=30",
        "train.epochs=1",
        "train.learning_rate=1e-5",
    ]  # which leaves much to learn
    tuned = fitted(*tuning).trained
    assert tuned.record.tuning == "then tuned on 30 days of c"
    assert_same_model(fitted(*tuning, c=altered("c", START)).trained, tuned)
    assert_same_model(fitted(*tuning, c=altered("c", until="2023-04-05")).trained, tuned)


def test_pretrained_weights_that_know_a_pooled_site_are_not_the_start(monkeypatch, caplog):
    config = compose([*HELD_OUT, "train.epochs=1"])
    assert fit_config(tables_of(), config).trained.record.start == "pretrained"
    monkeypatch.setattr(_warm_start, "days_in_pretraining", lambda table, _: table.name == "a")
    assert fit_config(tables_of(), config).trained.record.start == "scratch"
    assert "pool_in_pretraining" in logged(caplog)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["task.hold_out=[d]"], "names d, and the sites are: a, b, c"),
        (["task.tune_for=[d]"], "task.tune_for names d"),
        (["task.hold_out=[a,b,c]"], "nothing to train on"),
        (["task.hold_out=[a]", "task.split=[0.8,0.2,0]"], "no test span"),
        (["task.hold_out=[a]", "task.tune_for=[b]"], "not both"),
        (["task.tune_days=7"], "needs task.hold_out"),
        (["task.hold_out=[a]", "task.tune_days=7", "model=boosting"], "cannot be tuned"),
        (["task.hold_out=[a,b]", "train.federated=true"], "several sites"),
    ],
)
def test_what_cannot_be_done_is_refused(overrides, message):
    with pytest.raises(SolarjaxError, match=message):
        fitted(*overrides)


def test_a_backtest_holds_no_site_out():
    with pytest.raises(SolarjaxError, match="scores every site"):
        walk_forward(tables_of(), [settings("task.hold_out=[a]")])


def test_sites_of_a_federation_see_their_own_windows_and_get_the_mean_weights(monkeypatch):
    rounds = []
    program_for = _federation.epoch_program

    def watched(*arguments):
        def run(given, examples):
            rounds.append((*given, jax.device_get(result := program_for(*arguments)(given, examples))[0]))
            return result

        return run

    monkeypatch.setattr(_federation, "epoch_program", watched)
    federated = fitted("train.federated=true", "train.local_steps=5", b=site(days=25, seed=1, weather=True))
    for (_, plan, after), (following, *_) in zip(rounds, rounds[1:]):
        assert plan.taken.shape == (3, 5) and (plan.taken == plan.taken[0]).all()
        assert [set(federated.problem.augmented.site[batches].flat) for batches in plan.batches] == [{0}, {1}, {2}]
        np.testing.assert_allclose(following.weights.params, np.tile(after.weights.params.mean(0), (3, 1)), atol=1e-6)
        np.testing.assert_equal(following.optimizer, after.optimizer)
    assert np.ptp(rounds[0][2].weights.params, axis=0).any()
    assert "federation_simulated" in codes(federated.scored.scores.cautions)


def test_a_federation_learns_about_what_a_pool_does():
    pooled, federated = (fitted(f"train.federated={one}", "train.epochs=10") for one in ("false", "true"))
    assert federated.validation.ratio == pytest.approx(pooled.validation.ratio, rel=0.03)


def test_one_federation_is_tuned_for_each_of_its_sites():
    configs = [settings("train.federated=true", f"task.tune_for=[{name}]") for name in "ab"]
    first, second = fit_configs(tables_of(), configs)
    assert first.problem is second.problem and first.trained.record.trained_beside == 0
    assert (first.scored.scores.sites, second.scored.scores.sites) == (["a"], ["b"])
    assert "days of b" in second.trained.record.tuning


@pytest.mark.parametrize("overrides", [QUICK, ["train.epochs=2"]])
def test_a_sites_model_does_not_depend_on_its_stack(overrides, monkeypatch):
    monkeypatch.setattr("solarjax.training._distillation._LONG_HISTORY", 0)
    config = compose(overrides)
    logs = [site(days=days, seed=days) for days in (20, 3, 35, 50)]
    trials = [Trial(load_tables(log, config), replace(config)) for log in logs]
    short, too_short, *_ = fit_trials(trials)
    alone = fit_config(*trials[0])
    assert isinstance(too_short, SolarjaxError)
    assert short.trained.record.trained_beside == 2 * len(alone.trained.record.epochs)
    assert short.trained.record.distilled == (overrides != QUICK)
    test = alone.windows.span(TEST)
    np.testing.assert_allclose(short.trained.forecast(test), alone.trained.forecast(test), atol=20)  # W, of 4,000


def ranking_of(folder, *runs):
    """Rank a model for each of some overrides and pools."""
    for i, (overrides, pool) in enumerate(runs):
        Forecaster(*QUICK, *overrides).fit(pool).save(folder / str(i))
    return rank([read_entry(folder / str(i)) for i in range(len(runs))])


@pytest.mark.parametrize(
    "pool", [{name: LOGS[name] for name in "ac"}, LOGS | {"a": LOGS["a"][960:]}], ids=["other sites", "other dates"]
)
def test_no_validation_score_compares_runs_of_different_pools(pool, tmp_path):
    ranking = ranking_of(tmp_path, (HELD_OUT, LOGS), (HELD_OUT, pool))
    assert ranking.table["validation_ratio"].isna().all()
    assert "validated_apart" in codes(ranking.notices)


@pytest.mark.parametrize(("is_near", "days"), [(True, 0), (False, 20)])
def test_no_site_teaches_the_test_days_of_one_with_related_weather(is_near, days):
    """The short log is tested from its 81st day to its 100th, and the long one is fitted up to its 120th."""
    here, elsewhere = site(days=150, seed=1), site(days=150, seed=2)
    nearby = here.assign(**{POWER: (here[POWER] + elsewhere[POWER]) / 2})  # a correlation of about 0.7
    tables = load_tables({"short": here[: 100 * 96], "long": nearby if is_near else elsewhere}, compose([]))
    problem = build_problem(tables, settings())
    taught = np.concatenate([part.origin[part.daylight[:, 0]] for part in (problem.train, problem.validation)])
    assert np.isin(range(80, 100), (taught - tables[0].starts[0]) // 86400).sum() == days
    assert len(problem.windows.span(TEST)) == sum(
        len(build_problem([t], settings()).windows.span(TEST)) for t in tables
    )


@pytest.mark.parametrize("more", [[], ["train.federated=true"], ["task.tune_for=[young]"], ["model=boosting"]])
def test_a_young_site_within_its_neighbours_test_span_teaches_nothing_and_is_scored(more):
    old = site(days=200, seed=1)
    tables = load_tables({"old": old, "young": old[165 * 96 :], "far": site(days=60, seed=3)}, compose([]))
    run = fit_config(tables, compose(more) if "model=boosting" in more else settings(*more))
    assert 1 not in run.problem.augmented.site
    assert np.isfinite(run.scored.rows.query("site == 'young'")[["forecast", "cliper"]]).all(axis=None)
    assert "young" in set(run.scored.rows["site"])


def test_a_log_with_few_days_before_the_test_span_teaches_from_its_longer_side(caplog):
    """c is tested from 6 to 15 May, and a day on either side is closed too."""
    late, _ = divide(tables_of(a=site(days=80, start="2023-04-25")), settings(*HELD_OUT)).teachers
    assert [f"{day:%F}" for day in late.frame.index[[0, -1]]] == ["2023-05-17", "2023-07-13"]
    assert "10 days of a before it" in caplog.text


def test_a_copy_of_a_held_out_site_is_left_out_and_the_array_beside_it_is_not(caplog):
    power = LOGS["c"].set_index("time")[POWER]
    copy = (power["2023-04-05":].resample("1h").mean() / 1000).round(3).rename("PV power (kW)")
    beside = 0.97 * power + 0.03 * LOGS["a"][POWER].to_numpy()
    teachers = divide(tables_of(copy=copy, beside=beside), settings(*HELD_OUT)).teachers
    assert [table.name for table in teachers] == ["a", "b", "beside"]
    assert "held_out_copy" in logged(caplog)


def test_a_pooled_model_takes_its_sites_whatever_their_sizes(caplog):
    pool = LOGS | {
        name: LOGS[name].assign(**{POWER: size * LOGS[name][POWER]}) for name, size in (("a", 4), ("b", 300))
    }
    model = Forecaster(*QUICK, *HELD_OUT).fit(pool)
    assert set(model.predict(pool)["site"]) == set("abc")
    assert "size_differs" not in logged(caplog)


def test_a_log_that_coarsens_the_pools_step_is_named():
    def said(*overrides):
        tables = tables_of(b=site(days=45, step="1h", weather=True))
        fit_pipeline(tables, settings(*overrides))
        return [notice.worded() for notice in tables[0].findings.notices if notice.code == "step_coarsened"]

    (text,) = said()
    assert "of b (1h)" in text and "no forecast 30min ahead" in text
    assert not said("data.step=1h")


def test_a_lone_held_out_site_is_named_in_a_ranking_and_needs_no_brackets(tmp_path):
    ranking = ranking_of(tmp_path, (["task.hold_out=c"], LOGS), ([], LOGS))
    assert set(ranking.table["configuration"]) == {"solar_lstm task.hold_out=[c]", "solar_lstm task.hold_out=none"}


def test_a_sweep_says_that_tuning_was_rejected(tmp_path, caplog):
    caplog.set_level("INFO", "solarjax")
    trials = sweep(LOGS, *QUICK, "task.hold_out=b,c", "task.tune_days=3", out=tmp_path)
    assert trials["error"].isna().tolist() == [True, True]
    assert "not tuned on 3 days of c" in caplog.text
