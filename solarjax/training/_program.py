"""The compiled program that trains a stack of members for one epoch.

Seeds, learning rates and the order of the rows arrive as data, so one program serves every trial
of an architecture.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int, UInt32

from solarjax.models import Architecture, Engine, Layout, Tensor, Weights, layout_of, over_members, random_bits
from solarjax.training._losses import total_loss

_ADAM = optax.scale_by_adam(eps=1e-7)  # Keras's epsilon


class State(NamedTuple):
    weights: Weights
    optimiser: optax.ScaleByAdamState
    average: Float[Tensor, "*members size"]


class Examples(NamedTuple):
    """Windows and their targets."""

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


@dataclass(frozen=True, kw_only=True)
class Objective:
    """What members must have in common to share a program."""

    architecture: Architecture
    loss: str
    sensor_dropout: float
    sensors: tuple[int | None, ...]  # for each feature, the number of the sensor that it comes from


def fresh_state(weights: Weights) -> State:
    zeros = np.zeros_like(weights.params)
    return State(weights, optax.ScaleByAdamState(np.zeros(len(zeros), np.int32), zeros, zeros), weights.params)


def _hide_sensors(objective: Objective, xs: Array, context: Array, seed: Array) -> tuple[Array, Array]:
    """Half the time one sensor fails, and otherwise the whole weather station."""
    count = len(set(objective.sensors) - {None})
    if not (count and objective.sensor_dropout):
        return xs, context
    works = random_bits(~seed, (len(context), count + 1)) >= jnp.uint32(objective.sensor_dropout * 2**31)
    numbers = np.array([number or 0 for number in objective.sensors])
    keep = (works[:, numbers] & works[:, -1:]) | np.array([number is None for number in objective.sensors])
    return xs * keep, context.at[:, : len(numbers)].multiply(keep)  # the context begins with the last step


def _optimiser(layout: Layout, plan: Plan, learning_rate: Array) -> optax.GradientTransformation:
    """AdamW, after an L2 penalty. The weights are one flat vector, so each strength is a vector too."""
    penalised = layout.mask(lambda name: name.startswith("layers") and name.endswith("kernel"))
    decayed = layout.mask(lambda name: name.endswith(("kernel", "recurrent")))
    return optax.chain(
        optax.add_decayed_weights(2 * plan.l2 * penalised),
        _ADAM,
        optax.add_decayed_weights(plan.weight_decay * decayed),
        optax.scale_by_learning_rate(learning_rate),
    )


@lru_cache(maxsize=8)
def epoch_program(objective: Objective, engine: Engine, members: int) -> Callable:
    """((State, Plan), Examples) -> (State, mean loss)."""
    layout = layout_of(objective.architecture)
    lags = np.arange(1 - objective.architecture.lookback, 1)[:, None]

    def loss_of(
        params: Array, statistics: Array, batch: Array, seed: Array, plan: Plan, examples: Examples
    ) -> tuple[Array, Array]:
        network = layout.network(Weights(params, statistics))
        xs = examples.rows.at[examples.ends[batch] + lags].get(mode="promise_in_bounds")
        xs, context = _hide_sensors(objective, xs, examples.context[batch], seed)
        outputs = network(xs, context, seed=seed, engine=engine).reshape(len(batch), len(plan.horizons), -1)
        loss = total_loss(objective.loss, outputs, examples.target[batch], examples.weight[batch] * plan.horizons)
        return loss, layout.weights(network).statistics

    def epoch(own: tuple[State, Plan], examples: Examples) -> tuple[State, Array]:
        start, plan = own

        def step(state: State, inputs: tuple[Array, Array, Array]) -> tuple[State, Array]:
            batch, learning_rate, seed = inputs
            params, statistics = state.weights
            (loss, statistics), gradient = jax.value_and_grad(loss_of, has_aux=True)(
                params, statistics, batch, seed, plan, examples
            )
            stateless = optax.EmptyState()
            moments = (stateless, state.optimiser, stateless, stateless)
            updates, (_, adam, _, _) = _optimiser(layout, plan, learning_rate).update(gradient, moments, params)
            params = optax.apply_updates(params, updates)
            # Not optax.incremental_update: at a share of 1e-3, its float32 `1 - share` skews the average by 3e-5.
            average = state.average + plan.averaging * (params - state.average)
            moved = State(Weights(params, statistics), adam, average)
            return optax.tree.where(learning_rate > 0, (moved, loss), (state, 0.0))

        end, losses = jax.lax.scan(step, start, (plan.batches, plan.rates, plan.seeds))
        return end, losses.sum() / jnp.maximum((plan.rates > 0).sum(), 1)

    return over_members(epoch, members)
