"""Run cells and other layers over time. Sequences are time-major."""

from contextlib import suppress
from typing import Any, Literal

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array, Float

from solarjax._errors import SolarjaxError
from solarjax.models._cells import Cell
from solarjax.models._dropout import Seed, layer_seed
from solarjax.models.fused import FUSED_WEIGHTS, Untranslatable, fused_layer, interpreted_scan

# Plain JAX; a built-in cell's C kernel; the C interpreter of any cell; and for export, no loop op, with the inputs
# projected all at once or step by step.
Engine = Literal["scan", "fused", "interpreted", "unrolled", "unrolled_by_step"]
C_ENGINES = ("fused", "interpreted")  # with these, normalisation and Adam run in C too
_MOST_JOINED = 10
_UNROLLED_ON_A_GPU = 8  # steps. Each turn of a loop launches kernels of its own
_COSTLY = ("dot_general", "conv_general_dilated", "tanh", "logistic", "exp", "log", "log1p", "erf", "sin", "cos")


def _stacked(parts: list[Array]) -> Array:
    """Stack arrays as `jnp.stack` does, but in rounds, since TFLite Micro joins at most ten tensors at a time."""
    if len(parts) <= _MOST_JOINED:
        return jnp.stack(parts)
    shape = (len(parts), *parts[0].shape)
    rank = 0
    while len(parts) > 1:
        rank += 1  # each round has a shape of its own, or the converter would merge the rounds again
        flat = [part.reshape(*[1] * rank, -1) for part in parts]
        parts = [jnp.concatenate(flat[i : i + _MOST_JOINED], axis=-1) for i in range(0, len(flat), _MOST_JOINED)]
    return parts[0].reshape(shape)


def _is_worth_keeping(primitive: Any, *inputs: Any, **settings: Any) -> bool:
    """Tell whether to store a primitive's result for the backward pass.

    Storing a sum or a product at each step takes longer than computing it again.
    """
    is_real = all(jnp.issubdtype(value.dtype, jnp.floating) for value in inputs)  # JAX fails to keep complex values
    return primitive.name in _COSTLY and is_real


def interpreted(
    cell: Cell, xs: Float[Array, "time batch inputs"], *, reverse: bool = False
) -> Float[Array, "time batch units"]:
    """Run a cell along a sequence in the C interpreter, or raise `Untranslatable`."""
    carry = cell.initial_carry(xs.shape[1])
    if type(cell).project is Cell.project:  # an override may need the whole sequence
        return interpreted_scan(lambda c, x: cell.advance(c, cell.project(x)), carry, xs, reverse=reverse)
    return interpreted_scan(lambda c, p: cell.advance(c, p), carry, cell.project(xs), reverse=reverse)


def _run(
    cell: Cell, xs: Float[Array, "time batch inputs"], *, reverse: bool, engine: Engine
) -> Float[Array, "time batch units"]:
    if engine == "interpreted":
        with suppress(Untranslatable):  # a cell may have other operations at this size than at the probe's
            return interpreted(cell, xs, reverse=reverse)
    carry = cell.initial_carry(xs.shape[1])
    if engine in ("scan", "interpreted"):
        step = jax.checkpoint(lambda c, p: cell.advance(c, p), prevent_cse=False, policy=_is_worth_keeping)
        unroll = 1 if jax.default_backend() == "cpu" else _UNROLLED_ON_A_GPU
        return jax.lax.scan(step, carry, cell.project(xs), reverse=reverse, unroll=unroll)[1]
    projected = cell.project(xs) if engine == "unrolled" else None
    outputs = {}
    for t in sorted(range(len(xs)), reverse=reverse):
        carry, outputs[t] = cell.advance(carry, cell.project(xs[t]) if projected is None else projected[t])
    return _stacked([outputs[t] for t in range(len(xs))])


class Recurrent(nnx.Module):
    """A layer that runs a cell along a sequence, from the cell's initial carry.

    Args:
        cells: One cell, which runs forward; or two, of which the second runs backward.

    Example:
        >>> from solarjax.models import GRUCell
        >>> rngs = nnx.Rngs(0)
        >>> layer = Recurrent(GRUCell(3, 8, rngs=rngs), GRUCell(3, 8, rngs=rngs))
        >>> outputs = layer(jnp.ones((5, 2, 3)))
        >>> outputs.shape, layer.final(outputs).shape
        ((5, 2, 16), (2, 16))
    """

    def __init__(self, *cells: Cell) -> None:
        if len(cells) not in (1, 2):
            raise SolarjaxError(f"Recurrent takes one cell or two, not {len(cells)}.")
        self.cells = nnx.List(cells)

    def __call__(
        self, xs: Float[Array, "time batch inputs"], *, engine: Engine = "scan"
    ) -> Float[Array, "time batch outputs"]:
        """Return every step's output.

        Args:
            xs: [time, batch, inputs].
            engine: For solarjax's own use.

        Returns:
            [time, batch, units], or with two cells their outputs side by side.
        """
        if engine == "fused":
            weights = (jnp.stack([getattr(cell, name)[...] for cell in self.cells]) for name in FUSED_WEIGHTS)
            return fused_layer(self.cells[0].fused_kernel, xs, *weights)
        outputs = [_run(cell, xs, reverse=i == 1, engine=engine) for i, cell in enumerate(self.cells)]
        return jnp.concatenate(outputs, axis=-1)

    def final(self, outputs: Float[Array, "time batch outputs"]) -> Float[Array, "batch outputs"]:
        """Return, of this layer's `outputs`, what each direction gave after seeing the whole sequence."""
        if len(self.cells) == 1:
            return outputs[-1]
        units = self.cells[0].units
        return jnp.concatenate([outputs[-1, :, :units], outputs[0, :, units:]], axis=-1)


class WholeSequence(nnx.Module):
    """Holds a module that is not recurrent, and tells its dropout and batch normalisation whether this is training."""

    def __init__(self, module: nnx.Module) -> None:
        self.module = module
        # Flax takes an array attribute for data, unless that was made while tracing, as here.
        for part in [node for _, node in nnx.iter_graph(module) if isinstance(node, nnx.Module)]:
            for name, value in vars(part).copy().items():
                if isinstance(value, jax.Array):
                    setattr(part, name, nnx.data(value))
        module.eval()

    def __call__(
        self, xs: Float[Array, "time batch inputs"], seed: Seed | None = None
    ) -> Float[Array, "time batch units"]:
        """Apply the module to the whole sequence. With a `seed`, this is a training pass."""
        if seed is None:
            return self.module(xs)
        self.module.train()
        streams = (node for _, node in nnx.iter_graph(self.module) if isinstance(node, nnx.RngStream))
        for i, stream in enumerate(streams):
            stream.key.set_value(jax.random.fold_in(jax.random.key(seed), i))
        outputs = self.module(xs)
        self.module.eval()
        return outputs

    def final(self, outputs: Float[Array, "time batch units"]) -> Float[Array, "batch units"]:
        return outputs[-1]


class BothWays(nnx.Module):
    """Runs one module along a sequence and another against it, and gives their outputs side by side."""

    def __init__(self, along: nnx.Module, against: nnx.Module) -> None:
        self.along = WholeSequence(along)
        self.against = WholeSequence(against)

    def __call__(self, xs: Float[Array, "time batch inputs"], seed: Seed | None) -> Float[Array, "time batch outputs"]:
        first, second = (None if seed is None else layer_seed(~seed, i) for i in range(2))
        return jnp.concatenate([self.along(xs, first), self.against(xs[::-1], second)[::-1]], axis=-1)
