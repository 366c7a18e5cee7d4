"""Compile the program that trains a stack of members for one epoch.

Seeds, learning rates and the order of the rows arrive as data, so one program serves every trial
of an architecture.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int, UInt32

from solarjax.models import (
    C_ENGINES,
    Engine,
    Tensor,
    Weights,
    fused_adam,
    is_input_matrix,
    is_matrix,
    layout_of,
    over_members,
    random_bits,
)
from solarjax.training._losses import Targets, total_loss
from solarjax.training._objective import Objective
from solarjax.training._optimizers import FlatAdam, OptimizerState, StepInputs


class State(NamedTuple):
    weights: Weights
    optimizer: OptimizerState
    average: Float[Tensor, "*members size"]


class Examples(NamedTuple):
    """Holds windows and their targets."""

    rows: Float[Tensor, "steps features"]
    ends: Int[Tensor, " n"]
    context: Float[Tensor, "n context"]
    targets: Targets

    def targets_of(self, chosen: Int[Tensor, " batch"]) -> Targets:
        return Targets(*(part[chosen] for part in self.targets))


class Plan(NamedTuple):
    """Holds the batches, rates and settings of one member's epoch."""

    batches: Int[Tensor, "steps batch"]
    rates: Float[Tensor, " steps"]
    seeds: UInt32[Tensor, " steps"]
    taken: Bool[Tensor, " steps"]  # the others change nothing: they pad a shorter or a stopped member
    emphasis: Float[Tensor, " horizons"]  # as the loss takes it
    l2: Float[Tensor, ""]
    weight_decay: Float[Tensor, ""]
    averaging: Float[Tensor, ""]  # the newest weights' share in the running average


def _hide_sensors(objective: Objective, xs: Array, context: Array, seed: Array) -> tuple[Array, Array]:
    """Zero the features of sensors that fail at random: half the time one sensor, and otherwise the whole station."""
    count = len(set(objective.sequence_sensors) - {None})
    if not (count and objective.sensor_dropout):
        return xs, context
    works = random_bits(~seed, (len(context), count + 1)) >= jnp.uint32(objective.sensor_dropout * 2**31)

    def kept(sensors: tuple[int | None, ...]) -> Bool[Array, "batch features"]:
        numbers = np.array([number or 0 for number in sensors], int)
        return (works[:, numbers] & works[:, -1:]) | np.array([number is None for number in sensors], bool)

    of_origin = objective.origin_sensors
    return xs * kept(objective.sequence_sensors), context.at[:, : len(of_origin)].multiply(kept(of_origin))


@lru_cache(maxsize=8)
def epoch_program(objective: Objective, engine: Engine, members: int) -> Callable:
    """Compile one epoch of a stack of members, as ((State, Plan), Examples) -> (State, mean loss)."""
    layout = layout_of(objective.architecture)
    optimizer = objective.optimizer
    lags = np.arange(1 - objective.architecture.lookback, 1)[:, None]
    penalised = layout.mask(is_input_matrix)
    decayed = layout.mask(is_matrix)

    def loss_of(
        params: Array, statistics: Array, batch: Array, seed: Array, plan: Plan, examples: Examples
    ) -> tuple[Array, Array]:
        network = layout.network(Weights(params, statistics))
        xs = examples.rows.at[examples.ends[batch] + lags].get(mode="promise_in_bounds")
        xs, context = _hide_sensors(objective, xs, examples.context[batch], seed)
        outputs = network.forward(xs, context, seed=seed, engine=engine).reshape(len(batch), len(plan.emphasis), -1)
        loss = total_loss(objective.loss, outputs, examples.targets_of(batch), plan.emphasis)
        return loss, layout.weights(network).statistics

    def epoch(member: tuple[State, Plan], examples: Examples) -> tuple[State, Array]:
        start, plan = member

        def step(state: State, inputs: tuple[Array, Array, Array, Array]) -> tuple[State, Array]:
            batch, rate, seed, taken = inputs
            others = (state.weights.statistics, batch, seed, plan, examples)
            (loss, statistics), gradient = jax.value_and_grad(loss_of, has_aux=True)(state.weights.params, *others)
            l2, decay = plan.l2 * penalised, plan.weight_decay * decayed
            if engine in C_ENGINES and isinstance(optimizer, FlatAdam):
                adam = (state.weights.params, *state.optimizer, state.average)
                adam = fused_adam(adam, gradient, l2, decay, rate=rate, averaging=plan.averaging, taken=taken)
                statistics, loss = optax.tree.where(taken, (statistics, loss), (state.weights.statistics, 0.0))
                return State(Weights(adam[0], statistics), adam[1:-1], adam[-1]), loss
            told = StepInputs(state.weights.params, gradient, loss, lambda at: loss_of(at, *others)[0], rate, l2, decay)
            params, moments = optimizer.update(told, state.optimizer)
            # Not optax.incremental_update: at a share of 1e-3, its float32 `1 - share` skews the average by 3e-5.
            average = state.average + plan.averaging * (optimizer.to_evaluate(params, moments) - state.average)
            moved = State(Weights(params, statistics), moments, average)
            return optax.tree.where(taken, (moved, loss), (state, 0.0))

        end, losses = jax.lax.scan(step, start, (plan.batches, plan.rates, plan.seeds, plan.taken))
        return end, losses.sum() / jnp.maximum(plan.taken.sum(), 1)

    return over_members(epoch, members)
