"""Feed a table to the C forecaster reading by reading, as a device would get it."""

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.bands import HEADS
from solarjax.edge._pipeline_section import channels
from solarjax.edge._runtime import CForecaster, CModel
from solarjax.reader import Table
from solarjax.runs import TrainedModel


def replay(trained: TrainedModel, model: CModel, table: Table, origins: np.ndarray) -> np.ndarray:
    """Return the C forecasts made as each origin's step ends, as [origins, horizons, 4].

    Origins are ascending standard seconds.
    """
    pipeline = trained.pipeline
    site = trained.description
    if table.description.phase != (site.phase if site else 0):
        raise SolarjaxError("This file's intervals start at other minutes than model.bin expects. Use --engine jax.")
    offset = site.offset if site and site.offset else 0
    factor = trained.unit_factor(table)
    measured, ahead = channels(pipeline)
    values = table.frame.reindex(columns=measured).to_numpy(np.float32, copy=True)
    values[:, 0] /= factor
    middles = table.starts + (table.description.step + 1) // 2  # inside the interval, whatever its label
    steps = pipeline.steps(table)
    starts = steps.starts[: np.searchsorted(steps.starts, origins[-1], "right")]
    targets = np.arange(len(starts))[:, None] + np.array(pipeline.horizons)
    given = pipeline.columns_ahead(steps)
    known = np.stack([given[name][targets] for name in ahead], axis=-1) if ahead else np.zeros((len(starts), 0))
    forecaster = CForecaster(model)
    forecasts = {}
    row = 0
    # The band learns from every step, and with values known ahead it has to be asked for each.
    for step, origin in enumerate(starts):
        while row < len(middles) and middles[row] < origin + pipeline.step:
            forecaster.push(int(middles[row]) - offset, values[row])
            row += 1
        forecasts[origin] = forecaster.forecast(int(origin) + pipeline.step - offset, known[step])
    nothing = np.full((len(pipeline.horizons), len(HEADS)), np.nan)
    result = np.array([forecasts.get(origin, nothing) for origin in origins], float) * factor
    return np.minimum(result, table.site.capacity or np.inf) if pipeline.recipe.handles_faults else result
