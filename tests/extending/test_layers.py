"""Layers that are not recurrent, and cells that look across the steps."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from flax import nnx

from solarjax import Forecaster, SolarjaxError
from solarjax.edge import cross_check, write_export
from solarjax.models import (
    Architecture,
    CausalConv,
    GRUCell,
    LSTMCell,
    SelfAttention,
    jax_defaults,
    ready_to_train,
    register_cell,
    register_layer,
)
from solarjax.models._layers import _positions
from tests.helpers import QUICK, cli, logged, need, site, train

LOG = site(days=30)
XS = np.random.default_rng(0).normal(size=(5, 3, 4)).astype("f")


class Temporal(nnx.Module):
    """With all that a Flax module may keep: statistics, a random stream, and a constant."""

    def __init__(self, inputs, units, *, rngs):
        self.conv = nnx.Conv(inputs, units, 2, padding="CAUSAL", rngs=rngs)
        self.norm = nnx.BatchNorm(units, momentum=0.5, rngs=rngs)
        self.dropout = nnx.Dropout(0.2, rngs=rngs)
        self.shift = jnp.arange(units)

    def __call__(self, xs):
        return self.dropout(self.norm(self.conv(xs.swapaxes(0, 1)).swapaxes(0, 1))) + self.shift / 10


class AcrossTheBatch(Temporal):
    def __call__(self, xs):
        return self.conv(xs)


class Smoothing(GRUCell):
    def project(self, x):
        return super().project(x + jnp.concatenate([jnp.zeros_like(x[:1]), x[:-1]]))


class SmoothingSequences(LSTMCell):
    """On one step, it is the standard cell."""

    def project(self, x):
        return super().project(jnp.pad(x, ((1, 0), (0, 0), (0, 0)))[:-1] + x if x.ndim == 3 else x)


class ConvolvingTheBatch(GRUCell):
    def __init__(self, inputs, units, *, rngs):
        super().__init__(inputs, units, rngs=rngs)
        self.conv = nnx.Conv(inputs, inputs, 3, rngs=rngs)

    def project(self, x):
        return super().project(self.conv(x))


def verified(trained, problem, folder):
    need(module="tflite_micro")
    write_export(trained, folder)
    result = cross_check(trained, problem.windows.held_out()[0], folder)
    assert (result["failures"], result["not_checked"]) == ([], [])
    assert result["formats"]["model_float32.tflite"]["max_output_error"] < 1e-4
    return result


@pytest.mark.slow
def test_a_layer_may_hold_flaxs_own_recurrence():
    class Flax(nnx.Module):
        def __init__(self, inputs, units, *, rngs):
            self.rnn = nnx.RNN(nnx.GRUCell(inputs, units, rngs=rngs), time_major=True)

        def __call__(self, xs):
            return self.rnn(xs)

    register_layer("flax", Flax)
    assert Forecaster(*QUICK, "model.kind=flax").fit(LOG).evaluate()["skill"].min() > -0.5


@pytest.mark.parametrize(("units", "lookback"), [(16, 4), (64, 24)])
def test_rounding_is_not_taken_for_a_look_at_other_windows(units, lookback):
    architecture = Architecture(kind="attention", lookback=lookback, features=3, outputs=1, units=(units,))
    assert ready_to_train(architecture).signature.forward


@jax_defaults()
def test_the_convolution_is_flaxs_causal_one():
    ours = CausalConv(4, 6, rngs=nnx.Rngs(0))
    peer = nnx.Conv(4, 6, 3, padding="CAUSAL", rngs=nnx.Rngs(1))
    peer.kernel[...] = ours.filters.kernel[...].reshape(3, 4, 6)
    np.testing.assert_allclose(ours(XS), nnx.relu(peer(XS.swapaxes(0, 1))).swapaxes(0, 1), atol=1e-5)


def test_the_attention_is_flaxs():
    ours = SelfAttention(4, 6, rngs=nnx.Rngs(0))
    peer = nnx.MultiHeadAttention(2, 6, decode=False, rngs=nnx.Rngs(1))
    for theirs, linear in (
        (peer.query, ours.query),
        (peer.key, ours.key),
        (peer.value, ours.value),
        (peer.out, ours.merge),
    ):
        theirs.kernel[...] = linear.kernel[...].reshape(theirs.kernel.shape)
    embedded = ours.embed(XS) + _positions(5, 6)
    attended = embedded + peer(embedded.swapaxes(0, 1)).swapaxes(0, 1)
    np.testing.assert_allclose(ours(XS), attended + ours.contract(nnx.relu(ours.expand(attended))), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cnn_lstm", "attention_lstm"])
def test_the_shipped_hybrids_pass_verify(name, tmp_path, caplog):
    result = verified(*train(LOG, f"model={name}", "model.units=[6,8]"), tmp_path)
    assert "model_int8.tflite" in result["formats"] and "no C forecaster" in caplog.text
    assert not {"no_kernel_for_cell", "kernels_not_built"} & set(logged(caplog))  # the LSTM keeps its fused kernel


@pytest.mark.slow
def test_a_flax_layer_trains_among_cells_and_exports(tmp_path):
    register_layer("temporal", Temporal)
    layers = ["model.kind=[gru,temporal]", "model.units=[4,6]", "model.bidirectional=true", "model.batch_norm=true"]
    trained, problem = train(LOG, *layers, "model.ensemble=2")
    arrays = trained.estimator.arrays
    assert np.abs(arrays["layers.1.module.norm.mean"]).min() > 0
    np.testing.assert_array_equal(arrays["layers.1.module.shift"], [range(6)] * 2)
    alone = trained.estimator.predict(problem.validation[3:4])
    np.testing.assert_allclose(alone, trained.estimator.predict(problem.validation)[3:4], atol=1e-5)
    verified(trained, problem, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("cls", [Smoothing, SmoothingSequences])
def test_a_convolution_in_a_cells_projection_exports_as_it_trained(cls, tmp_path):
    register_cell("mine", cls)
    trained, problem = train(LOG, "model=lstm", "model.kind=mine", "model.units=[5,4]", "task.lookback=3")
    few = trained.estimator.predict_few(problem.validation)
    np.testing.assert_allclose(few, trained.estimator.predict(problem.validation), atol=1e-5)
    assert "model_int16x8.tflite" not in verified(trained, problem, tmp_path)["formats"]


@pytest.mark.slow
def test_a_run_names_the_layer_that_has_changed(log_file, tmp_path):
    class Wider(CausalConv):
        def __init__(self, inputs, units, *, rngs):
            super().__init__(inputs, units, rngs=rngs, width=4)

    register_layer("mine", CausalConv)
    model = Forecaster(*QUICK, "model.kind=[mine,lstm]", "model.units=[4,4]", "task=day_ahead").fit(log_file)
    model.save(tmp_path)
    pd.testing.assert_frame_equal(Forecaster.load(tmp_path).predict(log_file), model.predict(log_file))
    register_layer("mine", Wider)
    assert "layer mine has changed" in cli("forecast", tmp_path, log_file, status=2).err


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["model.kind=leaky_layer"], "other windows of its batch"),
        (["model.kind=leaky_cell"], "other windows of its batch"),
        (["model.kind=last"], r"must map \[time, batch, inputs\]"),
        (["model.kind=[conv,lstm]"], "2 layers and model.units has 1"),
        (["model.kind=[conv,mlp]", "model.units=[4,4]"], "whole model"),
        (["model.kind=[conv,lsmt]", "model.units=[4,4]"], "lsmt is not one of"),
    ],
)
def test_mistakes_name_their_cause(settings, cause):
    class Last(CausalConv):
        def __call__(self, xs):
            return super().__call__(xs)[-1]

    register_layer("leaky_layer", AcrossTheBatch)
    register_cell("leaky_cell", ConvolvingTheBatch)
    register_layer("last", Last)
    with pytest.raises(SolarjaxError, match=cause):
        Forecaster(*QUICK, *settings).fit(LOG)
