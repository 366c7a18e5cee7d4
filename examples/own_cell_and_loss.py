"""A cell and a loss of your own, swept against the built-in ones.

    python examples/own_cell_and_loss.py [FILE] [SETTING=VALUE ...]
    solarjax compare runs/own

Without a file, it trains on the built-in rooftop.
"""

import sys

import jax
import jax.numpy as jnp

import solarjax
from solarjax.models import Cell, register_cell
from solarjax.training import register_loss


class MinimalGatedCell(Cell):
    """Zhou et al. (2016): one gate both forgets and resets."""

    gates = 2

    def advance(self, carry: tuple, projected: jax.Array) -> tuple:
        (h,) = carry
        x_gate, x_new = jnp.split(projected, 2, axis=1)
        u_gate, u_new = jnp.split(self.recurrent[...], 2, axis=1)
        gate = jax.nn.sigmoid(x_gate + h @ u_gate)
        h = (1 - gate) * h + gate * jnp.tanh(x_new + (gate * h) @ u_new)
        return (h,), h


def cautious(predictions: jax.Array, targets: jax.Array) -> jax.Array:
    """Promising too much costs twice what promising too little does."""
    return jnp.where(predictions > targets, 2.0, 1.0) * (predictions - targets) ** 2


register_cell("mgu", MinimalGatedCell)
register_loss("cautious", cautious)

if __name__ == "__main__":
    files = [word for word in sys.argv[1:] if "=" not in word]
    settings = [word for word in sys.argv[1:] if "=" in word]
    swept = ["model.kind=lstm,mgu", "train.loss=mse,cautious", "seed=0,1", "train.from_pretrained=false"]
    print(solarjax.sweep(files or None, *swept, *settings, out="runs/own"))
