"""Tell whether something faster computes what a network's cells do: a fused kernel, or folded weights."""

from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array

from solarjax.models._architecture import Architecture
from solarjax.models._jax_settings import jax_defaults
from solarjax.models._probe import answer, first_module, mixed, with_probe_weights
from solarjax.models._probe_inputs import PROBE_INPUTS, probe_sequence
from solarjax.models._registry import is_cell
from solarjax.models._sequence import Engine, Recurrent
from solarjax.models._signatures import with_todays_signature
from solarjax.models._standard_cells import GATES
from solarjax.models._weights import named_leaves
from solarjax.models.fused import kernels_available
from solarjax.notices import NoticeKind, log_notices

_KERNEL_TOLERANCE = 1e-3  # of an array's largest value; float32 rounding gives a hundredth of this
_NO_KERNEL = NoticeKind(
    "no_kernel_for_cell",
    "No fused kernel computes what the cell {cells} does, so it trains in plain JAX (scan), which is slower.",
)


def _fits_its_kernel(architecture: Architecture) -> bool:
    """Tell whether the cell names a kernel, and has the weights that the kernel takes and no others."""
    cell = nnx.eval_shape(lambda: first_module(architecture))
    shapes = {name: leaf.shape for name, leaf in named_leaves(nnx.state(cell)).items()}
    width = GATES.get(cell.fused_kernel, 0) * cell.units
    return shapes == {"kernel": (PROBE_INPUTS, width), "recurrent": (cell.units, width), "bias": (width,)} and (
        cell.fused_kernel != "lstm"
        or architecture.standard_cell == "lstm"  # no short sequence reaches a large cell state
    )


def _equals_its_kernel(architecture: Architecture) -> bool:
    def question() -> list[Any]:
        build, weights = with_probe_weights(Recurrent(first_module(architecture)))
        # Small recurrent weights keep the rounding errors of a wide layer from growing.
        weights = jax.tree.map(lambda weight: weight / np.sqrt(len(weight)), weights)
        xs = jnp.asarray(probe_sequence())

        def run(weights: nnx.State, xs: Array, engine: Engine) -> tuple[Array, Array]:
            outputs = build(weights)(xs, engine=engine)
            return mixed(outputs), outputs

        return [jax.grad(run, (0, 1), has_aux=True)(weights, xs, engine) for engine in ("fused", "scan")]

    fused, plain = map(jax.tree.leaves, answer(question))
    return all(np.abs(a - b).max() <= _KERNEL_TOLERANCE * np.abs(b).max() for a, b in zip(fused, plain))


def _cells_of(architecture: Architecture) -> list[Architecture]:
    """Return the first layer of each kind of recurrent cell, as a network of its own."""
    return [layer for layer in architecture.first_of_each_kind() if is_cell(layer.kinds[0])]


@lru_cache(maxsize=32)
def _kernels_agree(architecture: Architecture) -> bool:
    """Tell whether fused kernels give the outputs and gradients of the cells' own `advance`.

    The kernels must be available.
    """
    cells = [cell if cell.signature.forward else with_todays_signature(cell) for cell in _cells_of(architecture)]
    with jax_defaults():
        return all(_fits_its_kernel(cell) and _equals_its_kernel(cell) for cell in cells)


def engine_for(architecture: Architecture, kernels: bool) -> Engine:
    """Choose the fused C kernels if they are wanted, are available and agree with the cells; else JAX's scan."""
    usable = kernels and _cells_of(architecture) and kernels_available()
    return "fused" if usable and _kernels_agree(architecture) else "scan"


def training_engine(architecture: Architecture, kernels: bool) -> Engine:
    """Choose the engine as `engine_for` does, and warn if it is the cells that rule the kernels out."""
    engine = engine_for(architecture, kernels)
    cells = [cell.kinds[0] for cell in _cells_of(architecture)]
    if engine == "scan" and kernels and cells and kernels_available():
        log_notices([_NO_KERNEL(cells=" or ".join(cells))])
    return engine


def export_engine(architecture: Architecture) -> Engine:
    """Choose how to unroll the time loop for export.

    Projecting one step at a time needs less of the device's memory, and is chosen where it computes the same.
    """
    return "unrolled" if architecture.signature.across_steps else "unrolled_by_step"


def _projects_plainly(architecture: Architecture) -> bool:
    def question() -> tuple[Array, Array]:
        build, weights = with_probe_weights(first_module(architecture))
        cell = build(weights)
        xs = jnp.asarray(probe_sequence())
        return cell.project(xs), xs @ cell.kernel[...] + cell.bias[...]

    with jax_defaults():
        projected, plain = answer(question)
    return np.shape(projected) == plain.shape and np.allclose(projected, plain)


def can_fold_batch_norm(architecture: Architecture) -> bool:
    """Tell whether batch normalisation can be folded: every sequence layer must be a cell that takes x W + b."""
    if not architecture.batch_norm:
        return True
    return all(is_cell(layer.kinds[0]) and _projects_plainly(layer) for layer in architecture.first_of_each_kind())
