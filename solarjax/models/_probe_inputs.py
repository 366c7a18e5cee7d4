"""Give the fixed weights and inputs on which a cell is probed. Runs store the answers, so these must never change."""

import numpy as np

from solarjax.models._standard_lstm import LstmLayer, lstm_update, sigmoid
from solarjax.plugins import Signature, condensed, probe_values

PROBE_INPUTS = 3
_PROBE_STEPS = 6
GATES: dict[str | None, int] = {"tanh": 1, "relu": 1, "gru": 3, "lstm": 4}  # by standard cell; two are Elman's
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
    return probe_rows("xs", (_PROBE_STEPS, PROBE_INPUTS)).swapaxes(0, 1)


def standard_signature(cell: str, units: int) -> Signature:
    """Return the signature of a standard cell's equations, of their forward part alone. `cell` is a key of `GATES`."""
    width = GATES[cell] * units
    layer = LstmLayer(*map(probe_weight, LstmLayer._fields, [(PROBE_INPUTS, width), (units, width), (width,)]))
    projected = probe_rows("x", (PROBE_INPUTS,)) @ layer.kernel + layer.bias
    h = probe_rows("0", (units,))
    total = projected + h @ layer.recurrent
    if cell == "lstm":
        carry = list(lstm_update(total, probe_rows("1", (units,))))
    elif cell == "gru":
        z, r, _ = np.split(sigmoid(total), 3, axis=1)
        carry = [z * h + (1 - z) * np.tanh((projected + (r * h) @ layer.recurrent)[:, -units:])]
    else:
        carry = [np.tanh(total) if cell == "tanh" else np.maximum(total, 0)]
    return Signature(condensed([np.zeros_like(carry), *carry, carry[0]]))
