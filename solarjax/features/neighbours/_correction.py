"""Move forecasts by the neighbours' surprises, as far as those have foretold the same model's errors.

For each horizon, with a surprise s(k) of each neighbour:

    correction = trust * curve * sqrt(doubt) * (sum of w(k) s(k) + w mean(s))

The weights are a running ridge regression's, so they start at zero, and no neighbour has a place of its own. Doubt is
greatest under broken cloud. Trust is the share of the last days' corrections that came true.
"""

import math
from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.durations import HOUR
from solarjax.features._pipeline import Pipeline
from solarjax.features._windows import Windows
from solarjax.features.neighbours._regression import running_coefficients
from solarjax.features.neighbours._sky import Sky, Times
from solarjax.features.neighbours._surprise import Surprise, surprise_of
from solarjax.features.neighbours._terms import FEW_NEIGHBOURS, HIGHEST_CURVE, LEAST_DOUBT, NeighbourTerms
from solarjax.plant import FLOOR, fading_sums

_FINEST = 900  # s. Finer readings are averaged, unless the model's step needs them
_MEMORY = 365  # days
_RIDGE = 3.0
_USUAL_ERROR = 0.7  # of curve * doubt. Errors are weighed against it
_LEAST_ERROR = 0.15
_TRUST_MEMORY = 50 * HOUR  # of daylight
_FIRST_TRUST = 0.1  # the sum of squared corrections at which their record counts as much as the regression's
ByHorizon = Float[np.ndarray, "n horizons"]


def _inputs(
    neighbours: list[Sky], surprises: list[Surprise], times: Times
) -> tuple[Float[np.ndarray, "n columns"], Bool[np.ndarray, "n columns"]]:
    """Return each neighbour's surprise and then their common one, with where each breaks with its past."""
    values, heard = np.stack([(one.values, one.heard) for one in surprises], axis=-1)
    count = np.maximum(heard.sum(axis=1, keepdims=True), 1)
    values = values * np.sqrt(np.minimum(FEW_NEIGHBOURS / count, 1))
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


def _correction(
    windows: Windows, alone: ByHorizon, pipeline: Pipeline, kept: Int[np.ndarray, " kept"]
) -> tuple[ByHorizon, NeighbourTerms]:
    """Return what to add to the forecasts that were made without neighbours, and its terms at the rows `kept`."""
    (table,) = windows.tables
    step = pipeline.step
    times = windows.origin + step
    own, *neighbours = (Sky.of(one, math.gcd(step, _FINEST)) for one in (table, *table.neighbours))
    surprises = [surprise_of(one, own, times, step, kept) for one in neighbours]
    inputs, breaks = _inputs(neighbours, surprises, times)
    peak = own.peak_at(times)[:, None]
    clear = windows.curve * (windows.ceiling[:, None] > 0)
    curve = np.minimum(clear / peak, HIGHEST_CURVE)
    index = alone / peak / (curve + FLOOR)
    doubt = np.maximum(4 * index * (1 - index), LEAST_DOUBT)
    reach = curve * np.sqrt(doubt)
    errors = np.clip((windows.deglitched - alone) / peak, -1, 1)
    weight = (np.isfinite(errors) & (curve > 0)) * step / HOUR * _USUAL_ERROR / np.maximum(curve * doubt, _LEAST_ERROR)
    errors = np.nan_to_num(errors)
    moves = np.zeros(alone.shape)
    weights = np.zeros((len(kept), alone.shape[1], inputs.shape[1]))
    for i, horizon in enumerate(pipeline.horizons):
        rows = inputs * reach[:, i, None]
        fit = running_coefficients(
            rows,
            errors[:, i],
            weight[:, i],
            times=times,
            delay=horizon * step,
            memory=_MEMORY,
            ridge=_RIDGE,
            forgets=breaks,
        )
        moves[:, i], weights[:, i] = (rows * fit).sum(axis=1), fit[kept]
    trust = _trust(moves, errors, weight, times, pipeline)[:, None]
    return moves * trust * peak, NeighbourTerms(
        **{name: np.stack([one.terms[name] for one in surprises], axis=1) for name in surprises[0].terms},
        forecast=alone[kept],
        curve=clear[kept],
        peak=peak[kept],
        weights=weights[..., :-1],
        common_weights=weights[..., -1],
        trust=trust[kept],
    )


def forecast_alone(windows: Windows, outputs: ByHorizon) -> ByHorizon:
    """Return the point forecast that a model's `outputs` give without neighbours."""
    return np.clip(outputs * windows.gain + (windows.offset - windows.correction), 0, windows.ceiling[:, None])


def with_correction(windows: Windows, correction: ByHorizon) -> Windows:
    """Return the windows with this correction in place of any other."""
    return replace(windows, offset=windows.offset - windows.correction + correction, correction=correction)


def corrected(windows: Windows, outputs: ByHorizon, pipeline: Pipeline) -> Windows:
    """Return one site's windows, with its neighbours' correction of a model's `outputs` in place of any other.

    The windows are every origin in order, since each correction is learned from those before.
    """
    correction, _ = _correction(windows, forecast_alone(windows, outputs), pipeline, kept=np.arange(0))
    return with_correction(windows, correction)


def neighbour_terms(
    windows: Windows, alone: ByHorizon, pipeline: Pipeline, rows: Int[np.ndarray, " kept"]
) -> NeighbourTerms:
    """Return what `corrected` computes its correction from, at some `rows` of one site's every origin."""
    return _correction(windows, alone, pipeline, rows)[1]
