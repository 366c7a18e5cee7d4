"""The compiled programs: initialise, train one epoch, and predict, each for a stack of members.

Seeds, learning rates and the order of the rows arrive as data, so one program serves every trial
of a shape. Weights are one flat vector, which makes the optimiser a handful of loops.
"""

import logging
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int, UInt32

from solarjax.models._network import Architecture, Network, random_bits
from solarjax.training._losses import total_loss

_ADAM = optax.scale_by_adam(eps=1e-7)
_CHUNK = 512  # windows in one prediction call


Tensor = Any  # a NumPy array between epochs, and a JAX array inside one


class Weights(NamedTuple):
    params: Float[Tensor, "*members size"]
    statistics: Float[Tensor, "*members statistics"]  # of batch normalisation


class State(NamedTuple):
    weights: Weights
    optimiser: Any
    average: Float[Tensor, "*members size"]


class Data(NamedTuple):
    rows: Float[Tensor, "steps features"]
    ends: Int[Tensor, " n"]
    context: Float[Tensor, "n context"]
    target: Float[Tensor, "n horizons"]
    weight: Float[Tensor, "n horizons"]


class Plan(NamedTuple):
    """One member's epoch. A step with a rate of 0 changes nothing: it pads a shorter or stopped member."""

    batches: Int[Tensor, "steps batch"]
    rates: Float[Tensor, " steps"]
    seeds: UInt32[Tensor, " steps"]
    horizons: Float[Tensor, " horizons"]  # a factor on each horizon's weight
    l2: Float[Tensor, ""]
    weight_decay: Float[Tensor, ""]
    averaging: Float[Tensor, ""]  # the newest weights' share in the running average


def _with_jax_defaults(function: Callable) -> Callable:
    """The kernels and the stored weights are float32, whatever the user has set for their own JAX code."""

    @wraps(function)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        with jax.enable_x64(False), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
            return function(*arguments, **options)

    return wrapped


class Layout:
    """Between a `Network` and its two flat vectors."""

    @_with_jax_defaults
    def __init__(self, shape: Architecture) -> None:
        network = nnx.eval_shape(lambda: Network(shape, rngs=nnx.Rngs(0)))
        self.graph, *self.templates = nnx.split(network, nnx.Param, nnx.BatchStat)

    def names(self, part: int) -> dict[str, tuple[int, ...]]:
        """The name and shape of each array in one of the vectors, in order."""
        leaves = jax.tree.leaves_with_path(self.templates[part])
        return {jax.tree_util.keystr(path[:-1], simple=True, separator="."): leaf.shape for path, leaf in leaves}

    def mask(self, wanted: Callable[[str], bool]) -> np.ndarray:
        return np.concatenate(
            [np.full(int(np.prod(shape)), wanted(name), np.float32) for name, shape in self.names(0).items()]
        )

    def network(self, weights: Weights) -> Network:
        states = []
        for template, flat in zip(self.templates, weights):
            leaves, tree = jax.tree.flatten(template)
            pieces = jnp.split(flat, np.cumsum([leaf.size for leaf in leaves])[:-1]) if leaves else []
            states.append(jax.tree.unflatten(tree, [piece.reshape(leaf.shape) for piece, leaf in zip(pieces, leaves)]))
        return nnx.merge(self.graph, *states)

    def weights(self, network: Network) -> Weights:
        states = nnx.state(network, nnx.Param, nnx.BatchStat)
        return Weights(*(jnp.concatenate([jnp.zeros(0), *map(jnp.ravel, jax.tree.leaves(state))]) for state in states))


layout_of = lru_cache(maxsize=32)(Layout)


def _windows(rows: Array, ends: Array, lookback: int) -> Float[Array, "time batch features"]:
    return rows.at[ends + jnp.arange(1 - lookback, 1)[:, None]].get(mode="promise_in_bounds")


def _over_members(function: Callable, members: int, shared: int) -> Callable:
    """`function` for each member of its first arguments; the last `shared` are the same for all."""

    def stacked(*arguments: Any) -> Any:
        own, common = arguments[: len(arguments) - shared], arguments[len(arguments) - shared :]
        if len(jax.tree.leaves(own)[0]) == 1:  # XLA's batched products are slower than its plain ones
            return jax.tree.map(lambda a: a[None], function(*jax.tree.map(lambda a: a[0], own), *common))
        return jax.vmap(lambda *one: function(*one, *common))(*own)

    devices = max(n for n in range(1, jax.local_device_count() + 1) if members % n == 0)
    if devices == 1:
        return _with_jax_defaults(jax.jit(stacked))
    logging.getLogger("solarjax").info("%d members run on %d devices.", members, devices)
    mesh, split = Mesh(np.array(jax.local_devices()[:devices]), ("members",)), PartitionSpec("members")

    def sharded(*arguments: Any) -> Any:
        specs = (split,) * (len(arguments) - shared) + (PartitionSpec(),) * shared
        return jax.shard_map(stacked, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)(*arguments)

    return _with_jax_defaults(jax.jit(sharded))


