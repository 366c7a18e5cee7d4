"""Losses over a batch. A weight of 0 leaves a target out."""

import jax.numpy as jnp
from jaxtyping import Array, Float

QUANTILES = (0.1, 0.5, 0.9)
_PINBALL_SHARE = 2.0  # of the quantiles' loss, beside the point forecast's


def point_loss(
    kind: str,
    output: Float[Array, "batch horizons"],
    target: Float[Array, "batch horizons"],
    weight: Float[Array, "batch horizons"],
) -> Float[Array, "batch horizons"]:
    error = weight * (output - target)
    return jnp.square(error) if kind == "mse" else jnp.abs(error)


def total_loss(
    kind: str,
    outputs: Float[Array, "batch horizons heads"],
    target: Float[Array, "batch horizons"],
    weight: Float[Array, "batch horizons"],
) -> Float[Array, ""]:
    """The first head is the point forecast; three more are the quantiles."""
    loss = point_loss(kind, outputs[..., 0], target, weight).mean()
    if outputs.shape[-1] > 1:
        error, levels = weight[..., None] * (target[..., None] - outputs[..., 1:]), jnp.array(QUANTILES)
        loss += _PINBALL_SHARE * len(QUANTILES) * jnp.maximum(levels * error, (levels - 1) * error).mean()
    return loss
