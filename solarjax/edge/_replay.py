"""Feeds a table to the C forecaster reading by reading, as a device would get it."""

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.data._table import Table
from solarjax.edge._model_file import channels
from solarjax.edge._runtime import CForecaster, CModel
from solarjax.training._trained import Trained


def replay(trained: Trained, model: CModel, table: Table, origins: np.ndarray) -> np.ndarray:
    """[origins, horizons, 4]: the forecast made as each origin's step ends. Origins are ascending steady seconds."""
    pipeline, reading, (columns, ahead) = trained.pipeline, trained.reading, channels(trained)
    if table.reading.phase != (reading.phase if reading else 0):
        raise SolarjaxError("This file's intervals start at other minutes than model.bin expects. Use --engine jax.")
    offset, factor = (reading.offset or 0 if reading else 0), trained.unit_factor(table)
    values = table.frame.reindex(columns=columns).to_numpy(np.float32, copy=True)
    values[:, 0] /= factor
    middles = (
        table.frame.index.as_unit("s").asi8 + (table.reading.step + 1) // 2
    )  # inside the interval, whatever its label
    steps, forecaster, result, row = pipeline.steps(table), CForecaster(model), [], 0
    known = steps.mean[ahead].to_numpy()
    for origin in origins:
        while row < len(middles) and middles[row] < origin + pipeline.step:
            forecaster.push(int(middles[row]) - offset, values[row])
            row += 1
        targets = (origin - steps.starts[0]) // pipeline.step + np.array(pipeline.horizons)
        result.append(forecaster.forecast(int(origin) + pipeline.step - offset, known[targets]))
    return np.array(result, float) * factor
