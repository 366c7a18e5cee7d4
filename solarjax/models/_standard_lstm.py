"""Compute the standard LSTM, which TFLite's fused op and the C runtime compute too, without JAX.

To try other equations, change `LSTMCell.advance` or subclass it, and leave these.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Tensor = Any  # a NumPy or a JAX array


def sigmoid(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * x)  # this form cannot overflow


def lstm_update(gates: Float[np.ndarray, "batch width"], c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (h', c') from the four gates before their activations, and the cell state."""
    i, f, g, o = np.split(gates, 4, axis=1)
    c = sigmoid(f) * c + sigmoid(i) * np.tanh(g)
    return sigmoid(o) * np.tanh(c), c


class LstmLayer(NamedTuple):
    kernel: Float[np.ndarray, "inputs width"]
    recurrent: Float[np.ndarray, "units width"]
    bias: Float[np.ndarray, " width"]

    def run(self, xs: Float[np.ndarray, "batch time inputs"], dtype: Any = float) -> tuple[np.ndarray, np.ndarray]:
        """Run the layer along a sequence, and return the outputs and the cell states, each [batch, time, units]."""
        h = c = np.zeros((len(xs), len(self.recurrent))).astype(dtype)
        outputs = []
        states = []
        for x in xs.swapaxes(0, 1):
            h, c = lstm_update(x @ self.kernel + h @ self.recurrent + self.bias, c)
            outputs.append(h)
            states.append(c)
        return np.stack(outputs, axis=1), np.stack(states, axis=1)


class DenseLayer(NamedTuple):
    kernel: Float[np.ndarray, "inputs units"]
    bias: Float[np.ndarray, " units"]

    def __call__(self, x: Float[np.ndarray, "*batch inputs"]) -> Float[np.ndarray, "*batch units"]:
        return (x.reshape(-1, x.shape[-1]) @ self.kernel + self.bias).reshape(*x.shape[:-1], len(self.bias))


@dataclass(frozen=True)
class Stack:
    """Runs LSTM layers, then dense layers with ReLU between them.

    The first dense layer also takes the context.
    """

    lstm: list[LstmLayer]
    dense: list[DenseLayer]

    def __call__(
        self, xs: Float[np.ndarray, "batch time features"], context: Float[np.ndarray, "batch context"]
    ) -> Float[np.ndarray, "batch outputs"]:
        for layer in self.lstm:
            xs, _ = layer.run(xs)
        x = np.hstack([xs[:, -1], context])
        for dense in self.dense[:-1]:
            x = np.maximum(dense(x), 0)
        return self.dense[-1](x)
