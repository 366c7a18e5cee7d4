import os
import platform
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import nnx

from solarjax.models import (
    Architecture,
    Cell,
    GRUCell,
    Recurrent,
    jax_defaults,
    kernels_available,
    layout_of,
    over_members,
)
from solarjax.models._dropout import dropout
from solarjax.models._networks import build_network
from solarjax.models.fused import fused_norm
from tests.helpers import need, need_cpu

CELLS = [("rnn", "tanh"), ("rnn", "relu"), ("gru", "tanh"), ("lstm", "tanh")]


def built(seed=0, **architecture):
    """(graph, parameters), with biases that are not zero."""
    graph, params = nnx.split(build_network(Architecture(outputs=2, **architecture), nnx.Rngs(seed)))
    random = np.random.default_rng(seed)
    return graph, jax.tree.map(lambda a: a + random.normal(0, 0.05, a.shape).astype("f"), params)


def output_and_gradients(graph, params, xs, engine):
    def loss(params, xs):
        output = nnx.merge(graph, params).forward(xs, None, engine=engine)
        return jnp.mean(output**2), output

    gradients, output = jax.grad(loss, (0, 1), has_aux=True)(params, xs)
    return output, gradients


@pytest.mark.parametrize(
    ("kind", "units", "count"),
    [
        ("mlp", (120,), 15_125),
        ("mlp", (96, 96, 224, 32), 50_021),
        ("rnn", (60,), 4_025),
        ("lstm", (120,), 59_165),
        ("lstm", (128, 64), 116_293),
        ("rnn", (32, 32, 256, 32, 256, 32), 169_797),
    ],
)
def test_sizes_are_andrades(kind, units, count):
    architecture = Architecture(kind=kind, lookback=120, features=1, outputs=5, units=units)
    assert layout_of(architecture).mask(lambda name: True).sum() == count


