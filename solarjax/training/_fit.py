"""From problems to trained models."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from solarjax import models
from solarjax._errors import SolarjaxError
from solarjax.bands import Band
from solarjax.config import Config
from solarjax.evaluation import climate_of
from solarjax.models import Architecture, Role, Weights, layout_of
from solarjax.runs import Classical, Estimator, History, Networks, TrainedModel, digest
from solarjax.training._distillation import distilled, is_to_be_distilled, twins_from_scratch
from solarjax.training._head_start import with_head_start
from solarjax.training._loop import Outcome, stacked, train_members
from solarjax.training._members import Member, examples_of, members_of, proof_for
from solarjax.training._objective import Objective, objective_of, training_signatures
from solarjax.training._problem import Problem
from solarjax.training._program import Examples
from solarjax.training._recording import record_of

_SAMPLE_WINDOWS = 512
_DIVERGED_LOSS = 1e6


# Is called as each epoch ends, with a config and the learning curves of its members so far.
Listener = Callable[[Config, History], None]


def _history(outcomes: list[Outcome]) -> History:
    keys = ("train_loss", "validation_loss", "seconds", "best_epoch")
    return {key: [getattr(outcome, key) for outcome in outcomes] for key in keys}


def _trained(
    problem: Problem, estimator: Estimator, history: History, start: TrainedModel | None = None, rate: float = 0.0
) -> TrainedModel:
    train = problem.train
    pipeline = problem.pipeline
    sample = train[np.linspace(0, len(train) - 1, min(len(train), _SAMPLE_WINDOWS)).astype(int)]
    last_origin = max(train.origin.max(), problem.validation.origin.max())
    if start and start.has_pretrained_band:
        band = start.band.at_horizons(start.pipeline, problem.pipeline)
    else:
        training = problem.train if problem.config.model.quantiles else None
        band = Band.fit(estimator.predict, problem.pipeline, problem.windows, problem.validation, training)
    return TrainedModel(
        config=problem.config,
        pipeline=pipeline,
        description=problem.windows.tables[0].description,
        estimator=estimator,
        band=band,
        history=history,
        record=record_of(problem, history, start, rate),
        sample_sequences=sample.sequences(),
        sample_context=sample.context,
        seen_until=int(last_origin + (pipeline.horizons[-1] + 1) * pipeline.step),
        climate=climate_of(problem.windows),
    )


def _rounded(architecture: Architecture, role: Role, array: np.ndarray) -> np.ndarray:
    """Round a matrix (each gate's, in an LSTM) to the 8-bit grid that export will give it."""
    if not role.is_matrix:
        return array
    gates = np.split(array, 4 if role.is_in_sequence_layer and architecture.has_standard_lstm else 1, axis=-1)
    scales = [np.maximum(np.abs(gate).max() / 127, 1e-30) for gate in gates]
    return np.concatenate([np.round(gate / scale) * scale for gate, scale in zip(gates, scales)], axis=-1)


def _from_outcomes(
    problem: Problem,
    objective: Objective,
    members: list[Member],
    outcomes: list[Outcome],
    start: TrainedModel | None,
    tuning: bool,
) -> TrainedModel | SolarjaxError:
    config = problem.config
    architecture = objective.architecture
    has_twins = start is not None and members[-1].start is None
    of_model = outcomes[: len(outcomes) // 2] if has_twins else outcomes
    improved = all(outcome.best_epoch for outcome in of_model) or start is not None
    sound = improved and all(outcome.validation_loss[-1] < _DIVERGED_LOSS for outcome in of_model)
    if not (sound or tuning):  # tuning falls back on the weights that it started from
        return SolarjaxError(
            "Training diverged: the loss became NaN or huge. "
            f"Lower train.learning_rate (now {config.train.learning_rate:g})"
            + (
                f", or see that the loss {config.train.loss} is finite at zero power."
                if objective.loss.signature
                else "."
            )
        )
    weights = distilled(problem, objective, members, outcomes) if has_twins else [one.weights for one in outcomes]
    arrays = layout_of(architecture).named(stacked(weights))
    if config.train.round_weights:
        arrays = {name: _rounded(architecture, Role(name), array) for name, array in arrays.items()}
    networks = Networks(
        architecture=architecture,
        arrays=arrays,
        horizons=len(problem.pipeline.horizons),
        per_horizon=config.model.per_horizon,
        kernels=config.train.kernels,
    )
    trained = _trained(problem, networks.as_checked(), _history(outcomes), start, members[0].settings.learning_rate)
    record = replace(trained.record, distilled=has_twins)
    return replace(trained, record=record, signatures=training_signatures(objective, config))


def _fit_classical(problem: Problem) -> TrainedModel:
    config = problem.config
    samples = (problem.sample(problem.augmented), problem.sample(problem.validation))
    arrays = models.fit_classical(config.model, config.seed, *samples)
    return _trained(problem, Classical(model=config.model, arrays=arrays, horizons=len(problem.pipeline.horizons)), {})


Group = dict[int, list[Member]]  # the members that train together, by their problem's position


def _by_problem(group: Group, outcomes: list[Outcome]) -> dict[int, list[Outcome]]:
    remaining = iter(outcomes)
    return {i: [next(remaining) for _ in members] for i, members in group.items()}


def _tell(listener: Listener, problems: Sequence[Problem], group: Group, outcomes: list[Outcome]) -> None:
    for i, of_problem in _by_problem(group, outcomes).items():
        listener(problems[i].config, _history(of_problem))


def _noting_the_others(result: TrainedModel | SolarjaxError, others: int) -> TrainedModel | SolarjaxError:
    if isinstance(result, SolarjaxError):
        return result
    return replace(result, record=replace(result.record, trained_beside=others))


def _checkpoint_name(number: int, objective: Objective, problems: list[Problem]) -> str:
    """Name a checkpoint by its parts' signatures, since it is of no use once the code of a part has changed."""
    parts = [(training_signatures(objective, problem.config), problem.pipeline.extra) for problem in problems]
    return f"{number}-{digest(repr((objective.architecture.signature, parts)))}"


def fit_many(
    problems: Sequence[Problem],
    checkpoint: Path | None = None,
    start: TrainedModel | None = None,
    listener: Listener | None = None,
) -> list[TrainedModel | SolarjaxError]:
    """Fit a model for each problem.

    Networks of one objective train together. A model that fails is returned as its error.
    """
    results: dict[int, TrainedModel | SolarjaxError] = {}
    groups: dict[tuple[Objective, int, bool], Group] = defaultdict(dict)
    examples: dict[int, Examples] = {}  # shared by the problems that have the same windows
    taught: dict[tuple[int, Architecture], Weights] = {}  # likewise
    starts: dict[int, TrainedModel | None] = dict.fromkeys(range(len(problems)), start)
    weights = None
    if start and isinstance(start.estimator, Networks):
        weights = layout_of(start.estimator.checked_architecture).flat(start.estimator.arrays)
    for i, problem in enumerate(problems):
        if not problem.config.model.is_network:
            results[i] = _fit_classical(problem)
            continue
        if id(problem.train) not in examples:
            examples[id(problem.train)] = examples_of(problem)
        objective = objective_of(problem.config, problem.pipeline)
        members = members_of(problem, examples[id(problem.train)], objective.loss, weights)
        if problem.config.train.from_pretrained and not start:
            members, starts[i] = with_head_start(members, objective.architecture, problem, taught)
        if origin := starts[i]:
            proof = proof_for(problem, origin)
            members = [replace(member, proof=proof) for member in members]
            if not start and is_to_be_distilled(problem):
                members += twins_from_scratch(members, problem.config)
        groups[objective, members[0].batch_size, members[0].start is None][i] = members
    for number, ((objective, *_), group) in enumerate(groups.items()):
        place = checkpoint and checkpoint / _checkpoint_name(number, objective, [problems[i] for i in group])
        stack = [member for members in group.values() for member in members]
        outcomes = train_members(objective, stack, place, listener and partial(_tell, listener, problems, group))
        for i, of_problem in _by_problem(group, outcomes).items():
            result = _from_outcomes(problems[i], objective, group[i], of_problem, starts[i], tuning=start is not None)
            results[i] = _noting_the_others(result, len(stack) - len(of_problem))
    return [results[i] for i in range(len(problems))]


def fit_one(
    problem: Problem,
    checkpoint: Path | None = None,
    start: TrainedModel | None = None,
    listener: Listener | None = None,
) -> TrainedModel:
    (result,) = fit_many([problem], checkpoint, start, listener)
    if isinstance(result, SolarjaxError):
        raise result
    return result
