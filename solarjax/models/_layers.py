"""A layer that is not recurrent maps [time, batch, inputs] to [time, batch, units]."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

_GLOROT = nnx.initializers.glorot_uniform()


class CausalConv(nnx.Module):
    """A convolution along time that sees no later step: y(t) = relu([x(t-2), x(t-1), x(t)] W + b).

    Steps before the first count as zeros.

    Args:
        inputs: Features in each step's input.
        units: Filters.
        rngs: The source of the initial weights.
        width: Steps that each filter spans.
    """

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs, width: int = 3) -> None:
        self.width = width
        self.filters = nnx.Linear(width * inputs, units, kernel_init=_GLOROT, rngs=rngs)

    def __call__(self, xs: Float[Array, "time batch inputs"]) -> Float[Array, "time batch units"]:
        padded = jnp.pad(xs, ((self.width - 1, 0), (0, 0), (0, 0)))
        taps = jnp.concatenate([padded[first : first + len(xs)] for first in range(self.width)], axis=-1)
        return jax.nn.relu(self.filters(taps))


def _positions(steps: int, units: int) -> Float[np.ndarray, "time 1 units"]:
    """Return the positional encoding: sines and cosines of the steps' ages, at wavelengths that grow geometrically."""
    ages = np.arange(steps)[::-1, None, None]
    angles = ages / 10_000 ** (np.arange(units) // 2 * 2 / units)
    return np.where(np.arange(units) % 2, np.cos(angles), np.sin(angles)).astype(np.float32)


class SelfAttention(nnx.Module):
    """One encoder block of the Transformer (Vaswani et al., 2017), without its layer normalisation.

    e = x W + b + positions
    a = e + [softmax(q k' / sqrt(d)) v for each head] O,  with q, k and v linear in e, and d the width of a head
    y = a + relu(a F + f) G + g

    Each step attends to the whole look-back, all of which is past.

    Args:
        inputs, units, rngs: As for `CausalConv`.
        heads: At most so many; the greatest common divisor of this and `units`.
    """

    def __init__(self, inputs: int, units: int, *, rngs: nnx.Rngs, heads: int = 2) -> None:
        def linear(fan_in: int, fan_out: int) -> nnx.Linear:
            return nnx.Linear(fan_in, fan_out, kernel_init=_GLOROT, rngs=rngs)

        self.heads = math.gcd(heads, units)
        self.embed = linear(inputs, units)
        self.query = linear(units, units)
        self.key = linear(units, units)
        self.value = linear(units, units)
        self.merge = linear(units, units)
        self.expand = linear(units, 2 * units)
        self.contract = linear(2 * units, units)

    def _attend(self, xs: Float[Array, "time batch units"]) -> Float[Array, "time batch units"]:
        def by_head(linear: nnx.Linear) -> Float[Array, "batch_and_heads time width"]:
            return linear(xs).reshape(len(xs), xs.shape[1] * self.heads, -1).swapaxes(0, 1)

        query, key, value = map(by_head, (self.query, self.key, self.value))
        weights = jax.nn.softmax(query @ key.swapaxes(1, 2) / math.sqrt(query.shape[-1]))
        return self.merge((weights @ value).swapaxes(0, 1).reshape(xs.shape))

    def __call__(self, xs: Float[Array, "time batch inputs"]) -> Float[Array, "time batch units"]:
        xs = self.embed(xs) + _positions(len(xs), self.embed.out_features)
        xs = xs + self._attend(xs)
        return xs + self.contract(jax.nn.relu(self.expand(xs)))
