"""Asks a cell what it computes: for its signature, and for whether a fused kernel may stand in for it."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array

from solarjax._errors import SolarjaxError
from solarjax.models._architecture import Architecture
from solarjax.models._cells import Cell
from solarjax.models._jax_settings import jax_defaults
from solarjax.models._network import build_cell
from solarjax.models._sequence import Engine, Recurrent
from solarjax.models._signature import (
    PROBE_INPUTS,
    Signature,
    condensed,
    probe_rows,
    probe_values,
    probe_weight,
    standard_lstm_signature,
)
from solarjax.models._weights import named_leaves
from solarjax.models.fused import FUSED_GATES, kernels_available

_SEQUENCE_STEPS = 6
_KERNEL_TOLERANCE = 1e-3  # of an array's largest value; float32 rounding gives a hundredth of this
_answers: dict[str, Any] = {}  # by program text: tracing is cheap, and compiling is not


def _cell(architecture: Architecture) -> Cell:
    return build_cell(architecture, PROBE_INPUTS, architecture.units[0], nnx.Rngs(jax.random.key(0, impl="rbg")))


def _with_probe_weights(module: nnx.Module) -> tuple[Callable, nnx.State]:
    """A function that builds `module` from weights, and fixed weights for it."""
    graph, params, *rest = nnx.split(module, nnx.Param, ...)
    fixed = [probe_weight(name.rpartition(".")[2], leaf.shape) for name, leaf in named_leaves(params).items()]
    weights = jax.tree.unflatten(jax.tree.structure(params), map(jnp.asarray, fixed))
    return lambda weights: nnx.merge(graph, weights, *rest), weights


def _answer(question: Callable[[], Any]) -> Any:
    program = jax.jit(question).lower()
    key = hashlib.sha256(program.as_text().encode()).hexdigest()
    if key not in _answers:
        _answers[key] = jax.device_get(program.compile()())
    return _answers[key]


def _mixed(result: Any) -> Array:
    """One number that depends on all of `result`, to take the gradient of."""
    leaves = jax.tree.leaves(result)
    return sum(jnp.sum(leaf * probe_values(f"mixed {i}", leaf.shape)) for i, leaf in enumerate(leaves))  # type: ignore[return-value]


def _check_step(cell: Cell, carry: Any, step: Any, batch: int) -> None:
    shapes = jax.tree.map(jnp.shape, step)
    wanted = (jax.tree.map(jnp.shape, carry), (batch, cell.units))
    if shapes != wanted:
        raise SolarjaxError(f"{type(cell).__name__}.advance must return (carry, output) shaped {wanted}, not {shapes}.")


def _signature(architecture: Architecture) -> Signature:
    def question() -> tuple[Any, Any]:
        cell = _cell(architecture)
        build, weights = _with_probe_weights(cell)
        x = jnp.asarray(probe_rows("x", (PROBE_INPUTS,)))
        first = build(weights).initial_carry(len(x))
        states, tree = jax.tree.flatten(first)
        carry = jax.tree.unflatten(tree, [jnp.asarray(probe_rows(str(i), s.shape[1:])) for i, s in enumerate(states)])

        def advance(weights: nnx.State, carry: Any) -> tuple[Array, Any]:
            step = build(weights).advance(carry, build(weights).project(x))
            _check_step(cell, carry, step, len(x))
            return _mixed(step), step

        gradients, step = jax.grad(advance, (0, 1), has_aux=True)(weights, carry)
        return (first, step), (gradients, nnx.state(cell, nnx.Param))

    with jax_defaults(float64=True), jax.default_device(jax.devices("cpu")[0]):
        forward, training = _answer(question)
    return Signature(condensed(jax.tree.leaves(forward)), condensed(jax.tree.leaves(training)))


def with_todays_cell(architecture: Architecture) -> Architecture:
    """With the signature of the cell that its name stands for now."""
    return replace(architecture, signature=_signature(architecture)) if architecture.is_recurrent else architecture


def _fits_its_kernel(architecture: Architecture) -> bool:
    """True if the cell names a kernel, and has the weights that the kernel takes and no others."""
    cell = nnx.eval_shape(lambda: _cell(architecture))
    shapes = {name: leaf.shape for name, leaf in named_leaves(nnx.state(cell)).items()}
    width = FUSED_GATES.get(cell.fused_kernel, 0) * cell.units
    return shapes == {"kernel": (PROBE_INPUTS, width), "recurrent": (cell.units, width), "bias": (width,)} and (
        cell.fused_kernel != "lstm" or architecture.has_standard_lstm  # no short sequence reaches a large cell state
    )


def _equals_its_kernel(architecture: Architecture) -> bool:
    def question() -> list[Any]:
        build, weights = _with_probe_weights(Recurrent(_cell(architecture)))
        # Small recurrent weights keep the rounding errors of a wide layer from growing.
        weights = jax.tree.map(lambda weight: weight / np.sqrt(len(weight)), weights)
        xs = jnp.asarray(probe_rows("xs", (_SEQUENCE_STEPS, PROBE_INPUTS)).swapaxes(0, 1))

        def run(weights: nnx.State, xs: Array, engine: Engine) -> tuple[Array, Array]:
            outputs = build(weights)(xs, engine=engine)
            return _mixed(outputs), outputs

        return [jax.grad(run, (0, 1), has_aux=True)(weights, xs, engine) for engine in ("fused", "scan")]

    fused, own = map(jax.tree.leaves, _answer(question))
    return all(np.abs(a - b).max() <= _KERNEL_TOLERANCE * np.abs(b).max() for a, b in zip(fused, own))


@lru_cache(maxsize=32)
def kernel_agrees(architecture: Architecture) -> bool:
    """True if a fused kernel gives the outputs and the gradients of the cell's own `advance`. Needs the kernels."""
    with jax_defaults():
        return _fits_its_kernel(architecture) and _equals_its_kernel(architecture)


def engine_for(architecture: Architecture, kernels: bool) -> Engine:
    usable = kernels and architecture.is_recurrent and kernels_available()
    return "fused" if usable and kernel_agrees(architecture) else "scan"


def with_checked_cell(architecture: Architecture) -> Architecture:
    """A trained network's architecture, ready to compile. Stops if its cell computes something else by now."""
    today = with_todays_cell(architecture)
    trained = architecture.signature
    if trained is None and architecture.kind == "lstm":
        trained = standard_lstm_signature(architecture.units[0])
    if trained and today.signature and not today.signature.computes_like(trained):
        raise SolarjaxError(
            f"The cell {architecture.kind} has changed since this model was trained, and its weights no longer fit. "
            "Restore the cell, or train again."
        )
    return today


def trains_as_before(architecture: Architecture) -> bool:
    """True if training with today's cell would repeat what gave this trained network."""
    today = with_todays_cell(architecture)
    if today.signature is None:
        return True
    if architecture.signature is None:  # the first release always trained what the kernels compute
        return not kernels_available() or kernel_agrees(today)
    return today.signature.trains_like(architecture.signature)


def cell_projects_plainly(architecture: Architecture) -> bool:
    """True if the cell takes its input as x W + b, so that a batch normalisation before it can be folded in."""
    if not architecture.is_recurrent:
        return True

    def question() -> tuple[Array, Array]:
        build, weights = _with_probe_weights(_cell(architecture))
        cell = build(weights)
        x = jnp.asarray(probe_rows("x", (PROBE_INPUTS,)))
        return cell.project(x), x @ cell.kernel[...] + cell.bias[...]

    with jax_defaults():
        own, plain = _answer(question)
    return np.shape(own) == plain.shape and np.allclose(own, plain)
