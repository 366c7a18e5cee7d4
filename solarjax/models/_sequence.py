"""Runs cells over time. Sequences are time-major.

An engine is `scan` (plain JAX), `unrolled` (for export: no loop op) or `fused` (the C kernels).
"""

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from solarjax.models import _kernels
from solarjax.models._cells import Cell


def run(
    cell: Cell, xs: Float[Array, "time batch inputs"], *, reverse: bool = False, unrolled: bool = False
) -> Float[Array, "time batch units"]:
    """The cell's output at every step, from a zero carry."""
    carry = cell.initial_carry(xs.shape[1])
    if not unrolled:
        return jax.lax.scan(lambda c, p: cell.advance(c, p), carry, cell.project(xs), reverse=reverse)[1]
    outputs = []
    for t in range(len(xs))[:: -1 if reverse else 1]:
        carry, output = cell(carry, xs[t])
        outputs.append(output)
    return jnp.stack(outputs[:: -1 if reverse else 1])


class Recurrent(nnx.Module):
    """One cell run forward or, given two, the second run backward and their outputs joined."""

    def __init__(self, *cells: Cell) -> None:
        self.cells = nnx.List(cells)

    def __call__(
        self, xs: Float[Array, "time batch inputs"], *, engine: str = "scan"
    ) -> Float[Array, "time batch outputs"]:
        if engine == "fused":
            weights = (
                jnp.stack([getattr(cell, name)[...] for cell in self.cells]) for name in ("kernel", "recurrent", "bias")
            )
            return _kernels.recurrent(self.cells[0].kind, xs, *weights)
        outputs = [run(cell, xs, reverse=i == 1, unrolled=engine == "unrolled") for i, cell in enumerate(self.cells)]
        return jnp.concatenate(outputs, axis=-1)

    def final(self, outputs: Float[Array, "time batch outputs"]) -> Float[Array, "batch outputs"]:
        """What each direction gave after seeing the whole sequence."""
        units = self.cells[0].units
        return (
            outputs[-1]
            if len(self.cells) == 1
            else jnp.concatenate([outputs[-1, :, :units], outputs[0, :, units:]], axis=-1)
        )
