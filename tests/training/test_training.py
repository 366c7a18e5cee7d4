from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

from solarjax import SolarjaxError
from solarjax.config import TrainConfig, compose
from solarjax.features import TEST
from solarjax.runs import fingerprint
from solarjax.training import _loop, fit_configs, fit_one
from solarjax.training._fit import fit_many
from solarjax.training._losses import PowerLoss, Targets, total_loss
from solarjax.training._members import Member
from solarjax.training._schedules import learning_rates
from tests.helpers import POWER, QUICK, site, table_of, train

LOG = site(days=40)


def error(trained, windows):
    return np.sqrt(np.nanmean((trained.forecast(windows)[..., 0] - windows.observed) ** 2, axis=0))


@pytest.mark.slow
def test_the_seed_decides_the_numbers():
    first, again, other = (fingerprint(train(LOG, f"seed={seed}")[0]) for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.slow
def test_the_kernels_train_as_flax_and_optax_do():
    settings = ["model=lstm", "train.epochs=2", "train.weight_decay=0.1", "train.average=1", "train.steps_per_epoch=20"]
    fused, plain = (train(LOG, *settings, f"train.kernels={on}")[0].estimator.arrays for on in (True, False))
    for name in plain:
        np.testing.assert_allclose(fused[name], plain[name], atol=2e-5, err_msg=name)


@pytest.mark.slow
def test_members_equal_training_alone_each_with_its_own_stop():
    common = [*QUICK, "model=lstm", "train.epochs=6", "task.folds=2"]
    variants = [
        ["task.fold=0"],
        ["task.fold=1", "seed=1"],
        ["task.fold=1", "train.learning_rate=0.2", "train.patience=1"],
    ]
    configs = [compose(common + variant) for variant in variants]
    tables = [table_of(LOG)]
    together = fit_configs(tables, configs)
    for config, member in zip(configs, together):
        alone = fit_configs(tables, [config])[0].trained
        np.testing.assert_allclose(
            member.trained.history["validation_loss"], alone.history["validation_loss"], rtol=0.01
        )
        np.testing.assert_allclose(
            member.trained.forecast(member.windows), alone.forecast(member.windows), atol=40
        )  # 1% of capacity
    assert [len(member.trained.history["train_loss"][0]) < 6 for member in together] == [False, False, True]


def test_an_ensemble_is_the_mean_of_its_seeds():
    plain = ["train.round_weights=false", "train.learning_rate=0.002"]
    ensemble, problem = train(LOG, *plain, "model.ensemble=2")
    alone = [train(LOG, *plain, f"seed={seed}")[0].estimator.predict(problem.validation) for seed in (0, 1)]
    np.testing.assert_allclose(ensemble.estimator.predict(problem.validation), np.mean(alone, axis=0), atol=2e-3)


def test_one_model_a_horizon_learns_each_horizon():
    (joint, problem), (apart, _) = (
        train(LOG, "train.epochs=10", f"model.per_horizon={flag}") for flag in (False, True)
    )
    assert apart.estimator.members == 4
    np.testing.assert_array_less(error(apart, problem.validation), 1.25 * error(joint, problem.validation))


@pytest.mark.slow
def test_resuming_gives_the_same_weights(tmp_path, monkeypatch):
    whole, problem = train(LOG, "model=gru", "train.epochs=4")
    plan = Member.plan
    planned = []

    def interrupted(member, epoch, *rest):
        planned.append(epoch)
        if planned == [0, 1, 2]:
            raise KeyboardInterrupt
        return plan(member, epoch, *rest)

    monkeypatch.setattr(_loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(Member, "plan", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit_one(problem, tmp_path)
    assert fingerprint(fit_one(problem, tmp_path)) == fingerprint(whole)
    assert planned == [0, 1, 2, 2, 3]


def test_a_diverging_member_fails_alone():
    problem = train(LOG)[1]
    wild = replace(problem, config=compose([*QUICK, "train.learning_rate=1e30"]))
    sound, diverged = fit_many([problem, wild])
    assert all(np.isfinite(array).all() for array in sound.estimator.arrays.values())
    assert isinstance(diverged, SolarjaxError) and "NaN" in str(diverged)


def test_losses_and_schedules():
    outputs = np.random.default_rng(0).random((50, 1, 4))
    target = np.random.default_rng(1).random((50, 1))
    pinball = sum(mean_pinball_loss(target, outputs[..., i + 1], alpha=q) for i, q in enumerate((0.1, 0.5, 0.9)))
    loss = total_loss(PowerLoss(1), jnp.array(outputs), Targets(target, 0, np.ones((50, 1))), np.ones(1))
    assert loss == pytest.approx(np.abs(outputs[..., 0] - target).mean() + 2 * pinball, rel=1e-5)
    stepwise = TrainConfig(learning_rate=0.01, schedule="step", drop_period=2, drop_factor=0.1)
    assert np.hstack([learning_rates(stepwise, epoch, 1) for epoch in range(5)]) == pytest.approx(
        [0.01, 0.01, 0.001, 0.001, 1e-4]
    )


@pytest.mark.parametrize(("limit", "steps"), [(None, 10), (3, 3), (50, 10)])
def test_a_short_epoch_draws_other_windows_each_time(limit, steps):
    settings = TrainConfig(batch_size=10, steps_per_epoch=limit)
    member = Member(
        examples=None, train=np.arange(100), validation=None, settings=settings, seed=(0,), emphasis=np.ones(1)
    )
    drawn = [member.plan(epoch, member.steps, 0, running=True).batches for epoch in range(40)]
    assert drawn[0].shape == (steps, 10) and len(np.unique(drawn[0])) == 10 * steps
    assert len(np.unique(drawn)) == 100


def test_forecasts_are_ordered_dark_at_night_and_calibrated():
    trained, problem = train(site(days=200), "train.epochs=10")
    windows = problem.windows.span(TEST)
    forecast, low, median, high = np.moveaxis(trained.forecast(windows), -1, 0)
    assert ((low >= 0) & (low <= median) & (median <= high) & (low <= forecast) & (forecast <= high)).all()
    hour = (windows.origin[:, None] / 3600 + [0.5, 1, 2, 4]) % 24
    assert not high[(hour < 6) | (hour >= 18)].any()
    covered = (windows.observed >= low) & (windows.observed <= high)
    assert 0.75 < covered[windows.daylight & np.isfinite(windows.observed)].mean() < 0.87


@pytest.mark.slow
def test_a_dead_sensor_or_missing_readings_cost_little():
    log = site(days=120, weather=True)
    trained, problem = train(log, "train.epochs=10")
    holes = log.assign(**{POWER: log[POWER].mask(np.random.default_rng(0).random(len(log)) < 0.1)})
    for damaged, allowed in ((log.drop(columns="GHI"), 1.05), (holes, 1.15)):
        windows = trained.windows([table_of(damaged)]).span(TEST)
        np.testing.assert_array_less(error(trained, windows), allowed * error(trained, problem.windows.span(TEST)))


@pytest.mark.slow
def test_a_weather_forecast_column_helps():
    log = site(days=90, weather=True).rename(columns={"GHI": "NWP forecast (W/m2)"})
    errors = [
        error(t, p.windows.span(TEST))[-1]
        for t, p in (train(log, "train.epochs=15", *o) for o in ([], ["features.known_ahead=[NWP forecast (W/m2)]"]))
    ]
    assert errors[1] < 0.6 * errors[0]
