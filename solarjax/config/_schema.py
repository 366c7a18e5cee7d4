"""The typed schema of every setting."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

CLASSICAL_KINDS = ("svr", "gpr", "bagged_trees", "boosted_trees", "lm_network", "anfis")


@dataclass
class DataConfig:
    files: list[str] = field(default_factory=list)  # used when none are given; under SOLARJAX_DATA
    pooled: bool = False  # each file is a site of its own
    site: str | None = None  # in a long file of several: one's id, or a pattern of ids to sum
    target: str | None = None
    curtailed: str | None = None  # a column that is non-zero while output was held down on purpose
    unit: str | None = None
    kind: str | None = None
    timezone: str | None = None
    label: str | None = None
    step: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass
class WeatherConfig:
    """Of the files given with --weather."""

    label: str | None = None
    timezone: str | None = None
    inputs: list[str] | None = None
    url: str | None = None  # of another server than Open-Meteo's own


@dataclass
class SiteConfig:
    latitude: float | None = None
    longitude: float | None = None
    altitude: float | None = None  # m
    capacity: float | None = None  # in the target's unit
    planes: list[Any] = field(default_factory=list)  # each kWp, tilt and azimuth, in degrees; 180 is south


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
    quantiles: list[float] = field(default_factory=list)  # day_ahead: levels to give beside 0.1, 0.5 and 0.9
    lookback: int = 4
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

    @property
    def extra_folds(self) -> range:
        """The folds that train beside the final model."""
        return range(self.folds if self.folds > 1 and self.fold is None else 0)


@dataclass
class FeaturesConfig:
    recipe: str = "roof"
    inputs: list[str] | None = None
    known_ahead: list[str] = field(default_factory=list)
    drop: list[str] = field(default_factory=list)  # names of features, or patterns
    extra: list[str] = field(default_factory=list)  # registered features
    clear_sky: str = "auto"
    scaling: str = "minmax"
    min_correlation: float = 0.0
    clear_sky_index: bool = False  # the plain recipe predicts the index in place of the value
    first_guess: bool = True  # day_ahead: the network corrects a guess, and does not give the power itself


@dataclass
class ModelConfig:
    name: str = "solar_lstm"
    kind: Any = "lstm"  # a cell's or a layer's name, or a list with one for each of `units`; `mlp`; or a classical kind
    units: list[int] = field(default_factory=lambda: [40])
    dense: list[int] = field(default_factory=lambda: [64, 32])
    bidirectional: bool = False
    activation: str = "tanh"
    dropout: float = 0.0
    batch_norm: bool = False
    quantiles: bool = True
    per_horizon: bool = False
    ensemble: int = 1
    pca: float | None = None  # share of the variance kept
    max_rows: int | None = None
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def kinds(self) -> list[str]:
        return self.kind if isinstance(self.kind, list) else [self.kind]

    @property
    def is_network(self) -> bool:
        return self.kind not in CLASSICAL_KINDS


@dataclass
class TrainConfig:
    epochs: int = 30
    batch_size: int | None = None  # null: a power of two that gives about 400 steps an epoch
    steps_per_epoch: int | None = None  # at most; an epoch then draws its windows at random
    patience: int | None = None
    learning_rate: float = 0.02
    optimizer: str = "adam"
    optimizer_args: dict[str, Any] = field(default_factory=dict)
    schedule: str = "one_cycle"
    schedule_args: dict[str, Any] = field(default_factory=dict)
    drop_period: int = 20
    drop_factor: float = 0.2
    loss: str = "mse"
    loss_args: dict[str, Any] = field(default_factory=dict)
    l2: float = 0.0
    weight_decay: float = 0.15
    average: float = 2.0  # epochs that the running average of the weights spans
    sensor_dropout: float = 0.1
    augment: bool = True
    from_pretrained: bool = True  # start from the shipped weights, where they fit the network
    distil: bool = True  # with those and a long history: also train from scratch, and learn both and the rival
    round_weights: bool = True  # to the device's 8 bits, so that it computes what JAX does
    kernels: bool = True


@dataclass
class LoggerConfig:
    mode: str = "offline"
    project: str = "solarjax"
    entity: str | None = None


@dataclass
class Config:
    data: DataConfig = field(default_factory=DataConfig)
    weather: WeatherConfig = field(default_factory=WeatherConfig)
    site: SiteConfig = field(default_factory=SiteConfig)
    panel: PanelConfig = field(default_factory=PanelConfig)
    task: TaskConfig = field(default_factory=TaskConfig)
    features: FeaturesConfig = field(default_factory=FeaturesConfig)
    model: ModelConfig = field(default_factory=ModelConfig)
    train: TrainConfig = field(default_factory=TrainConfig)
    logger: LoggerConfig = field(default_factory=LoggerConfig)
    seed: int = 0
    rival: bool = True  # also fit gradient boosting on the same information


def flatten(config: Config) -> dict[str, Any]:
    """Every setting under its dotted key."""
    flat: dict[str, Any] = {}
    for group, value in dataclasses.asdict(config).items():
        flat |= {f"{group}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {group: value}
    return flat


def as_yaml(config: Config) -> str:
    import yaml

    return yaml.safe_dump(dataclasses.asdict(config), sort_keys=False, allow_unicode=True)


def laid_over(base: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """Return the `base` settings with the others in their place. Both are by section."""
    return base | {k: base.get(k, {}) | v if isinstance(v, dict) else v for k, v in settings.items()}


def config_from_dict(stored: dict[str, Any]) -> Config:
    """Build a config from settings by section. Missing ones take their defaults, and an unknown one is a TypeError."""
    blank = Config()
    return Config(**{k: type(getattr(blank, k))(**v) if isinstance(v, dict) else v for k, v in stored.items()})
