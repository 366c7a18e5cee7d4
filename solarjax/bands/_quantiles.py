"""Turn a model's raw outputs into a forecast and its quantiles.

Until a log has output, a day-ahead forecast lies between PVWatts and what the network expects of a usual roof: halfway
under clouds, and nearer to PVWatts under a clear sky.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from solarjax.bands._distribution import interpolated
from solarjax.features import Pipeline, Windows
from solarjax.models import Tensor

QUANTILES = (0.1, 0.5, 0.9)
HEADS = ("forecast", "q10", "q50", "q90")
# What a day-ahead network gives after the HEADS. Other levels lie on lines between these.
FURTHER_LEVELS = (0.01, 0.03, 0.05, 0.2, 0.3, 0.4, 0.6, 0.7, 0.8, 0.95, 0.97, 0.99)
_PHYSICS_WEIGHT = ((0.75, 0.95), (0.5, 0.8))  # by the forecast's clear-sky index
_BETTER_THAN_PHYSICS = 1.08  # a roof without PVWatts' usual losses
_OF_DISAGREEMENT = 0.7
_WITHOUT_WEATHER = 1.1  # times as wide a band, beyond what the network gives it


def heads_of(pipeline: Pipeline, quantiles: bool) -> int:
    """Return how many outputs a network has for each horizon."""
    return (len(HEADS) if quantiles else 1) + (len(FURTHER_LEVELS) if pipeline.task.spans_days else 0)


def pinball_loss(miss: Tensor, levels: Sequence[float] = QUANTILES) -> Tensor:
    """Return each quantile's loss, in NumPy or in JAX. `miss` is observed minus quantile, with the levels last."""
    xp = miss.__array_namespace__()
    level = xp.asarray(levels)
    return xp.maximum(level * miss, (level - 1) * miss)


def in_units(outputs: Float[np.ndarray, "n horizons heads"], windows: Windows) -> Float[np.ndarray, "n horizons 4"]:
    """Return the HEADS in the target's unit. A model without quantiles starts them at its forecast."""
    values = outputs[..., : len(HEADS)] * windows.gain[..., None] + windows.offset[..., None]
    return np.broadcast_to(values, (*values.shape[:2], len(HEADS)))


def _towards_physics(heads: Float[np.ndarray, "n horizons 4"], physics: np.ndarray) -> np.ndarray:
    """Move a forecast without readings towards physics: this roof may lack the shade and haze of a usual one."""
    power, clearness = np.moveaxis(physics, -1, 0)
    moved = heads + np.interp(clearness[..., None], *_PHYSICS_WEIGHT) * (power[..., None] - heads)
    moved[..., 1] = np.minimum(moved[..., 1], heads[..., 1])
    moved[..., 3] = np.maximum(heads[..., 3], _BETTER_THAN_PHYSICS * power)
    return np.where(np.isnan(power[..., None]), heads, moved)


def _with_disagreement(heads: Float[np.ndarray, "n horizons 4"], disagreement: np.ndarray) -> np.ndarray:
    """Add the weather models' disagreement to each side of the band, as an independent error."""
    point, low, median, high = np.moveaxis(heads, -1, 0)
    more = _OF_DISAGREEMENT * disagreement * point
    return np.stack([point, median - np.hypot(median - low, more), median, median + np.hypot(high - median, more)], -1)


def ordered(
    outputs: Float[np.ndarray, "n horizons heads"], windows: Windows, shifts: Float[np.ndarray, "horizons 3"]
) -> Float[np.ndarray, "n horizons 4"]:
    """Return the HEADS with the forecast inside the band, and each quantile shifted by a share of clear sky."""
    values = in_units(outputs, windows)
    point = values[..., 0]
    low, median, high = np.moveaxis(values[..., 1:] + shifts * windows.curve[..., None], -1, 0)
    low = np.minimum(low, point)
    high = np.maximum(high, point)
    heads = np.stack([point, low, np.clip(median, low, high), high], axis=-1)
    if np.isfinite(windows.physics).any():
        heads = _towards_physics(heads, windows.physics)
    if windows.disagreement.any():
        heads = _with_disagreement(heads, windows.disagreement)
    return (
        widened(heads, np.where(windows.weather_missing, _WITHOUT_WEATHER, 1)[..., None])
        if windows.weather_missing.any()
        else heads
    )


def widened(heads: Float[np.ndarray, "*batch 4"], factors: Float[np.ndarray, "*batch 2"]) -> np.ndarray:
    """Put each side of the band at a multiple of its distance from the median."""
    point, low, median, high = np.moveaxis(heads, -1, 0)
    low = np.minimum(low - (factors[..., 0] - 1) * (median - low), point)
    high = np.maximum(high + (factors[..., -1] - 1) * (high - median), point)
    return np.stack([point, low, median, high], axis=-1)


def of_any_size(heads: Float[np.ndarray, "n horizons 4"], windows: Windows) -> Float[np.ndarray, "n horizons 4"]:
    """Stretch the band over all the sizes that the plant may have."""
    least, greatest = np.moveaxis(windows.size_range, -1, 0)
    return heads * np.stack([np.ones_like(least), least, np.ones_like(least), greatest], axis=-1)


def within_limits(heads: Float[np.ndarray, "n horizons 4"], windows: Windows) -> Float[np.ndarray, "n horizons 4"]:
    """Keep the heads between zero and the ceiling, and zero at night."""
    return np.where(windows.curve[..., None] > 0, np.clip(heads, 0, windows.ceiling[:, None, None]), 0.0)


def quantiles_at(
    levels: Sequence[float], outputs: Float[np.ndarray, "n horizons heads"], windows: Windows, final: np.ndarray
) -> Float[np.ndarray, "n horizons levels"]:
    """Return any quantiles, from the `final` HEADS and those that the network has learned beside them."""
    highest = np.where(windows.curve > 0, windows.ceiling[:, None], 0)[..., None]
    if outputs.shape[-1] <= len(HEADS):
        return np.clip(interpolated(levels, QUANTILES, final[..., 1:]), 0, np.maximum(highest, final[..., -1:]))
    learned = np.array([*QUANTILES, *FURTHER_LEVELS])
    order = np.argsort(learned)

    def between(known: np.ndarray, wanted: Sequence[float] | np.ndarray, values: np.ndarray) -> np.ndarray:
        return values @ np.stack([np.interp(wanted, known, one) for one in np.eye(len(known))])

    raw = np.sort(outputs[..., 1:] * windows.gain[..., None] + windows.offset[..., None], axis=-1)
    raw = np.clip(raw, 0, highest)
    anchors = np.searchsorted(learned[order], QUANTILES)
    moved = raw + between(np.array(QUANTILES), learned[order], final[..., 1:] - raw[..., anchors])
    for first, last in itertools.pairwise(anchors):
        moved[..., first:last] = np.clip(moved[..., first:last], moved[..., [first]], moved[..., [last]])
    return between(learned[order], levels, np.clip(np.sort(moved, axis=-1), 0, np.maximum(highest, final[..., -1:])))


def quantile_name(level: float) -> str:
    return f"q{round(100 * level, 4):g}"
