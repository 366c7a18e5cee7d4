"""Bind adam.c to JAX."""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array

from solarjax.models.fused._library import call

ADAM_BETAS = (0.9, 0.999)
ADAM_EPSILON = 1e-7  # Keras's


def fused_adam(
    state: Sequence[Array], gradient: Array, l2: Array, decay: Array, *, rate: Array, averaging: Array, taken: Array
) -> tuple[Array, ...]:
    """Take a step of Adam in C, if it is `taken`, and return the `state` after it.

    The state is the weights, the count of steps, the two moments, and the weights' running average.
    """
    params, count, *others = state
    rests = [1 - beta for beta in ADAM_BETAS]
    unbiasing = [1 / (1 - beta ** (count + 1)) for beta in ADAM_BETAS]
    scalars = jnp.array([taken, rate, averaging, *ADAM_BETAS, *rests, *unbiasing, ADAM_EPSILON], jnp.float32)
    params, *others = call("adam", [params.shape] * 4, params, *others, gradient, l2, decay, scalars, in_place=True)
    return params, count + taken, *others
