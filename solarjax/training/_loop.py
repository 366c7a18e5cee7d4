"""Trains members of one shape together, each with its own rows, schedule and early stop."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from tqdm import tqdm

from solarjax._config import TrainConfig
from solarjax.models import _kernels
from solarjax.models._network import Architecture
from solarjax.training import _checkpoints, _program
from solarjax.training._program import Data, Plan, State, Weights

CHECKPOINT_SECONDS = 10.0


@dataclass(frozen=True)
class Member:
    data: Data
    train: np.ndarray  # indices into `data`
    validation: np.ndarray
    settings: TrainConfig
    seed: tuple[int, ...]
    horizons: np.ndarray  # a factor on each horizon's weight
    start: Weights | None = None  # for fine-tuning; then these compete as "epoch 0"

    @property
    def batch_size(self) -> int:
        """Weight decay acts once a step, so an epoch of similar length keeps one recipe right at any size."""
        return self.settings.batch_size or int(2 ** np.clip(np.round(np.log2(len(self.train) / 400)), 5, 11))

    @property
    def steps(self) -> int:
        return -(-len(self.train) // self.batch_size)


@dataclass(frozen=True)
class Outcome:
    weights: Weights  # of the best validation epoch
    train_loss: list[float]
    validation_loss: list[float]
    seconds: list[float]  # of each epoch, for the whole stack
    best_epoch: int  # counted from 1; 0 if no epoch gave a finite improvement


class _Progress(NamedTuple):
    state: State
    best: Weights
    best_loss: np.ndarray
    best_epoch: np.ndarray
    running: np.ndarray
    epochs: np.ndarray  # that each member has done
    curves: np.ndarray  # [members, epochs, (train, validation, seconds)]


def engine_for(kernels: bool) -> str:
    return "fused" if kernels and _kernels.available() else "scan"


def learning_rates(settings: TrainConfig, epoch: int, steps: int) -> np.ndarray:
    done = (epoch + (np.arange(steps) + 0.5) / steps) / settings.epochs
    if settings.schedule == "one_cycle":  # up for the first tenth, then half a cosine down
        factor = np.minimum(done / 0.1, 0.005 + 0.995 * np.cos(np.pi / 2 * np.maximum(done - 0.1, 0) / 0.9) ** 2)
    else:
        drops = epoch // settings.drop_period if settings.schedule == "step" else 0
        factor = np.full(steps, settings.drop_factor**drops)
    return settings.learning_rate * factor


def _plan(member: Member, shift: int, epoch: int, steps: int, running: bool) -> Plan:
    """The draws depend on the member's seed and the epoch alone, which is what makes resuming exact."""
    settings, random = member.settings, np.random.default_rng([*member.seed, epoch])
    own = member.steps
    batches = np.resize(random.permutation(member.train), (steps, member.batch_size)) + shift
    rates = np.pad(learning_rates(settings, epoch, own) * running, (0, steps - own))
    averaging = min(1.0, 1 / (settings.average * own)) if settings.average else 1.0
    averaging = max(averaging, 3 / (own * (epoch + 1)))  # forget the random start soon
    numbers = (member.horizons, settings.l2, settings.weight_decay, min(averaging, 1.0))
    seeds = random.integers(2**32, size=steps, dtype=np.uint32)
    return Plan(
        batches.astype(np.int32), rates.astype(np.float32), seeds, *(np.asarray(n, np.float32) for n in numbers)
    )


def _stack(trees: list) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def _pooled(members: list[Member]) -> tuple[Data, list[int]]:
    """The members' distinct data as one, and where each member's windows start in it."""
    distinct = list({id(member.data): member.data for member in members}.values())
    rows, windows = (np.cumsum([0, *(len(part[i]) for part in distinct)]) for i in (0, 1))
    moved = [part._replace(ends=part.ends + rows[i]) for i, part in enumerate(distinct)]
    shifts = {id(part): int(windows[i]) for i, part in enumerate(distinct)}
    return jax.device_put(Data(*map(np.concatenate, zip(*moved)))), [shifts[id(member.data)] for member in members]


