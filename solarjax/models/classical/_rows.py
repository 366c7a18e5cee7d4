"""Hold what every classical method takes and gives."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Rows:
    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray  # on the squared error


@dataclass(frozen=True)
class Sample:
    """Holds the inputs of a classical model, and its targets and their weights at every horizon."""

    x: Float[np.ndarray, "n inputs"]
    y: Float[np.ndarray, "n horizons"]
    weight: Float[np.ndarray, "n horizons"]  # on the error; 0 leaves a target out

    def rows(self, horizon: int, seed: int = 0, most: int | None = None) -> Rows:
        """Return the rows that count for one horizon; at `most` so many, drawn at random."""
        chosen = np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(self.weight[:, horizon]))[:most])
        x, y, weight = (part[chosen].astype(float) for part in (self.x, self.y[:, horizon], self.weight[:, horizon]))
        return Rows(x, y, weight**2)
