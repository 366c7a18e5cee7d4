"""A few numbers that tell what a cell computes, so that a change to it is noticed though its name stays.

Runs store them, so the probe must never change.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solarjax.models._standard_lstm import LstmLayer

PROBE_INPUTS = 3
_SCALES = np.geomspace(0.03, 300, 24)[:, None]  # a row of the probe each: wide enough to meet any clipping
_NUMBERS = 8
_TOLERANCE = 1e-6  # the probe runs in float64


def probe_values(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Fixed values about zero. NumPy promises that `RandomState` gives the same in every version."""
    return np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape)


def probe_weight(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """A cell's own further weights are positive, in case it takes their root or logarithm."""
    values = 0.4 * probe_values(name, shape)
    return values if name in ("kernel", "recurrent", "bias") else 0.1 + np.abs(values)


def probe_rows(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """A batch whose rows run from tiny to huge. `shape` is that of one row."""
    values = probe_values(name, (len(_SCALES), int(np.prod(shape)))) * _SCALES
    return values.reshape(len(_SCALES), *shape)


def condensed(arrays: Iterable[Any]) -> tuple[float, ...]:
    values = np.concatenate([np.ravel(np.asarray(array, float)) for array in arrays])
    tamed = np.arcsinh(np.nan_to_num(values, nan=0.0, posinf=1e30, neginf=-1e30))
    return tuple((probe_values("condensed", (_NUMBERS, len(tamed))) @ tamed / np.sqrt(len(tamed))).tolist())


def _alike(first: tuple[float, ...], second: tuple[float, ...]) -> bool:
    return bool(np.allclose(first, second, rtol=_TOLERANCE, atol=_TOLERANCE))


@dataclass(frozen=True)
class Signature:
    forward: tuple[float, ...]  # from the first carry, and one step's carry and output
    training: tuple[float, ...]  # from that step's gradients, and the initial weights

    def computes_like(self, other: "Signature") -> bool:
        return _alike(self.forward, other.forward)

    def trains_like(self, other: "Signature") -> bool:
        return self.computes_like(other) and _alike(self.training, other.training)

    def is_standard_lstm(self, units: int) -> bool:
        return self.computes_like(standard_lstm_signature(units))


def standard_lstm_signature(units: int) -> Signature:
    """Its forward part alone."""
    shapes = {"kernel": (PROBE_INPUTS, 4 * units), "recurrent": (units, 4 * units), "bias": (4 * units,)}
    layer = LstmLayer(**{name: probe_weight(name, shape) for name, shape in shapes.items()})
    h, c = layer.step(probe_rows("x", (PROBE_INPUTS,)), probe_rows("0", (units,)), probe_rows("1", (units,)))
    return Signature(condensed([np.zeros(2 * h.size), h, c, h]), ())
