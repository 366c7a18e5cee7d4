"""Bind norm.c to JAX."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from solarjax.models._dropout import Seed
from solarjax.models.fused._library import MOST_THREADS, call

_WORK_FOR_A_THREAD = 12_000  # elements


def _run(x: Array, *others: Array) -> list[Array]:
    """Call the normalisation kernel. Its chunks depend on the shape alone, so sums are reproducible."""
    _, batch, width = x.shape
    chunks = min(max(2, batch // 64), MOST_THREADS, max(1, x.size // _WORK_FOR_A_THREAD))
    return call("norm", [x.shape, (2, width), (chunks, 2, width)], x, *others)[:2]


@jax.custom_vjp
def _dropped_and_normalised(x: Array, affine: Array, mask: Array, constants: Array) -> list[Array]:
    return _run(x, affine, mask, constants)


def _forward(*arguments: Array) -> tuple[list[Array], Any]:
    y, moments = _run(*arguments)
    return [y, moments], (*arguments, moments)


def _backward(saved: Any, cotangents: list[Array]) -> tuple[Array | None, ...]:
    return (*_run(*saved, cotangents[0]), None, None)


_dropped_and_normalised.defvjp(_forward, _backward)


def fused_norm(
    x: Float[Array, "*time batch width"], scale: Array, bias: Array, epsilon: float, rate: float, seed: Seed
) -> tuple[Float[Array, "*time batch width"], Float[Array, "2 width"]]:
    """Apply dropout and then batch normalisation. Also return the batch's mean and variance, which have no gradient."""
    mask = jnp.stack([seed, jnp.uint32(rate * 2**32)])
    constants = jnp.array([1 / (1 - rate), epsilon], jnp.float32)
    y, moments = _dropped_and_normalised(x.reshape(-1, *x.shape[-2:]), jnp.stack([scale, bias]), mask, constants)
    return y.reshape(x.shape), jax.lax.stop_gradient(moments)
