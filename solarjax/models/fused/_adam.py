"""Binds adam.c to JAX."""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array

from solarjax.models.fused._library import call


def fused_adam(
    moving: Sequence[Array],
    gradient: Array,
    *,
    l2: Array,
    decay: Array,
    taken: Array,
    rate: Array,
    averaging: Array,
    count: Array,
    betas: tuple[float, float],
    epsilon: float,
) -> list[Array]:
    """Take Adam's step number `count` in C, if it is `taken`, and return `moving` after it.

    `moving` is the weights, their two moments and their average.
    """
    rests = [1 - beta for beta in betas]
    unbiasing = [1 / (1 - beta**count) for beta in betas]
    scalars = jnp.array([taken, rate, averaging, *betas, *rests, *unbiasing, epsilon], jnp.float32)
    return call("adam", [array.shape for array in moving], *moving, gradient, l2, decay, scalars, in_place=True)
