"""The typed schema of every setting."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from solarjax._errors import SolarjaxError


@dataclass
class DataConfig:
    files: list[str] = field(default_factory=list)  # used when none are given; under SOLARJAX_DATA
    pooled: bool = False  # each file is a site of its own
    target: str | None = None
    unit: str | None = None
    kind: str | None = None
    timezone: str | None = None
    label: str | None = None
    step: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass
class SiteConfig:
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None  # m
    capacity: float | None = None  # in the target's unit


@dataclass
class PanelConfig:
    """A data sheet. With `power` set, the target is this panel's yield, computed from weather."""

    power: float | None = None  # W at standard test conditions
    area: float | None = None  # m2
    temperature_coefficient: float = -0.4  # % of power for each kelvin
    tilt: float | None = None  # degrees; null follows latitude minus declination


@dataclass
class TaskConfig:
    kind: str = "forecast"
    horizons: list[str] | None = None
    lookback: int = 8
    split: list[float] = field(default_factory=lambda: [0.7, 0.1, 0.2])
    split_by: str = "time"
    test_start: str | None = None
    years: list[int] | None = None
    months: list[int] | None = None
    hours: list[int] | None = None  # [first, last) clock hour of the targets
    daylight_only: bool = False
    max_zenith: float | None = None
    folds: int = 1
    fold: int | None = None  # train this fold alone
    cross_validation: str = "rolling"


@dataclass
class FeaturesConfig:
    recipe: str = "solar"
    inputs: list[str] | None = None
    known_ahead: list[str] = field(default_factory=list)
    clear_sky: str = "auto"
    scaling: str = "minmax"
    min_correlation: float = 0.0
    clear_sky_index: bool = False  # the plain recipe predicts the index in place of the value


@dataclass
class ModelConfig:
    name: str = "solar_lstm"
    kind: str = "lstm"
    units: list[int] = field(default_factory=list)
    dense: list[int] = field(default_factory=list)
    bidirectional: bool = False
    activation: str = "tanh"
    dropout: float = 0.0
    batch_norm: bool = False
    quantiles: bool = False
    per_horizon: bool = False
    ensemble: int = 1
    pca: float | None = None  # share of the variance kept
    max_rows: int | None = None
    params: dict[str, Any] = field(default_factory=dict)


@dataclass
class TrainConfig:
    epochs: int = 64
    batch_size: int | None = 64  # null: a power of two that gives about 400 steps an epoch
    patience: int | None = 10
    learning_rate: float = 1e-3
    schedule: str = "constant"
    drop_period: int = 20
    drop_factor: float = 0.2
    loss: str = "mse"
    l2: float = 0.0
    weight_decay: float = 0.0
    average: float = 0.0  # epochs that the running average of the weights spans
    sensor_dropout: float = 0.0
    augment: bool = False
    round_weights: bool = False  # to the device's 8 bits, so that it computes what JAX does
    kernels: bool = True


@dataclass
class LoggerConfig:
    mode: str = "offline"
    project: str = "solarjax"
    entity: str | None = None


@dataclass
class Config:
    data: DataConfig = field(default_factory=DataConfig)
    site: SiteConfig = field(default_factory=SiteConfig)
    panel: PanelConfig = field(default_factory=PanelConfig)
    task: TaskConfig = field(default_factory=TaskConfig)
    features: FeaturesConfig = field(default_factory=FeaturesConfig)
    model: ModelConfig = field(default_factory=ModelConfig)
    train: TrainConfig = field(default_factory=TrainConfig)
    logger: LoggerConfig = field(default_factory=LoggerConfig)
    seed: int = 0
    rival: bool = False  # also fit gradient boosting on the same information


NETWORKS = ("lstm", "gru", "rnn", "mlp")
_CHOICES = {
    "data.kind": (None, "power", "energy", "counter", "irradiance"),
    "data.label": (None, "start", "end", "middle"),
    "data.decimal": (None, "point", "comma"),
    "task.kind": ("forecast", "estimate"),
    "task.split_by": ("time", "year", "season", "week"),
    "task.cross_validation": ("rolling", "kfold"),
    "features.recipe": ("solar", "plain"),
    "features.clear_sky": ("auto", "learned", "column", "ineichen", "bird"),
    "features.scaling": ("minmax", "zscore"),
    "model.kind": (*NETWORKS, "svr", "gpr", "bagged_trees", "boosted_trees", "lm_network", "anfis"),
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
    "train.patience": (1, 1e6),
    "train.learning_rate": (1e-12, 1e38),
    "train.drop_period": (1, 1e6),
    "train.sensor_dropout": (0, 1),
    "seed": (0, 2**31 - 1),
}


def flatten(config: Config) -> dict[str, Any]:
    """Every setting under its dotted key."""
    flat: dict[str, Any] = {}
    for group, value in dataclasses.asdict(config).items():
        flat |= {f"{group}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {group: value}
    return flat


def validate(config: Config) -> Config:
    flat = flatten(config)
    for key, choices in _CHOICES.items():
        if flat[key] not in choices:
            raise SolarjaxError(f"{key}={flat[key]} is not one of: {', '.join(filter(None, choices))}.")
    for key, (low, high) in _RANGES.items():
        for value in flat[key] if isinstance(flat[key], list) else [flat[key]]:
            if value is not None and not low <= value <= high:
                raise SolarjaxError(f"{key}={value} must be between {low:g} and {high:g}.")
    task = config.task
    rules = {
        "task.split needs three shares that sum to 1, such as [0.7,0.1,0.2].": len(task.split) == 3
        and abs(sum(task.split) - 1) < 1e-6
        and min(task.split[:2]) > 0,
        "task.hours needs a first and a last hour, such as [7,19].": task.hours is None or len(task.hours) == 2,
        "task.fold counts from 0 and must be below task.folds.": task.fold is None or 0 <= task.fold < task.folds > 1,
        "Give site.latitude and site.longitude together.": (config.site.latitude is None)
        == (config.site.longitude is None),
        "Give panel.power and panel.area together.": (config.panel.power is None) == (config.panel.area is None),
        "model.units needs at least one layer.": config.model.kind not in NETWORKS or bool(config.model.units),
        "task.kind=estimate needs features.recipe=plain.": task.kind == "forecast" or config.features.recipe == "plain",
    }
    for message, holds in rules.items():
        if not holds:
            raise SolarjaxError(message)
    return config


def from_dict(stored: dict[str, Any]) -> Config:
    """A stored config. Keys added since it was written take their defaults."""
    blank = Config()
    return Config(**{k: type(getattr(blank, k))(**v) if isinstance(v, dict) else v for k, v in stored.items()})
