"""A researcher's own cell, with no edit to the package."""

import io
import json
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from flax import nnx

from solarjax import Forecaster, SolarjaxError
from solarjax.edge import cross_check, write_export
from solarjax.models import (
    Architecture,
    Cell,
    GRUCell,
    LSTMCell,
    RNNCell,
    engine_for,
    ready_to_train,
    register_cell,
    standard_signature,
)
from solarjax.plugins import _registry
from solarjax.runs import open_model
from tests.helpers import QUICK, cli, need, need_cpu, process, site, train

LOG = site(days=30)
PAGE = (Path(__file__).parents[2] / "docs" / "cells.md").read_text(encoding="utf-8")


class Renamed(LSTMCell):
    pass


class Clipped(LSTMCell):
    """The standard cell until its state is large."""

    def advance(self, carry, projected):
        (h, c), output = super().advance(carry, projected)
        return (h, jnp.clip(c, -50, 50)), output


class Truncated(GRUCell):
    """The same outputs, with other gradients."""

    def advance(self, carry, projected):
        return super().advance(jax.lax.stop_gradient(carry), projected)


class Peephole(LSTMCell):
    def __init__(self, inputs, units, *, rngs):
        super().__init__(inputs, units, rngs=rngs)
        self.peephole = nnx.Param(jnp.zeros(units))

    def advance(self, carry, projected):
        return super().advance(carry, projected.at[:, : self.units].add(self.peephole[...] * carry[1]))


class Squashed(RNNCell):
    def project(self, x):
        return super().project(jnp.tanh(x))


def halved(self, carry, projected, standard=LSTMCell.advance):
    return standard(self, carry, projected / 2)


def architecture(kind, units=8, **options):
    return ready_to_train(Architecture(kind=kind, lookback=4, features=3, outputs=1, units=(units,), **options))


@pytest.mark.parametrize("units", [1, 8, 120, 256])
@pytest.mark.parametrize(("kind", "activation"), [("lstm", "tanh"), ("gru", "tanh"), ("rnn", "tanh"), ("rnn", "relu")])
@pytest.mark.slow
def test_the_built_in_cells_get_their_kernels(kind, activation, units):
    need_cpu()
    assert engine_for(architecture(kind, units, activation=activation), kernels=True) == "fused"


@pytest.mark.parametrize(("kind", "cell"), [("lstm", "lstm"), ("gru", "gru"), ("rnn", "tanh"), ("rnn", "relu")])
def test_the_built_in_cells_have_the_standard_signatures(kind, cell):
    probed = architecture(kind, activation="relu" if cell == "relu" else "tanh")
    assert probed.signature.trains_like(standard_signature(cell, 8))


@pytest.mark.parametrize(
    ("cls", "engine"),
    [(Renamed, "fused"), (Clipped, "scan"), (Truncated, "scan"), (Peephole, "scan"), (Squashed, "scan")],
)
def test_a_kernel_stands_in_only_where_it_agrees(cls, engine):
    need_cpu()
    register_cell("mine", cls)
    assert engine_for(architecture("mine"), kernels=True) == engine
    assert architecture("mine").is_stack == (cls in (Renamed, Truncated))


@pytest.mark.slow
def test_editing_a_built_in_cell_changes_training(log_file, tmp_path, monkeypatch):
    before, after = tmp_path / "before", tmp_path / "after"
    assert "plain JAX" not in cli("train", log_file, "--out", before, *QUICK).err
    monkeypatch.setattr(LSTMCell, "advance", halved)
    assert "has changed" in cli("train", log_file, "--out", before, *QUICK, status=2).err
    assert "has changed" in cli("evaluate", before, log_file, "--out", tmp_path / "scored", status=2).err
    cli("train", log_file, "--out", after, *QUICK)
    assert "already finished" in cli("train", log_file, "--out", after, *QUICK).err
    old, new = (pd.read_csv(run / "predictions.csv", index_col="origin") for run in (before, after))
    assert np.abs(old["forecast"].to_numpy() - new["forecast"].to_numpy()).max() > 10
    assert len(json.loads(cli("compare", before, after, "--json").out)) == 2

    site(weather=True)[:-56].to_csv(tmp_path / "morning.csv", index=False)
    printed = pd.read_csv(io.StringIO(cli("forecast", after, tmp_path / "morning.csv").out))
    np.testing.assert_allclose(printed["forecast"], new.loc[printed["origin"][0], "forecast"], rtol=1e-5)
    monkeypatch.undo()
    assert "has changed" in cli("forecast", after, log_file, status=2).err


