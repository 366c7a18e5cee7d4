"""What a recipe is given, and what it gives: named features, and the way from a model's output to a forecast."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from solarjax.config import FeaturesConfig
from solarjax.data import Table
from solarjax.features._curve import HISTORY_DAYS, History
from solarjax.features._output_change import Change
from solarjax.features._scaling import Scaled, fit_scale
from solarjax.features._steps import DAY, Steps
from solarjax.notices import Notice, spell

FILL = 3  # steps for which a missing value is carried forward
# Shares of the recent peak:
NIGHT = 0.004  # a clear-sky value below this is night
DAYLIGHT = 0.05  # and one above this is daylight
FLOOR = 0.05  # added to the curve, so that ratios stay tame at dawn


@dataclass(frozen=True)
class Feature:
    name: str
    meaning: str
    sensor: str | None = None  # the column that it comes from, if training may hide that
    is_guess: bool = False  # of the target, of which a network may add or take away a share


@dataclass(frozen=True, kw_only=True)
class Log:
    """One site's readings at the model's step, before a recipe has judged them."""

    table: Table
    steps: Steps
    step: int  # s
    lookback: int
    clear_sky: Callable[[History], np.ndarray]  # gives the curve
    curve_is_learned: bool
    weather: dict[str, np.ndarray]  # as last forecast before each step ended
    forecasts: Callable[[np.ndarray, np.ndarray], dict[str, np.ndarray]]  # for steps' starts, as known by some times

    @property
    def earlier_steps(self) -> int:
        return HISTORY_DAYS * DAY // self.step

    def with_earlier_weather(self, name: str) -> np.ndarray:
        """A column of `weather`, after its `earlier_steps` from before the log began."""
        starts = self.steps.starts[0] + self.step * np.arange(-self.earlier_steps, 0)
        return np.append(self.forecasts(starts, starts + self.step)[name], self.weather[name])


@dataclass(frozen=True, kw_only=True)
class Roof:
    """What the `roof` recipe knows besides. Each array has a value for every step."""

    history: History
    mean: np.ndarray  # of the step's readings, without glitches
    last: np.ndarray
    readings: np.ndarray  # how many those are
    third: np.ndarray  # the third highest value at this time of day, in the history
    lost: np.ndarray  # s of daylight with readings but no output, since there last was some
    ceiling: np.ndarray  # the limit that the readings show: infinite without one, and 0 while the system is down
    scale: np.ndarray  # on the step's readings, to bring them to the history's size; 1 unless that was relearned
    scale_after: np.ndarray  # the same as the step ends


@dataclass(frozen=True, kw_only=True)
class Site:
    """One site at the model's step, at the size of its history. Each array has a value for every step."""

    steps: Steps
    deglitched: np.ndarray  # the target, without what the recipe takes for glitches
    target: np.ndarray  # the same, with silence at night as zero
    history: History
    curve: np.ndarray  # clear sky
    peak: np.ndarray  # of the history, and never zero
    last: np.ndarray  # the target's last reading
    ceiling: np.ndarray  # no forecast is above this
    usable: np.ndarray  # a forecast can be made as this step ends
    scale: np.ndarray  # as in `Roof`
    scale_after: np.ndarray
    roof: Roof | None = None
    weather: dict[str, np.ndarray]  # as in `Log`
    notices: list[Notice] = field(default_factory=list)  # of the settings

    @property
    def base(self) -> np.ndarray:
        """What ratios to the curve are divided by."""
        return self.curve + FLOOR * self.peak


@dataclass(frozen=True, kw_only=True)
class Origins:
    """The steps from which a forecast can be made."""

    ends: Int[np.ndarray, " n"]
    targets: Int[np.ndarray, "n horizons"]  # the steps that are forecast
    same_time_of_day: Int[np.ndarray, "n horizons"]  # within a day of the origin, so its history is known
    peak: Float[np.ndarray, "n 1"]  # as known at the origin
    curve: Float[np.ndarray, "n horizons"]  # 0 at night
    ahead: dict[str, Float[np.ndarray, "n horizons"]]  # what is known of the targets, by column

    @property
    def weather(self) -> dict[str, Float[np.ndarray, "n horizons"]]:
        """As forecast by the origin."""
        names = (name for name in self.ahead if name.startswith("weather."))
        return {name.removeprefix("weather."): self.ahead[name] for name in names}

    @property
    def weather_missing(self) -> Bool[np.ndarray, "n horizons"]:
        """Where a weather forecast is wanted, and there is none."""
        lacking = [np.isnan(values) for values in self.weather.values()]
        return np.all(lacking, axis=0) if lacking else np.zeros(self.targets.shape, bool)

    @property
    def base(self) -> Float[np.ndarray, "n horizons"]:
        return self.curve + FLOOR * self.peak


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """Values under their features' names. Only a recipe's lists of features decide their order."""

    sequence: dict[str, Float[np.ndarray, " steps"]]
    at_origin: dict[str, Float[np.ndarray, " n"]]
    at_targets: dict[str, Float[np.ndarray, "n horizons"]]
    gain: Float[np.ndarray, "n horizons"]  # forecast = gain * model output + offset
    offset: Float[np.ndarray, "n horizons"]
    physics: Float[np.ndarray, "n horizons"] | float = np.nan  # see `Windows`


