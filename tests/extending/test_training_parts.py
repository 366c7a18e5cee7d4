"""Optimisers, losses and schedules, by optax's names and registered."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from solarjax import Forecaster, SolarjaxError
from solarjax.config import TrainConfig, compose
from solarjax.models import Architecture, layout_of
from solarjax.runs import fingerprint
from solarjax.training import _loop, fit_configs, fit_one, register_loss, register_optimizer, register_schedule
from solarjax.training._losses import Targets, loss_of
from solarjax.training._members import Member
from solarjax.training._optimizers import StepInputs, optimizer_of
from solarjax.training._schedules import learning_rates
from tests.helpers import QUICK, cli, site, table_of, train

LOG = site(days=30)
LAYOUT = layout_of(Architecture(kind="mlp", lookback=2, features=2, outputs=2, units=(3,)))


def descended(update, params, state):
    for _ in range(3):
        params, state = update(params, state)
    return params, state


@pytest.mark.parametrize(
    ("name", "arguments", "peer"),
    [
        ("adam", {}, optax.adam(0.1, eps=1e-7)),
        ("adam", {"b1": 0.5}, optax.adam(0.1, b1=0.5)),
        ("sgd", {"momentum": 0.9}, optax.sgd(0.1, 0.9)),
        ("lion", {}, optax.lion(0.1, weight_decay=0)),
        ("lamb", {}, optax.lamb(0.1)),  # whose step depends on each array's norm
        ("noisy_sgd", {"key": 1}, optax.noisy_sgd(0.1, key=1)),
        ("muon", {}, optax.contrib.muon(0.1)),
    ],
)
def test_steps_are_those_of_optax_on_the_arrays(name, arguments, peer):
    optimizer = optimizer_of(TrainConfig(optimizer=name, optimizer_args=arguments), LAYOUT)
    start = jnp.linspace(-1, 2, 23)

    def ours(params, state):
        return optimizer.update(StepInputs(params, jnp.sin(params), 1.0, None, jnp.float32(0.1), 0, 0), state)

    def theirs(arrays, state):
        updates, state = peer.update(jax.tree.map(jnp.sin, arrays), state, arrays)
        return optax.apply_updates(arrays, updates), state

    expected, _ = descended(theirs, LAYOUT.by_name(start), peer.init(LAYOUT.by_name(start)))
    params, _ = descended(ours, start, optimizer.init(start, jnp.float32(0.1)))
    np.testing.assert_allclose(params, LAYOUT.as_vector(expected), atol=1e-5)


@pytest.mark.slow
def test_a_registered_adam_and_square_train_as_the_built_in_ones():
    register_optimizer("mine", lambda rate: optax.adam(rate, eps=1e-7))
    register_loss("mine", optax.squared_error)
    common = ["model.per_horizon=true", "model.quantiles=false", "train.l2=0.001", "train.learning_rate=0.002"]
    built_in, registered = (train(LOG, *common, *o)[0] for o in ([], ["train.optimizer=mine", "train.loss=mine"]))
    for key in ("train_loss", "validation_loss"):
        np.testing.assert_allclose(registered.history[key], built_in.history[key], rtol=1e-3)


@pytest.mark.slow
def test_members_keep_their_own_state_and_resume_exactly(tmp_path, monkeypatch):
    register_schedule("halves", lambda rate, steps: lambda step: rate if step < steps / 2 else rate / 2)
    chosen = ["train.optimizer=noisy_sgd", "train.optimizer_args.key=0", "train.loss=huber", "train.schedule=halves"]
    configs = [compose([*QUICK, *chosen, f"train.learning_rate={rate}"]) for rate in (0.02, 0.1)]
    together = fit_configs([table_of(LOG)], configs)
    whole, problem = train(LOG, *chosen, "train.learning_rate=0.1")
    assert together[1].trained.record.trained_beside == 1
    np.testing.assert_allclose(together[1].trained.history["train_loss"], whole.history["train_loss"], rtol=1e-3)

    plan = Member.plan
    monkeypatch.setattr(_loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(Member, "plan", lambda member, epoch, *rest: plan(member, epoch, *rest) if epoch < 2 else 1 / 0)
    with pytest.raises(ZeroDivisionError):
        fit_one(problem, tmp_path)
    monkeypatch.setattr(
        Member, "plan", lambda member, epoch, *rest: plan(member, epoch, *rest) if epoch == 2 else 1 / 0
    )
    assert fingerprint(fit_one(problem, tmp_path)) == fingerprint(whole)


def test_a_loss_sees_power_and_not_what_is_left_out():
    register_loss("relative", lambda forecast, truth: abs(forecast - truth) / truth)
    loss = loss_of(TrainConfig(loss="relative"))
    targets = Targets(values=np.array([1.0, 0.0]), offset=np.array([3.0, 0.0]), weight=np.array([5.0, 0.0]))
    value, gradient = jax.value_and_grad(lambda x: loss(x, targets, np.ones(2)).sum())(jnp.array([2.0, 7.0]))
    assert [value, *gradient] == pytest.approx([0.25, 0.25, 0])  # 5 for 4


def test_optaxs_schedules_span_the_training():
    def rates(name, **arguments):
        settings = TrainConfig(epochs=4, learning_rate=2.0, schedule=name, schedule_args=arguments)
        return np.hstack([learning_rates(settings, epoch, 5) for epoch in range(4)])

    steps = np.arange(20)
    np.testing.assert_allclose(rates("cosine_decay"), 1 + np.cos(np.pi * steps / 20))
    np.testing.assert_allclose(rates("linear_schedule", end_value=1), 2 - steps / 20)
    np.testing.assert_allclose(rates("exponential_decay", decay_rate=0.1), 2 * 0.1 ** (steps / 20))
    np.testing.assert_allclose(rates("warmup_constant"), np.minimum(steps, 2))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["train.optimizer=loin"], "register_optimizer"),
        (["train.optimizer=chain"], "not one of"),
        (["train.optimizer=sgd", "train.optimizer_args.moment=1"], "moment"),
        (["train.optimizer=uphill"], "moves uphill"),
        (["train.optimizer_args.learning_rate=1"], "set as train.learning_rate"),
        (["train.loss=huber", "train.loss_args.delta=-1"], "lower for wrong forecasts"),
        (["train.loss=hinge"], "register_loss"),
        (["train.loss=mean"], "a value for each element"),
        (["train.loss=flat"], "no gradient"),
        (["train.loss_args.delta=1"], "takes no"),
        (["train.schedule=cosin"], "register_schedule"),
        (["train.schedule=exponential_decay"], "decay_rate"),
        (["train.schedule=negative"], "not negative"),
    ],
)
def test_mistakes_name_their_cause(settings, cause):
    register_optimizer("uphill", lambda rate: optax.scale_by_adam())
    register_loss("mean", lambda forecast, truth: jnp.mean((forecast - truth) ** 2))
    register_loss("flat", lambda forecast, truth: 1.0 * (forecast > truth))
    register_schedule("negative", lambda rate, steps: optax.constant_schedule(-rate))
    with pytest.raises(SolarjaxError, match=cause):
        Forecaster(*QUICK, *settings).fit(LOG)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "register", "before", "after"),
    [
        ("loss", register_loss, optax.huber_loss, optax.log_cosh),
        ("optimizer", register_optimizer, optax.adam, lambda rate: optax.adam(lambda n: rate / (1 + (n > 40)))),
        ("schedule", register_schedule, optax.cosine_decay_schedule, lambda r, n: optax.linear_schedule(r, 0, n)),
    ],
)
def test_changed_code_is_another_run_but_forecasts_need_none(part, register, before, after, log_file, tmp_path):
    arguments = ["train", log_file, *QUICK, "train.epochs=1", f"train.{part}=mine", "--out"]
    register("mine", before)
    cli(*arguments, tmp_path / "before")
    assert "already finished" in cli(*arguments, tmp_path / "before").err
    register("mine", after)
    assert f"the {part} mine has changed" in cli(*arguments, tmp_path / "before", status=2).err
    cli(*arguments, tmp_path / "after")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("solarjax.plugins._registry._registered", {})
        result = cli("compare", tmp_path / "before", tmp_path / "after", "--json")
        assert f"({part} version 2) is {tmp_path}" in result.err
        ranked = json.loads(result.out)
        assert {row["configuration"] for row in ranked} == {"solar_lstm", f"solar_lstm ({part} version 2)"}
        assert "q90" in cli("forecast", tmp_path / "before", log_file).out
