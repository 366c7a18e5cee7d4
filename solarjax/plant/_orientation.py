"""Hold the planes that an owner states against the log, which overrules them if they face another way.

Other programs count the azimuth from south, so a plane is often stated as facing the opposite way. Clouds average out
of the log's mean day, whose shape and size then tell which way the panels face.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from solarjax.config import Plane
from solarjax.durations import DAY

_GUESSED_TILT = 0.65  # of the latitude
# How much better another shape has to fit, as a share of the energy: in the end, and besides after one day.
_BETTER = 0.06
_BETTER_AT_FIRST = 0.4
_USUAL_SIZE = 0.8  # of what PVWatts gives
_USUAL_SIZES = (0.5, 1.1)
_WORST_FIT = 0.35  # of planes that overrule, as a share of the energy
_UNEXPLAINED = 0.02  # of the energy, at times of day when the stated planes cannot give so much


def facing_the_equator(latitude: float) -> list[Plane]:
    """Return the plane of 1 kWp that is assumed where none is stated."""
    return [Plane(1.0, _GUESSED_TILT * abs(latitude), 180.0 * (latitude > 0))]


def turned(planes: Sequence[Plane]) -> list[Plane]:
    """Return the planes as they are if their azimuths were counted from south."""
    return [replace(plane, azimuth=(plane.azimuth + 180) % 360) for plane in planes]


def best_fit(power: Float[np.ndarray, " steps"], candidates: Float[np.ndarray, "candidates steps"], step: int) -> int:
    """Choose among some planes' power, of which the first is as stated. The first day that tells them apart decides.

    Shade, limits and curtailment only ever take output away. So other planes must also explain output that the
    stated ones cannot give. NaN is missing.
    """
    slots = DAY // step
    series = np.vstack([power, candidates])
    series = np.pad(np.where(np.isfinite(series).all(axis=0), series, 0), ((0, 0), (0, -len(power) % slots)))
    log, *others = np.cumsum(series.reshape(len(series), -1, slots), axis=1)
    energy = log.sum(axis=1) + 1e-30
    sizes = np.clip(energy / (np.sum(others, axis=2) + 1e-30), *_USUAL_SIZES)
    misfits = np.abs(log - sizes[..., None] * others).sum(axis=2) / energy
    days = energy / np.maximum.accumulate(np.diff(energy, prepend=0))  # as good as the best
    unexplained = np.maximum(log - _USUAL_SIZE * np.array(others), 0).sum(axis=2) / energy
    misfits[1:] = np.where(unexplained[0] - unexplained[1:] > _UNEXPLAINED, misfits[1:], np.inf)
    misfits[1:] = np.where(misfits[1:] < _WORST_FIT, misfits[1:], np.inf)
    tells = (misfits[0] - misfits.min(axis=0) > _BETTER + _BETTER_AT_FIRST / np.sqrt(days)) & (days > 1.5)
    if not tells.any():
        return 0
    misfit = misfits[:, tells.argmax()]
    return int(np.argmax(misfit < misfit.min() + _BETTER))  # the first that fits about as well as any
