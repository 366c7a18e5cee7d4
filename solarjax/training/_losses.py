"""Losses over a batch. A weight of 0 leaves a target out."""

from jaxtyping import Array, Float

from solarjax.models import Tensor
from solarjax.runs import FURTHER_LEVELS, QUANTILES, pinball_loss

_PINBALL_SHARE = 2.0  # of the quantiles' loss, beside the point forecast's


def point_loss(kind: str, error: Float[Tensor, "*batch"]) -> Float[Tensor, "*batch"]:
    """Of weighted errors, in NumPy or in JAX."""
    return error**2 if kind == "mse" else abs(error)


def total_loss(
    kind: str,
    outputs: Float[Array, "batch horizons heads"],
    target: Float[Array, "batch horizons"],
    weight: Float[Array, "batch horizons"],
) -> Float[Array, ""]:
    """The first head is the point forecast; the rest are quantiles."""
    loss = point_loss(kind, weight * (outputs[..., 0] - target)).mean()
    if outputs.shape[-1] > 1:
        miss = weight[..., None] * (target[..., None] - outputs[..., 1:])
        loss += (
            _PINBALL_SHARE * len(QUANTILES) * pinball_loss(miss, (*QUANTILES, *FURTHER_LEVELS)[: miss.shape[-1]]).mean()
        )
    return loss
