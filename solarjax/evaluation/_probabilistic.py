"""Scores a forecast's whole distribution, which is given by its quantiles at the `EVEN_LEVELS`."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.bands import EVEN_LEVELS, interpolated, pinball_loss

_PIT_BINS = 10


def quantile_columns(names: Iterable[str]) -> dict[str, float]:
    """Return the columns such as q10 and q2.5, with their levels, the lowest first."""
    levels = {name: float(name[1:]) / 100 for name in names if re.fullmatch(r"q\d\d?(\.\d+)?", name)}
    return dict(sorted(levels.items(), key=lambda item: item[1]))


def distribution_of(rows: pd.DataFrame) -> Float[np.ndarray, "n levels"]:
    """Return the distribution that a table's quantiles give. Without any, all of it lies at the forecast."""
    columns = {name: level for name, level in quantile_columns(rows.columns).items() if level} or {"forecast": 0.5}
    quantiles = rows[list(columns)].to_numpy(float)
    lowest = np.minimum(quantiles.min(axis=1, keepdims=True), 0)
    return np.maximum(interpolated(EVEN_LEVELS, list(columns.values()), quantiles), lowest)


def crps(observed: Float[np.ndarray, " n"], distribution: Float[np.ndarray, "n levels"]) -> Float[np.ndarray, " n"]:
    """Return each row's continuous ranked probability score, which is twice the mean pinball loss over all levels."""
    return 2 * pinball_loss(observed[:, None] - distribution, EVEN_LEVELS.tolist()).mean(axis=1)


def pit_histogram(observed: Float[np.ndarray, " n"], distribution: Float[np.ndarray, "n levels"]) -> np.ndarray:
    """Return the share of readings in each tenth of their forecast's distribution (probability integral transform).

    A reading that equals several quantiles, as at zero or at a limit, is spread over all their levels.
    """
    edges = np.concatenate([[0], EVEN_LEVELS, [1]])
    first = edges[(distribution < observed[:, None]).sum(axis=1)]
    last = edges[(distribution <= observed[:, None]).sum(axis=1) + 1]
    below = np.clip((np.linspace(0, 1, _PIT_BINS + 1)[:, None] - first) / (last - first), 0, 1)
    return np.diff(below.sum(axis=1)) / max(len(observed), 1)
