"""Tables straight from series in UTC, since thousands of made-up logs need no reader."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.config import SiteConfig
from solarjax.durations import HOUR
from solarjax.features import Pipeline, Windows
from solarjax.reader import NEVER_LATE, Clock, FileDescription, Findings, Table


def table_of(name: str, frame: pd.DataFrame, weather: pd.DataFrame, site: SiteConfig, unit: str = "W") -> Table:
    """`weather` is hourly. Both are indexed by their intervals' starts."""
    level = float(frame["target"].quantile(0.995))
    description = FileDescription(
        target="target",
        kind="irradiance" if unit == "W/m2" else "power",
        unit=unit,
        step=int((frame.index[1] - frame.index[0]).total_seconds()),
        label="start",
        level=level,
        ceiling=3 * level,
        phase=0,
        offset=0,
    )
    starts = weather.index.as_unit("s").asi8
    keys = pd.DataFrame({"start": starts, "end": starts + HOUR, "issued": NEVER_LATE, "source": ""})
    return Table(
        name=name,
        frame=frame,
        clock=Clock(offset=0),
        description=description,
        site=site,
        findings=Findings(),
        weather=keys.join(weather.reset_index(drop=True)) if weather.size else None,
    )


def hiding(table: Table, hidden: np.ndarray) -> Table:
    return replace(table, frame=table.frame.assign(target=table.frame["target"].mask(hidden)))


def with_truth(windows: Windows, pipeline: Pipeline, table: Table) -> Windows:
    """One site's windows, with what was observed taken from a `table` that hides nothing."""
    steps = pipeline.steps(table)
    targets = (windows.origin[:, None] - steps.starts[0]) // pipeline.step + np.array(pipeline.horizons)
    truth = np.where(steps.measured, steps.mean["target"], np.nan)[targets]
    return replace(windows, observed=truth, deglitched=np.minimum(truth, 1.5 * table.description.level))
