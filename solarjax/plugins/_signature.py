"""A signature is a few numbers that tell what code computes, so that a change to it is noticed though its name stays.

They are condensed from its answers to fixed inputs, the probe. Runs store them, so no probe may ever change.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_NUMBERS = 8
_TOLERANCE = 1e-6  # of a probe in float64
_COARSE = 0.01


def probe_values(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return fixed values about zero. NumPy promises that `RandomState` gives the same in every version."""
    return np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape)


def condensed(arrays: Iterable[Any]) -> tuple[float, ...]:
    """Return random projections of all their values."""
    values = np.concatenate([np.zeros(0), *(np.ravel(np.asarray(array, float)) for array in arrays)])
    tamed = np.arcsinh(np.nan_to_num(values, nan=0.0, posinf=1e30, neginf=-1e30))
    return tuple((probe_values("condensed", (_NUMBERS, len(tamed))) @ tamed / np.sqrt(max(len(tamed), 1))).tolist())


def coarsely_condensed(arrays: Iterable[Any]) -> tuple[float, ...]:
    """Condense the values of code that may round to float32 inside, which two machines do differently."""
    return tuple(_COARSE * number for number in condensed(arrays))


def _are_close(first: Sequence[float], second: Sequence[float]) -> bool:
    return len(first) == len(second) and bool(np.allclose(first, second, rtol=_TOLERANCE, atol=_TOLERANCE))


@dataclass(frozen=True)
class Signature:
    """Holds what a probe found. It is empty where there is no code to probe, as in a network of dense layers."""

    forward: tuple[float, ...] = ()  # of what a forecast depends on
    training: tuple[float, ...] = ()  # of what only training does: gradients, initial weights, updates
    # Of what a cell takes from other time steps before its recurrence: empty for nothing, and None if not probed.
    across_steps: tuple[float, ...] | None = ()

    def __add__(self, other: "Signature") -> "Signature":
        across_steps = (self.across_steps or ()) + (other.across_steps or ())
        return Signature(self.forward + other.forward, self.training + other.training, across_steps)

    def is_part_of(self, whole: "Signature") -> bool:
        """Tell whether this computes like one of the parts of which `whole` is the sum."""
        firsts = range(0, len(whole.forward), _NUMBERS)
        return any(_are_close(self.forward, whole.forward[first : first + _NUMBERS]) for first in firsts)

    def computes_like(self, other: "Signature") -> bool:
        if self.across_steps is None or other.across_steps is None:
            return _are_close(self.forward, other.forward)
        return _are_close(self.forward + self.across_steps, other.forward + other.across_steps)

    def trains_like(self, other: "Signature") -> bool:
        """Tell whether this computes like `other`, and trains like it if its training was probed."""
        return self.computes_like(other) and (not other.training or _are_close(self.training, other.training))
