"""A network's weights in three forms: as Flax modules, as named arrays, and flat, which makes the optimiser fast."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Float

from solarjax.models._architecture import Architecture
from solarjax.models._jax_settings import jax_defaults
from solarjax.models._network import Network
from solarjax.models._standard_lstm import Tensor

Shapes = dict[str, tuple[int, ...]]


class Weights(NamedTuple):
    params: Float[Tensor, "*members size"]
    statistics: Float[Tensor, "*members statistics"]  # of batch normalisation


def named_leaves(state: nnx.State) -> dict[str, Any]:
    """In the order of `jax.tree.leaves`."""
    leaves = jax.tree.leaves_with_path(state)
    return {jax.tree_util.keystr(path[:-1], simple=True, separator="."): leaf for path, leaf in leaves}


def _split(flat: Tensor, shapes: Shapes, split: Callable) -> dict[str, Tensor]:
    """Along the last axis, with NumPy's or JAX's `split`."""
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()], dtype=int)
    pieces = split(flat, ends[:-1], axis=-1)
    return {name: piece.reshape(*flat.shape[:-1], *shape) for (name, shape), piece in zip(shapes.items(), pieces)}


class Layout:
    """Where each of a network's arrays lies in its `Weights`."""

    def __init__(self, architecture: Architecture) -> None:
        with jax_defaults():
            network = nnx.eval_shape(lambda: Network(architecture, rngs=nnx.Rngs(0)))
        self._graph, *states = nnx.split(network, nnx.Param, nnx.BatchStat)
        self._trees = [jax.tree.structure(state) for state in states]
        self._shapes = [{name: leaf.shape for name, leaf in named_leaves(state).items()} for state in states]

    def mask(self, wanted: Callable[[str], bool]) -> Float[np.ndarray, " size"]:
        """1 for each parameter whose array's name is `wanted`."""
        shapes, _ = self._shapes
        return np.concatenate([np.full(math.prod(shape), wanted(name), np.float32) for name, shape in shapes.items()])

    def network(self, weights: Weights) -> Network:
        """Of one member."""
        states = (
            jax.tree.unflatten(tree, _split(flat, shapes, jnp.split).values())
            for flat, shapes, tree in zip(weights, self._shapes, self._trees)
        )
        return nnx.merge(self._graph, *states)

    def weights(self, network: Network) -> Weights:
        states = nnx.state(network, nnx.Param, nnx.BatchStat)
        return Weights(*(jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, jax.tree.leaves(state))]) for state in states))

    def named(self, weights: Weights) -> dict[str, np.ndarray]:
        """Each array under its name in the network, with the members in front."""
        params, statistics = (_split(np.asarray(flat), shapes, np.split) for flat, shapes in zip(weights, self._shapes))
        return params | statistics

    def flat(self, arrays: Mapping[str, np.ndarray]) -> Weights:
        """The inverse of `named`."""
        empty = np.zeros((len(arrays["dense.0.bias"]), 0), np.float32)
        parts = ([arrays[name].reshape(len(empty), -1) for name in shapes] for shapes in self._shapes)
        return Weights(*(np.hstack([empty, *part]) for part in parts))


layout_of = lru_cache(maxsize=32)(Layout)
