"""What Python takes beside the command line's forms: dictionaries, several frames, and a network from elsewhere."""

import json

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from flax import nnx

import solarjax
from solarjax import Forecaster, SolarjaxError
from solarjax.workflows import config_for_run
from tests.helpers import POWER, QUICK, cli, site

pytestmark = pytest.mark.slow
LOGS = {"a": site(days=30), "b": site(days=30, seed=1)}


def test_a_dictionary_says_what_the_texts_do():
    texts = ["model=gru", "model.units=[8,4]", "task.horizons=[1h,2h]", "rival=true", "train.patience=null"]
    texts += ["data.target=PV power (W)", "site.planes=[{kwp:4,tilt:30,azimuth:180}]", "train.learning_rate=1e-05"]
    nested = {"model": "gru", "task": {"horizons": ("1h", "2h")}, "rival": True, "data": {"target": POWER}}
    dotted = {"model.units": np.array([8, 4]), "train.patience": None, "train.learning_rate": np.float64(1e-5)}
    dotted["site.planes"] = [{"kwp": 4, "tilt": 30, "azimuth": 180}]
    place = ["site.latitude=1", "site.longitude=2"]
    assert config_for_run([nested, dotted, *place]) == config_for_run([*texts, *place])
    assert solarjax.read(LOGS["a"], {"data.timezone": "Asia/Tokyo"}).index.tz is not None


def test_several_frames_and_the_long_form_are_sites():
    long = pd.concat(LOGS, names=["unique_id"]).reset_index(0).rename(columns={"time": "ds", POWER: "y"})
    for data in (LOGS, list(LOGS.values()), long, long.sample(frac=1, random_state=0).sort_values("unique_id")):
        table = solarjax.read(data)
        np.testing.assert_array_equal(table["target"], pd.concat(LOGS)[POWER])
        assert list(table.index.unique("site")) == (["site 1", "site 2"] if isinstance(data, list) else ["a", "b"])
    model = Forecaster(*QUICK).fit(long)
    assert list(model.predict(long)["site"].unique()) == ["a", "b"]


def test_a_network_that_was_trained_elsewhere_becomes_a_run(tmp_path):
    settings = [*QUICK, "train.epochs=1", "train.learning_rate=1e-5", "train.from_pretrained=false"]
    model = Forecaster(*settings).fit(LOGS["a"])
    before, network = model.evaluate()["rmse"], model.network
    spans = solarjax.windows(LOGS["a"], *settings)
    optimizer = nnx.Optimizer(network, optax.adam(0.02), wrt=nnx.Param)

    def loss(network, train=spans.train):
        return ((train.weights * (network(train.sequences, train.context)[:, ::4] - train.targets)) ** 2).mean()

    step = nnx.jit(lambda network, optimizer: optimizer.update(network, nnx.grad(loss)(network)))
    for _ in range(60):
        step(network, optimizer)
    model.network = network
    model.save(tmp_path / "run")
    power = spans.test.to_power(network(spans.test.sequences, spans.test.context))
    rmse = np.sqrt(np.nanmean((power - spans.test.observed) ** 2, axis=0))
    np.testing.assert_allclose(Forecaster.load(tmp_path / "run").evaluate()["rmse"], rmse, rtol=1e-3)
    assert (rmse < 0.8 * before).all()
    assert json.loads(cli("compare", tmp_path / "run", "--json").out)[0]["start"] == "elsewhere"

    with pytest.raises(SolarjaxError, match="not a network of these settings"):
        model.network = nnx.Linear(2, 2, rngs=nnx.Rngs(0))
    nnx.update(network, jax.tree.map(lambda weights: weights * np.nan, nnx.state(network, nnx.Param)))
    with pytest.raises(SolarjaxError, match="NaN"):
        model.network = network
