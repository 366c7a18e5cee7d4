"""The standard LSTM, which TFLite's fused op and the C runtime compute, in a form that needs no JAX.

To try other equations, change `LSTMCell.advance` or subclass it, and leave these.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Tensor = Any  # a NumPy or a JAX array
Activation = Callable[[Tensor], Tensor]


def _sigmoid(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * x)  # this form cannot overflow


def lstm_update(
    i: Tensor, f: Tensor, g: Tensor, o: Tensor, c: Tensor, *, sigmoid: Activation = _sigmoid, tanh: Activation = np.tanh
) -> tuple[Tensor, Tensor]:
    """Return (h', c') from the four gates before their activations, and the cell state."""
    c = sigmoid(f) * c + sigmoid(i) * tanh(g)
    return sigmoid(o) * tanh(c), c


class LstmLayer(NamedTuple):
    kernel: Float[np.ndarray, "inputs width"]
    recurrent: Float[np.ndarray, "units width"]
    bias: Float[np.ndarray, " width"]

    def step(self, x: np.ndarray, h: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        i, f, g, o = np.split(x @ self.kernel + h @ self.recurrent + self.bias, 4, axis=1)
        return lstm_update(i, f, g, o, c)

    def run(self, xs: Float[np.ndarray, "batch time inputs"]) -> tuple[np.ndarray, np.ndarray]:
        """Run the layer along a sequence, and return the outputs and the cell states, each [batch, time, units]."""
        h = c = np.zeros((len(xs), len(self.recurrent)))
        outputs = []
        states = []
        for x in xs.swapaxes(0, 1):
            h, c = self.step(x, h, c)
            outputs.append(h)
            states.append(c)
        return np.stack(outputs, axis=1), np.stack(states, axis=1)


class DenseLayer(NamedTuple):
    kernel: Float[np.ndarray, "inputs units"]
    bias: Float[np.ndarray, " units"]


@dataclass(frozen=True)
class Stack:
    """A network of LSTM layers, then dense layers with ReLU between them.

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
        for kernel, bias in self.dense[:-1]:
            x = np.maximum(x @ kernel + bias, 0)
        return x @ self.dense[-1].kernel + self.dense[-1].bias
