"""Fit a model for each problem, training networks of one objective together."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from solarjax import models
from solarjax._errors import SolarjaxError
from solarjax.bands import Band
from solarjax.config import Config
from solarjax.evaluation import climate_of
from solarjax.models import GATES, Architecture, is_in_sequence_layer, is_matrix, layout_of
from solarjax.runs import Classical, Estimator, History, Networks, TrainedModel, digest
from solarjax.training._distillation import is_to_be_distilled, students_of
from solarjax.training._loop import stacked, train_members
from solarjax.training._members import Member, examples_of, members_of, promotion_test, starting_from
from solarjax.training._objective import Objective, objective_of, training_signatures
from solarjax.training._problem import Problem
from solarjax.training._progress import CURVES, Outcome
from solarjax.training._recording import record_of
from solarjax.training._warm_start import shipped_start, warm_start

_SAMPLE_WINDOWS = 512
_DIVERGED_LOSS = 1e6

Result = TypeVar("Result")
# Is called as each epoch ends, with a config and the learning curves of its members so far.
Listener = Callable[[Config, History], None]


@dataclass(frozen=True)
class _Job:
    """Holds a problem's networks, ready to train."""

    problem: Problem
    objective: Objective
    members: list[Member]
    start: TrainedModel | None = None
    is_distilled: bool = False  # then a counterpart from scratch of each member follows those that have a start


def _history(outcomes: list[Outcome]) -> History:
    curves = {name: [outcome.curves[:, i].tolist() for outcome in outcomes] for i, name in enumerate(CURVES)}
    return curves | {"best_epoch": [outcome.best_epoch for outcome in outcomes]}


