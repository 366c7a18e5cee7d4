"""Turn settings into the network, the loss and the optimiser that their names stand for today."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.bands import heads_of
from solarjax.config import Config, warn_of_idle
from solarjax.durations import HOUR
from solarjax.features import Feature, Pipeline, check_feature_names, check_features, fit_pipeline
from solarjax.models import Architecture, check_arguments, check_kinds, layout_of, ready_to_train, with_todays_signature
from solarjax.plugins import Signature, registered
from solarjax.reader import Table
from solarjax.runs import Networks, TrainedModel
from solarjax.training._losses import LOSSES, Loss, loss_of
from solarjax.training._optimizers import OPTIMIZERS, Optimizer, optimizer_of
from solarjax.training._schedules import SCHEDULES, schedule_signature

_SUMMARY_FADING = 5 * HOUR  # s, over which a day-ahead network forgets its summary of the past


@dataclass(frozen=True, kw_only=True)
class Objective:
    """Holds what members must have in common to share a program."""

    architecture: Architecture
    loss: Loss
    optimizer: Optimizer
    sensor_dropout: float
    # The number of the sensor that each feature comes from: of the sequence, and of the context's first columns.
    sequence_sensors: tuple[int | None, ...]
    origin_sensors: tuple[int | None, ...]


def check_names(config: Config) -> None:
    """Stop at a name that stands for nothing. JAX does not compute yet, so its devices can still be chosen."""
    if config.imports and not registered():  # if anything is, a name that is missing says more
        raise SolarjaxError(f"These settings need --import {' --import '.join(config.imports)}.")
    check_kinds(config.model.kinds)
    check_feature_names(config)
    if "learning_rate" in config.train.optimizer_args:
        raise SolarjaxError("The optimiser's rate is set as train.learning_rate, and not in train.optimizer_args.")
    for components in (LOSSES, OPTIMIZERS, SCHEDULES):
        components.chosen(config.train)


def check_settings(config: Config, typed: Iterable[str] = ()) -> None:
    """Stop at settings that cannot be trained, before any data is read, and warn of `typed` keys that do nothing."""
    typed = list(typed)
    check_names(config)
    check_features(config, typed)
    warn_of_idle(config, typed)
    check_arguments(config.model, typed)


def _architecture(config: Config, pipeline: Pipeline) -> Architecture:
    model = config.model
    by_lead: dict[str, Any] = {}
    if pipeline.task.spans_days:
        features = pipeline.target_features
        guess = next((i for i, feature in enumerate(features) if feature.is_guess), None)
        by_lead = {"leads": len(pipeline.horizons), "per_lead": len(features), "guess": guess}
        if pipeline.recipe.uses_physics:
            by_lead["summary_fading"] = _SUMMARY_FADING / pipeline.step
    return Architecture(
        kind=model.kind if isinstance(model.kind, str) else tuple(model.kind),
        lookback=config.task.lookback,
        features=len(pipeline.sequence_features),
        outputs=len(pipeline.horizons) * heads_of(pipeline, model.quantiles),
        units=tuple(model.units),
        dense=tuple(model.dense),
        context=len(pipeline.context_features),
        bidirectional=model.bidirectional,
        activation=model.activation,
        params=json.dumps(model.params, sort_keys=True),
        dropout=model.dropout,
        batch_norm=model.batch_norm,
        **by_lead,
    )


def objective_of(config: Config, pipeline: Pipeline) -> Objective:
    architecture = ready_to_train(_architecture(config, pipeline))
    sensors = list(dict.fromkeys(feature.sensor for feature in pipeline.sequence_features if feature.sensor))

    def numbers(features: list[Feature]) -> tuple[int | None, ...]:
        return tuple(sensors.index(feature.sensor) if feature.sensor in sensors else None for feature in features)

    return Objective(
        architecture=architecture,
        loss=loss_of(config.train),
        optimizer=optimizer_of(config.train, layout_of(architecture)),
        sensor_dropout=config.train.sensor_dropout,
        sequence_sensors=numbers(pipeline.sequence_features),
        origin_sensors=numbers(pipeline.origin_features),
    )


def training_signatures(objective: Objective, config: Config) -> dict[str, Signature]:
    """Return the signatures of the loss, the optimiser and the schedule, where they are not built in."""
    signatures = (objective.loss.signature, objective.optimizer.signature, schedule_signature(config.train))
    return {part: signature for part, signature in zip(("loss", "optimizer", "schedule"), signatures) if signature}


def code_signatures_for(config: Config, tables: Sequence[Table]) -> dict[str, Signature]:
    """Return the signature of each part that a model of these settings would be trained with today."""
    pipeline = fit_pipeline(tables, config)
    features = {f"feature {feature.name}": feature.signature for feature in pipeline.extra}
    if not config.model.is_network:
        return features
    objective = objective_of(config, pipeline)
    return {"cell": objective.architecture.signature} | features | training_signatures(objective, config)


def changed_since(trained: TrainedModel) -> str | None:
    """Name in words a part whose code is no longer what this model was trained with, or return None."""
    config = trained.config
    for feature in trained.pipeline.extra:
        if feature.has_changed(trained.pipeline.step):
            return f"the feature {feature.name}"
    if not isinstance(trained.estimator, Networks):
        return None
    architecture = trained.estimator.architecture
    if not with_todays_signature(architecture).signature.trains_like(architecture.signature):
        return f"the cell or layer {' or '.join(dict.fromkeys(config.model.kinds))}"
    if trained.signatures:
        today = training_signatures(objective_of(config, trained.pipeline), config)
        for part, signature in trained.signatures.items():
            if not today[part].trains_like(signature):
                return f"the {part} {getattr(config.train, part)}"
    return None
