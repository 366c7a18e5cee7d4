"""From tables and a config to trained models."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from solarjax._config import NETWORKS, Config
from solarjax._errors import SolarjaxError, TooLittleData
from solarjax.data._table import Table
from solarjax.features._augment import with_other_views
from solarjax.features._fitting import fit_pipeline
from solarjax.features._pipeline import OWN_FEATURES, Pipeline
from solarjax.features._splits import TRAIN, VALIDATION
from solarjax.features._windows import Windows
from solarjax.models._network import Architecture
from solarjax.training._band import calibrate, finish
from solarjax.training._estimators import Classical, Estimator, Networks, flat_inputs
from solarjax.training._loop import Member, Outcome, train_members
from solarjax.training._program import Data, Weights
from solarjax.training._trained import Trained

_CALIBRATION_WINDOWS = 512
_FEW_DAYS = 45
_ADAPT = "With little data, start from the pretrained model: solarjax adapt pretrained FILE --out RUN"


@dataclass(frozen=True)
class Problem:
    """Everything that fitting needs. The test span is not in what is fitted on."""

    config: Config
    pipeline: Pipeline
    windows: Windows
    train: Windows
    examples: Windows  # `train`, and other views of the same readings
    validation: Windows


def pose(tables: list[Table], config: Config, pipeline: Pipeline | None = None) -> Problem:
    """With `pipeline`, a trained model's features are kept, as fine-tuning needs."""
    fresh, pipeline = pipeline is None, pipeline or fit_pipeline(tables, config)
    windows = pipeline.windows(tables, config.task)
    train, validation = windows.span(TRAIN), windows.span(VALIDATION)
    days = sum(table.days for table in tables)
    counts = [
        (part.daylight & np.isfinite(part.observed)).sum(axis=0).min(initial=10**9) if len(part) else 0
        for part in (train, validation)
    ]
    if counts[0] < (40 if fresh else 5) or counts[1] < 3:
        raise TooLittleData(
            f"The data is too short: {days:.1f} days give {counts[0]} daylight windows to train on and "
            f"{counts[1]} to validate. Give a longer span, or check the split. " + _ADAPT * fresh
        )
    if fresh and days < _FEW_DAYS and config.model.name == "solar_lstm":
        logging.getLogger("solarjax").warning("There are only %.0f days of data. %s", days, _ADAPT)
    examples = with_other_views(train, pipeline, config.task) if config.train.augment else train
    parts = [train, examples, validation]
    if pipeline.recipe == "solar" or pipeline.predicts_index:  # night is zero by rule, so there is nothing to learn
        parts = [replace(w, observed=np.where(w.curve > 0, w.observed, np.nan)).scored() for w in parts]
    return Problem(config, pipeline, windows, *parts)


def _targets(problem: Problem) -> list[tuple[np.ndarray, np.ndarray]]:
    """(target, weight) of the training and the validation windows, as the model outputs them.

    The solar recipe weights errors back into power, as a share of what simple persistence gets
    wrong at that site and horizon. So no horizon and no site outweighs the others.
    """
    train = problem.train
    naive = np.square(np.nan_to_num(train.index, nan=0.7).clip(0, 1.2)[:, None] * train.curve - train.observed)
    sites = range(len(train.tables))
    known = [naive[train.site == site] for site in sites]
    usual = np.array([np.sqrt(np.nansum(e, axis=0) / np.maximum(np.isfinite(e).sum(axis=0), 1)) for e in known])
    usual = np.maximum(usual, [[0.01 * table.reading.level] for table in train.tables])
    result = []
    for part in (problem.examples, problem.validation):
        weight = part.gain / usual[part.site] if problem.pipeline.recipe == "solar" else np.ones(part.gain.shape)
        target = (part.observed - part.offset) / part.gain
        result.append((np.nan_to_num(target).astype(np.float32), (weight * np.isfinite(target)).astype(np.float32)))
    return result


def architecture(config: Config, features: int, context: int, horizons: int) -> Architecture:
    model, outputs = config.model, horizons * (4 if config.model.quantiles else 1)
    sizes = (config.task.lookback, features, outputs, tuple(model.units), tuple(model.dense), context)
    return Architecture(model.kind, *sizes, model.bidirectional, model.activation, model.dropout, model.batch_norm)


def _sensors(pipeline: Pipeline) -> tuple[int, ...]:
    """For each feature, the sensor that it comes from, or -1."""
    if pipeline.recipe != "solar":
        return (-1,)
    return (-1,) * OWN_FEATURES + tuple(
        i for i, column in enumerate(pipeline.inputs) for _ in range(1 + (column.use == "sunlight"))
    )


def _data(problem: Problem) -> Data:
    parts = (problem.examples, problem.validation)
    ends, context = (np.concatenate([getattr(part, name) for part in parts]) for name in ("ends", "context"))
    return Data(problem.examples.rows, ends.astype(np.int32), context, *map(np.concatenate, zip(*_targets(problem))))


def _members(problem: Problem, data: Data, start: Networks | None) -> list[Member]:
    """An ensemble's copies, each as one joint model or as one model a horizon."""
    config, count = problem.config, len(problem.pipeline.horizons)
    factors = (
        np.eye(count) * count ** (0.5 if config.train.loss == "mse" else 1)
        if config.model.per_horizon
        else np.ones((1, count))
    )
    rows = np.split(np.arange(len(data.ends)), [len(problem.examples)])
    members = [
        Member(data, rows[0], rows[1], config.train, (config.seed + copy, i), factor)
        for copy in range(config.model.ensemble)
        for i, factor in enumerate(factors)
    ]
    return (
        [replace(m, start=Weights(*(part[i] for part in start.weights))) for i, m in enumerate(members)]
        if start
        else members
    )


