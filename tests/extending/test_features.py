"""Features dropped and added; and a recipe and a task that are one class each."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax import Forecaster, SolarjaxError
from solarjax.features import _recipe, _task, register_feature
from solarjax.features.blocks._ratios import ratios, usual_day
from tests.helpers import POWER, QUICK, cli, need, site

LOG = site(days=30, weather=True)


def test_a_dropped_feature_is_gone_everywhere_and_the_others_stay():
    whole, ablated = (solarjax.windows(LOG, *drop).test for drop in ([], ["features.drop=[usual,ghi.*]"]))
    gone = {name.partition("@")[0] for name in {*whole.context_names} - {*ablated.context_names}}
    assert gone == {"usual", "ghi.excess", "ghi.trend"} == {*whole.sequence_names} - {*ablated.sequence_names}
    for names, array in (("sequence_names", "sequences"), ("context_names", "context")):
        kept = [getattr(whole, names).index(name) for name in getattr(ablated, names)]
        np.testing.assert_array_equal(getattr(ablated, array), getattr(whole, array)[..., kept])
    with pytest.raises(SolarjaxError, match="features are: ratio, trend"):
        solarjax.windows(LOG, "features.drop=[ratoi]")
    with pytest.raises(SolarjaxError, match="nothing to see"):
        solarjax.windows(LOG, "features.drop=[*]")


@pytest.mark.slow
def test_an_ablation_starts_from_scratch_on_both_sides_and_says_what_it_cannot_export(log_file, tmp_path):
    need(module="tflite_micro")
    swept = ["features.drop=[],[ghi.*]", "train.epochs=1", "logger=disabled", "rival=false"]
    assert "all start from scratch" in cli("train", log_file, "-m", *swept, "--out", tmp_path).err
    (ablated,) = tmp_path.glob("*ghi*")
    assert json.loads((ablated / "metrics.json").read_text())["record"]["inputs"] == ["target"]
    assert "this model drops ghi.excess, ghi.trend" in cli("export", ablated).err
    assert not (ablated / "export" / "model.bin").exists()
    cli("verify", ablated)


@pytest.mark.slow
def test_the_day_ahead_network_does_without_its_guess():
    model = Forecaster(*QUICK, "task=day_ahead", "task.horizons=[6h]", "features.drop=[start]").fit(LOG)
    assert not hasattr(model.network.members[0], "trust") and model.evaluate()["skill"].min() > -0.5


def test_dropping_the_weather_by_name_says_that_the_first_guess_still_has_it(caplog):
    weather = LOG.drop(columns=POWER)
    solarjax.windows(LOG[["time", POWER]], "task=day_ahead", "features.drop=[weather.*]", weather=weather)
    assert "leaves weather.ghi in the model" in caplog.text and "leaves weather.temp_air" not in caplog.text


def test_a_feature_gets_the_steps_up_to_the_origin():
    register_feature("warming", lambda past: past["temp_air"].diff(), inputs=["temp_air"])
    spans = solarjax.windows(LOG, "features.extra=[warming]")
    change = LOG.set_index("time")["Air temperature (°C)"].resample("30min").mean().diff()
    training = change[: round(0.7 * len(change))]
    expected = ((change - training.mean()) / (3 * training.std())).clip(-1, 1)[spans.test.origins]
    np.testing.assert_allclose(spans.test.sequences[:, -1, -1], expected, atol=1e-5)
    np.testing.assert_allclose(spans.test.context[:, spans.test.context_names.index("warming")], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda past: past["target"].shift(-1), "looks ahead"),
        (lambda past: past["target"].rolling(3, center=True, min_periods=1).mean(), "looks ahead"),
        (lambda past: past["target"] / past["target"].max(), "looks ahead"),
        (lambda past: past["target"].interpolate(), "looks ahead"),
        (lambda past: past["target"].bfill(), "looks ahead"),
        (lambda past: past["target"].groupby(past.index.date).transform("sum"), "looks ahead"),
        (lambda past: past["target"].diff().shift(-1) < -900, "looks ahead"),
        (lambda past: np.roll(past["target"], 1), "looks ahead"),
        (lambda past: np.random.default_rng().random(len(past)), "random"),
        (lambda past: past["target"].dropna(), "one value for each"),
        (lambda past: past["wind_speed"], "inputs="),
        (lambda past: 0 * past["target"], "constant"),
    ],
)
def test_a_feature_that_no_forecast_could_have_is_refused(function, cause):
    register_feature("mine", function)
    with pytest.raises(SolarjaxError, match=cause):
        solarjax.windows(LOG, "features.extra=[mine]")


def test_a_long_memory_and_the_clock_get_a_warning(caplog):
    register_feature("total", lambda past: past["target"].cumsum())
    register_feature("hour", lambda past: past.index.hour)
    spans = solarjax.windows(LOG, "features.extra=[total,hour]")
    assert "total depends on readings from more than 14 days" in caplog.text and "hour reads the clock" in caplog.text
    assert len(spans.augmented) <= len(spans.train)


@pytest.mark.slow
def test_a_feature_forecasts_as_it_was_scored_in_any_unit_until_it_changes(tmp_path):
    register_feature("bright", lambda past: (past["target"] > 1500).rolling(4).mean())
    Forecaster(*QUICK, "features.extra=[bright]").fit(LOG).save(tmp_path)
    scored = pd.read_csv(tmp_path / "predictions.csv", index_col="origin", parse_dates=True)
    morning = LOG[:-52].assign(**{POWER: LOG[POWER] / 1000}).rename(columns={POWER: "PV power (kW)"})
    live = Forecaster.load(tmp_path).predict(morning)
    np.testing.assert_allclose(1000 * live["forecast"], scored.loc[live["origin"][0], "forecast"], rtol=1e-3)

    register_feature("bright", lambda past: (past["target"] > 1500).rolling(4).mean() * (past.index.month != 11))
    with pytest.raises(SolarjaxError, match="feature bright has changed"):
        Forecaster.load(tmp_path).predict(morning)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SolarjaxError, match="'bright', which is not registered"):
        patch.setattr("solarjax.plugins._registry._registered", {})
        Forecaster.load(tmp_path)


@pytest.mark.slow
def test_a_new_block_recipe_and_task_need_no_change_elsewhere(log_file, tmp_path, monkeypatch):
    for registry in (_recipe.RECIPES, _task._tasks):
        monkeypatch.setitem(registry, "new", None)  # so that it is removed again

    @_recipe.block("step", {"square": "of the ratio"})
    def squares(scene):
        return {"square": scene.once(ratios.values)["ratio"] ** 2}

    solar = _recipe.RECIPES["solar"]
    _recipe.register_recipe(replace(solar, name="new", blocks=(ratios, squares, usual_day)))

    class NextSteps(_task.Task):
        name = "new"

        def horizons(self, step, asked):
            return (1, 2, 3)

    cli("train", log_file, "--out", tmp_path, *QUICK, "features.recipe=new", "task.kind=new")
    assert "of the ratio" in (tmp_path / "report.html").read_text()
    assert list(Forecaster.load(tmp_path).predict(log_file)["horizon_min"]) == [30, 60, 90]
    assert "does not compute the new recipe" in cli("update", tmp_path, log_file, status=2).err
