"""Apply dropout from one integer seed, which can arrive as data."""

import math

import jax.numpy as jnp
from jaxtyping import Array, UInt32

Seed = UInt32[Array, ""]


def random_bits(seed: Seed, shape: tuple[int, ...]) -> UInt32[Array, "..."]:
    """Return a hash of each element's position and the seed: many times cheaper than threefry, and ample for masks."""
    bits = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape) * jnp.uint32(0x9E3779B1) + seed
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):  # MurmurHash3's finaliser
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return bits


def dropout(x: Array, rate: float, seed: Seed) -> Array:
    return jnp.where(random_bits(seed, x.shape) >= jnp.uint32(rate * 2**32), x / (1 - rate), 0) if rate else x


def layer_seed(seed: Seed, layer: int) -> Seed:
    return seed + jnp.uint32(layer * 0x632BE5AB % 2**32)