def _finish(problem: Problem, estimator: Estimator, history: dict) -> Trained:
    train, table = problem.train, problem.windows.tables[0]
    sample = train[np.linspace(0, len(train) - 1, min(len(train), _CALIBRATION_WINDOWS)).astype(int)]
    band = calibrate(estimator.predict(problem.validation), problem.validation)
    if problem.config.model.quantiles:  # the validation span is one season, and alone it corrects too much
        band = (band + calibrate(estimator.predict(train), train)) / 2
    seen = (
        np.concatenate([train.origin, problem.validation.origin]).max()
        + (problem.pipeline.horizons[-1] + 1) * problem.pipeline.step
    )
    return Trained(
        problem.config,
        problem.pipeline,
        table.reading,
        estimator,
        band,
        history,
        sample.sequences(),
        sample.context,
        int(seen),
        _climate(problem),
    )


def _climate(problem: Problem) -> dict[str, list[float]]:
    """For CLIPER, by site: the mean clear-sky index, then its autocorrelation at each horizon."""
    windows, climate = problem.windows, {}
    fitted = np.isin(windows.role, (TRAIN, VALIDATION)) & windows.daylight & np.isfinite(windows.observed)
    index = windows.observed / np.where(fitted, windows.curve, np.nan)
    for site, table in enumerate(windows.tables):
        now, later = windows.index[windows.site == site], index[windows.site == site]
        pairs = [np.isfinite(now + column) for column in later.T]
        with np.errstate(all="ignore"):
            lags = [
                np.corrcoef(now[both], column[both])[0, 1] if both.sum() > 2 else 0
                for both, column in zip(pairs, later.T)
            ]
        known = later[np.isfinite(later[:, 0]), 0]
        climate[table.name] = np.nan_to_num([known.mean() if len(known) else 1.0, *lags]).tolist()
    return climate


def _from_outcomes(
    problem: Problem, shape: Architecture, outcomes: list[Outcome], tuned: bool
) -> Trained | SolarjaxError:
    worst = max(
        outcome.validation_loss[-1] if np.isfinite(outcome.validation_loss[-1]) else np.inf for outcome in outcomes
    )
    if not tuned and not (worst < 1e6 and all(outcome.best_epoch for outcome in outcomes)):
        rate = problem.config.train.learning_rate
        return SolarjaxError(
            f"Training diverged: the loss became NaN or huge. Lower train.learning_rate (now {rate:g})."
        )
    weights = Weights(*map(np.stack, zip(*(outcome.weights for outcome in outcomes))))
    networks = Networks(shape, weights, problem.config.model.per_horizon, problem.config.train.kernels)
    keys = ("train_loss", "validation_loss", "seconds", "best_epoch")
    history = {key: [getattr(outcome, key) for outcome in outcomes] for key in keys}
    return _finish(problem, networks.rounded() if problem.config.train.round_weights else networks, history)


def _fit_classical(problem: Problem) -> Trained:
    from solarjax.models._classical import fit_classical

    inputs = flat_inputs(problem.examples), flat_inputs(problem.validation)
    arrays = fit_classical(problem.config.model, problem.config.seed, inputs, _targets(problem))
    return _finish(problem, Classical(problem.config.model, len(problem.pipeline.horizons), arrays), {})


def fit_rival(problem: Problem) -> Callable[[Windows], np.ndarray]:
    """Gradient boosting, as a function from windows to [n, horizons] forecasts. It is scored and never stored."""
    from solarjax.models._classical import fit_booster, rows_of

    spans = list(zip((flat_inputs(problem.examples), flat_inputs(problem.validation)), _targets(problem)))
    boosters = []
    for h in range(len(problem.pipeline.horizons)):
        train, validation = (rows_of(x, y[:, h], weight[:, h]) for x, (y, weight) in spans)
        boosters.append(fit_booster(problem.config.model, train, validation, problem.config.seed))

    def forecast(windows: Windows) -> np.ndarray:
        x = flat_inputs(windows)
        outputs = np.stack([booster.predict(x) for booster in boosters], axis=1)
        return finish(outputs[..., None], windows, np.zeros((len(boosters), 3)))[..., 0]

    return forecast


def fit_many(
    problems: Sequence[Problem], checkpoint: Path | None = None, start: Networks | None = None
) -> list[Trained | SolarjaxError]:
    """Networks of one shape train together. A model that fails is returned as its error."""
    results: dict[int, Trained | SolarjaxError] = {}
    groups: dict[tuple, dict[int, list[Member]]] = defaultdict(dict)
    data: dict[int, Data] = {}
    for i, problem in enumerate(problems):
        config, train = problem.config, problem.train
        if config.model.kind not in NETWORKS:
            results[i] = _fit_classical(problem)
            continue
        shape = architecture(config, train.rows.shape[1], train.context.shape[1], len(problem.pipeline.horizons))
        if id(train) not in data:
            data[id(train)] = _data(problem)
        own, settings = _members(problem, data[id(train)], start), config.train
        groups[shape, _sensors(problem.pipeline), own[0].batch_size, settings.loss, settings.sensor_dropout][i] = own
    for number, ((shape, sensors, *_), group) in enumerate(groups.items()):
        members = [member for own in group.values() for member in own]
        outcomes = iter(train_members(shape, members, sensors, checkpoint / str(number) if checkpoint else None))
        for i, own in group.items():
            results[i] = _from_outcomes(problems[i], shape, [next(outcomes) for _ in own], start is not None)
    return [results[i] for i in range(len(problems))]


def fit(problem: Problem, checkpoint: Path | None = None, start: Networks | None = None) -> Trained:
    (result,) = fit_many([problem], checkpoint, start)
    if isinstance(result, SolarjaxError):
        raise result
    return result
