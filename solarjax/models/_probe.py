"""Run a cell or a layer on fixed weights and inputs."""

import hashlib
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from flax import nnx
from jaxtyping import Array

from solarjax.models._architecture import Architecture
from solarjax.models._jax_settings import repeatable_jit
from solarjax.models._networks import build_module, rngs_of
from solarjax.models._probe_inputs import PROBE_INPUTS, probe_weight
from solarjax.models._weights import named_leaves
from solarjax.plugins import probe_values

_answers: dict[str, Any] = {}  # by program text: tracing is cheap, and compiling is not


def first_module(architecture: Architecture) -> Any:
    """Build a network's first cell or layer, sized for the probe's inputs."""
    return build_module(architecture, architecture.kinds[0], PROBE_INPUTS, architecture.units[0], rngs_of(0))


def with_probe_weights(module: nnx.Module, *, by_full_name: bool = False) -> tuple[Callable, nnx.State]:
    """Return a function that builds `module` from weights, and fixed weights for it."""
    graph, params, *rest = nnx.split(module, nnx.Param, ...)
    leaves = named_leaves(params).items()
    fixed = [probe_weight(name if by_full_name else name.rpartition(".")[2], leaf.shape) for name, leaf in leaves]
    weights = jax.tree.unflatten(jax.tree.structure(params), map(jnp.asarray, fixed))
    return lambda weights: nnx.merge(graph, weights, *rest, copy=True), weights


def answer(question: Callable[[], Any]) -> Any:
    """Compile and run a function, unless one that lowers to the same program has been run."""
    program = repeatable_jit(question).lower()
    key = hashlib.sha256(program.as_text().encode()).hexdigest()
    if key not in _answers:
        _answers[key] = jax.device_get(program.compile()())
    return _answers[key]


def mixed(result: Any) -> Array:
    """Return one number that depends on all of `result`, to take the gradient of."""
    leaves = jax.tree.leaves(result)
    return sum(jnp.sum(leaf * probe_values(f"mixed {i}", leaf.shape)) for i, leaf in enumerate(leaves))  # type: ignore[return-value]
