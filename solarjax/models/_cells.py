"""A recurrent cell maps (carry, input) to (carry, output). Gates are in Keras's order.

These are the definition. A fused kernel stands in for a cell only while it computes the same.
"""

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from solarjax._errors import SolarjaxError

Carry = tuple[Float[Array, "batch units"], ...]
CarryAndOutput = tuple[Carry, Float[Array, "batch units"]]


class Cell(nnx.Module):
    """A recurrent cell: input weights W, recurrent weights U and one bias b, with the gates side by side.

    A subclass sets `gates` and `states`, and overrides `advance`. It may add `nnx.Param`s of its own in `__init__`.

    Args:
        inputs: Features in each step's input.
        units: The size of the output, and of each state.
        rngs: The source of the initial weights.

    Attributes:
        gates: How many blocks of `units` columns the weights have; `width` is `gates * units`.
        states: How many arrays the carry has.
        kernel: W, shaped [inputs, width].
        recurrent: U, shaped [units, width].
        bias: b, shaped [width].

    Example:
        >>> class LeakyCell(Cell):
        ...     def advance(self, carry, projected):
        ...         (h,) = carry
        ...         h = 0.5 * h + 0.5 * jnp.tanh(projected + h @ self.recurrent[...])
        ...         return (h,), h
        >>> cell = LeakyCell(3, 8, rngs=nnx.Rngs(0))
        >>> carry, output = cell(cell.initial_carry(batch=2), jnp.ones((2, 3)))
        >>> output.shape
        (2, 8)
    """

    gates = 1
    states = 1
    fused_kernel: str | None = None  # the C kernel that may compute the same

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs) -> None:
        width = self.gates * units
        self.units = units
        self.kernel = nnx.Param(nnx.initializers.glorot_uniform()(rngs.params(), (inputs, width)))
        self.recurrent = nnx.Param(nnx.initializers.orthogonal()(rngs.params(), (units, width)))
        self.bias = nnx.Param(jnp.zeros(width))

    def initial_carry(self, batch: int) -> Carry:
        """Return the carry before the first step: `states` arrays of zeros, each [batch, units]."""
        return tuple(jnp.zeros((batch, self.units)) for _ in range(self.states))

    def project(self, x: Float[Array, "*batch inputs"]) -> Float[Array, "*batch width"]:
        """Return x W + b, which needs no carry and so can leave the time loop.

        A layer gives it the whole sequence, [time, batch, inputs], so an override may convolve along the first axis.
        """
        rows = x.reshape(-1, x.shape[-1])  # or else XLA's gradient for W takes five times as long
        projected = rows @ self.kernel[...] + self.bias[...]
        return projected.reshape(*x.shape[:-1], projected.shape[-1])

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> CarryAndOutput:
        """Advance the cell by one time step.

        Args:
            carry: The states after the step before, each [batch, units].
            projected: This step's input after `project`, [batch, width].

        Returns:
            The new carry, and the output [batch, units].
        """
        raise TypeError(f"{type(self).__name__} must override advance(carry, projected)")

    def __call__(self, carry: Carry, x: Float[Array, "batch inputs"]) -> CarryAndOutput:
        """Advance the cell by one time step from a raw input."""
        return self.advance(carry, self.project(x))


class RNNCell(Cell):
    """Elman's cell: h' = f(x W + h U + b).

    Args:
        inputs, units, rngs: As for `Cell`.
        activation: f, which is `tanh` or `relu`.
    """

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs, activation: str = "tanh") -> None:
        if activation not in ("tanh", "relu"):
            raise SolarjaxError(f"activation must be 'tanh' or 'relu', not {activation!r}.")
        super().__init__(inputs, units, rngs=rngs)
        self.activation = activation
        self.fused_kernel = activation

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> CarryAndOutput:
        (h,) = carry
        total = projected + h @ self.recurrent[...]
        h = jnp.tanh(total) if self.activation == "tanh" else jax.nn.relu(total)
        return (h,), h


class GRUCell(Cell):
    """A gated recurrent unit (Cho et al., 2014), with the reset gate applied before the recurrent product.

    Arguments are as for `Cell`.

    z, r = sigmoid(x W + h U + b)
    h'   = z h + (1 - z) tanh(x W + (r h) U + b)
    """

    gates = 3
    fused_kernel = "gru"

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> CarryAndOutput:
        (h,) = carry
        split = 2 * self.units
        z, r = jnp.split(jax.nn.sigmoid(projected[:, :split] + h @ self.recurrent[:, :split]), 2, axis=1)
        h = z * h + (1 - z) * jnp.tanh(projected[:, split:] + (r * h) @ self.recurrent[:, split:])
        return (h,), h


class LSTMCell(Cell):
    """A long short-term memory cell (Hochreiter and Schmidhuber, 1997), with a forget gate whose bias starts at 1.

    Arguments are as for `Cell`.

    i, f, g, o = x W + h U + b
    c' = sigmoid(f) c + sigmoid(i) tanh(g)
    h' = sigmoid(o) tanh(c')

    The carry is (h, c).
    """

    gates = 4
    states = 2
    fused_kernel = "lstm"

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs) -> None:
        super().__init__(inputs, units, rngs=rngs)
        self.bias[...] = self.bias[...].at[units : 2 * units].set(1.0)

    def advance(self, carry: Carry, projected: Float[Array, "batch width"]) -> CarryAndOutput:
        h, c = carry
        i, f, g, o = jnp.split(projected + h @ self.recurrent[...], 4, axis=1)
        c = jax.nn.sigmoid(f) * c + jax.nn.sigmoid(i) * jnp.tanh(g)
        h = jax.nn.sigmoid(o) * jnp.tanh(c)
        return (h, c), h
