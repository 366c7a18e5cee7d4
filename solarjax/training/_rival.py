"""Gradient boosting on the model's own windows, one booster a horizon. It is scored and never stored."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from solarjax import models
from solarjax.features import Windows
from solarjax.host import side_by_side
from solarjax.models import Sample
from solarjax.runs import QUANTILES, with_band
from solarjax.training._problem import Problem


def fit_rival(problem: Problem) -> Callable[[Windows], Float[np.ndarray, "n horizons"]]:
    config = problem.config
    pipeline = problem.pipeline
    inputs = pipeline.task.rival_inputs
    parts = [(windows, problem.targets(windows)) for windows in (problem.augmented, problem.validation)]

    def fit(horizon: int) -> Callable[[np.ndarray], np.ndarray]:
        rows = (Sample(inputs(windows, pipeline, horizon), *targets).rows(horizon) for windows, targets in parts)
        return models.fit_quick_booster(config.model, next(rows), next(rows), config.seed)

    horizons = range(len(pipeline.horizons))
    boosters = side_by_side(fit, horizons)

    def forecast(windows: Windows) -> np.ndarray:
        outputs = np.stack(side_by_side(lambda h: boosters[h](inputs(windows, pipeline, h)), horizons), axis=1)
        return with_band(outputs[..., None], windows, np.zeros((len(boosters), len(QUANTILES))))[..., 0]

    return forecast
