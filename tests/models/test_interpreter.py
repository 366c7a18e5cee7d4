"""The C interpreter, against JAX's own results for the same step in a Python loop."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from solarjax.models import (
    Architecture,
    Cell,
    GRUCell,
    LSTMCell,
    Recurrent,
    _stand_ins,
    kernels_available,
    ready_to_train,
    register_cell,
    training_engine,
)
from solarjax.models._sequence import interpreted
from solarjax.models.fused import interpreted_scan
from tests.helpers import QUICK, need_cpu, site, train


@pytest.fixture(autouse=True)
def _kernels():
    need_cpu()
    assert kernels_available()


class Normalised(Cell):
    """Has a layer of Flax's, sums along a row, a scalar weight, and a first state that is learned."""

    gates = 2

    def __init__(self, inputs, units, *, rngs):
        super().__init__(inputs, units, rngs=rngs)
        self.norm = nnx.LayerNorm(self.gates * units, rngs=rngs)
        self.leak = nnx.Param(jnp.array(0.3))
        self.first = nnx.Param(jnp.zeros(units))

    def initial_carry(self, batch):
        return (jnp.tile(self.first[...], (batch, 1)),)

    def advance(self, carry, projected):
        (h,) = carry
        gate, new = jnp.split(self.norm(projected + h @ self.recurrent[...]), 2, axis=1)
        h = jnp.cos(self.leak[...]) * jax.nn.sigmoid(gate) * h + jax.nn.gelu(new) / (1 + jnp.var(h, 1, keepdims=True))
        return (h,), h


class Delayed(Cell):
    """Passes a state on as it is, has one that no output depends on, and convolves along time."""

    states = 3

    def project(self, x):
        return super().project(x + jnp.cumsum(x, axis=0) / 4)

    def advance(self, carry, projected):
        h, before, idle = carry
        new = jnp.tanh(projected + before @ self.recurrent[...].T + jax.lax.stop_gradient(h))
        return (new, h, jnp.tanh(idle * new + 1)), new - before


class Stacked(Cell):
    """Keeps its gates along a third axis."""

    gates = 3

    def advance(self, carry, projected):
        (h,) = carry
        gates = jnp.tanh((projected + h @ self.recurrent[...]).reshape(len(h), 3, -1))
        weighted = jnp.stack([h, gates[:, 0]], axis=1) * gates[:, 1:]
        h = weighted.mean(axis=1) + gates[:, 2, ::-1]
        return (h,), h


@jax.custom_vjp
def spike(x):
    return (x > 0).astype(x.dtype)


spike.defvjp(lambda x: (spike(x), x), lambda x, cotangent: (cotangent / (1 + jnp.abs(x)) ** 2,))


class Spiking(Cell):
    """Has a gradient of its own making, and a small network inside."""

    def __init__(self, inputs, units, *, rngs):
        super().__init__(inputs, units, rngs=rngs)
        self.mixer = nnx.Linear(2 * units, units, rngs=rngs)

    def advance(self, carry, projected):
        (v,) = carry
        v = jnp.clip(self.mixer(jnp.concatenate([v, projected], axis=1)), -1, 1)[:, :2].sum(1)[:, None] + v / 2
        return (v - spike(v),), spike(v) + jax.nn.softplus(v)


class Cumulative(Cell):
    def advance(self, carry, projected):
        h = jnp.cumsum(jnp.tanh(projected + carry[0] @ self.recurrent[...]), axis=1)
        return (h,), h


def step_by_step(cell, xs, *, reverse):
    carry, projected, outputs = cell.initial_carry(xs.shape[1]), cell.project(xs), {}
    for t in sorted(range(len(xs)), reverse=reverse):
        carry, outputs[t] = cell.advance(carry, projected[t])
    return jnp.stack([outputs[t] for t in range(len(xs))])


@pytest.mark.parametrize("cls", [GRUCell, LSTMCell, Normalised, Delayed, Stacked, Spiking])
@pytest.mark.parametrize(("units", "batch", "reverse"), [(5, 1, False), (32, 34, True), (21, 195, False)])
def test_outputs_and_gradients_are_those_of_advance_under_vmap(cls, units, batch, reverse):
    random = np.random.default_rng(0)
    graph, blank = nnx.split(nnx.eval_shape(lambda: cls(7, units, rngs=nnx.Rngs(0))))
    members = jax.tree.map(lambda leaf: random.normal(0, 0.2, (2, *leaf.shape)).astype("f"), blank)
    xs, emphasis = (random.normal(size=(3, batch, width)).astype("f") for width in (7, units))

    def results(run):
        def loss(params, xs):
            outputs = run(nnx.merge(graph, params), xs, reverse=reverse)
            return jnp.sum(outputs * emphasis), outputs

        def of_member(params):  # with and without the inputs' gradient, and without any
            return jax.grad(loss, (0, 1), True)(params, xs), jax.grad(loss, 0, True)(params, xs), loss(params, xs)[1]

        return jax.tree.leaves(jax.jit(jax.vmap(of_member))(members))

    for ours, definition in zip(results(interpreted), results(step_by_step), strict=True):
        np.testing.assert_allclose(ours, definition, atol=2e-5 * np.abs(definition).max())


