"""Define every setting: its type, the values that it may take, and its default."""

import dataclasses
from dataclasses import dataclass, field
from typing import Annotated, Any

from msgspec import Meta

from solarjax.config._planes import Plane, planes_from

CLASSICAL_KINDS = ("svr", "gpr", "bagged_trees", "boosted_trees", "lm_network", "anfis")


def _between(low: float, high: float) -> Meta:
    return Meta(ge=low, le=high, description=f"must be between {low:g} and {high:g}")


def _one_of(*choices: str) -> Meta:
    return Meta(pattern=rf"\A({'|'.join(choices)})\Z", description=f"is not one of: {', '.join(choices)}")


_Label = Annotated[str, _one_of("start", "end", "middle")]
_Model = Annotated[str, Meta(pattern=r"\A[A-Za-z]\w*\Z", description="is not a name such as icon_seamless")]
_Models = Annotated[list[_Model], Meta(max_length=10, description="takes at most 10 names such as icon_seamless")]


@dataclass
class DataConfig:
    files: list[str] = field(default_factory=list)  # used when none are given; under SOLARJAX_DATA
    neighbours: list[str] = field(default_factory=list)  # other sites' logs, whose recent sky is an input
    pooled: bool = False  # each file is a site of its own
    site: str | None = None  # in a long file of several: one's id, or a pattern of ids to sum
    target: str | None = None
    curtailed: str | None = None  # a column that is non-zero while output was held down on purpose
    unit: str | None = None
    kind: Annotated[str, _one_of("power", "energy", "counter", "irradiance")] | None = None
    timezone: str | None = None
    label: _Label | None = None
    step: str | None = None
    dayfirst: bool | None = None
    decimal: Annotated[str, _one_of("point", "comma")] | None = None
    encoding: str | None = None


@dataclass
class WeatherConfig:
    """Describes the files given with --weather, and what is fetched."""

    files: list[str] = field(default_factory=list)  # used when none are given
    label: _Label | None = None
    timezone: str | None = None
    inputs: list[str] | None = None
    url: str | None = None  # of another server than Open-Meteo's own
    # Open-Meteo's weather models to fetch; with none, it chooses one for the place.
    models: _Models = field(default_factory=lambda: ["ecmwf_ifs025", "icon_seamless", "gfs_seamless"])


@dataclass
class SiteConfig:
    latitude: Annotated[float, _between(-90, 90)] | None = None
    longitude: Annotated[float, _between(-180, 180)] | None = None
    altitude: float | None = None  # m
    capacity: Annotated[float, _between(1e-9, 1e15)] | None = None  # in the target's unit
    planes: list[Any] = field(default_factory=list)  # as typed and stored; `layout` reads them

    @property
    def layout(self) -> tuple[Plane, ...]:
        return planes_from(self.planes)

    @property
    def kwp(self) -> float:
        """Return the size of all planes together, which is 0 without any."""
        return sum(plane.kwp for plane in self.layout)


@dataclass
class PanelConfig:
    """Holds a panel's data sheet. With `power` set, the target is this panel's yield, computed from weather."""

    power: Annotated[float, _between(1e-3, 1e12)] | None = None  # W at standard test conditions
    area: Annotated[float, _between(1e-6, 1e12)] | None = None  # m2
    temperature_coefficient: float = -0.4  # % of power for each kelvin
    tilt: float | None = None  # degrees; null follows latitude minus declination


@dataclass
class TaskConfig:
    kind: str = "forecast"
    horizons: list[str] | None = None
    # Levels to give beside 0.1, 0.5 and 0.9.
    quantiles: list[Annotated[float, _between(0.01, 0.99)]] = field(default_factory=list)
    lookback: Annotated[int, _between(1, 2000)] = 4
    split: list[Annotated[float, _between(0, 1)]] = field(default_factory=lambda: [0.7, 0.1, 0.2])
    split_by: Annotated[str, _one_of("time", "year", "season", "week")] = "time"
    test_start: str | None = None
    test_end: str | None = None  # nothing from then on is used
    refit: str | None = None  # how often a backtest trains anew
    issue_time: str | None = None  # a backtest's one forecast a day, such as 10:00
    years: list[int] | None = None
    months: list[Annotated[int, _between(1, 12)]] | None = None
    hours: list[Annotated[int, _between(0, 24)]] | None = None  # [first, last) clock hour of the targets
    daylight_only: bool = False
    max_zenith: float | None = None
    folds: Annotated[int, _between(1, 100)] = 1
    fold: int | None = None  # train this fold alone
    cross_validation: Annotated[str, _one_of("rolling", "kfold")] = "rolling"
    hold_out: list[str] = field(default_factory=list)  # pooled sites that are scored, and not trained on
    tune_days: Annotated[int, _between(0, 10**5)] = 0  # of theirs before the test span, to tune on at the end
    tune_for: list[str] = field(default_factory=list)  # pooled sites that train too, and are then tuned for and scored

    @property
    def scored_sites(self) -> list[str]:
        """Return the names of the sites that are scored, or none if all are."""
        return self.hold_out or self.tune_for

    @property
    def extra_folds(self) -> range:
        """Return the folds that train beside the final model."""
        return range(self.folds if self.folds > 1 and self.fold is None else 0)


