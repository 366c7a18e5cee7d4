"""Comparing cells: the past passes only through the cell, the control has none, and users' parts take arguments."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from flax import nnx

import solarjax
from solarjax import Forecaster, SolarjaxError
from solarjax.models import Cell, register_cell, register_layer
from tests.helpers import POWER, QUICK, cli, logged, need, site

pytestmark = pytest.mark.slow
SMALL = [*QUICK, "train.from_pretrained=false"]
LOG = site(days=40)


class Leaky(Cell):
    """Never reads its recurrent matrix."""

    def __init__(self, inputs, units, *, rngs, leak=0.5):
        super().__init__(inputs, units, rngs=rngs)
        self.leak = leak

    def advance(self, carry, projected):
        h = self.leak * carry[0] + (1 - self.leak) * jnp.tanh(projected)
        return (h,), h


class Scanned(nnx.Module):
    def __init__(self, inputs, units, *, rngs, gain=1.0):
        self.linear = nnx.Linear(inputs, units, rngs=rngs)
        self.gain = gain

    def __call__(self, xs):
        return self.gain * jax.lax.associative_scan(jnp.add, self.linear(xs)) / len(xs)


@pytest.fixture(autouse=True)
def parts(nothing_stays_registered):
    register_cell("leaky", Leaky)
    register_layer("scanned", Scanned)


def reaction(*settings):
    """How far halving the last hours moves a forecast, as a share of it."""
    model = Forecaster(*SMALL, "features=sequence", "train.epochs=8", *settings).fit(LOG)
    log = LOG[LOG["time"] < "2023-05-09 11:00"]
    darker = log.assign(**{POWER: log[POWER].mask(log["time"] >= "2023-05-09 07:00", log[POWER] / 2)})
    return 1 - model.predict(darker)["forecast"][0] / model.predict(log)["forecast"][0]


def test_the_last_hours_reach_the_output_through_the_cell_alone():
    assert reaction("model.kind=gru") > 0.25
    assert reaction("model.kind=none") == pytest.approx(0, abs=1e-6)
    assert reaction("model.kind=scanned", "model.params={gain:0}") == pytest.approx(0, abs=1e-6)


def test_a_cells_arguments_are_swept_and_stored(tmp_path):
    solarjax.sweep(LOG, *SMALL, "model.kind=leaky,none", "model.params.leak=0.1,0.9", out=tmp_path)
    names = {"model.kind=leaky model.params.leak=0.1", "model.kind=leaky model.params.leak=0.9", "model.kind=none"}
    assert set(solarjax.compare(tmp_path, baseline="model.kind=none")["configuration"]) == names
    networks = [Forecaster.load(run).network for run in sorted(tmp_path.glob("model.kind-leaky*"))]
    assert [cell.leak for one in networks for _, cell in nnx.iter_modules(one) if isinstance(cell, Leaky)] == [0.1, 0.9]


def test_an_argument_that_a_users_cell_lacks_is_refused():
    with pytest.raises(SolarjaxError, match="leek, which leaky does not take"):
        Forecaster("model.kind=leaky", {"model.params": {"leek": 1}})


@pytest.mark.parametrize(
    ("kind", "setting"),
    [("scanned", "model.bidirectional=true"), ("scanned", "model.activation=relu"), ("leaky", "model.activation=relu")],
)
def test_a_setting_that_a_users_part_ignores_is_named(kind, setting, caplog):
    Forecaster(f"model.kind={kind}", setting)
    assert logged(caplog) == ["idle_settings"] and setting.partition("=")[0] in caplog.text


def test_a_cell_is_not_charged_for_a_matrix_that_it_never_reads(tmp_path):
    LOG.to_csv(tmp_path / "log.csv", index=False)
    cli("train", tmp_path / "log.csv", "-m", *SMALL, "model.kind=rnn,leaky", "--out", tmp_path / "runs")
    rnn, leaky = (json.loads((tmp_path / f"runs/model.kind-{k}/cost.json").read_text()) for k in ("rnn", "leaky"))
    assert rnn["parameters"] - leaky["parameters"] == 8 * 8


@pytest.mark.parametrize("kind", ["scanned", "none"])
def test_a_day_ahead_a_layer_runs_both_ways_across_the_target_times(kind, tmp_path):
    settings = ["task=day_ahead", "task.horizons=[6h]", *SMALL, f"model.kind={kind}"]
    model = Forecaster(*settings).fit(LOG)
    model.save(tmp_path / "run")
    pd.testing.assert_frame_equal(Forecaster.load(tmp_path / "run").predict(LOG), model.predict(LOG))
    test = solarjax.windows(LOG, *settings).test
    context = test.context.copy()
    context[:, test.context_names.index("curve@3h")] += 1
    first, second = (np.asarray(model.network(test.sequences, one)) for one in (test.context, context))
    has_moved = np.abs(first - second).reshape(len(test), 6, -1).max(axis=(0, 2)) > 1e-6
    assert list(has_moved) == [kind == "scanned" or lead == 3 for lead in range(1, 7)]


def test_the_control_exports(tmp_path):
    need(module="tensorflow")
    LOG.to_csv(tmp_path / "log.csv", index=False)
    cli("train", tmp_path / "log.csv", *SMALL, "features=sequence", "model.kind=none", "--out", tmp_path / "run")
    cli("export", tmp_path / "run")
    cli("verify", tmp_path / "run")
    assert list(tmp_path.glob("run/export/*.tflite"))
