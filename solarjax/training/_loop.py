"""Train members of one architecture together, each with its own rows, schedule and early stop."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jaxtyping import Float
from tqdm import tqdm

from solarjax.evaluation import is_clearly_better
from solarjax.models import Engine, Weights, initialiser, jax_defaults, predict_members, training_engine
from solarjax.training._federation import copies_of, federated_epoch
from solarjax.training._members import Member
from solarjax.training._objective import Objective
from solarjax.training._program import Examples, State, epoch_program
from solarjax.training._progress import Outcome, Progress, load_progress, save_progress

CHECKPOINT_SECONDS = 10.0
_STEPS_ALIKE = 64  # the epoch of a stack of several logs is padded to a multiple of this


def stacked(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def _pooled(members: list[Member]) -> tuple[Examples, list[int]]:
    """Return the members' distinct examples as one, and where each member's begin in it."""
    parts: list[Examples] = []
    firsts: dict[int, int] = {}
    for examples in (member.examples for member in members):
        if id(examples) not in firsts:
            firsts[id(examples)] = sum(len(part.ends) for part in parts)
            parts.append(examples._replace(ends=examples.ends + sum(len(part.rows) for part in parts)))
    pooled = jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)
    if len(parts) > 1:  # so that a fleet's stacks come in few shapes, each of which is compiled once
        size = 1 << (max(len(pooled.rows), len(pooled.ends)) - 1).bit_length()
        pooled = jax.tree.map(
            lambda array: np.pad(array, [(0, size - len(array))] + [(0, 0)] * (array.ndim - 1)), pooled
        )
    return jax.device_put(pooled), [firsts[id(member.examples)] for member in members]


def _target_losses(objective: Objective, engine: Engine, members: list[Member], weights: Weights) -> list[np.ndarray]:
    """Return each member's loss on each validation target: in one call, unless they are folds with their own rows."""
    examples = members[0].examples
    if any(member.examples is not examples for member in members):
        return [_target_losses(objective, engine, [m], weights.of(slice(i, i + 1)))[0] for i, m in enumerate(members)]
    rows = members[0].validation
    inputs = (examples.rows, examples.ends[rows], examples.context[rows])
    outputs = predict_members(objective.architecture, engine, weights, *inputs)
    point = outputs.reshape(len(members), len(rows), len(members[0].emphasis), -1)[..., 0]
    emphasis = np.array([member.emphasis for member in members])[:, None]
    with np.errstate(all="ignore"), jax_defaults():
        return list(np.asarray(objective.loss(point, examples.targets_of(rows), emphasis), float))


def _validation_losses(
    objective: Objective, engine: Engine, members: list[Member], weights: Weights
) -> tuple[Float[np.ndarray, " members"], Float[np.ndarray, "members days"]]:
    """Return each member's mean loss, and its sums by day if it has a test of promotion to pass."""
    losses = _target_losses(objective, engine, members, weights)
    days = max((member.promotion.days.max() + 1 for member in members if member.promotion), default=1)
    daily = [
        np.bincount(member.promotion.days.ravel(), loss.ravel(), days) if member.promotion else np.zeros(days)
        for member, loss in zip(members, losses)
    ]
    with np.errstate(all="ignore"):
        return np.array([loss.mean() for loss in losses]), np.array(daily)


def _start(objective: Objective, engine: Engine, members: list[Member], owners: list[int]) -> Progress:
    initialise = initialiser(objective.architecture)
    seeds = (np.random.SeedSequence(member.seed).generate_state(1)[0] for member in members)
    weights = stacked([member.start or initialise(seed) for member, seed in zip(members, seeds)])
    losses = np.full(len(members), np.inf)
    daily = np.zeros((len(members), 1))
    if any(has_start := [member.start is not None for member in members]):
        of_starts, daily = _validation_losses(objective, engine, members, weights)
        losses[has_start] = of_starts[has_start]
    with jax_defaults():
        rates = np.array([member.settings.learning_rate for member in members], np.float32)
        moments = jax.device_get(jax.jit(jax.vmap(objective.optimizer.init))(weights.params[owners], rates[owners]))
    count = len(members)
    epochs = max(member.settings.epochs for member in members)
    return Progress(
        state=State(weights, moments, weights.params),
        best=jax.tree.map(np.copy, weights),
        best_loss=losses,
        best_epoch=np.zeros(count, int),
        running=np.ones(count, bool),
        epochs=np.zeros(count, int),
        curves=np.zeros((count, epochs, 3)),
        daily=np.concatenate([daily[:, None], np.full((count, epochs, daily.shape[1]), np.nan)], axis=1),
    )


