"""Warm-start a network from a shipped model's weights. It may have other inputs and other horizons."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from solarjax.config import Config, flatten
from solarjax.durations import DAY
from solarjax.features import TRAIN, task_named
from solarjax.models import Architecture, Parts, Weights, layout_of
from solarjax.notices import NoticeKind, log_notices
from solarjax.runs import TrainedModel, days_in_pretraining, open_model
from solarjax.training._distillation import is_to_be_distilled
from solarjax.training._horizon_distillation import between_horizons, distilled_for_horizons, in_steps, same_names
from solarjax.training._loop import stacked
from solarjax.training._problem import Problem

_RIDGE = 1e-3  # of the least squares for a horizon's features
_OF_THE_INPUTS = ("task.kind", "features.recipe", "features.first_guess", "features.drop", "task.lookback")
_OF_THE_MODEL = ("kind", "units", "dense", "bidirectional", "dropout", "batch_norm", "quantiles")
_COLD_START = NoticeKind(
    "pretrained_does_not_fit",
    "The pretrained weights do not fit this {setting}, so training starts from scratch. With only months of data "
    "that costs accuracy. train.from_pretrained=false says the same without this warning.",
)
_POOL_IS_KNOWN = NoticeKind(
    "pool_in_pretraining",
    "The pretrained weights have seen {site} or its clouds. So that the held-out days are unseen, training starts from "
    "scratch. train.from_pretrained=false says the same without this warning.",
)
Kernel = Float[np.ndarray, "members inputs units"]


def _shipped(config: Config, step: int, lead: int = 0) -> TrainedModel | None:
    has_one = task_named(config.task.kind).pretrained_folder(step)
    return open_model("pretrained", step, config.task.kind, lead) if has_one else None


def misfit_with_pretrained(config: Config, step: int) -> str | None:
    """Return the first setting in which this network is not the shipped one, if there is any."""
    if (shipped := _shipped(config, step)) is None:
        return "task.kind"
    ours, theirs = flatten(config), flatten(shipped.config)
    keys = (*_OF_THE_INPUTS, *(f"model.{key}" for key in _OF_THE_MODEL))
    return next((key for key in keys if ours[key] != theirs[key]), None)


def _reading(kernel: Kernel, inputs: Float[np.ndarray, "new old"], first: int = 0) -> tuple[Kernel, Kernel]:
    """Return a kernel and its replacement for new inputs, as a pair for `Parts.replacing`.

    The kernel's rows from `first` on read the old inputs, which are `new @ inputs`.
    """
    before, rows, after = np.split(kernel, [first, first + inputs.shape[1]], axis=1)
    return kernel, np.concatenate([before, inputs @ rows, after], axis=1)


def _context_inputs(shipped: TrainedModel, problem: Problem) -> Float[np.ndarray, "new old"]:
    """Return the matrix that maps the new model's context to the shipped one's.

    The features of a horizon that the new model lacks are estimated from those that it has, by least squares.
    """
    new = problem.pipeline
    inputs = same_names(shipped.pipeline.context_features, new.context_features)
    lacking = ~inputs.any(axis=0)
    if not lacking.any():
        return inputs
    old = replace(shipped.pipeline, step=new.step, interval=new.interval, clear_sky=new.clear_sky)
    old = replace(old, horizons=in_steps(shipped, new.step))
    ours = problem.windows[(problem.windows.role == TRAIN).any(axis=1) & problem.windows.daylight.any(axis=1)]
    theirs = old.windows(ours.tables, problem.config.task)
    keys = [part.site * 2**40 + part.origin for part in (ours, theirs)]
    _, in_ours, in_theirs = np.intersect1d(*keys, return_indices=True)
    x = ours.context[in_ours].astype(float)
    moments = x.T @ x / len(x) + _RIDGE * np.eye(x.shape[1])
    inputs[:, lacking] = np.linalg.solve(moments, x.T @ theirs.context[in_theirs][:, lacking] / len(x))
    return inputs


def _shipped_parts(shipped: TrainedModel, architecture: Architecture, problem: Problem) -> Parts:
    old = shipped.pipeline
    new = problem.pipeline
    parts = Parts(shipped.estimator.arrays)
    encoded = architecture.units[-1]
    changes = [_reading(parts.cell(0).kernel, same_names(old.sequence_features, new.sequence_features))]
    if architecture.leads:
        at_targets = same_names(old.target_features, new.target_features)
        changes.append(_reading(parts.summary.kernel, same_names(old.origin_features, new.origin_features), encoded))
        changes += [_reading(layer.kernel, at_targets) for layer in (parts.across(0), parts.across(1), parts.dense(0))]
    else:
        changes.append(_reading(parts.dense(0).kernel, _context_inputs(shipped, problem), encoded))
        heads = architecture.outputs // len(new.horizons)
        outputs = np.kron(between_horizons(shipped, new), np.eye(heads)).astype(np.float32)
        changes += [(array, array @ outputs) for array in parts.dense(len(architecture.dense))]
    return parts.replacing(*changes)


def _teachers(shipped: TrainedModel, problem: Problem) -> list[TrainedModel]:
    """Return the shipped models to distil a start for other horizons from, the one of the default horizons first.

    On a long history there are none: the site's own readings teach more.
    """
    new = problem.pipeline
    if new.task.spans_days or new.minutes == shipped.pipeline.minutes or is_to_be_distilled(problem):
        return []
    return [model for lead in (0, DAY) if (model := _shipped(problem.config, new.step, lead))]


def shipped_start(architecture: Architecture, problem: Problem) -> TrainedModel | None:
    """Return the shipped model to start from, or else warn that it does not fit or would make the test unfair."""
    step = problem.pipeline.step
    misfit = misfit_with_pretrained(problem.config, step)
    if misfit or architecture.standard_cell != "lstm":
        log_notices([_COLD_START(setting=misfit or "cell")])
        return None
    own = _shipped(problem.config, step)
    is_remade = own and not problem.pipeline.task.spans_days and own.pipeline.minutes != problem.pipeline.minutes
    if is_remade and problem.config.train.federated:  # that would train them on all sites' windows
        log_notices([_COLD_START(setting="task.horizons under train.federated")])
        return None
    # Whichever site it is, so that leaving each out in turn gives all one start.
    pool = [*problem.unseen, *problem.windows.tables] if problem.unseen else []
    if known := next((table for table in pool if days_in_pretraining(table, problem.pipeline)), None):
        log_notices([_POOL_IS_KNOWN(site=known.name)])
        return None
    return _shipped(problem.config, step, problem.pipeline.horizons[-1] * step)


def warm_start(shipped: TrainedModel, architecture: Architecture, problem: Problem) -> Weights:
    """Return the shipped model's weights, made over for the problem's inputs and horizons, as a stack."""
    weights = layout_of(architecture).flat(_shipped_parts(shipped, architecture, problem).arrays)
    teachers = _teachers(shipped, problem)
    return stacked([distilled_for_horizons(teachers, weights.of(0), problem)]) if teachers else weights
