"""The C forecaster, fed a table row by row, against the Python pipeline."""

import numpy as np
import pandas as pd
import pytest

from solarjax.edge import CModel, model_bin, replay
from solarjax.edge._pipeline_section import memory_bytes
from tests.helpers import POWER, site, train


def rough(log):
    """Holes, a long gap, a three-day outage and silent nights."""
    random = np.random.default_rng(0)
    day = np.arange(len(log)) * 60 // len(log)
    log = log.assign(**{name: log[name].mask(random.random(len(log)) < 0.06) for name in log.columns[1:]})
    log.loc[(day >= 30) & (day < 33), log.columns[1]] = 0
    return log[log["time"].dt.hour.between(5, 19) & ((day < 44) | (day > 47))]


LOG = site(weather=True)
SKY = pd.DataFrame({"time": LOG["time"].dt.tz_localize("Etc/GMT-2"), "ghi": LOG["GHI"], "dni": LOG[POWER] / 5})
CLEAR = 1000 * np.sin((LOG["time"].dt.hour + LOG["time"].dt.minute / 60 - 6) / 12 * np.pi).clip(0)
CASES = {
    "default": (LOG.assign(dni=LOG["GHI"][::-1].to_numpy()), []),
    "end labels, temperature, known ahead": (
        LOG,
        ["data.label=end", "features.inputs=[temp_air]", "features.known_ahead=[GHI]"],
    ),
    "format 1": (LOG, ["features.recipe=solar"]),
    "capacity, a long horizon": (LOG, ["site.capacity=3500", "task.horizons=[30min,24h]"]),
    "plain, batch norm": (LOG, ["model=lstm", "model.units=[8,6]"]),
    "ensemble, a model a horizon": (LOG, ["model.ensemble=2", "model.per_horizon=true", "model.units=[4,3]"]),
    "index": (SKY, ["model=lstm", "features.clear_sky_index=true"]),
    "coordinates": (SKY, ["site.latitude=30", "site.longitude=30"]),
    "clear-sky column": (SKY.assign(ghi_clear=CLEAR), ["data.step=15min"]),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_agrees_over_two_rough_months(name):
    trained, problem = train(rough(CASES[name][0]), *CASES[name][1])
    windows = trained.calibrated(problem.windows)
    table = problem.windows.tables[0]
    model = CModel(model_bin(trained))
    every = np.arange(windows.origin[0] - 86400, windows.origin[-1] + 1, trained.pipeline.step)
    device = replay(trained, model, table, every)
    np.testing.assert_array_equal(every[np.isfinite(device[:, 0, 0])], windows.origin)  # it refuses where Python does
    device = device[np.isin(every, windows.origin)]
    capacity = table.frame["target"].max()
    outputs = model.run(windows.sequences(), windows.context)
    np.testing.assert_allclose(
        device, trained.from_outputs(outputs, trained.calibrated(windows, outputs)), atol=0.001 * capacity
    )
    assert memory_bytes(trained) == model.info.memory_bytes
    exact_weights = trained.config.train.round_weights and trained.config.model.ensemble == 1
    np.testing.assert_allclose(device, trained.forecast(windows), atol=(0.002 if exact_weights else 0.04) * capacity)
