"""Convert a network's weights among Flax modules, named arrays, and flat vectors, which make the optimiser fast."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float

from solarjax.models._architecture import Architecture
from solarjax.models._jax_settings import jax_defaults
from solarjax.models._networks import Network, build_network, rngs_of
from solarjax.models._parts import Parts
from solarjax.models._standard_cells import Tensor

Shapes = dict[str, tuple[int, ...]]


class Weights(NamedTuple):
    """Holds a network's trained parameters and its other arrays, each as one flat vector."""

    params: Float[Tensor, "*members size"]
    statistics: Float[Tensor, "*members statistics"]  # of batch normalisation, and a layer's constants

    def of(self, members: int | slice) -> "Weights":
        return Weights(self.params[members], self.statistics[members])


def named_leaves(state: nnx.State) -> dict[str, Any]:
    """Return a state's arrays by their dotted names, in the order of `jax.tree.leaves`."""
    leaves = jax.tree.leaves_with_path(state)
    return {jax.tree_util.keystr(path, simple=True, separator=".").removesuffix(".value"): x for path, x in leaves}


def _split_states(network: Network) -> tuple[Any, ...]:
    """Split a network into its graph, its parameters, its random streams, and whatever other arrays it keeps."""
    return nnx.split(network, nnx.Param, nnx.RngState, ...)


def _placeholder(leaf: jax.ShapeDtypeStruct) -> Array:
    """Return a stand-in for an array of a random stream, which each training pass seeds anew."""
    is_key = jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
    return jax.random.key(0) if is_key else jnp.zeros(leaf.shape, leaf.dtype)


def _split(flat: Tensor, shapes: Shapes, split: Callable) -> dict[str, Tensor]:
    """Split a flat vector into named arrays along its last axis, with NumPy's or JAX's `split`."""
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()], dtype=int)
    pieces = split(flat, ends[:-1], axis=-1)
    return {name: piece.reshape(*flat.shape[:-1], *shape) for (name, shape), piece in zip(shapes.items(), pieces)}


def _joined(state: nnx.State) -> Float[Array, " size"]:
    return jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, jax.tree.leaves(state))])


class Layout:
    """Records where each of a network's arrays lies in its `Weights`."""

    def __init__(self, architecture: Architecture) -> None:
        with jax_defaults():
            network = nnx.eval_shape(lambda: build_network(architecture, rngs_of(0)))
        self._graph, params, self._streams, statistics = _split_states(network)
        self._states = (params, statistics)
        self._shapes = [{name: leaf.shape for name, leaf in named_leaves(state).items()} for state in self._states]

    def mask(self, wanted: Callable[[str], bool]) -> Float[np.ndarray, " size"]:
        """Return a vector with 1 for each parameter whose array's name is `wanted`, and 0 for the others."""
        shapes, _ = self._shapes
        return np.concatenate([np.full(math.prod(shape), wanted(name), np.float32) for name, shape in shapes.items()])

    def by_name(self, params: Float[Array, " size"]) -> dict[str, Array]:
        """Split one member's parameters, or their gradients, into its named arrays."""
        return _split(params, self._shapes[0], jnp.split)

    def as_vector(self, arrays: Mapping[str, Array]) -> Float[Array, " size"]:
        """Join named arrays into one member's vector, as the inverse of `by_name`."""
        return jnp.concatenate([arrays[name].ravel() for name in self._shapes[0]])

    def network(self, weights: Weights) -> Network:
        """Build the Flax module of one member from its weights."""
        states = []
        for flat, shapes, blank in zip(weights, self._shapes, self._states):
            leaves, tree = jax.tree.flatten(blank)
            arrays = _split(flat, shapes, jnp.split).values()
            states.append(jax.tree.unflatten(tree, [array.astype(leaf.dtype) for array, leaf in zip(arrays, leaves)]))
        return nnx.merge(self._graph, *states, jax.tree.map(_placeholder, self._streams))

    def weights(self, network: Network) -> Weights:
        _, params, _, statistics = _split_states(network)
        return Weights(_joined(params), _joined(statistics))

    def named(self, weights: Weights) -> dict[str, np.ndarray]:
        """Return each array under its name in the network, with the members in front."""
        params, statistics = (_split(np.asarray(flat), shapes, np.split) for flat, shapes in zip(weights, self._shapes))
        return params | statistics

    def flat(self, arrays: Mapping[str, np.ndarray]) -> Weights:
        """Join named arrays into flat weights, as the inverse of `named`."""
        empty = np.zeros((Parts(arrays).members, 0), np.float32)
        parts = ([arrays[name].reshape(len(empty), -1) for name in shapes] for shapes in self._shapes)
        return Weights(*(np.hstack([empty, *part]) for part in parts))


layout_of = lru_cache(maxsize=32)(Layout)