def applied(function, values):
    xs = jnp.asarray(values).reshape(1, 1, -1)
    return interpreted_scan(lambda carry, x: (carry, function(x)), (), xs, reverse=False).ravel()


@pytest.mark.parametrize(
    ("ours", "definition"),
    [(getattr(jnp, name), getattr(np, name)) for name in ("tanh", "exp", "expm1", "log", "log1p", "sqrt", "abs")]
    + [(jax.nn.sigmoid, lambda x: 1 / (1 + np.exp(-x))), (jax.nn.relu, lambda x: np.maximum(x, 0))],
)
def test_functions_are_numpys_over_all_floats(ours, definition):
    positive = np.concatenate([np.geomspace(1e-37, 1e37, 4000), np.linspace(0, 100, 4001), [np.inf, np.nan]])
    values = np.concatenate([positive, -positive]).astype("f")
    with np.errstate(all="ignore"):
        expected = definition(values.astype(float)).astype("f")
    np.testing.assert_allclose(applied(ours, values), expected, rtol=1e-6, atol=2e-38)


@pytest.mark.parametrize(
    "function",
    [
        jax.nn.elu,
        jax.nn.hard_sigmoid,
        jax.nn.leaky_relu,
        jax.nn.silu,
        jax.nn.soft_sign,
        jax.nn.softmax,
        lambda x: jnp.sin(x) + jnp.cos(2 * x) * (x + 5) ** 0.3 - x.max(keepdims=True),
        lambda x: jnp.sign(x) * x**3 - (x + 9) ** -2 + x**0,
        lambda x: jnp.where((x >= -1) & ~(x > 1) | (x == 2), -x, jnp.minimum(x, 0)),
        lambda x: jax.lax.clamp(-1.0, x, 2.0) * (x != 0) + x.astype(bool),
        lambda x: jax.checkpoint(jnp.square)(x) / x.sum(keepdims=True),
    ],
)
def test_derived_operations_and_their_gradients_are_jaxs_at_the_kinks_too(function):
    values = jnp.arange(-4, 5, 0.5)
    results = (jax.jit(jax.vjp, static_argnums=0)(f, values) for f in (lambda x: applied(function, x), function))
    for ours, definition in zip(*((y, *pull_back(values + 5)) for y, pull_back in results)):
        np.testing.assert_allclose(ours, definition, rtol=1e-5, atol=1e-6)


def engine_of(cls, kernels=True):
    register_cell("mine", cls)
    architecture = Architecture(kind="mine", lookback=4, features=3, outputs=1, units=(8,))
    return training_engine(ready_to_train(architecture), kernels)


def test_a_users_cell_is_interpreted_unless_the_kernels_are_off(caplog):
    assert [engine_of(Normalised), engine_of(Normalised, kernels=False)] == ["interpreted", "scan"]
    assert "plain JAX" not in caplog.text


def test_an_operation_that_the_interpreter_lacks_is_named_and_left_to_jax(caplog):
    assert engine_of(Cumulative) == "scan"
    assert "trains in plain JAX" in caplog.text and "gradient: cumsum" in caplog.text
    cell, xs = Cumulative(3, 5, rngs=nnx.Rngs(0)), jnp.ones((4, 2, 3))
    expected = step_by_step(cell, xs, reverse=False)
    np.testing.assert_allclose(Recurrent(cell)(xs, engine="interpreted"), expected, atol=1e-6)


def test_a_cell_that_the_interpreter_gets_wrong_is_left_to_jax(monkeypatch, caplog):
    monkeypatch.setattr(Cell, "project", lambda self, x, plain=Cell.project: plain(self, x - x[:1]))
    monkeypatch.setattr(_stand_ins, "_why_not_interpreted", _stand_ins._why_not_interpreted.__wrapped__)
    register_cell("mine", Stacked)
    assert training_engine(Architecture(kind="mine", lookback=4, features=3, outputs=1, units=(8,)), True) == "scan"
    assert "on a probe" in caplog.text


@pytest.mark.slow
def test_training_gives_the_weights_of_plain_jax():
    register_cell("mine", Stacked)
    settings = [*QUICK, "model=bigru", "model.kind=mine", "model.units=[6,4]", "model.ensemble=2", "train.epochs=1"]
    in_c, plain = (train(site(days=30), *settings, f"train.kernels={on}")[0].estimator.arrays for on in (True, False))
    for name, array in plain.items():
        np.testing.assert_allclose(in_c[name], array, atol=1e-4)
