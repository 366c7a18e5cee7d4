"""The fixed weights and inputs on which a cell is probed. Runs store the answers, so these must never change."""

import numpy as np

from solarjax.models._standard_lstm import LstmLayer
from solarjax.plugins import Signature, condensed, probe_values

PROBE_INPUTS = 3
PROBE_STEPS = 6
_SCALES = np.geomspace(0.03, 300, 24)[:, None]  # a row of the probe each: wide enough to meet any clipping


def probe_weight(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return a weight's fixed values for the probe.

    Further weights than the usual three are positive, in case their root or logarithm is taken.
    """
    values = 0.4 * probe_values(name, shape)
    return values if name.rpartition(".")[2] in LstmLayer._fields else 0.1 + np.abs(values)


def probe_rows(name: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return a batch whose rows run from tiny to huge. `shape` is that of one row."""
    values = probe_values(name, (len(_SCALES), int(np.prod(shape)))) * _SCALES
    return values.reshape(len(_SCALES), *shape)


def probe_sequence() -> np.ndarray:
    """Return the probe's fixed input sequence, as [time, batch, inputs]."""
    return probe_rows("xs", (PROBE_STEPS, PROBE_INPUTS)).swapaxes(0, 1)


def standard_lstm_signature(units: int) -> Signature:
    """Return the standard LSTM's signature, of its forward part alone."""
    shapes = {"kernel": (PROBE_INPUTS, 4 * units), "recurrent": (units, 4 * units), "bias": (4 * units,)}
    layer = LstmLayer(**{name: probe_weight(name, shape) for name, shape in shapes.items()})
    h, c = layer.step(probe_rows("x", (PROBE_INPUTS,)), probe_rows("0", (units,)), probe_rows("1", (units,)))
    return Signature(condensed([np.zeros(2 * h.size), h, c, h]))
