"""The one network: recurrent layers (or none, for an MLP), then dense layers."""

import math
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float, UInt32

from solarjax.models._cells import Cell, GRUCell, LSTMCell, RNNCell
from solarjax.models._sequence import Recurrent

NORM_EPSILON = 1e-3  # Keras's, like the momentum, so that the papers' settings carry over
_NORM_MOMENTUM = 0.99


@dataclass(frozen=True)
class Architecture:
    kind: str  # lstm, gru, rnn or mlp
    lookback: int
    features: int
    outputs: int
    units: tuple[int, ...]
    dense: tuple[int, ...] = ()
    context: int = 0
    bidirectional: bool = False
    activation: str = "tanh"
    dropout: float = 0.0
    batch_norm: bool = False

    @classmethod
    def from_dict(cls, stored: Any) -> "Architecture":
        return cls(**stored | {"units": tuple(stored["units"]), "dense": tuple(stored["dense"])})


def random_bits(seed: UInt32[Array, ""], shape: tuple[int, ...]) -> UInt32[Array, "..."]:
    """A hash of each element's position: many times cheaper than threefry, and ample for masks."""
    bits = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape) * jnp.uint32(0x9E3779B1) + seed
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):  # MurmurHash3's finaliser
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return bits


def dropout(x: Array, rate: float, seed: UInt32[Array, ""]) -> Array:
    return jnp.where(random_bits(seed, x.shape) >= jnp.uint32(rate * 2**32), x / (1 - rate), 0) if rate else x


class Network(nnx.Module):
    def __init__(self, shape: Architecture, *, rngs: nnx.Rngs) -> None:
        def cell(inputs: int, units: int) -> Cell:
            if shape.kind == "rnn":
                return RNNCell(inputs, units, rngs=rngs, activation=shape.activation)
            return (LSTMCell if shape.kind == "lstm" else GRUCell)(inputs, units, rngs=rngs)

        self.shape = shape
        self.layers: nnx.List[Recurrent] = nnx.List()
        self.norms: nnx.List[nnx.BatchNorm] = nnx.List()
        self.dense: nnx.List[nnx.Linear] = nnx.List()
        mlp, directions = shape.kind == "mlp", 1 + shape.bidirectional
        width = shape.features * (shape.lookback if mlp else 1)
        for units in () if mlp else shape.units:
            self.layers.append(Recurrent(*(cell(width, units) for _ in range(directions))))
            width = units * directions
            if shape.batch_norm:
                self.norms.append(nnx.BatchNorm(width, momentum=_NORM_MOMENTUM, epsilon=NORM_EPSILON, rngs=rngs))
        width += shape.context
        for units in (*(shape.units if mlp else ()), *shape.dense, shape.outputs):
            self.dense.append(nnx.Linear(width, units, kernel_init=nnx.initializers.glorot_uniform(), rngs=rngs))
            width = units

    def __call__(
        self,
        xs: Float[Array, "time batch features"],
        context: Float[Array, "batch context"],
        *,
        seed: UInt32[Array, ""] | None = None,
        engine: str = "scan",
    ) -> Float[Array, "batch outputs"]:
        """With a `seed`, this is a training pass: dropout is on and batch statistics move."""
        x = xs if self.layers else jnp.swapaxes(xs, 0, 1).reshape(xs.shape[1], -1)
        for i, layer in enumerate(self.layers):
            x = layer(x, engine=engine)
            if i == len(self.layers) - 1:
                x = layer.final(x)
            if seed is not None:
                x = dropout(x, self.shape.dropout, seed + jnp.uint32(i * 0x632BE5AB % 2**32))
            if self.norms:
                x = self.norms[i](x, use_running_average=seed is None)
        if self.shape.context:
            x = jnp.concatenate([x, context], axis=1)
        activation = jnp.tanh if self.shape.kind == "mlp" and self.shape.activation == "tanh" else jax.nn.relu
        for i, linear in enumerate(self.dense[:-1]):
            x = activation(linear(x))
            if seed is not None and not self.layers:
                x = dropout(x, self.shape.dropout, ~seed + jnp.uint32((i + 1) * 0x632BE5AB % 2**32))
        return self.dense[-1](x)
