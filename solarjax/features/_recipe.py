"""What a recipe is given, and what it gives: named features, and the way from a model's output to a forecast."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.features._curve import History
from solarjax.features._steps import Steps

FILL = 3  # steps for which a missing value is carried forward
# Shares of the recent peak:
NIGHT = 0.004  # a clear-sky value below this is night
DAYLIGHT = 0.05  # and one above this is daylight
FLOOR = 0.05  # added to the curve, so that ratios stay tame at dawn


@dataclass(frozen=True)
class Scaled:
    """A column that enters the model as (value - centre) / spread."""

    name: str
    centre: float
    spread: float
    use: str = "level"  # or for irradiance: `trend` within the step, or `sunlight`, which adds its level

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return (values - self.centre) / self.spread


@dataclass(frozen=True)
class Feature:
    name: str
    meaning: str
    sensor: str | None = None  # the column that it comes from, if training may hide that


@dataclass(frozen=True, kw_only=True)
class Log:
    """One site's readings at the model's step, before a recipe has judged them."""

    steps: Steps
    step: int  # s
    lookback: int
    capacity: float | None
    clear_sky: Callable[[History], np.ndarray]  # gives the curve, which may be a learned one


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
    believed: np.ndarray  # the target, without what the recipe takes for glitches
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
    weather: dict[str, np.ndarray] = field(default_factory=dict)  # as last forecast before each step ended

    @property
    def base(self) -> np.ndarray:
        """What ratios to the curve are divided by."""
        return self.curve + FLOOR * self.peak


@dataclass(frozen=True, kw_only=True)
class Origins:
    """The steps from which a forecast can be made."""

    ends: Int[np.ndarray, " n"]
    targets: Int[np.ndarray, "n horizons"]  # the steps that are forecast
    alike: Int[np.ndarray, "n horizons"]  # the same time of day within a day of the origin, whose history is known
    peak: Float[np.ndarray, "n 1"]  # as known at the origin
    curve: Float[np.ndarray, "n horizons"]  # 0 at night
    ahead: dict[str, Float[np.ndarray, "n horizons"]]  # what is known of the targets, by column

    @property
    def weather(self) -> dict[str, Float[np.ndarray, "n horizons"]]:
        """As forecast by the origin."""
        return {name.removeprefix("weather."): own for name, own in self.ahead.items() if name.startswith("weather.")}

    @property
    def blind(self) -> Bool[np.ndarray, "n horizons"]:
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


class Recipe(Protocol):
    """A way to turn readings into a model's inputs. Stored models depend on it, so its meaning never changes."""

    @property
    def sequence(self) -> list[Feature]:
        """What the recurrent layers see at each step."""

    @property
    def at_origin(self) -> list[Feature]:
        """What the dense layers see of the origin."""

    @property
    def at_targets(self) -> list[Feature]:
        """What they see of each target time."""

    def site(self, log: Log) -> Site: ...

    def inputs(self, site: Site, origins: Origins) -> Inputs: ...