def trained_model(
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


def _rounded(architecture: Architecture, name: str, array: np.ndarray) -> np.ndarray:
    """Round a matrix (each gate's, in a standard cell) to the 8-bit grid that export will give it."""
    if not is_matrix(name):
        return array
    gates = np.split(array, GATES.get(architecture.standard_cell, 1) if is_in_sequence_layer(name) else 1, axis=-1)
    scales = [np.maximum(np.abs(gate).max() / 127, 1e-30) for gate in gates]
    return np.concatenate([np.round(gate / scale) * scale for gate, scale in zip(gates, scales)], axis=-1)


def _divergence(job: _Job, outcomes: list[Outcome]) -> SolarjaxError | None:
    own = outcomes[: len(outcomes) // 2] if job.is_distilled else outcomes
    improved = job.start or all(outcome.best_epoch for outcome in own)
    if improved and all(curve[-1] < _DIVERGED_LOSS for curve in _history(own)["validation_loss"]):
        return None
    settings = job.problem.config.train
    of_loss = f", or see that the loss {settings.loss} is finite at zero power" if job.objective.loss.signature else ""
    advice = f"Lower train.learning_rate (now {settings.learning_rate:g}){of_loss}."
    return SolarjaxError(f"Training diverged: the loss became NaN or huge. {advice}")


def _from_outcomes(job: _Job, outcomes: list[Outcome], final: list[Outcome], trained_beside: int) -> TrainedModel:
    """Return a job's model, whose weights are the `final` ones: those of its members, or of their students."""
    config = job.problem.config
    architecture = job.objective.architecture
    arrays = layout_of(architecture).named(stacked([outcome.weights for outcome in final]))
    if config.train.round_weights:
        arrays = {name: _rounded(architecture, name, array) for name, array in arrays.items()}
    networks = Networks(
        architecture=architecture,
        arrays=arrays,
        horizons=len(job.problem.pipeline.horizons),
        per_horizon=config.model.per_horizon,
        kernels=config.train.kernels,
    ).as_checked()
    trained = trained_model(job.problem, networks, _history(outcomes), job.start, job.members[0].settings.learning_rate)
    record = replace(trained.record, distilled=job.is_distilled, trained_beside=trained_beside)
    return replace(trained, record=record, signatures=training_signatures(job.objective, config))


def _fit_classical(problem: Problem) -> TrainedModel:
    config = problem.config
    samples = (problem.sample(problem.augmented), problem.sample(problem.validation))
    arrays = models.fit_classical(config.model, config.seed, *samples)
    return trained_model(
        problem, Classical(model=config.model, arrays=arrays, horizons=len(problem.pipeline.horizons)), {}
    )


def _job(problem: Problem, start: TrainedModel | None, shared: dict[Hashable, Any]) -> _Job:
    """Set up a problem's members. `shared` keeps what further problems of the same windows can use too."""
    config = problem.config
    objective = objective_of(config, problem.pipeline)
    architecture = objective.architecture
    if (windows := id(problem.train)) not in shared:
        shared[windows] = examples_of(problem)
    members = members_of(problem, shared[windows], objective.loss)
    if start and isinstance(start.estimator, Networks):
        weights = layout_of(start.estimator.checked_architecture).flat(start.estimator.arrays)
        return _Job(problem, objective, starting_from(members, weights, promotion_test(problem, start)), start)
    if not (config.train.from_pretrained and (shipped := shipped_start(architecture, problem))):
        return _Job(problem, objective, members)
    is_distilled = is_to_be_distilled(problem)
    if (key := (windows, architecture, is_distilled)) not in shared:
        shared[key] = warm_start(shipped, architecture, problem)
    gentler = replace(config.train, learning_rate=problem.pipeline.task.tuning_rate * config.train.learning_rate)
    warm = [replace(member, settings=gentler) for member in members]
    warm = starting_from(warm, shared[key], promotion_test(problem, shipped))
    return _Job(problem, objective, warm + members if is_distilled else warm, shipped, is_distilled)


def _train_together(jobs: list[_Job], checkpoint: Path | None, listener: Listener | None) -> list[list[Outcome]]:
    """Train the members of all jobs as one stack, and return the outcomes by job."""

    def by_job(outcomes: list[Outcome]) -> list[list[Outcome]]:
        remaining = iter(outcomes)
        return [[next(remaining) for _ in job.members] for job in jobs]

    def tell(listener: Listener, outcomes: list[Outcome]) -> None:
        for job, of_job in zip(jobs, by_job(outcomes)):
            listener(job.problem.config, _history(of_job))

    stack = [member for job in jobs for member in job.members]
    return by_job(train_members(jobs[0].objective, stack, checkpoint, listener and partial(tell, listener)))


def _distil_together(jobs: dict[int, _Job], outcomes: dict[int, list[Outcome]]) -> dict[int, list[Outcome]]:
    """Train the students of all jobs as one stack, and return their outcomes by job."""
    students = {i: students_of(job.problem, job.objective, job.members, outcomes[i]) for i, job in jobs.items()}
    stack = [student for of_job in students.values() for student in of_job]
    taught = iter(train_members(next(iter(jobs.values())).objective, stack) if stack else [])
    return {i: [next(taught) for _ in of_job] for i, of_job in students.items()}


def _checkpoint_name(number: int, jobs: list[_Job]) -> str:
    """Name a checkpoint by its parts' signatures, since it is of no use once the code of a part has changed."""
    parts = [(training_signatures(job.objective, job.problem.config), job.problem.pipeline.extra) for job in jobs]
    return f"{number}-{digest(repr((jobs[0].objective.architecture.signature, parts)))}"


def fit_many(
    problems: Sequence[Problem],
    checkpoint: Path | None = None,
    start: TrainedModel | None = None,
    listener: Listener | None = None,
) -> list[TrainedModel | SolarjaxError]:
    """Fit a model for each problem. One that diverges is returned as its error, unless it can fall back on `start`."""
    results: dict[int, TrainedModel | SolarjaxError] = {}
    groups: dict[Hashable, dict[int, _Job]] = defaultdict(dict)  # the jobs that train together, by their position
    shared: dict[Hashable, Any] = {}
    for i, problem in enumerate(problems):
        if problem.config.model.is_network:
            job = _job(problem, start, shared)
            first = job.members[0]
            rounds = first.settings.local_steps if first.sites else None
            groups[job.objective, first.batch_size, job.start is None, rounds][i] = job
        else:
            results[i] = _fit_classical(problem)
    for number, group in enumerate(groups.values()):
        jobs = list(group.values())
        resumed = checkpoint and checkpoint / _checkpoint_name(number, jobs)
        outcomes = dict(zip(group, _train_together(jobs, resumed, listener)))
        failures = {i: None if start else _divergence(job, outcomes[i]) for i, job in group.items()}
        to_distil = {i: job for i, job in group.items() if job.is_distilled and not failures[i]}
        final = outcomes | _distil_together(to_distil, outcomes)
        for i, job in group.items():
            beside = sum(map(len, outcomes.values())) - len(outcomes[i])
            results[i] = failures[i] or _from_outcomes(job, outcomes[i], final[i], beside)
    return [results[i] for i in range(len(problems))]


def only(results: Sequence[Result | SolarjaxError]) -> Result:
    """Return the one result, or raise it if it is an error."""
    (result,) = results
    if isinstance(result, SolarjaxError):
        raise result
    return result


def fit_one(problem: Problem, checkpoint: Path | None = None) -> TrainedModel:
    return only(fit_many([problem], checkpoint))
