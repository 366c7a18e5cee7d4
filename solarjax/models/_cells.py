"""Recurrent cells. Each maps (carry, input) to (carry, output); gates are in Keras's order.

These are the definition. The C kernels are tested against them.
"""

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

Carry = tuple[Float[Array, "batch units"], ...]
Step = tuple[Carry, Float[Array, "batch units"]]


class Cell(nnx.Module):
    """Input weights W, recurrent weights U and one bias b, with the gates side by side."""

    gates = 1
    states = 1
    kind: str

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs) -> None:
        width = self.gates * units
        self.units = units
        self.kernel = nnx.Param(nnx.initializers.glorot_uniform()(rngs.params(), (inputs, width)))
        self.recurrent = nnx.Param(nnx.initializers.orthogonal()(rngs.params(), (units, width)))
        self.bias = nnx.Param(jnp.zeros(width))

    def initial_carry(self, batch: int) -> Carry:
        return (jnp.zeros((batch, self.units)),) * self.states

    def project(self, x: Float[Array, "*batch inputs"]) -> Float[Array, "*batch width"]:
        """x W + b, which needs no carry and so can leave the time loop."""
        return x @ self.kernel[...] + self.bias[...]

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> Step:
        raise TypeError("use RNNCell, GRUCell or LSTMCell")

    def __call__(self, carry: Carry, x: Float[Array, "batch inputs"]) -> Step:
        return self.advance(carry, self.project(x))


class RNNCell(Cell):
    """h' = f(x W + h U + b), where f is tanh or ReLU."""

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs, activation: str = "tanh") -> None:
        super().__init__(inputs, units, rngs=rngs)
        self.kind = activation

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> Step:
        total = projected + carry[0] @ self.recurrent[...]
        h = jnp.tanh(total) if self.kind == "tanh" else jax.nn.relu(total)
        return (h,), h


class GRUCell(Cell):
    """Cho et al. (2014), with the reset gate applied before the recurrent product.

    z, r = sigmoid(x W + h U + b)
    h'   = z h + (1 - z) tanh(x W + (r h) U + b)
    """

    gates = 3
    kind = "gru"

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> Step:
        (h,), split = carry, 2 * self.units
        z, r = jnp.split(jax.nn.sigmoid(projected[:, :split] + h @ self.recurrent[:, :split]), 2, axis=1)
        h = z * h + (1 - z) * jnp.tanh(projected[:, split:] + (r * h) @ self.recurrent[:, split:])
        return (h,), h


class LSTMCell(Cell):
    """Hochreiter and Schmidhuber (1997), with a forget gate whose bias starts at 1.

    i, f, g, o = x W + h U + b
    c' = sigmoid(f) c + sigmoid(i) tanh(g)
    h' = sigmoid(o) tanh(c')
    """

    gates = 4
    states = 2
    kind = "lstm"

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs) -> None:
        super().__init__(inputs, units, rngs=rngs)
        self.bias[...] = self.bias[...].at[units : 2 * units].set(1.0)

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> Step:
        h, c = carry
        i, f, g, o = jnp.split(projected + h @ self.recurrent[...], 4, axis=1)
        c = jax.nn.sigmoid(f) * c + jax.nn.sigmoid(i) * jnp.tanh(g)
        h = jax.nn.sigmoid(o) * jnp.tanh(c)
        return (h, c), h
