"""Compute the standard cells, which the C runtime computes too, without JAX.

To try other equations, change a cell's `advance` or subclass it, and leave these.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Tensor = Any  # a NumPy or a JAX array
GATES: dict[str | None, int] = {"lstm": 4, "gru": 3, "tanh": 1, "relu": 1}  # by standard cell; the last two are Elman's


def sigmoid(x: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * x)  # this form cannot overflow


class CellWeights(NamedTuple):
    kernel: Float[np.ndarray, "inputs width"]
    recurrent: Float[np.ndarray, "units width"]
    bias: Float[np.ndarray, " width"]

    def advance(self, cell: str, x: np.ndarray, h: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the output and the state after one step. Only an LSTM's state is other than its output."""
        if cell == "gru":
            projected, units = x @ self.kernel + self.bias, h.shape[1]
            z, r = np.split(sigmoid(projected[:, :-units] + h @ self.recurrent[:, :-units]), 2, axis=1)
            h = z * h + (1 - z) * np.tanh(projected[:, -units:] + (r * h) @ self.recurrent[:, -units:])
            return h, h
        total = x @ self.kernel + h @ self.recurrent + self.bias
        if cell == "lstm":
            i, f, g, o = np.split(total, 4, axis=1)
            c = sigmoid(f) * c + sigmoid(i) * np.tanh(g)
            return sigmoid(o) * np.tanh(c), c
        h = np.tanh(total) if cell == "tanh" else np.maximum(total, 0)
        return h, h

    def run(
        self, xs: Float[np.ndarray, "batch time inputs"], dtype: Any = float, cell: str = "lstm"
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run the cell along a sequence, and return the outputs and the states, each [batch, time, units]."""
        h = c = np.zeros((len(xs), len(self.recurrent))).astype(dtype)
        outputs = []
        states = []
        for x in xs.swapaxes(0, 1):
            h, c = self.advance(cell, x, h, c)
            outputs.append(h)
            states.append(c)
        return np.stack(outputs, axis=1), np.stack(states, axis=1)


def side_by_side(ways: Sequence[np.ndarray]) -> Float[np.ndarray, "batch time width"]:
    """Join a layer's outputs in time order. Those of its second direction come in the order in which it made them."""
    return np.concatenate([ways[0], *(backward[:, ::-1] for backward in ways[1:])], axis=-1)


class DenseLayer(NamedTuple):
    kernel: Float[np.ndarray, "inputs units"]
    bias: Float[np.ndarray, " units"]

    def __call__(self, x: Float[np.ndarray, "*batch inputs"]) -> Float[np.ndarray, "*batch units"]:
        return (x.reshape(-1, x.shape[-1]) @ self.kernel + self.bias).reshape(*x.shape[:-1], len(self.bias))


@dataclass(frozen=True)
class Stack:
    """Runs layers of one standard cell, then dense layers with ReLU between them.

    The first dense layer takes each direction's last output, and the context.
    """

    layers: list[tuple[CellWeights, ...]]  # forward, and in a two-way network backward
    dense: list[DenseLayer]
    cell: str = "lstm"  # a key of `GATES`

    def __call__(
        self, xs: Float[np.ndarray, "batch time features"], context: Float[np.ndarray, "batch context"]
    ) -> Float[np.ndarray, "batch outputs"]:
        for layer in self.layers:
            ways = [weights.run(xs[:, ::way], cell=self.cell)[0] for weights, way in zip(layer, (1, -1))]
            xs = side_by_side(ways)
        x = np.hstack([*(way[:, -1] for way in ways), context])
        for dense in self.dense[:-1]:
            x = np.maximum(dense(x), 0)
        return self.dense[-1](x)
