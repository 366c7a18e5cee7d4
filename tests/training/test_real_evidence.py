"""Tuning leaves its start only on evidence, and reports on days that chose nothing. Pretraining never saw this roof."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solarjax.config import compose
from solarjax.durations import DAY
from solarjax.runs import open_model
from solarjax.sources import rooftop_file
from solarjax.training import build_problem, fine_tune, fit_one
from tests.helpers import site, table_of

pytestmark = pytest.mark.slow
ROOF = pd.read_parquet(rooftop_file()).set_index("measured_on")["ac_power_2"].rename("power (W)")


def rmse_from(model, table, first):
    windows = model.windows([table]).scored()
    windows = windows[windows.origin >= first]
    return np.sqrt(np.nanmean((model.forecast(windows)[..., 0] - windows.observed) ** 2, axis=0))


def test_three_weeks_of_an_ordinary_roof_keep_the_weights_and_claim_no_gain():
    adapted = fine_tune(open_model("pretrained"), [table_of(ROOF["2011-10-31":"2011-11-20"])], {})
    np.testing.assert_equal(adapted.trained.estimator.arrays, open_model("pretrained").estimator.arrays)
    assert "%" not in adapted.reason


def test_a_real_fault_is_mended_and_the_reported_gain_is_of_days_that_chose_nothing():
    shipped = open_model("pretrained")
    arrays = shipped.estimator.arrays
    start = replace(
        shipped, estimator=replace(shipped.estimator, arrays=arrays | {"dense.2.bias": arrays["dense.2.bias"] + 0.2})
    )
    log = ROOF["2012-04-01":"2012-05-20"]
    table = table_of(log)
    adapted = fine_tune(start, [table], {})
    last_days = table.end - 10 * DAY
    change = np.mean(rmse_from(adapted.trained, table, last_days) / rmse_from(start, table, last_days)) - 1
    assert change < -0.1
    assert float(re.search(r"(\S+)%", adapted.reason)[1]) == pytest.approx(100 * change, abs=0.2)

    other_ending = log.copy()
    other_ending["2012-05-11":] = log["2012-05-11":].to_numpy()[::-1]
    again = fine_tune(start, [table_of(other_ending)], {})
    np.testing.assert_equal(again.trained.estimator.arrays, adapted.trained.estimator.arrays)


def test_train_keeps_the_weights_when_its_best_epoch_only_fits_the_season():
    trained = fit_one(build_problem([table_of(ROOF["2012-01":"2012-03"])], compose(["train.epochs=10"])))
    assert trained.record.kept_its_start


def test_train_leaves_the_weights_for_an_input_that_tells_the_future():
    log = site(days=60, step="30min", weather=True).drop(columns="Air temperature (°C)")
    log["nowcast"] = log.pop("GHI") * np.random.default_rng(0).uniform(0.7, 1.3, len(log))
    settings = ["features.known_ahead=[nowcast]"]
    table = table_of(log, *settings)
    trained = fit_one(build_problem([table], compose([*settings, "train.epochs=10"])))
    errors = [rmse_from(model, table, table.end - 12 * DAY)[-1] for model in (trained, open_model("pretrained"))]
    assert errors[0] < 0.8 * errors[1]


def test_other_horizons_start_level_with_the_shipped_model_of_that_step():
    table = table_of(ROOF["2012-07":"2012-09"].resample("h").mean())
    untuned = ["task.horizons=[1h,3h,6h]", "train.epochs=1", "train.learning_rate=1e-12"]
    trained = fit_one(build_problem([table], compose(untuned)))
    ours, shipped = (rmse_from(model, table, 0) for model in (trained, open_model("pretrained", 3600)))
    assert ours[0] < 1.015 * shipped[0]
    assert trained.record.knows_pretraining
