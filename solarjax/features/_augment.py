"""Make more training windows from the same readings."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.config import TaskConfig
from solarjax.durations import DAY, HOUR
from solarjax.features._pipeline import Pipeline
from solarjax.features._splits import TRAIN, assign_roles
from solarjax.features._windows import Windows, join
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Table

_HOLE_HOURS = 20
_ONE_ORIGIN_IN = 7
_MOST_ASYMMETRY = 0.25  # of partial correlations. Sensors beside the panels reach 0.2, and still gain by reversal
_NOT_REVERSED = NoticeKind(
    "time_not_reversed", "{column} leads or lags the target, so augmentation does not run time backwards."
)
_NO_AUGMENTATION = NoticeKind(
    "no_augmentation",
    "The feature {feature} reads the clock, so time cannot run backwards, and there is no augmentation. For a fair "
    "comparison with runs that lack it, give all train.augment=false.",
)


def _training_part(table: Table, pipeline: Pipeline, task: TaskConfig) -> Table:
    """Blank all but the training span of a table, so that no view can reach beyond it."""
    steps = pipeline.steps(table)
    roles = np.append(assign_roles(steps.starts[: steps.complete], task), -1)
    inside = roles[(table.starts - steps.starts[0]) // pipeline.step] == TRAIN
    frame = table.frame.mul(np.where(inside, 1, np.nan), axis=0)
    return replace(table, frame=frame.iloc[inside.argmax() : len(inside) - inside[::-1].argmax()])


def _with_holes(table: Table, random: np.random.Generator) -> Table:
    """Take about half of a table's weather away, in stretches of hours to days."""
    if table.weather is None:
        return table
    hours = (table.weather["start"].to_numpy() - table.weather["start"].iloc[0]) // HOUR
    stretches = np.cumsum(random.random(hours[-1] + 1) < 1 / _HOLE_HOURS)
    kept = table.weather[(stretches % 2 == 0)[hours]]
    return replace(table, weather=kept if len(kept) else None)


def _with_less_weather(train: Windows, pipeline: Pipeline, task: TaskConfig) -> Windows:
    """Add some origins again, with holes in the weather and with none, so that the model can do without."""
    random = np.random.default_rng(0)
    views = [[_with_holes(t, random) for t in train.tables], [replace(t, weather=None) for t in train.tables]]
    others = (pipeline.windows(view, task).span(TRAIN)[::_ONE_ORIGIN_IN] for view in views)
    return join([train, *others], same_sites=True)


def _column_out_of_step(table: Table, pipeline: Pipeline) -> str | None:
    """Return a column that says more of the target's future than of its past, or less, beyond what the target does.

    Run backwards, its lead would be a lag. The sun's course is taken out, as the difference to the day before.
    """
    means = pipeline.steps(table).mean[pipeline.columns_read]
    changes = means.diff(DAY // pipeline.step)
    target = changes.pop("target")

    def unexplained(values: pd.Series) -> pd.Series:
        return values - values.cov(target) / (target.var() or 1) * target

    lags = sorted({1, *pipeline.horizons} - {0})
    with warnings.catch_warnings(action="ignore"):  # a constant column has no correlation
        for name, values in changes.items():
            own = unexplained(values)
            later, earlier = (
                np.array([own.corr(unexplained(target.shift(way * lag))) for lag in lags]) for way in (-1, 1)
            )
            if (np.abs(later - earlier) > _MOST_ASYMMETRY).any():
                return str(name)
    return None


def with_other_views(train: Windows, pipeline: Pipeline, task: TaskConfig) -> Windows:
    """Add the steps cut half a step later, and time run backwards: clouds pass much alike both ways."""
    if pipeline.weather:  # which cannot run backwards
        return _with_less_weather(train, pipeline, task)
    # A physical curve is tied to the clock, and a day-ahead model's windows overlap many times already.
    if pipeline.has_physical_curve or pipeline.task.spans_days:
        return train
    if of_the_clock := [feature.name for feature in pipeline.extra if feature.reads_the_clock]:
        log_notices([_NO_AUGMENTATION(feature=of_the_clock[0])])
        return train
    forward = [_training_part(table, pipeline, task) for table in train.tables]
    views = []
    if leading := next(filter(None, (_column_out_of_step(table, pipeline) for table in forward)), None):
        log_notices([_NOT_REVERSED(column=leading)])
    else:
        views.append([replace(table, frame=table.frame[::-1].set_axis(table.frame.index)) for table in forward])
    if shift := pipeline.step // pipeline.interval // 2 * pipeline.interval:
        views += [[replace(t, frame=t.frame.shift(shift, freq="s")) for t in view] for view in (forward, *views)]
    rules = TaskConfig(daylight_only=task.daylight_only, max_zenith=task.max_zenith)
    return join([train, *(pipeline.windows(view, rules).scored() for view in views)], same_sites=True)