@pytest.mark.slow
def test_other_initial_weights_are_another_run(log_file, tmp_path):
    class Forgetful(LSTMCell):
        def __init__(self, inputs, units, *, rngs):
            Cell.__init__(self, inputs, units, rngs=rngs)

    register_cell("mine", Renamed)
    cli("train", log_file, "--out", tmp_path, *QUICK, "model.kind=mine")
    register_cell("mine", Forgetful)
    assert "has changed" in cli("train", log_file, "--out", tmp_path, *QUICK, "model.kind=mine", status=2).err
    cli("forecast", tmp_path, log_file)  # it computes the same, so the weights still fit


@pytest.mark.slow
def test_a_run_stores_only_the_name(tmp_path):
    register_cell("peephole", Peephole)
    model = Forecaster(*QUICK, "model.kind=peephole", "model.bidirectional=true").fit(LOG)
    model.save(tmp_path)
    pd.testing.assert_frame_equal(Forecaster.load(tmp_path).evaluate(), model.evaluate())
    assert np.abs(open_model(tmp_path).estimator.arrays["layers.0.cells.1.peephole"]).min() > 0
    assert not any(b"Peephole" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    _registry._registered.clear()
    with pytest.raises(SolarjaxError, match="'peephole', which is not registered"):
        Forecaster.load(tmp_path)


def test_mistakes_name_their_cause(log_file, tmp_path):
    class Forgot(Cell):
        def advance(self, carry, projected):
            return projected, projected

    for name, cls, cause in [("lstm", Renamed, "built-in"), ("a b", Renamed, "letters"), ("x", dict, "subclass")]:
        with pytest.raises(SolarjaxError, match=cause):
            register_cell(name, cls)
    with pytest.raises(SolarjaxError, match="model.kind=lstn is not one of"):
        Forecaster("model.kind=lstn")
    assert "no module called" in cli("train", log_file, "--import", "nowhere", status=2).err
    register_cell("forgot", Forgot)
    assert "must return (carry, output)" in cli("train", log_file, "--out", tmp_path, "model.kind=forgot", status=2).err


@pytest.mark.slow
def test_a_notebooks_cell_with_its_own_projection_exports(tmp_path):
    need(module="tflite_micro")
    register_cell("squashed", Squashed)
    trained, problem = train(LOG, "model=lstm", "model.kind=squashed", "model.units=[6,4]", "task.lookback=2")
    write_export(trained, tmp_path)
    result = cross_check(trained, problem.windows.held_out()[0], tmp_path)
    assert result["formats"]["model_float32.tflite"]["max_output_error"] < 1e-5


@pytest.mark.slow
def test_the_docs_example_goes_from_a_sweep_to_tflite_micro(tmp_path, monkeypatch):
    need(module="tflite_micro")
    cell, notebook = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    commands = re.search(r"```sh\n(.*?)```", PAGE, re.DOTALL)[1].splitlines()
    assert len(cell.splitlines()) < 20
    monkeypatch.chdir(tmp_path)
    Path("mgu.py").write_text(cell)
    LOG.to_csv("roof.csv", index=False)
    for line in commands:
        words = line.partition("#")[0].split()[1:]
        in_workers = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", *QUICK] if words[0] == "train" else []
        done = process(*words, *in_workers)
    assert words[0] == "verify" and "Not checked" not in done.stderr
    assert ["model_float32.tflite" in done.stdout, "model_int8.tflite" in done.stdout] == [True, True]

    quick = f"import solarjax\nslow = solarjax.sweep\nsolarjax.sweep = lambda *a, **k: slow(*a, *{QUICK}, **k)\n"
    printed = subprocess.run(
        [sys.executable, "-c", cell + quick + notebook], capture_output=True, text=True, check=True
    )
    assert "model.kind-mgu" in printed.stdout and "q90" in printed.stdout
