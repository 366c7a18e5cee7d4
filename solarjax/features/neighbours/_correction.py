"""Move forecasts by the neighbours' surprises, as far as those have foretold the same model's errors.

For each horizon, with a surprise s(k) of each neighbour:

    correction = trust * curve * sqrt(doubt) * (sum of w(k) s(k) + w mean(s))

The weights are a running ridge regression's, so they start at zero, and no neighbour has a place of its own. Doubt is
greatest under broken cloud. Trust is the share of the last days' corrections that came true.
"""

import math
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float

from solarjax.durations import HOUR
from solarjax.features._pipeline import Pipeline
from solarjax.features._windows import Windows
from solarjax.features.neighbours._regression import running_prediction
from solarjax.features.neighbours._sky import Sky, Times
from solarjax.features.neighbours._surprise import surprise_of
from solarjax.plant import FLOOR, fading_sums

_FINEST = 900  # s. Finer readings are averaged, unless the model's step needs them
_MEMORY = 365  # days
_RIDGE = 3.0
_FEW = 4  # neighbours. More share the freedom of so many, lest each fit some noise
_LEAST_DOUBT = 0.3
_USUAL_ERROR = 0.7  # of curve * doubt. Errors are weighed against it
_LEAST_ERROR = 0.15
_TRUST_MEMORY = 50 * HOUR  # of daylight
_FIRST_TRUST = 0.1  # the sum of squared corrections at which their record counts as much as the regression's
ByHorizon = Float[np.ndarray, "n horizons"]


def _inputs(
    neighbours: list[Sky], own: Sky, times: Times, step: int
) -> tuple[Float[np.ndarray, "n columns"], Bool[np.ndarray, "n columns"]]:
    """Return each neighbour's surprise and then their common one, with where each breaks with its past."""
    values, heard = np.stack([surprise_of(one, own, times, step) for one in neighbours], axis=-1)
    count = np.maximum(heard.sum(axis=1, keepdims=True), 1)
    values = values * np.sqrt(np.minimum(_FEW / count, 1))
    common = values.sum(axis=1, keepdims=True) / np.sqrt(count)
    breaks = np.column_stack([one.has_broken(times) for one in neighbours])
    return np.hstack([values, common]), np.column_stack([breaks, breaks.any(axis=1)])


def _trust(moves: ByHorizon, errors: ByHorizon, weight: ByHorizon, times: Times, pipeline: Pipeline) -> np.ndarray:
    """Return the slope of the errors on the corrections that were judged lately, from 0 to 1."""
    sums = np.full((len(times), 2), _FIRST_TRUST)
    for horizon, move, error, counts in zip(pipeline.horizons, moves.T, errors.T, weight.T):
        products = np.column_stack([error, move]) * (move * counts)[:, None]
        faded = fading_sums(products, move * counts != 0, _TRUST_MEMORY / pipeline.step)
        sums += np.vstack([[0, 0], faded])[np.searchsorted(times + horizon * pipeline.step, times, "right")]
    return np.clip(sums[:, 0] / sums[:, 1], 0, 1)


def _correction(windows: Windows, alone: ByHorizon, pipeline: Pipeline) -> ByHorizon:
    """Return what to add to the forecasts that were made without neighbours."""
    (table,) = windows.tables
    step = pipeline.step
    times = windows.origin + step
    own, *neighbours = (Sky.of(one, math.gcd(step, _FINEST)) for one in (table, *table.neighbours))
    inputs, breaks = _inputs(neighbours, own, times, step)
    peak = own.peak_at(times)[:, None]
    curve = np.minimum(windows.curve / peak, 2) * (windows.ceiling[:, None] > 0)
    index = alone / peak / (curve + FLOOR)
    doubt = np.maximum(4 * index * (1 - index), _LEAST_DOUBT)
    reach = curve * np.sqrt(doubt)
    errors = np.clip((windows.deglitched - alone) / peak, -1, 1)
    weight = (np.isfinite(errors) & (curve > 0)) * step / HOUR * _USUAL_ERROR / np.maximum(curve * doubt, _LEAST_ERROR)
    errors = np.nan_to_num(errors)
    moves = np.zeros(alone.shape)
    for i, horizon in enumerate(pipeline.horizons):
        rows = inputs * reach[:, i, None], errors[:, i], weight[:, i]
        moves[:, i] = running_prediction(
            *rows, times=times, delay=horizon * step, memory=_MEMORY, ridge=_RIDGE, forgets=breaks
        )
    return moves * _trust(moves, errors, weight, times, pipeline)[:, None] * peak


def corrected(windows: Windows, outputs: ByHorizon, pipeline: Pipeline) -> Windows:
    """Return one site's windows, with its neighbours' correction of a model's `outputs` in place of any other.

    The windows are every origin in order, since each correction is learned from those before.
    """
    offset = windows.offset - windows.correction
    alone = np.clip(outputs * windows.gain + offset, 0, windows.ceiling[:, None])
    correction = _correction(windows, alone, pipeline)
    return replace(windows, offset=offset + correction, correction=correction)
