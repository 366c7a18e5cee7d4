"""Find how much clearer a neighbour's sky is than the site's own would suggest."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from solarjax.durations import HOUR
from solarjax.features.neighbours._regression import running_prediction
from solarjax.features.neighbours._sky import Sky, Times
from solarjax.plant import fading_sums

_USUAL_INDEX = 0.7
_LATELY = 2 * HOUR
_MEMORY = 7  # days. So short, it also takes out how the two learned curves err this week
_RIDGE = 0.1  # hours of full sun
_LARGEST = 0.3  # of a surprise
_LIKENESS_MEMORIES = (200 * HOUR, 1500 * HOUR)  # of daylight: lately, and usually
_LIKENESS = (0.6, 0.9)  # shares of its usual correlation, at which a neighbour begins to count, and counts in full
_LEAST_LIKENESS = 0.4  # a correlation
_CALM = 0.002  # a variance of the index, below which two skies are alike whatever their correlation


class Surprise(NamedTuple):
    values: Float[np.ndarray, " n"]  # already times `heard`
    heard: Float[np.ndarray, " n"]  # from 0 for a neighbour that is silent or under another sky, to 1


def _correlation(a: np.ndarray, b: np.ndarray, weight: np.ndarray, memory: float) -> Float[np.ndarray, " n"]:
    """Return the weighted correlation of the rows up to each, which fade."""
    sums = fading_sums(
        np.column_stack([np.ones(len(a)), a, b, a * a, b * b, a * b]) * weight[:, None], weight > 0, memory
    )
    _, a, b, aa, bb, ab = (sums / np.maximum(sums[:, :1], 1e-9)).T
    return (ab - a * b + _CALM) / np.sqrt((aa - a * a + _CALM) * (bb - b * b + _CALM))


def surprise_of(neighbour: Sky, own: Sky, times: Times, step: int) -> Surprise:
    """Return the neighbour's latest index, less its running regression on the site's own, at origins a `step` apart."""
    theirs = neighbour.index(times)
    meanwhile = own.index(neighbour.last_end(times), neighbour.step)
    sun = own.sun(times)
    ours = np.column_stack([meanwhile, own.index(times), own.index(times, _LATELY), sun]) - _USUAL_INDEX
    is_known = np.isfinite(theirs) & np.isfinite(ours).all(axis=1)
    theirs, ours = np.nan_to_num(theirs - _USUAL_INDEX), np.nan_to_num(ours)
    weight = is_known * sun * step / HOUR
    inputs = np.column_stack([np.ones(len(times)), ours])
    expected = running_prediction(inputs, theirs, weight, times=times, memory=_MEMORY, ridge=_RIDGE)
    lately, usually = (_correlation(theirs, ours[:, 0], weight, memory / step) for memory in _LIKENESS_MEMORIES)
    heard = is_known * np.interp(lately / np.maximum(usually, _LEAST_LIKENESS), _LIKENESS, (0, 1))
    return Surprise(heard * _LARGEST * np.tanh((theirs - expected) / _LARGEST), heard)
