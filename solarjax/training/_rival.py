"""Gradient boosting on the model's own windows, one booster a horizon. It is scored and never stored."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float

from solarjax import models
from solarjax.features import Pipeline, Windows
from solarjax.host import side_by_side
from solarjax.models import Sample
from solarjax.runs import QUANTILES, with_band
from solarjax.training._problem import Problem

_NEIGHBOUR_HOURS = (-2, -1, 1, 2)
_MEAN_HOURS = 4  # on each side


def _inputs(windows: Windows, pipeline: Pipeline, horizon: int) -> Float[np.ndarray, "n inputs"]:
    """Of a whole curve, a booster sees the origin, its own target time, and the sunlight around that."""
    if not pipeline.is_day_ahead:
        return windows.flat_inputs()
    names = [feature.name for feature in pipeline.target_features]
    leads = len(pipeline.horizons)
    origin, targets = np.split(windows.context, [windows.context.shape[1] - len(names) * leads], axis=1)
    targets = targets.reshape(len(windows), len(names), leads)
    columns = [origin, targets[..., horizon]]
    if "sun" in names:
        sun = targets[:, names.index("sun")]
        an_hour = max(1, 3600 // pipeline.step)
        around = slice(max(0, horizon - _MEAN_HOURS * an_hour), horizon + _MEAN_HOURS * an_hour + 1)
        lit = windows.curve[:, around]
        columns.append(sun[:, np.clip(horizon + an_hour * np.array(_NEIGHBOUR_HOURS), 0, leads - 1)])
        columns.append((sun[:, around] * lit).sum(axis=1) / np.maximum(lit.sum(axis=1), 1e-30))
    return np.column_stack(columns)


def fit_rival(problem: Problem) -> Callable[[Windows], Float[np.ndarray, "n horizons"]]:
    config = problem.config
    pipeline = problem.pipeline
    parts = [(windows, problem.targets(windows)) for windows in (problem.augmented, problem.validation)]

    def fit(horizon: int) -> Callable[[np.ndarray], np.ndarray]:
        rows = (Sample(_inputs(windows, pipeline, horizon), *targets).rows(horizon) for windows, targets in parts)
        return models.fit_quick_booster(config.model, next(rows), next(rows), config.seed)

    horizons = range(len(pipeline.horizons))
    boosters = side_by_side(fit, horizons)

    def forecast(windows: Windows) -> np.ndarray:
        outputs = np.stack(side_by_side(lambda h: boosters[h](_inputs(windows, pipeline, h)), horizons), axis=1)
        return with_band(outputs[..., None], windows, np.zeros((len(boosters), len(QUANTILES))))[..., 0]

    return forecast
