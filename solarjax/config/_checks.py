"""The values that each setting may take. Whether `model.kind` names a cell is for `solarjax.models` to say."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config._schema import Config, config_from_dict, flatten

_CHOICES = {
    "data.kind": (None, "power", "energy", "counter", "irradiance"),
    "data.label": (None, "start", "end", "middle"),
    "weather.label": (None, "start", "end", "middle"),
    "data.decimal": (None, "point", "comma"),
    "task.kind": ("forecast", "day_ahead", "estimate"),
    "task.split_by": ("time", "year", "season", "week"),
    "task.cross_validation": ("rolling", "kfold"),
    "features.recipe": ("roof", "solar", "plain"),
    "features.clear_sky": ("auto", "learned", "column", "ineichen", "bird"),
    "features.scaling": ("minmax", "zscore"),
    "model.activation": ("tanh", "relu"),
    "train.schedule": ("constant", "one_cycle", "step"),
    "train.loss": ("mse", "mae"),
    "logger.mode": ("offline", "online", "disabled"),
}
_RANGES = {
    "site.latitude": (-90, 90),
    "site.longitude": (-180, 180),
    "site.capacity": (1e-9, 1e15),
    "panel.power": (1e-3, 1e12),
    "panel.area": (1e-6, 1e12),
    "task.lookback": (1, 2000),
    "task.quantiles": (0.01, 0.99),
    "task.months": (1, 12),
    "task.hours": (0, 24),
    "task.split": (0, 1),
    "task.folds": (1, 100),
    "model.units": (1, 4096),
    "model.dense": (1, 4096),
    "model.dropout": (0, 0.99),
    "model.ensemble": (1, 256),
    "model.pca": (0.01, 0.9999),
    "model.max_rows": (10, 1e9),
    "train.epochs": (1, 1e6),
    "train.batch_size": (1, 1e6),
    "train.steps_per_epoch": (1, 1e9),
    "train.patience": (1, 1e6),
    "train.learning_rate": (1e-12, 1e38),
    "train.drop_period": (1, 1e6),
    "train.sensor_dropout": (0, 1),
    "seed": (0, 2**31 - 1),
}


def _broken_rules(config: Config) -> Iterator[str]:
    """What is wrong between settings."""
    task = config.task
    if len(task.split) != 3 or abs(sum(task.split) - 1) >= 1e-6 or min(task.split[:2]) <= 0:
        yield "task.split needs three shares that sum to 1, such as [0.7,0.1,0.2]."
    if task.hours is not None and len(task.hours) != 2:
        yield "task.hours needs a first and a last hour, such as [7,19]."
    if task.fold is not None and not (task.folds > 1 and 0 <= task.fold < task.folds):
        yield "task.fold counts from 0 and must be below task.folds."
    if (config.site.latitude is None) != (config.site.longitude is None):
        yield "Give site.latitude and site.longitude together."
    if (config.panel.power is None) != (config.panel.area is None):
        yield "Give panel.power and panel.area together."
    if config.model.is_network and not config.model.units:
        yield "model.units needs at least one layer."
    if task.kind == "day_ahead":
        model = config.model
        if config.features.recipe != "roof" or not model.is_network or model.kind == "mlp":
            yield "task=day_ahead needs features.recipe=roof and a recurrent cell. Boosting is its built-in rival."
        if model.per_horizon or model.batch_norm or not model.quantiles:
            yield "task=day_ahead needs model.quantiles, and takes neither model.per_horizon nor model.batch_norm."
    elif task.quantiles:
        yield "task.quantiles needs task=day_ahead."
    if task.kind == "estimate" and config.features.recipe != "plain":
        yield "task.kind=estimate needs features.recipe=plain."


def validate(config: Config) -> Config:
    flat = flatten(config)
    for key, choices in _CHOICES.items():
        if flat[key] not in choices:
            raise SolarjaxError(f"{key}={flat[key]} is not one of: {', '.join(filter(None, choices))}.")
    for key, (low, high) in _RANGES.items():
        for value in flat[key] if isinstance(flat[key], list) else [flat[key]]:
            if value is not None and not low <= value <= high:
                raise SolarjaxError(f"{key}={value} must be between {low:g} and {high:g}.")
    if problem := next(_broken_rules(config), None):
        raise SolarjaxError(problem)
    return config


def with_settings(config: Config, settings: Mapping[str, Any]) -> Config:
    """A checked copy of `config`, with `settings` under their dotted keys."""
    stored = dataclasses.asdict(config)
    for key, value in settings.items():
        group, _, name = key.rpartition(".")
        (stored[group] if group else stored)[name] = value
    return validate(config_from_dict(stored))