@lru_cache(maxsize=8)
def initialiser(shape: Architecture) -> Callable[[int], Weights]:
    def initialise(seed: int) -> Weights:
        key = jax.random.key(seed, impl="rbg")  # this generator compiles in a fraction of threefry's time
        return layout_of(shape).weights(Network(shape, rngs=nnx.Rngs(key)))

    return _with_jax_defaults(jax.jit(initialise))


def fresh_state(weights: Weights) -> State:
    zeros = np.zeros_like(weights.params)
    return State(weights, optax.ScaleByAdamState(np.zeros(len(zeros), np.int32), zeros, zeros), weights.params)


@lru_cache(maxsize=8)
def epoch_program(
    shape: Architecture, loss: str, engine: str, members: int, sensors: tuple[int, ...], rate: float
) -> Callable:
    """(State, Plan, Data) -> (State, mean loss). Features of one sensor (>= 0) drop out together, at `rate`."""
    layout = layout_of(shape)
    regularised = layout.mask(lambda name: name.startswith("layers") and name.endswith("kernel"))
    decayed = layout.mask(lambda name: name.endswith(("kernel", "recurrent")))

    def objective(
        params: Array, statistics: Array, batch: Array, seed: Array, plan: Plan, data: Data
    ) -> tuple[Array, Array]:
        network = layout.network(Weights(params, statistics))
        xs, context = _windows(data.rows, data.ends[batch], shape.lookback), data.context[batch]
        if rate and max(sensors) >= 0:
            # Half the time one sensor fails, and otherwise the whole weather station.
            draws = random_bits(~seed, (len(batch), max(sensors) + 2)) >= jnp.uint32(rate * 2**31)
            keep = (draws[:, np.array(sensors)] & draws[:, -1:]) | (np.array(sensors) < 0)
            xs, context = xs * keep, context.at[:, : len(sensors)].multiply(keep)
        outputs = network(xs, context, seed=seed, engine=engine).reshape(len(batch), data.target.shape[1], -1)
        return total_loss(loss, outputs, data.target[batch], data.weight[batch] * plan.horizons), layout.weights(
            network
        ).statistics

    def epoch(state: State, plan: Plan, data: Data) -> tuple[State, Array]:
        def step(state: State, inputs: tuple[Array, Array, Array]) -> tuple[State, Array]:
            batch, learning_rate, seed = inputs
            params = state.weights.params
            (value, statistics), gradient = jax.value_and_grad(objective, has_aux=True)(
                *state.weights, batch, seed, plan, data
            )
            update, optimiser = _ADAM.update(gradient + 2 * plan.l2 * regularised * params, state.optimiser)
            params = params - learning_rate * (update + plan.weight_decay * decayed * params)
            average = state.average + plan.averaging * (params - state.average)
            moved = State(Weights(params, statistics), optimiser, average)
            return jax.tree.map(lambda new, old: jnp.where(learning_rate > 0, new, old), (moved, value), (state, 0.0))

        state, losses = jax.lax.scan(step, state, (plan.batches, plan.rates, plan.seeds))
        return state, losses.sum() / jnp.maximum((plan.rates > 0).sum(), 1)

    return _over_members(epoch, members, shared=1)


@lru_cache(maxsize=8)
def _forward_program(shape: Architecture, engine: str, members: int) -> Callable:
    def forward(weights: Weights, xs: Array, context: Array) -> Array:
        return layout_of(shape).network(weights)(xs, context, engine=engine)

    return _over_members(forward, members, shared=2)


def predict(
    shape: Architecture, engine: str, weights: Weights, rows: np.ndarray, ends: np.ndarray, context: np.ndarray
) -> np.ndarray:
    """[members, n, outputs]. Every call has one size, so a window's result does not depend on the others."""
    forward, steps = (_forward_program(shape, engine, len(weights.params)), np.arange(1 - shape.lookback, 1)[:, None])
    outputs = [np.zeros((len(weights.params), 0, shape.outputs), np.float32)]
    for start in range(0, len(ends), _CHUNK):
        chunk = np.minimum(np.arange(start, start + _CHUNK), len(ends) - 1)
        outputs.append(np.asarray(forward(weights, rows[ends[chunk] + steps], context[chunk])))
    return np.concatenate(outputs, axis=1)[:, : len(ends)]
