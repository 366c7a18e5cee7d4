"""Compile programs over a stack of members: networks of one architecture, each with its own weights."""

import logging
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

from solarjax.models._architecture import Architecture
from solarjax.models._jax_settings import jax_defaults, repeatable_jit
from solarjax.models._networks import Ensemble, Network, build_network, rngs_of
from solarjax.models._sequence import Engine
from solarjax.models._weights import Weights, layout_of

_CHUNK = 512  # windows in one prediction call


def over_members(function: Callable, members: int) -> Callable:
    """Compile `function(member, shared)` for each member of a stack, and spread the members over JAX's devices."""

    def stacked(stack: Any, shared: Any) -> Any:
        if len(jax.tree.leaves(stack)[0]) > 1:
            return jax.vmap(function, in_axes=(0, None))(stack, shared)
        # XLA's batched products are slower than its plain ones.
        return jax.tree.map(lambda a: a[None], function(jax.tree.map(lambda a: a[0], stack), shared))

    program = stacked
    devices = max(n for n in range(1, jax.local_device_count() + 1) if members % n == 0)
    if devices > 1:
        logging.getLogger("solarjax").info("%d networks run side by side on %d devices.", members, devices)
        mesh = Mesh(np.array(jax.local_devices()[:devices]), ("members",))
        split = PartitionSpec("members")
        program = jax.shard_map(stacked, mesh=mesh, in_specs=(split, PartitionSpec()), out_specs=split, check_vma=False)
    return jax_defaults()(repeatable_jit(program))


@lru_cache(maxsize=8)
def initialiser(architecture: Architecture) -> Callable[[int], Weights]:
    """Return a compiled function from a seed to a network's initial weights."""
    layout = layout_of(architecture)
    return jax_defaults()(repeatable_jit(lambda seed: layout.weights(build_network(architecture, rngs_of(seed)))))


@lru_cache(maxsize=8)
def _forward(architecture: Architecture, engine: Engine, members: int) -> Callable:
    def forward(weights: Weights, inputs: tuple[Array, Array]) -> Array:
        return layout_of(architecture).network(weights).forward(*inputs, engine=engine)

    return over_members(forward, members)


def trained_network(
    architecture: Architecture, arrays: Mapping[str, np.ndarray], shares: Float[np.ndarray, "members outputs"]
) -> Network:
    """Return one Flax module that gives the members' weighted mean."""
    layout = layout_of(architecture)
    with jax_defaults():
        members = [layout.network(Weights(*member)) for member in zip(*layout.flat(arrays))]
    return members[0] if len(members) == 1 else Ensemble(members, shares)


def predict_members(
    architecture: Architecture,
    engine: Engine,
    weights: Weights,
    rows: Float[np.ndarray, "steps features"],
    ends: Int[np.ndarray, " n"],
    context: Float[np.ndarray, "n context"],
) -> Float[np.ndarray, "members n outputs"]:
    """Return each member's outputs for the windows that end at `ends`.

    Every compiled call has one size, so a window's result does not depend on the others.
    """
    forward = _forward(architecture, engine, len(weights.params))
    steps = np.arange(1 - architecture.lookback, 1)[:, None]
    outputs = [np.zeros((len(weights.params), 0, architecture.outputs), np.float32)]
    for start in range(0, len(ends), _CHUNK):
        chunk = np.minimum(np.arange(start, start + _CHUNK), len(ends) - 1)
        outputs.append(np.asarray(forward(weights, (rows[ends[chunk] + steps], context[chunk]))))
    return np.concatenate(outputs, axis=1)[:, : len(ends)]
