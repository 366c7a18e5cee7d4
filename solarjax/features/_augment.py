"""More training windows from the same readings."""

from dataclasses import replace

import numpy as np

from solarjax.config import TaskConfig
from solarjax.data import Table
from solarjax.features._pipeline import Pipeline
from solarjax.features._splits import TRAIN, assign_roles
from solarjax.features._windows import Windows, join


def _training_part(table: Table, pipeline: Pipeline, task: TaskConfig) -> Table:
    """The table with all but the training span blanked, so that no view can reach beyond it."""
    steps = pipeline.steps(table)
    roles = np.append(assign_roles(steps.starts[: steps.complete], task), -1)
    inside = roles[(table.starts - steps.starts[0]) // pipeline.step] == TRAIN
    frame = table.frame.mul(np.where(inside, 1, np.nan), axis=0)
    return replace(table, frame=frame.iloc[inside.argmax() : len(inside) - inside[::-1].argmax()])


def with_other_views(train: Windows, pipeline: Pipeline, task: TaskConfig) -> Windows:
    """Adds the steps cut half a step later, and time run backwards: clouds pass much alike both ways."""
    if pipeline.has_physical_curve:  # which is tied to the clock
        return train
    forward = [_training_part(table, pipeline, task) for table in train.tables]
    views = [[replace(table, frame=table.frame[::-1].set_axis(table.frame.index)) for table in forward]]
    if shift := pipeline.step // pipeline.interval // 2 * pipeline.interval:
        views += [[replace(t, frame=t.frame.shift(shift, freq="s")) for t in view] for view in (forward, *views)]
    rules = TaskConfig(daylight_only=task.daylight_only, max_zenith=task.max_zenith)
    return join([train, *(pipeline.windows(view, rules).scored() for view in views)], same_sites=True)
