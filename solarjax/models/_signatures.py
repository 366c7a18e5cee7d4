"""Ask cells and layers what they compute, and refuse those that no forecast could use."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from solarjax._errors import SolarjaxError
from solarjax.models._architecture import Architecture
from solarjax.models._cells import Cell
from solarjax.models._jax_settings import jax_defaults
from solarjax.models._probe import answer, first_module, mixed, with_probe_weights
from solarjax.models._probe_inputs import PROBE_INPUTS, probe_rows, probe_sequence
from solarjax.models._registry import is_cell
from solarjax.models._sequence import WholeSequence
from solarjax.models._weights import named_leaves
from solarjax.plugins import Signature, coarsely_condensed, condensed, probe_values

_FLOAT32_ERROR = 1e-4
_LAYER_SCALES = np.geomspace(0.1, 5, 7)[:, None]  # a window of a layer's probe each


class _Findings(NamedTuple):
    signature: Signature
    mixes_windows: bool  # its result for one depends on the others in the batch
    unused_gates: int = 0  # of a cell's recurrent matrix


def _are_equal(first: Any, second: Any) -> bool:
    """Tell whether two results are equal but for rounding, whose errors go with an array's largest value."""
    for a, b in zip(jax.tree.leaves(first), jax.tree.leaves(second)):
        rounding = _FLOAT32_ERROR * np.nanmax(np.abs(a), initial=0) if a.dtype == np.float32 else 1e-6
        if a.shape != b.shape or not np.allclose(a, b, rtol=1e-4, atol=rounding, equal_nan=True):
            return False
    return True


def _alone_and_among_others(run: Callable[[Array], Any], batch: Float[Array, "time batch inputs"]) -> list[Any]:
    """Return the results for every second window of a batch, before and after the other windows are changed."""
    changed = batch.at[:, 1::2].set(1 - 2 * batch[:, 1::2])
    return [jax.tree.map(lambda array: array[..., ::2, :], run(xs)) for xs in (batch, changed)]


def _projects_one_step(cell: Cell, x: Float[Array, "batch inputs"]) -> bool:
    try:
        jax.eval_shape(lambda: cell.project(x))
    except Exception:  # it wants a sequence. If it has a fault instead, that shows when it is given one
        return False
    return True


def _probe_cell(architecture: Architecture) -> _Findings:
    def question() -> dict[str, Any]:
        cell = first_module(architecture)
        build, weights = with_probe_weights(cell)
        x = jnp.asarray(probe_rows("x", (PROBE_INPUTS,)))
        xs = jnp.asarray(probe_sequence())
        first = build(weights).initial_carry(len(x))
        states, tree = jax.tree.flatten(first)
        carry = jax.tree.unflatten(tree, [jnp.asarray(probe_rows(str(i), s.shape[1:])) for i, s in enumerate(states)])
        by_step = _projects_one_step(build(weights), x)

        def advance(weights: nnx.State, carry: Any) -> tuple[Array, Any]:
            projected = build(weights).project(x) if by_step else build(weights).project(x[None])[0]
            step = build(weights).advance(carry, projected)
            wanted = (jax.tree.map(jnp.shape, carry), (len(x), cell.units))
            if (shapes := jax.tree.map(jnp.shape, step)) != wanted:
                name = type(cell).__name__
                raise SolarjaxError(f"{name}.advance must return (carry, output) shaped {wanted}, not {shapes}.")
            return mixed(step), step

        def last_step(xs: Array) -> tuple[Array, Array]:
            projected = build(weights).project(xs)
            return projected, build(weights).advance(carry, projected[-1])[1]

        gradients, step = jax.grad(advance, (0, 1), has_aux=True)(weights, carry)
        return {
            "forward": (first, step),
            "training": (gradients, nnx.state(cell, nnx.Param)),
            "of_recurrent": named_leaves(gradients[0]).get("recurrent", jnp.ones((1, cell.units))),
            "of_sequence": build(weights).project(xs),
            "of_steps": jax.lax.map(lambda x: build(weights).project(x), xs) if by_step else jnp.zeros(0),
            "windows": _alone_and_among_others(last_step, xs),
        }

    found = answer(question)
    is_by_step = _are_equal(found["of_sequence"], found["of_steps"])
    signature = Signature(
        forward=condensed(jax.tree.leaves(found["forward"])),
        training=condensed(jax.tree.leaves(found["training"])),
        across_steps=() if is_by_step else coarsely_condensed(jax.tree.leaves(found["of_sequence"])),
    )
    gradient, units = found["of_recurrent"], architecture.units[0]
    is_in_gates = gradient.ndim == 2 and len(gradient) == units and gradient.shape[1] % units == 0
    unused = int((~gradient.reshape(units, -1, units).any(axis=(0, 2))).sum()) if is_in_gates else 0
    return _Findings(signature, not _are_equal(*found["windows"]), unused)


