"""Register the user's cell of `make bench-train`, written as docs/cells.md shows."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from solarjax.models import Cell, register_cell


class ResetAfterGRU(Cell):
    """Resets after the recurrent product, as PyTorch's GRU does. It has our GRU's weights and multiplications."""

    gates = 3

    def advance(self, carry: tuple[Array, ...], projected: Array) -> tuple[tuple[Array, ...], Array]:
        (h,) = carry
        x_update, x_reset, x_new = jnp.split(projected, 3, axis=1)
        h_update, h_reset, h_new = jnp.split(h @ self.recurrent[...], 3, axis=1)
        update = jax.nn.sigmoid(x_update + h_update)
        reset = jax.nn.sigmoid(x_reset + h_reset)
        h = update * h + (1 - update) * jnp.tanh(x_new + reset * h_new)
        return (h,), h


register_cell("reset_after_gru", ResetAfterGRU)