def _validation_losses(shape: Architecture, engine: str, members: list[Member], weights: Weights) -> np.ndarray:
    """In one call for all members, unless they are folds with rows of their own."""
    data, rows = members[0].data, members[0].validation
    if any(member.data is not data for member in members):
        alone = ((Weights(*(part[i : i + 1] for part in weights)), member) for i, member in enumerate(members))
        return np.concatenate([_validation_losses(shape, engine, [member], own) for own, member in alone])
    outputs = _program.predict(shape, engine, weights, data.rows, data.ends[rows], data.context[rows])
    point = outputs.reshape(len(members), len(rows), data.target.shape[1], -1)[..., 0]
    factors = np.array([member.horizons for member in members])[:, None]
    with np.errstate(all="ignore"):
        error = np.abs((point - data.target[rows]) * data.weight[rows] * factors)
        return np.mean(error ** (2 if members[0].settings.loss == "mse" else 1), axis=(1, 2))


def train_members(
    shape: Architecture, members: list[Member], sensors: tuple[int, ...], checkpoint: Path | None = None
) -> list[Outcome]:
    """Members share the batch size and the kind of loss. With `checkpoint`, an interrupted call resumes."""
    settings, count = members[0].settings, len(members)
    engine, epochs = engine_for(settings.kernels), max(member.settings.epochs for member in members)
    run_epoch = _program.epoch_program(shape, settings.loss, engine, count, sensors, settings.sensor_dropout)
    data, shifts = _pooled(members)
    steps = max(member.steps for member in members)
    seeds = (np.random.SeedSequence(member.seed).generate_state(1)[0] for member in members)
    start = Weights(
        *_stack([member.start or _program.initialiser(shape)(seed) for member, seed in zip(members, seeds)])
    )
    losses = _validation_losses(shape, engine, members, start) if members[0].start else np.full(count, np.inf)
    zeros = np.zeros(count, int)
    best = Weights(*(part.copy() for part in start))
    at = _Progress(
        _program.fresh_state(start), best, losses, zeros, zeros == 0, zeros.copy(), np.zeros((count, epochs, 3))
    )
    at = _checkpoints.load_progress(checkpoint, at) if checkpoint else at
    saved, first = time.monotonic(), int(at.epochs.max())
    with tqdm(total=epochs, initial=first, desc="Training", unit="epoch", leave=False, disable=None) as bar:
        for epoch in range(first, epochs):
            if not at.running.any():
                break
            began = time.perf_counter()
            plan = _stack([_plan(member, shifts[i], epoch, steps, at.running[i]) for i, member in enumerate(members)])
            state, train_loss = jax.device_get(run_epoch(at.state, plan, data))
            at, current, active = (
                at._replace(state=state),
                Weights(state.average, state.weights.statistics),
                np.flatnonzero(at.running).tolist(),
            )
            losses = _validation_losses(shape, engine, members, current)
            for i in active:
                loss, own = losses[i], members[i].settings
                at.curves[i, epoch, :2], at.epochs[i] = (train_loss[i], loss), epoch + 1
                if loss < at.best_loss[i]:
                    at.best_loss[i], at.best_epoch[i] = loss, epoch + 1
                    at.best.params[i], at.best.statistics[i] = current.params[i], current.statistics[i]
                waited = epoch + 1 - at.best_epoch[i]
                at.running[i] = np.isfinite(loss) and epoch + 1 < own.epochs and waited < (own.patience or np.inf)
            at.curves[active, epoch, 2] = time.perf_counter() - began
            bar.set_postfix(validation=f"{at.best_loss.min():.4g}", refresh=False)
            bar.update()
            if checkpoint and time.monotonic() - saved > CHECKPOINT_SECONDS:
                _checkpoints.save_progress(checkpoint, at)
                saved = time.monotonic()
    outcomes = []
    for i in range(count):
        trained, validated, seconds = at.curves[i, : at.epochs[i]].T.tolist()
        outcomes.append(
            Outcome(Weights(*(part[i] for part in at.best)), trained, validated, seconds, int(at.best_epoch[i]))
        )
    return outcomes