def _probe_layer(architecture: Architecture) -> _Findings:
    def question() -> dict[str, Any]:
        module = first_module(architecture)
        build, weights = with_probe_weights(WholeSequence(module), by_full_name=True)
        # So that values stay near 1 through the layer, and its signature does not rest on rounding.
        weights = jax.tree.map(lambda weight: weight / math.sqrt(math.prod(weight.shape[:-1])), weights)
        shape = (architecture.lookback, len(_LAYER_SCALES))
        xs = jnp.asarray(probe_values("xs", (*shape, PROBE_INPUTS)) * _LAYER_SCALES)
        outputs = build(weights)(xs)
        if (found := getattr(outputs, "shape", type(outputs))) != (wanted := (*shape, architecture.units[0])):
            raise SolarjaxError(
                f"{type(module).__name__} must map [time, batch, inputs] to [time, batch, units]: "
                f"{xs.shape} to {wanted}, and not to {found}."
            )
        gradients = jax.grad(lambda weights, xs: mixed(build(weights)(xs, jnp.uint32(0))), (0, 1))(weights, xs)
        return {
            "forward": outputs,
            "training": (gradients, nnx.state(module, nnx.Param)),
            "windows": _alone_and_among_others(lambda xs: build(weights)(xs), xs),
        }

    found = answer(question)
    signature = Signature(*(coarsely_condensed(jax.tree.leaves(found[part])) for part in ("forward", "training")))
    return _Findings(signature, not _are_equal(*found["windows"]))


def _probe(architecture: Architecture) -> tuple[Architecture, dict[str, _Findings]]:
    """Probe the first layer of each kind. Return the architecture with today's signature, and the findings by kind."""
    findings = {}
    for layer in architecture.first_of_each_kind():
        (kind,) = layer.kinds
        # Many of Flax's layers keep a part of their state in float32 whatever they are given.
        with jax_defaults(float64=is_cell(kind)), jax.default_device(jax.devices("cpu")[0]):
            findings[kind] = _probe_cell(layer) if is_cell(kind) else _probe_layer(layer)
    signature = sum((found.signature for found in findings.values()), Signature())
    return replace(architecture, signature=signature), findings


def with_todays_signature(architecture: Architecture) -> Architecture:
    """Return the architecture with the signature of the cells and layers that its names stand for now."""
    return _probe(architecture)[0]


def ready_to_train(architecture: Architecture) -> Architecture:
    """Return the architecture with today's signature.

    Stop at a cell or a layer through which one window could see the next.
    """
    today, findings = _probe(architecture)
    for kind in (kind for kind, found in findings.items() if found.mixes_windows):
        raise SolarjaxError(
            f"What {kind} gives for one window depends on the other windows of its batch, so it would be scored with "
            "the future in view. Its input is [time, batch, features]. Flax's Conv and MultiHeadAttention take the "
            "batch first, so swap those two axes before and after them."
        )
    layers = list(zip(today.kinds, today.units)) * (2 if today.bidirectional else 1)
    if today.leads:
        layers += 2 * [(kind, today.units[-1]) for kind in today.kinds if is_cell(kind)][-1:]
    return replace(today, unused_weights=sum(findings[kind].unused_gates * units**2 for kind, units in layers))


def ready_to_run(architecture: Architecture) -> Architecture:
    """Return a trained network's architecture, to compile. Stop if a cell or a layer computes something else by now."""
    today, findings = _probe(architecture)
    if not today.signature.computes_like(architecture.signature):
        changed = [kind for kind, found in findings.items() if not found.signature.is_part_of(architecture.signature)]
        raise SolarjaxError(
            f"The cell or layer {' or '.join(changed or findings)} has changed since this model was trained, and its "
            "weights no longer fit. Restore it, or train again."
        )
    return today