def _promoted(progress: Progress, position: int, member: Member) -> Outcome:
    """Return a member's outcome, with its starting weights unless its best epoch passes the test of promotion."""
    outcome = progress.outcome(position)
    if not (member.promotion and member.start and outcome.best_epoch):
        return outcome
    daily = progress.daily[position]
    if is_clearly_better(daily[0], daily[1:], outcome.best_epoch - 1, member.promotion.level):
        return outcome
    return outcome._replace(weights=member.start, best_epoch=0)


def _epoch_runner(
    objective: Objective, engine: Engine, members: list[Member], owners: list[int]
) -> tuple[Callable, int]:
    """Return the function from (state, plans, examples) to the next state and the losses, and its plans' length."""
    steps = max(member.steps for member in members)
    if members[0].sites:
        local = members[0].settings.local_steps
        run = partial(federated_epoch, objective, engine, owners=np.array(owners), local_steps=local)
        return run, math.ceil(steps / local) * local
    if any(member.examples is not members[0].examples for member in members):
        steps = math.ceil(steps / _STEPS_ALIKE) * _STEPS_ALIKE
    program = epoch_program(objective, engine, len(members))
    return lambda state, plans, examples: jax.device_get(program((state, plans), examples)), steps


def train_members(
    objective: Objective,
    members: list[Member],
    checkpoint: Path | None = None,
    after_epoch: Callable[[list[Outcome]], None] | None = None,
) -> list[Outcome]:
    """Train members together, and return each one's outcome.

    They share the batch size, and are all federated or none. With `checkpoint`, an interrupted call resumes.
    """
    engine = training_engine(objective.architecture, members[0].settings.kernels)
    copies = [(i, copy) for i, member in enumerate(members) for copy in copies_of(member)]
    owners = [i for i, _ in copies]
    run_epoch, steps = _epoch_runner(objective, engine, members, owners)
    examples, firsts = _pooled(members)
    progress = _start(objective, engine, members, owners)
    if checkpoint:
        progress = load_progress(checkpoint, progress)
    saved = time.monotonic()
    total = progress.curves.shape[1]
    done = int(progress.epochs.max())
    with tqdm(total=total, initial=done, desc="Training", unit="epoch", leave=False, disable=None) as bar:
        while progress.running.any():
            began = time.perf_counter()
            epoch = int(progress.epochs.max())
            plans = [member.plan(epoch, steps, firsts[i], progress.running[i]) for i, member in copies]
            state, train_losses = run_epoch(progress.state, stacked(plans), examples)
            progress = progress._replace(state=state)
            losses, daily = _validation_losses(objective, engine, members, progress.averaged)
            seconds = time.perf_counter() - began
            for i in np.flatnonzero(progress.running).tolist():
                progress.record(i, members[i].settings, train_losses[i], losses[i], seconds)
                progress.daily[i, progress.epochs[i]] = daily[i]
            bar.set_postfix(validation=f"{progress.best_loss.min():.4g}", refresh=False)
            bar.update()
            if after_epoch:
                after_epoch([progress.outcome(i) for i in range(len(members))])
            if checkpoint and time.monotonic() - saved > CHECKPOINT_SECONDS:
                save_progress(checkpoint, progress)
                saved = time.monotonic()
    return [_promoted(progress, i, member) for i, member in enumerate(members)]
