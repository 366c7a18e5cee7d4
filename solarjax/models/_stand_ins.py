"""Tell whether something faster computes what a network's cells do: a C kernel, or folded weights."""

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
from solarjax.models._sequence import Engine, Recurrent, interpreted
from solarjax.models._signatures import with_todays_signature
from solarjax.models._standard_cells import GATES
from solarjax.models._weights import named_leaves
from solarjax.models.fused import Untranslatable, kernels_available
from solarjax.notices import NoticeKind, log_notices

_KERNEL_TOLERANCE = 1e-3  # of an array's largest value; float32 rounding gives a hundredth of this
_NO_KERNEL = NoticeKind(
    "no_kernel_for_cell", "The cell {cell} trains in plain JAX, which is slower, because the C kernels {cause}."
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


def _equals_the_scan(architecture: Architecture, engine: Engine) -> bool:
    """Tell whether an engine gives the outputs and gradients of JAX's scan over the cell, on the probe."""

    def question() -> list[Any]:
        build, weights = with_probe_weights(Recurrent(first_module(architecture)))
        # Small recurrent weights keep the rounding errors of a wide layer from growing.
        weights = jax.tree.map(lambda weight: weight / np.sqrt(len(jnp.atleast_1d(weight))), weights)
        xs = jnp.asarray(probe_sequence())

        def run(weights: nnx.State, xs: Array, engine: Engine) -> tuple[Array, Array]:
            outputs = build(weights)(xs, engine=engine)
            return mixed(outputs), outputs

        return [jax.grad(run, (0, 1), has_aux=True)(weights, xs, each) for each in (engine, "scan")]

    in_c, plain = map(jax.tree.leaves, answer(question))
    return all(np.abs(a - b).max() <= _KERNEL_TOLERANCE * np.abs(b).max() for a, b in zip(in_c, plain))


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
        return all(_fits_its_kernel(cell) and _equals_the_scan(cell, "fused") for cell in cells)


@lru_cache(maxsize=32)
def _why_not_interpreted(cell: Architecture) -> str | None:
    """Return why the C interpreter cannot stand in for a cell, or None if it can. The kernels must be available."""
    with jax_defaults():
        try:
            jax.eval_shape(lambda: interpreted(first_module(cell), jnp.asarray(probe_sequence())))
        except Untranslatable as lacking:
            return f"lack an operation of it or of its gradient: {lacking}"
        return None if _equals_the_scan(cell, "interpreted") else "do not give its results on a probe"


def engine_for(architecture: Architecture, kernels: bool) -> Engine:
    """Choose the fused C kernels if they are wanted, are available and agree with the cells; else JAX's scan."""
    usable = kernels and _cells_of(architecture) and kernels_available()
    return "fused" if usable and _kernels_agree(architecture) else "scan"


def training_engine(architecture: Architecture, kernels: bool) -> Engine:
    """Choose the fused kernels as `engine_for` does, or else the C interpreter. Warn of a cell that rules out both."""
    engine = engine_for(architecture, kernels)
    cells = _cells_of(architecture)
    if engine == "fused" or not (kernels and cells and kernels_available()):
        return engine
    notices = [_NO_KERNEL(cell=cell.kinds[0], cause=cause) for cell in cells if (cause := _why_not_interpreted(cell))]
    log_notices(notices)
    return "scan" if notices else "interpreted"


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