ClearSkyTable = tuple[tuple[float, ...], ...]  # [month][hour]
RECIPES: dict[str, type["Recipe"]] = {}


@dataclass(frozen=True, kw_only=True)
class Recipe(ABC):
    """A way to turn readings into a model's inputs. A subclass in `recipes/` is `features.recipe=NAME`.

    Stored models depend on it, so its meaning never changes. Its fields are what a run stores of its fitting.
    """

    step: int  # s
    target: Scaled
    columns: tuple[Scaled, ...]  # of the log
    weather: tuple[Scaled, ...]  # of the weather forecast
    usual_clear_sky: ClearSkyTable  # of the forecast sunlight, for when no earlier forecasts are at hand
    predicts_index: bool  # features.clear_sky_index
    first_guess: bool  # features.first_guess

    name: ClassVar[str]
    settings: ClassVar[tuple[str, ...]] = ()  # that it follows, and some other recipe does not
    belongs_to_a_task: ClassVar[bool] = False  # which chooses it
    always_sees_target: ClassVar[bool] = True  # though that is not among its `columns`
    handles_faults: ClassVar[bool] = False  # glitches, outages, limits and gaps; its band then calibrates itself
    weighs_errors_in_power: ClassVar[bool] = True
    keeps_pretrained_band: ClassVar[bool] = False  # in tuning: a site's few validation days would only add noise
    uses_physics: ClassVar[bool] = False  # with coordinates it needs no whole day of readings, and with planes none
    longest_lead: ClassVar[int] = 2 * DAY  # s
    summary_fading: ClassVar[int | None] = None  # s, if the network does not depend on the number of leads
    calibration_origins_apart: ClassVar[int | None] = None  # s, if the band calibrates itself on only some origins
    device_twin: ClassVar[str | None] = None  # the recipe of the C forecaster that computes the same; not inherited

    def __init_subclass__(cls) -> None:
        RECIPES[cls.name] = cls
        cls.device_twin = vars(cls).get("device_twin")

    @classmethod
    @abstractmethod
    def default_columns(cls, table: Table, known_ahead: list[str]) -> list[str]:
        """Those that it takes without features.inputs."""

    @classmethod
    @abstractmethod
    def fit_columns(
        cls, names: list[str], training: pd.DataFrame, unit: str, settings: FeaturesConfig
    ) -> tuple[Scaled, tuple[Scaled, ...]]:
        """Its `target` and `columns`."""

    @classmethod
    def fit_weather(cls, training: pd.DataFrame) -> tuple[tuple[Scaled, ...], ClearSkyTable]:
        """Its `weather` and `usual_clear_sky`."""
        return tuple(fit_scale(name, training[name], "wide") for name in training), ()

    @classmethod
    def weather_column(cls, name: str) -> Scaled | None:
        """Its scale, if that needs no fitting."""
        return None

    @property
    def is_relative(self) -> bool:
        """True if the model forecasts a ratio to the clear-sky curve."""
        return True

    @property
    def weather_as_given(self) -> tuple[Scaled, ...]:
        """The columns of which it makes no features. They enter at each target time, scaled."""
        return self.weather

    @property
    @abstractmethod
    def sequence(self) -> list[Feature]:
        """What the sequence layers see at each step."""

    @property
    def at_origin(self) -> list[Feature]:
        """What the dense layers see of the origin."""
        return []

    @property
    def at_targets(self) -> list[Feature]:
        """What they see of each target time."""
        return []

    @abstractmethod
    def site(self, log: Log) -> Site: ...

    @abstractmethod
    def inputs(self, site: Site, origins: Origins) -> Inputs: ...

    def lacking_weather(self, given: list[str]) -> list[str]:
        """Of its columns, those whose absence makes a forecast worse."""
        return [column.name for column in self.weather if column.name not in given]

    def has_history(self, site: Site) -> Bool[np.ndarray, " steps"]:
        """Enough for a forecast, as each step ends."""
        return site.history.days >= 1

    def with_curve(self, site: Site, origins: Origins) -> Origins:
        """Their curve is that of the day before, unless a recipe knows better."""
        return origins

    def widening(self, horizons: tuple[int, ...]) -> Float[np.ndarray, " horizons"]:
        """Of the band, by rule."""
        return np.ones(len(horizons))

    def changes(self, site: Site) -> list[Change]:
        """Lasting changes in the plant's output, to which the history is rescaled."""
        return []

    def needs(self, lookback: int) -> str:
        """For a forecast, in words."""
        return (
            f"production in the last 24 hours, and {lookback} steps of {spell(self.step)} with no more "
            f"than {FILL} missing in a row"
        )
