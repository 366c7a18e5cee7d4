"""Distil the mean of three forecasts into one network, on a long history (Hinton, Vinyals and Dean, 2015).

They are those of the tuned pretrained weights, of a network from scratch, and of gradient boosting. Which is best
depends on the site, and one validation span does not tell. Their mean is seldom far behind the best.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from solarjax.config import Config
from solarjax.durations import DAY
from solarjax.models import engine_for, predict_members
from solarjax.training._loop import stacked
from solarjax.training._losses import Targets
from solarjax.training._members import Member
from solarjax.training._objective import Objective
from solarjax.training._problem import Problem
from solarjax.training._program import Examples
from solarjax.training._progress import Outcome
from solarjax.training._rival import rival_for
from solarjax.training._schedules import ONE_CYCLE

_LONG_HISTORY = 270 * DAY  # of training. On less, the pretrained weights alone did better
_BOOSTER_SHARE = 1 / 3
_QUANTILE_WEIGHT = 0.4  # beside the forecast's 1
_EPOCHS = 8
_LEARNING_RATE = 0.005


def can_distil(config: Config) -> bool:
    """Tell whether the settings allow distillation.

    The booster minimises squared error, and a model for one horizon has no counterpart from scratch.
    Federated sites have no booster in common.
    """
    train = config.train
    return train.distil and train.loss == "mse" and not (config.model.per_horizon or train.federated)


def is_to_be_distilled(problem: Problem) -> bool:
    days = np.unique(np.column_stack([problem.train.site, problem.train.origin // DAY]), axis=0)
    return can_distil(problem.config) and len(days) * DAY >= _LONG_HISTORY


def as_targets(outputs: Float[np.ndarray, "n horizons heads"], weight: Float[np.ndarray, "n horizons"]) -> Targets:
    """Return a teacher's outputs and their weights, with each head of each horizon as a target of its own."""
    weight = weight[..., None] * np.where(np.arange(outputs.shape[-1]), _QUANTILE_WEIGHT, 1)
    values, weight = (part.reshape(len(part), -1).astype(np.float32) for part in (outputs, weight))
    return Targets(values, np.zeros_like(values), weight)


def _with_teachers(problem: Problem, objective: Objective, examples: Examples, teachers: list[Outcome]) -> Examples:
    """Return the examples with the teachers' forecasts as their targets.

    Each output of the network is a target of its own. The band moves with the forecast.
    """
    architecture = objective.architecture
    engine = engine_for(architecture, problem.config.train.kernels)
    weights = stacked([teacher.weights for teacher in teachers])
    outputs = predict_members(architecture, engine, weights, examples.rows, examples.ends, examples.context)
    networks = outputs.mean(axis=0).reshape(*examples.targets.values.shape, -1)
    booster = rival_for(problem.config, problem.pipeline, problem.windows.tables, problem)
    boosted = np.vstack([(booster(part) - part.offset) / part.gain for part in (problem.augmented, problem.validation)])
    target = networks + _BOOSTER_SHARE * (boosted - networks[..., 0])[..., None]
    return examples._replace(targets=as_targets(target, examples.targets.weight))


def students_of(problem: Problem, objective: Objective, members: list[Member], outcomes: list[Outcome]) -> list[Member]:
    """Return those `members` that had a start, set to learn the mean of the three forecasts.

    The others are their counterparts from scratch, of which one that diverged is left out.
    """
    teachers = [outcome for member, outcome in zip(members, outcomes) if member.start or outcome.best_epoch]
    examples = _with_teachers(problem, objective, members[0].examples, teachers)
    given = problem.config.train
    rate = min(_LEARNING_RATE, given.learning_rate)
    settings = replace(given, epochs=min(_EPOCHS, given.epochs), learning_rate=rate, average=0.5, **ONE_CYCLE)
    emphasis = np.ones(objective.architecture.outputs)
    return [
        replace(member, examples=examples, settings=settings, emphasis=emphasis, start=outcome.weights, promotion=None)
        for member, outcome in zip(members, outcomes)
        if member.start
    ]
