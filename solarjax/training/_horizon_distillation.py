"""Distil the shipped models into a network of other horizons.

A shipped network reads features of each of its own horizons, which the new one lacks. So its weights, however they are
rearranged, are a few percent worse there. The readings are no target here, so a short log's noise is not learned.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from solarjax.durations import DAY
from solarjax.evaluation import climate_of, references
from solarjax.features import DEFAULT_HORIZONS, TRAIN, Feature, Pipeline, Windows, join, with_other_views
from solarjax.models import Weights
from solarjax.reader import Table
from solarjax.runs import TrainedModel
from solarjax.training._distillation import as_targets
from solarjax.training._loop import train_members
from solarjax.training._members import Member
from solarjax.training._objective import objective_of
from solarjax.training._problem import Problem
from solarjax.training._program import Examples

_DAY_LENGTHS = (1.0, 0.72, 1.35)  # so that a log of one season teaches the others too
_STEPS = 3000
_BATCH = 64
_LEARNING_RATE = 0.002
_CHECKED = 256  # windows, on which the student has to come nearer to its teachers than its start was
# Beyond the default horizons the last hours tell little, and in some seasons the site's own mean sky does better.
_CLIPER_SHARE = 1 / 3
_HIGHEST_RATIO = 1.3  # to clear sky; near sunrise CLIPER's can be anything


def in_steps(shipped: TrainedModel, step: int) -> tuple[int, ...]:
    """Return a shipped model's horizons as the nearest whole numbers of another step, in seconds."""
    leads = np.array(shipped.pipeline.horizons) * shipped.pipeline.step
    return tuple(np.maximum(np.round(leads / step), 1).astype(int).tolist())


def between_horizons(shipped: TrainedModel, pipeline: Pipeline) -> Float[np.ndarray, "old new"]:
    """Return the shares that put each new horizon on a line between the shipped ones, by the logarithm of the lead."""
    old, new = (np.log(one.minutes) for one in (shipped.pipeline, pipeline))
    return np.stack([np.interp(new, old, one) for one in np.eye(len(old))])


def same_names(old: list[Feature], new: list[Feature]) -> Float[np.ndarray, "new old"]:
    """Return 1 where two features are the same. One that `old` lacks has a row of zeros, and so no say."""
    return np.array([[ours.name == theirs.name for theirs in old] for ours in new], np.float32)


def _seen_by(pipeline: Pipeline, windows: Windows, wide: Pipeline) -> Windows:
    """Return windows of the `wide` pipeline with another's features. Those that it lacks are zero."""
    rows = windows.rows @ same_names(wide.sequence_features, pipeline.sequence_features).T
    context = windows.context @ same_names(wide.context_features, pipeline.context_features).T
    return replace(windows, rows=rows, context=context)


def _stretched(table: Table, factor: float) -> Table:
    """Return a log with each day's light lasting `factor` times as long, as in another season."""
    noon = table.frame["target"].groupby(table.starts % DAY).mean().fillna(0).idxmax()
    since_noon = (table.starts - noon + DAY / 2) % DAY - DAY / 2
    times = table.starts - since_noon + np.clip(since_noon / factor, -DAY / 2, DAY / 2)
    return replace(table, frame=table.frame.apply(lambda column: np.interp(times, table.starts, column)))


def _outputs(
    teachers: Sequence[TrainedModel], windows: Windows, wide: Pipeline, new: Pipeline
) -> Float[np.ndarray, "n horizons heads"]:
    """Return the outputs of the first teacher that has each horizon; else the last one's, interpolated."""
    outputs = np.zeros(())
    for teacher in reversed(teachers):
        pipeline = replace(teacher.pipeline, step=new.step, horizons=in_steps(teacher, new.step))
        own = teacher.estimator.predict_few(_seen_by(pipeline, windows, wide))
        has_it = np.isin(new.minutes, teacher.pipeline.minutes) | (teacher is teachers[-1])
        outputs = np.where(has_it[:, None], np.einsum("noh,ow->nwh", own, between_horizons(teacher, new)), outputs)
    return outputs


def _teachers_examples(teachers: Sequence[TrainedModel], problem: Problem) -> Examples:
    new, task = problem.pipeline, problem.config.task
    steps = sorted({*new.horizons, *(step for teacher in teachers for step in in_steps(teacher, new.step))})
    wide = replace(new, horizons=tuple(steps), inputs=(), ahead=(), weather=(), extra=())
    factors = _DAY_LENGTHS[:1] if wide.has_physical_curve else _DAY_LENGTHS  # such a curve cannot be stretched
    seasons = [
        wide.windows([_stretched(table, factor) for table in problem.train.tables], task).span(TRAIN)
        for factor in factors
    ]
    in_wide = replace(problem, pipeline=wide, train=seasons[0])
    windows = join([with_other_views(season, wide, task) for season in seasons], same_sites=True)
    own = np.searchsorted(steps, new.horizons)
    windows = in_wide.learnable(windows).keeping(np.isin(steps, new.horizons))
    outputs = _outputs(teachers, windows, wide, new)
    cliper = references(replace(windows, curve=windows.curve[:, own]), climate_of(problem.windows))["cliper"]
    cliper = (cliper - windows.offset[:, own]) / windows.gain[:, own]
    share = _CLIPER_SHARE * (np.array(new.horizons) * new.step > DEFAULT_HORIZONS[-1])
    outputs[..., 0] += share * (np.minimum(cliper, _HIGHEST_RATIO) - outputs[..., 0])
    inputs = _seen_by(new, windows, wide)
    targets = as_targets(outputs, in_wide.targets(windows)[1][:, own])
    return Examples(inputs.rows, windows.ends.astype(np.int32), inputs.context, targets)


def distilled_for_horizons(teachers: Sequence[TrainedModel], start: Weights, problem: Problem) -> Weights:
    """Return the weights, tuned from `start`, that give the teachers' forecasts on the problem's training span."""
    examples = _teachers_examples(teachers, problem)
    count = len(examples.ends)
    settings = replace(
        teachers[0].config.train,
        epochs=max(1, _STEPS * _BATCH // count),
        steps_per_epoch=_STEPS,
        batch_size=_BATCH,
        learning_rate=_LEARNING_RATE,
        weight_decay=0.0,
        kernels=problem.config.train.kernels,
    )
    checked = np.random.default_rng(0).permutation(count)[:_CHECKED]
    emphasis = np.ones(examples.targets.values.shape[1])
    student = Member(examples, np.arange(count), checked, settings, (0,), emphasis, start)
    objective = objective_of(replace(problem.config, train=settings), problem.pipeline)
    return train_members(objective, [student])[0].weights
