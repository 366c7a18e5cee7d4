"""Give the fixed weights and inputs on which a cell is probed. Runs store the answers, so these must never change."""

import numpy as np

from solarjax.models._standard_cells import GATES, CellWeights
from solarjax.plugins import Signature, condensed, probe_values

PROBE_INPUTS = 3
_PROBE_STEPS = 6
_SCALES = np.geomspace(0.03, 300, 24)[:, None]  # a row of the probe each: wide enough to meet any clipping


def probe_weight(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return a weight's fixed values for the probe.

    Further weights than the usual three are positive, in case their root or logarithm is taken.
    """
    values = 0.4 * probe_values(name, shape)
    return values if name.rpartition(".")[2] in CellWeights._fields else 0.1 + np.abs(values)


def probe_rows(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return a batch whose rows run from tiny to huge. `shape` is that of one row."""
    values = probe_values(name, (len(_SCALES), int(np.prod(shape)))) * _SCALES
    return values.reshape(len(_SCALES), *shape)


def probe_sequence() -> np.ndarray:
    """Return the probe's fixed input sequence, as [time, batch, inputs]."""
    return probe_rows("xs", (_PROBE_STEPS, PROBE_INPUTS)).swapaxes(0, 1)


def standard_signature(cell: str, units: int) -> Signature:
    """Return the signature of a standard cell's equations, of their forward part alone. `cell` is a key of `GATES`."""
    width = GATES[cell] * units
    layer = CellWeights(*map(probe_weight, CellWeights._fields, [(PROBE_INPUTS, width), (units, width), (width,)]))
    h, c = layer.advance(cell, probe_rows("x", (PROBE_INPUTS,)), *(probe_rows(name, (units,)) for name in "01"))
    carry = [h, c] if cell == "lstm" else [h]
    return Signature(condensed([np.zeros_like(carry), *carry, carry[0]]))
