"""From problems to trained models."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solarjax import models
from solarjax._errors import SolarjaxError
from solarjax.evaluation import climate_of
from solarjax.models import Architecture, layout_of, with_todays_cell
from solarjax.runs import FURTHER_LEVELS, HEADS, Classical, Estimator, Networks, TrainedModel, digest
from solarjax.training._calibration import calibrate, calibrate_days
from solarjax.training._head_start import with_head_start
from solarjax.training._loop import Outcome, stacked, train_members
from solarjax.training._members import Member, examples_of, members_of
from solarjax.training._problem import Problem
from solarjax.training._program import Examples, Objective
from solarjax.training._recording import record_of

_SAMPLE_WINDOWS = 512
_DIVERGED_LOSS = 1e6


def _objective(problem: Problem) -> Objective:
    config = problem.config
    model = config.model
    features = problem.pipeline.sequence_features
    pipeline = problem.pipeline
    heads = (len(HEADS) if model.quantiles else 1) + (len(FURTHER_LEVELS) if pipeline.is_day_ahead else 0)
    architecture = Architecture(
        kind=model.kind,
        lookback=config.task.lookback,
        features=len(features),
        outputs=len(pipeline.horizons) * heads,
        units=tuple(model.units),
        dense=tuple(model.dense),
        context=len(problem.pipeline.context_features),
        bidirectional=model.bidirectional,
        activation=model.activation,
        dropout=model.dropout,
        batch_norm=model.batch_norm,
        leads=len(pipeline.horizons) if pipeline.is_day_ahead else 0,
        per_lead=len(pipeline.target_features) if pipeline.is_day_ahead else 0,
    )
    sensors = list(dict.fromkeys(feature.sensor for feature in features if feature.sensor))
    return Objective(
        architecture=with_todays_cell(architecture),
        loss=config.train.loss,
        sensor_dropout=config.train.sensor_dropout,
        sensors=tuple(sensors.index(feature.sensor) if feature.sensor else None for feature in features),
    )


def _trained(
    problem: Problem,
    estimator: Estimator,
    history: dict[str, list],
    start: TrainedModel | None = None,
    rate: float = 0.0,
) -> TrainedModel:
    train = problem.train
    pipeline = problem.pipeline
    sample = train[np.linspace(0, len(train) - 1, min(len(train), _SAMPLE_WINDOWS)).astype(int)]
    last_origin = max(train.origin.max(), problem.validation.origin.max())
    band = calibrate(estimator, problem)
    return TrainedModel(
        config=problem.config,
        pipeline=pipeline,
        description=problem.windows.tables[0].description,
        estimator=estimator,
        band=band,
        day_band=calibrate_days(estimator, problem, band) if pipeline.is_day_ahead else None,
        history=history,
        record=record_of(problem, history, start, rate),
        sample_sequences=sample.sequences(),
        sample_context=sample.context,
        seen_until=int(last_origin + (pipeline.horizons[-1] + 1) * pipeline.step),
        climate=climate_of(problem.windows),
    )


def _rounded(architecture: Architecture, name: str, array: np.ndarray) -> np.ndarray:
    """A matrix (each gate's, in an LSTM) on the 8-bit grid that export will give it."""
    if not name.endswith(("kernel", "recurrent")):
        return array
    gates = np.split(array, 4 if name.startswith("layers") and architecture.has_standard_lstm else 1, axis=-1)
    scales = [np.maximum(np.abs(gate).max() / 127, 1e-30) for gate in gates]
    return np.concatenate([np.round(gate / scale) * scale for gate, scale in zip(gates, scales)], axis=-1)


def _from_outcomes(
    problem: Problem,
    architecture: Architecture,
    outcomes: list[Outcome],
    start: TrainedModel | None,
    rate: float,
    tuning: bool,
) -> TrainedModel | SolarjaxError:
    config = problem.config
    improved = all(outcome.best_epoch for outcome in outcomes) or start is not None
    sound = improved and all(outcome.validation_loss[-1] < _DIVERGED_LOSS for outcome in outcomes)
    if not (sound or tuning):  # tuning falls back on the weights that it started from
        return SolarjaxError(
            "Training diverged: the loss became NaN or huge. "
            f"Lower train.learning_rate (now {config.train.learning_rate:g})."
        )
    arrays = layout_of(architecture).named(stacked([outcome.weights for outcome in outcomes]))
    if config.train.round_weights:
        arrays = {name: _rounded(architecture, name, array) for name, array in arrays.items()}
    networks = Networks(
        architecture=architecture,
        arrays=arrays,
        horizons=len(problem.pipeline.horizons),
        per_horizon=config.model.per_horizon,
        kernels=config.train.kernels,
    )
    keys = ("train_loss", "validation_loss", "seconds", "best_epoch")
    return _trained(
        problem, networks, {key: [getattr(outcome, key) for outcome in outcomes] for key in keys}, start, rate
    )


def _fit_classical(problem: Problem) -> TrainedModel:
    config = problem.config
    samples = (problem.sample(problem.augmented), problem.sample(problem.validation))
    arrays = models.fit_classical(config.model, config.seed, *samples)
    return _trained(problem, Classical(model=config.model, arrays=arrays, horizons=len(problem.pipeline.horizons)), {})


def fit_many(
    problems: Sequence[Problem], checkpoint: Path | None = None, start: TrainedModel | None = None
) -> list[TrainedModel | SolarjaxError]:
    """Networks of one objective train together. A model that fails is returned as its error."""
    results: dict[int, TrainedModel | SolarjaxError] = {}
    groups: dict[tuple[Objective, int, bool], dict[int, list[Member]]] = defaultdict(dict)
    examples: dict[int, Examples] = {}  # shared by the problems that have the same windows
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
        members = members_of(problem, examples[id(problem.train)], weights)
        if problem.config.train.from_pretrained and not start:
            members, starts[i] = with_head_start(members, _objective(problem).architecture, problem)
        groups[_objective(problem), members[0].batch_size, members[0].start is None][i] = members
    for number, ((objective, *_), group) in enumerate(groups.items()):
        # A checkpoint of a cell that has changed since is of no use.
        place = checkpoint / f"{number}-{digest(repr(objective.architecture.signature))}" if checkpoint else None
        outcomes = iter(train_members(objective, [member for own in group.values() for member in own], place))
        for i, own in group.items():
            own_outcomes = [next(outcomes) for _ in own]
            rate = own[0].settings.learning_rate
            results[i] = _from_outcomes(
                problems[i], objective.architecture, own_outcomes, starts[i], rate, tuning=start is not None
            )
    return [results[i] for i in range(len(problems))]


def fit_one(problem: Problem, checkpoint: Path | None = None, start: TrainedModel | None = None) -> TrainedModel:
    (result,) = fit_many([problem], checkpoint, start)
    if isinstance(result, SolarjaxError):
        raise result
    return result
