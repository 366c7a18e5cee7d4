"""Hold all that the correction at an origin is computed from, so that another engine can compute it."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

LARGEST_SURPRISE = 0.3
FEW_NEIGHBOURS = 4  # more share the freedom of so many, lest each fit some noise
LEAST_DOUBT = 0.3
HIGHEST_CURVE = 2.0  # times the peak


@dataclass(frozen=True, kw_only=True)
class NeighbourTerms:
    """Holds the readings at some origins, and from `baseline` on, what had been learned by then. All are finite."""

    present: Float[np.ndarray, "n neighbours"]  # 1 where its index and the site's are known; else 0
    index: Float[np.ndarray, "n neighbours"]
    own: Float[np.ndarray, "n neighbours 4"]  # the site's index meanwhile, now and lately, and its sun
    forecast: Float[np.ndarray, "n horizons"]  # without neighbours, in the target's unit
    curve: Float[np.ndarray, "n horizons"]  # in the target's unit; 0 while the system is down
    peak: Float[np.ndarray, "n 1"]  # likewise in its unit
    baseline: Float[np.ndarray, "n neighbours"]  # the expected index is this, plus `slopes` times `own`
    slopes: Float[np.ndarray, "n neighbours 4"]
    likeness: Float[np.ndarray, "n neighbours"]
    weights: Float[np.ndarray, "n horizons neighbours"]
    common_weights: Float[np.ndarray, "n horizons"]
    trust: Float[np.ndarray, "n 1"]