@dataclass
class FeaturesConfig:
    recipe: str = "roof"
    inputs: list[str] | None = None
    known_ahead: list[str] = field(default_factory=list)
    drop: list[str] = field(default_factory=list)  # names of features, or patterns
    extra: list[str] = field(default_factory=list)  # registered features
    clear_sky: Annotated[str, _one_of("auto", "learned", "column", "ineichen", "bird")] = "auto"
    scaling: Annotated[str, _one_of("minmax", "zscore")] = "minmax"
    min_correlation: float = 0.0
    clear_sky_index: bool = False  # the plain recipe predicts the index in place of the value
    first_guess: bool = True  # day_ahead: the network corrects a baseline, and does not give the power itself


@dataclass
class ModelConfig:
    name: str = "solar_lstm"
    # A cell's or a layer's name, or a list of one for each of `units`; `mlp`; `none`; or a classical kind.
    kind: Any = "lstm"
    units: list[Annotated[int, _between(1, 4096)]] = field(default_factory=lambda: [40])
    dense: list[Annotated[int, _between(1, 4096)]] = field(default_factory=lambda: [64, 32])
    bidirectional: bool = False
    activation: Annotated[str, _one_of("tanh", "relu")] = "tanh"
    dropout: Annotated[float, _between(0, 0.99)] = 0.0
    batch_norm: bool = False
    quantiles: bool = True
    per_horizon: bool = False
    ensemble: Annotated[int, _between(1, 256)] = 1
    pca: Annotated[float, _between(0.01, 0.9999)] | None = None  # share of the variance kept
    max_rows: Annotated[int, _between(10, 10**9)] | None = None
    params: dict[str, Any] = field(default_factory=dict)

    @property
    def kinds(self) -> list[str]:
        return self.kind if isinstance(self.kind, list) else [self.kind]

    @property
    def title(self) -> str:
        """Return the model's name; with another cell than the name has, that cell in its place."""
        kinds = "+".join(dict.fromkeys(self.kinds))
        cell = f"bi{kinds}" if self.bidirectional and kinds == self.kind else kinds
        if not self.is_network or self.name.endswith(cell):
            return self.name
        return f"solar_{cell}" if self.name == ModelConfig.name else f"{self.name} ({cell})"

    @property
    def is_network(self) -> bool:
        return self.kind not in CLASSICAL_KINDS


@dataclass
class TrainConfig:
    epochs: Annotated[int, _between(1, 10**6)] = 30
    # Null is a power of two that gives about 400 steps an epoch.
    batch_size: Annotated[int, _between(1, 10**6)] | None = None
    # At most; an epoch then draws its windows at random.
    steps_per_epoch: Annotated[int, _between(1, 10**9)] | None = None
    patience: Annotated[int, _between(1, 10**6)] | None = None
    learning_rate: Annotated[float, _between(1e-12, 1e38)] = 0.02
    optimizer: str = "adam"
    optimizer_args: dict[str, Any] = field(default_factory=dict)
    schedule: str = "one_cycle"
    schedule_args: dict[str, Any] = field(default_factory=dict)
    drop_period: Annotated[int, _between(1, 10**6)] = 20
    drop_factor: float = 0.2
    loss: str = "mse"
    loss_args: dict[str, Any] = field(default_factory=dict)
    l2: float = 0.0
    weight_decay: float = 0.15
    average: float = 2.0  # epochs that the running average of the weights spans
    sensor_dropout: Annotated[float, _between(0, 1)] = 0.1
    augment: bool = True
    from_pretrained: bool = True  # start from the shipped weights, where they fit the network
    distil: bool = True  # with those and a long history: also train from scratch, and learn both and the rival
    round_weights: bool = True  # to the device's 8 bits, so that it computes what JAX does
    kernels: bool = True
    federated: bool = False  # each pooled site trains a copy of the network, and their weights are averaged
    local_steps: Annotated[int, _between(1, 10**4)] = 8  # that a site takes between two averagings


@dataclass
class LoggerConfig:
    mode: Annotated[str, _one_of("offline", "online", "disabled")] = "offline"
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
    seed: Annotated[int, _between(0, 2**31 - 1)] = 0
    rival: bool = True  # also fit gradient boosting on the same information
    imports: list[str] = field(default_factory=list)  # that a run needs. They are checked, and never loaded


def flatten(config: Config) -> dict[str, Any]:
    """Return every setting under its dotted key."""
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
