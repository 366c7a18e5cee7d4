"""Fit the rival: gradient boosting on the model's own windows, one booster a horizon. It is never stored."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from solarjax import models
from solarjax.bands import Band
from solarjax.config import Config, TrainConfig, compose
from solarjax.features import Pipeline, Windows, corrected
from solarjax.host import side_by_side
from solarjax.models import Sample
from solarjax.reader import Table
from solarjax.runs import identity_of
from solarjax.training._problem import Problem, build_problem

Rival = Callable[[Windows], Float[np.ndarray, "n horizons"]]
_KEPT = 8  # rivals: as many as a stack has sites
_last_rival: dict[str, Rival] = {}  # it is the same for many trials of a sweep, and may have taught the model


def _fit_rival(problem: Problem) -> Rival:
    config = problem.config
    pipeline = problem.pipeline
    inputs = pipeline.task.rival_inputs
    parts = [(windows, problem.targets(windows)) for windows in (problem.augmented, problem.validation)]

    def fit(horizon: int) -> Callable[[np.ndarray], np.ndarray]:
        rows = (Sample(inputs(windows, pipeline, horizon), *targets).rows(horizon) for windows, targets in parts)
        return models.fit_quick_booster(config.model, next(rows), next(rows), config.seed)

    horizons = range(len(pipeline.horizons))
    boosters = side_by_side(fit, horizons)

    def outputs(windows: Windows) -> np.ndarray:
        return np.stack(side_by_side(lambda h: boosters[h](inputs(windows, pipeline, h)), horizons), axis=1)

    def with_own_correction(windows: Windows) -> Windows:
        """Let the neighbours correct the booster by its own errors, in place of the model by the model's."""
        every = pipeline.windows(windows.tables, config.task)
        every = corrected(every, outputs(every), pipeline)
        return every[np.searchsorted(every.origin, windows.origin)]

    def forecast(windows: Windows) -> np.ndarray:
        # Windows that the model is fitted on have no correction, so the booster teaches without neighbours.
        windows = with_own_correction(windows) if windows.correction.any() else windows
        return Band.as_learned(len(boosters)).heads(outputs(windows)[..., None], windows)[..., 0]

    return forecast


def rival_for(config: Config, pipeline: Pipeline, tables: Sequence[Table], problem: Problem | None = None) -> Rival:
    """Return gradient boosting, fitted on the same windows as the model of `config`, the augmented ones included.

    That model's `problem` has them ready.
    """
    train = TrainConfig(augment=config.train.augment)
    config = replace(config, model=compose(["model=boosting"]).model, train=train, seed=0)
    if (key := identity_of(config, tables, repr(pipeline))) not in _last_rival:
        for old in list(_last_rival)[: 1 - _KEPT]:
            del _last_rival[old]
        _last_rival[key] = _fit_rival(replace(problem, config=config) if problem else build_problem(tables, config))
    return _last_rival[key]