@pytest.mark.parametrize(
    ("kind", "activation", "bidirectional"),
    [(*cell, both) for cell in CELLS for both in (False, True)] + [("mlp", "relu", False)],
)
@pytest.mark.slow
def test_outputs_and_gradients_equal_keras(kind, activation, bidirectional):
    need(module="tensorflow")
    import keras
    import tensorflow as tf

    graph, params = built(
        kind=kind, lookback=5, features=3, units=(6, 4), dense=(7,), bidirectional=bidirectional, activation=activation
    )
    layers = (
        [keras.layers.Flatten(), keras.layers.Dense(6, "relu"), keras.layers.Dense(4, "relu")] if kind == "mlp" else []
    )
    for units, sequences in ((6, True), (4, False)) * (kind != "mlp"):
        cell, options = {
            "rnn": ("SimpleRNN", {"activation": activation}),
            "gru": ("GRU", {"reset_after": False}),
            "lstm": ("LSTM", {}),
        }[kind]
        layer = getattr(keras.layers, cell)(units, return_sequences=sequences, **options)
        layers.append(keras.layers.Bidirectional(layer) if bidirectional else layer)
    peer = keras.Sequential([keras.Input((5, 3)), *layers, keras.layers.Dense(7, "relu"), keras.layers.Dense(2)])

    def in_keras_order(state):
        network = nnx.merge(graph, state)
        cells = [
            getattr(cell, name)
            for layer in getattr(network, "layers", [])
            for cell in layer.cells
            for name in ("kernel", "recurrent", "bias")
        ]
        return [
            np.asarray(w[...]) for w in cells + [getattr(d, name) for d in network.dense for name in ("kernel", "bias")]
        ]

    peer.set_weights(in_keras_order(params))
    xs = np.random.default_rng(1).normal(size=(8, 5, 3)).astype("f")
    with tf.GradientTape() as tape:
        expected = peer(xs)
        loss = tf.reduce_mean(expected**2)
    output, (gradients, _) = output_and_gradients(graph, params, xs.swapaxes(0, 1), "scan")
    for ours, theirs in zip(
        [output, *in_keras_order(gradients)], [expected, *tape.gradient(loss, peer.trainable_variables)], strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize(("kind", "activation"), CELLS)
@pytest.mark.parametrize(("units", "batch", "bidirectional"), [((5, 20), 7, True), ((72, 33), 131, False)])
@pytest.mark.slow
def test_kernels_equal_the_cells_under_vmap(kind, activation, units, batch, bidirectional):
    need_cpu()
    assert kernels_available()
    graph, params = built(
        kind=kind, lookback=6, features=7, units=units, bidirectional=bidirectional, activation=activation
    )
    members = jax.tree.map(lambda a: jnp.stack([a, 0.7 * a]), params)
    xs = np.random.default_rng(0).normal(size=(6, batch, 7)).astype("f")
    fused, plain = (
        jax.jit(jax.vmap(lambda p, e=engine: output_and_gradients(graph, p, xs, e)))(members)
        for engine in ("fused", "scan")
    )
    for ours, definition in zip(jax.tree.leaves(fused), jax.tree.leaves(plain), strict=True):
        np.testing.assert_allclose(ours, definition, atol=2e-5 * max(1, np.abs(definition).max()))
    without_tape = jax.jit(jax.vmap(lambda p: nnx.merge(graph, p).forward(xs, None, engine="fused")))(members)
    np.testing.assert_allclose(without_tape, plain[0], atol=2e-5)


@pytest.mark.parametrize(("shape", "rate"), [((8, 131, 37), 0.3), ((5, 3), 0.0)])
def test_the_kernel_for_dropout_and_normalisation_equals_flax_under_vmap(shape, rate):
    need_cpu()
    assert kernels_available()
    random = np.random.default_rng(0)
    x, weights = random.normal(1, 2, (2, 2, *shape)).astype("f")
    scale, bias = random.normal(size=(2, 2, shape[-1])).astype("f")

    def with_flax(x, scale, bias, seed):
        norm = nnx.BatchNorm(shape[-1], momentum=0, epsilon=1e-3, rngs=nnx.Rngs(0))
        norm.scale, norm.bias = nnx.Param(scale), nnx.Param(bias)
        return norm(dropout(x, rate, seed)), jnp.stack([norm.mean[...], norm.var[...]])

    def results(layer):
        def loss(x, scale, bias, seed, weights):
            y, moments = layer(x, scale, bias, seed)
            return jnp.sum(y * weights), (y, moments)

        seeds = jnp.array([7, 2**32 - 1], jnp.uint32)
        return jax.tree.leaves(jax.jit(jax.vmap(jax.grad(loss, (0, 1, 2), True)))(x, scale, bias, seeds, weights))

    fused = results(lambda x, scale, bias, seed: fused_norm(x, scale, bias, 1e-3, rate, seed))
    for ours, definition in zip(fused, results(with_flax), strict=True):
        np.testing.assert_allclose(ours, definition, atol=2e-5 * np.abs(definition).max())


class Circulant(Cell):
    def advance(self, carry, projected):
        h = jnp.tanh(projected + jnp.fft.ifft(jnp.fft.fft(carry[0]) * jnp.exp(1j * self.recurrent[0])).real)
        return (h,), h


@pytest.mark.parametrize("cls", [GRUCell, Circulant])
@jax_defaults()
def test_the_loop_has_the_gradients_of_advance_called_step_by_step(cls):
    layer = Recurrent(*(cls(3, 5, rngs=nnx.Rngs(seed)) for seed in (0, 1)))
    xs = np.random.default_rng(0).normal(size=(4, 6, 3)).astype("f")
    looped, by_step = (
        nnx.jit(nnx.grad(lambda layer, e=engine: jnp.mean(layer(xs, engine=e) ** 2)))(layer)
        for engine in ("scan", "unrolled_by_step")
    )
    for ours, definition in zip(jax.tree.leaves(looped), jax.tree.leaves(by_step), strict=True):
        np.testing.assert_allclose(ours, definition, atol=1e-6)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these are x86 instruction sets")
@pytest.mark.parametrize("flags", ["-march=x86-64", "-mavx2 -mfma"])
@pytest.mark.slow
def test_kernels_on_narrower_vectors_and_several_threads(flags):
    need_cpu()
    chosen = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        __file__,
        str(Path(__file__).with_name("test_interpreter.py")),
        "-k",
        "under_vmap and (units1 and (lstm or gru) or dropout or 195 and Stacked) or all_floats",
    ]
    environment = os.environ | {"SOLARJAX_CFLAGS": f"{flags} -Wall -Wextra -Werror", "OMP_NUM_THREADS": "2"}
    assert "14 passed" in subprocess.run(chosen, env=environment, capture_output=True, text=True).stdout


def test_a_members_products_are_as_exact_as_float32_on_any_device():
    left, right = np.random.default_rng(0).normal(size=(2, 256, 256)).astype("f")
    np.testing.assert_allclose(over_members(jnp.matmul, 1)(left[None], right)[0], left.astype(float) @ right, atol=2e-4)


def test_dropout_keeps_the_mean_and_masks_are_independent():
    first, second = (np.asarray(dropout(jnp.ones((200, 500)), 0.2, jnp.uint32(seed))) for seed in (1, 2))
    assert (first.mean(), (first == 0).mean()) == pytest.approx((1, 0.2), abs=0.01)
    assert ((first == 0) & (second == 0)).mean() == pytest.approx(0.04, abs=0.005)
    assert ((first[1:] == 0) & (first[:-1] == 0)).mean() == pytest.approx(0.04, abs=0.005)
