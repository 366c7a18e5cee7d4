"""Simulate federated averaging (McMahan et al., 2017) in one process.

Each site trains a copy of a network on its own windows, with an optimiser of its own. After each round of steps,
all copies take the mean of their weights. Sites count alike, as they do in pooled training.
"""

from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Float, Int

from solarjax.models import Engine
from solarjax.training._members import Member
from solarjax.training._objective import Objective
from solarjax.training._program import Examples, Plan, State, epoch_program

_BY_STEP = ("batches", "rates", "seeds", "taken")  # the fields of a `Plan`


def copies_of(member: Member) -> list[Member]:
    """Return a member's copy at each site, or the member itself if its training is not federated."""
    settings = replace(member.settings, batch_size=member.batch_size)
    copies = [
        replace(member, train=rows, sites=(), settings=settings, seed=(*member.seed, site), fixed_steps=member.steps)
        for site, rows in enumerate(member.sites)
    ]
    return copies or [member]


def federated_epoch(
    objective: Objective,
    engine: Engine,
    state: State,
    plans: Plan,
    examples: Examples,
    *,
    owners: Int[np.ndarray, " copies"],
    local_steps: int,
) -> tuple[State, Float[np.ndarray, " members"]]:
    """Train for one epoch, in rounds, and return the new state and each member's mean loss.

    Args:
        state: Has each member's weights, and each copy's optimiser.
        plans: Of the copies, with a multiple of `local_steps` steps.
        owners: The member of each copy, in rising order.
    """
    run_round = epoch_program(objective, engine, len(owners))
    _, firsts, counts = np.unique(owners, return_index=True, return_counts=True)

    def mean(of_copies: np.ndarray) -> np.ndarray:
        return np.add.reduceat(of_copies, firsts) / counts[:, None].astype(np.float32)

    losses = np.zeros(len(owners))
    for first in range(0, plans.taken.shape[1], local_steps):
        plan = plans._replace(**{name: getattr(plans, name)[:, first : first + local_steps] for name in _BY_STEP})
        weights, average = jax.tree.map(lambda array: array[owners], (state.weights, state.average))
        local, loss = jax.device_get(run_round((State(weights, state.optimizer, average), plan), examples))
        state = State(jax.tree.map(mean, local.weights), local.optimizer, mean(local.average))
        losses += loss * plan.taken.sum(axis=1)
    return state, mean((losses / np.maximum(plans.taken.sum(axis=1), 1))[:, None])[:, 0]
