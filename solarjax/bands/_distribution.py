"""Make a whole distribution of a few quantiles."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

EVEN_LEVELS = (np.arange(50) + 0.5) / 50  # whose quantiles stand for a distribution, as an ensemble's members do


def _student(levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """Return the quantiles of Student's t with four degrees of freedom, whose tails are as heavy as solar errors'."""
    level = np.asarray(levels, float)
    root = np.sqrt(4 * level * (1 - level))
    return 2 * np.sign(level - 0.5) * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))


def interpolated(
    levels: Sequence[float] | np.ndarray, known: Sequence[float], quantiles: Float[np.ndarray, "*rows known"]
) -> Float[np.ndarray, "*rows levels"]:
    """Return the quantiles at `levels`, from those at the rising levels that are `known`.

    Between and beyond those, they lie on straight lines in a plot against Student's t.
    """
    if len(known) == 1:
        return quantiles.repeat(len(levels), axis=-1)
    wanted, given = _student(levels), _student(known)
    lower = np.clip(np.searchsorted(given, wanted) - 1, 0, len(given) - 2)
    share = (wanted - given[lower]) / np.diff(given)[lower]
    quantiles = np.sort(quantiles, axis=-1)
    return quantiles[..., lower] * (1 - share) + quantiles[..., lower + 1] * share
