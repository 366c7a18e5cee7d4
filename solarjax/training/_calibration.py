"""The band's calibration, on a fitted model's own data."""

from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.features import TRAIN, VALIDATION, Windows
from solarjax.runs import Estimator, TrainedModel, fit_shares, in_units, with_band
from solarjax.training._problem import Problem

# A point wider on each side than the quantiles: coverage falls by about that on later data.
_LEVELS = (0.09, 0.5, 0.91)


def _shifts(estimator: Estimator, windows: Windows) -> Float[np.ndarray, "horizons 3"]:
    curve = np.where(windows.daylight, windows.curve, np.nan)
    quantiles = in_units(estimator.predict(windows), windows)[..., 1:]
    misses = (windows.observed[..., None] - quantiles) / curve[..., None]
    return np.stack([pd.DataFrame(misses[..., i]).quantile(level) for i, level in enumerate(_LEVELS)], axis=1)


def _of_the_steps(estimator: Estimator, problem: Problem) -> Float[np.ndarray, "horizons 3"]:
    """For each quantile, the multiple of clear sky that puts the right share of daylight readings below it.

    This is split conformal prediction.
    """
    on_training = partial(_shifts, estimator, problem.train) if problem.config.model.quantiles else None
    shifts = problem.pipeline.task.band_shifts(_shifts(estimator, problem.validation), on_training)
    is_near = problem.pipeline.is_near
    return np.where(is_near[:, None], shifts, shifts[is_near][-1])


def _of_the_days(estimator: Estimator, problem: Problem, band: np.ndarray) -> Float[np.ndarray, " 2"]:
    windows = problem.windows.keeping(np.isin(problem.windows.role, (TRAIN, VALIDATION)))
    return fit_shares(with_band(estimator.predict(windows), windows, band), windows, problem.pipeline)


def calibrate(
    estimator: Estimator, problem: Problem, start: TrainedModel | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """A `TrainedModel`'s `band` and `day_band`."""
    pipeline = problem.pipeline
    if start and start.has_pretrained_band:
        shifts = [np.interp(pipeline.minutes, start.pipeline.minutes, quantile) for quantile in start.band.T]
        return np.column_stack(shifts), start.day_band
    band = _of_the_steps(estimator, problem)
    return band, _of_the_days(estimator, problem, band) if pipeline.task.totals_days else None
