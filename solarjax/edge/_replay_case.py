"""Make up readings and their forecast, with which a board checks the whole forecaster. It needs no compiler."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.config import SiteConfig, TaskConfig
from solarjax.durations import DAY, HOUR
from solarjax.edge._integer import integer_outputs
from solarjax.edge._pipeline_section import channels
from solarjax.edge._quantise import quantised
from solarjax.reader import IRRADIANCE, Clock, FileDescription, Findings, Table
from solarjax.runs import TrainedModel

_FIRST_DAY = 19_800  # 18 March 2024
_HOURS = 35  # a day of history, and a morning. The band has then had no day to calibrate itself on
_TOLERANCE = 0.005  # of the usual high
_MOST_READINGS_A_STEP = 6


@dataclass(frozen=True, kw_only=True)
class ReplayCase:
    """A `ReplayCase` holds the fields of sj_replay. Its model is that of the first benchmark case."""

    readings: Float[np.ndarray, "count channels"]
    expected: Float[np.ndarray, "horizons 4"]
    first_time: int
    seconds_apart: int
    end_time: int
    tolerance: float


def _table(trained: TrainedModel) -> Table:
    pipeline = trained.pipeline
    step = pipeline.interval if pipeline.step <= _MOST_READINGS_A_STEP * pipeline.interval else pipeline.step
    site = trained.description or FileDescription("power", "power", "W", step, "start", 1000.0, 4000.0, 0)
    seconds = np.arange(0, _HOURS * HOUR // pipeline.step * pipeline.step, step)
    clear = np.sin((seconds % DAY / HOUR - 6) / 12 * np.pi).clip(0).round(6)
    light = clear * (0.75 + 0.2 * np.sin(seconds / 2500))
    columns = {"target": site.level * light, "ghi_clear": 1000 * clear}
    for column in (column for column in pipeline.inputs if column.name != "target"):
        columns[column.name] = 900 * light if column.name in IRRADIANCE else np.full(len(light), column.centre)
    frame = pd.DataFrame(columns, (_FIRST_DAY * DAY + site.phase + seconds).astype("M8[s]")).astype(np.float32)
    return Table(
        name="made up",
        frame=frame.astype(float),
        clock=Clock(),
        description=replace(site, step=step),
        site=SiteConfig(capacity=trained.config.site.capacity),
        findings=Findings(),
    )


def replay_case(trained: TrainedModel) -> ReplayCase | None:
    """Return made-up readings with their forecast, or None if the model's look-back is longer than they are."""
    table = _table(trained)
    pipeline = trained.pipeline
    window = pipeline.windows([table], TaskConfig())[-1:]
    if not len(window):
        return None
    network = quantised(trained, 16)
    outputs = network.output.dequantise(integer_outputs(network, network.inputs(window.sequences(), window.context)))
    offset = table.description.offset or 0
    return ReplayCase(
        readings=table.frame[channels(pipeline)[0]].to_numpy(),
        expected=trained.from_outputs(outputs, window)[0],
        first_time=int(table.starts[0]) + (table.description.step + 1) // 2 - offset,
        seconds_apart=table.description.step,
        end_time=int(window.origin[0]) + pipeline.step - offset,
        tolerance=_TOLERANCE * table.description.level,
    )
