"""Hold what is known of a plant at every step, and of the steps that lie ahead of some origins."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntFlag
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.durations import DAY
from solarjax.notices import Notice
from solarjax.plant._blend import Blend
from solarjax.plant._curve import HISTORY_DAYS, SlotHistory
from solarjax.plant._steps import Steps, running_mean
from solarjax.reader import Table
from solarjax.weather import SNOW

if TYPE_CHECKING:
    from solarjax.plant._estimate import Estimate
    from solarjax.plant._profile import Profile
    from solarjax.plant._response import Response

FILL = 3  # steps for which a missing value is carried forward
# Shares of the recent peak:
NIGHT = 0.004  # a clear-sky value below this is night
DAYLIGHT = 0.05  # and one above this is daylight
FLOOR = 0.05  # added to the curve, so that ratios stay tame at dawn


class Condition(IntFlag):
    """Says what the estimate of a plant makes of a step."""

    OFF = 1  # there is no output, and no weather explains that
    WRONG = 2  # the reading is not believed
    ZERO_EXPORT = 4  # lately, output has been held down once a battery was full
    DARK = 8  # the last day had next to no sunlight, as in a polar night


@dataclass(frozen=True, kw_only=True)
class Log:
    """Holds one site's readings at the model's step, before any is judged."""

    table: Table
    steps: Steps
    step: int  # s
    lookback: int
    clear_sky: Callable[[SlotHistory], np.ndarray]  # gives the curve
    curve_is_learned: bool
    weather: dict[str, np.ndarray]  # as last forecast before each step ended
    forecasts: Blend

    @property
    def earlier_steps(self) -> int:
        return HISTORY_DAYS * DAY // self.step

    def with_earlier_weather(self, name: str) -> np.ndarray:
        """Return a column of `weather`, after its `earlier_steps` from before the log began."""
        starts = self.steps.starts[0] + self.step * np.arange(-self.earlier_steps, 0)
        return np.append(self.forecasts(starts, starts + self.step)[name], self.weather[name])


@dataclass(frozen=True, kw_only=True)
class Roof:
    """Holds what filtering a roof's faults adds to a plant. Each array has a value for every step."""

    history: SlotHistory
    mean: np.ndarray  # of the step's readings, without glitches
    last: np.ndarray
    share: np.ndarray  # of those two that a short-range model sees: 1, but in a spike
    readings: np.ndarray  # how many those are
    third: np.ndarray  # the third highest value at this time of day, in the history
    lost: np.ndarray  # s of daylight with readings but no output, since there last was some
    ceiling: np.ndarray  # the limit that the readings show: infinite without one, and 0 while the system is down
    scale: np.ndarray  # on the step's readings, to bring them to the history's size; 1 unless that was relearned
    scale_after: np.ndarray  # the same as the step ends


@dataclass(frozen=True, kw_only=True)
class Origins:
    """Holds the steps from which a forecast can be made, and what each knows of its targets."""

    ends: Int[np.ndarray, " n"]
    targets: Int[np.ndarray, "n horizons"]  # the steps that are forecast
    same_time_of_day: Int[np.ndarray, "n horizons"]  # within a day of the origin, so its history is known
    peak: Float[np.ndarray, "n 1"]  # as known at the origin
    curve: Float[np.ndarray, "n horizons"]  # 0 at night
    ahead: dict[str, Float[np.ndarray, "n horizons"]]  # what is known of the targets, by column
    disagreement: Float[np.ndarray, "n horizons"]  # of the weather models, as a share of the sunlight
    # If the plant has a `response`:
    clear: Float[np.ndarray, "n horizons"] | None = None  # sunlight
    profile: "Profile | None" = None

    @property
    def weather(self) -> dict[str, Float[np.ndarray, "n horizons"]]:
        """Return the weather as it was forecast by the origin."""
        names = (name for name in self.ahead if name.startswith("weather."))
        return {name.removeprefix("weather."): self.ahead[name] for name in names}

    @property
    def weather_missing(self) -> Bool[np.ndarray, "n horizons"]:
        """Tell where a weather forecast is wanted, and there is none."""
        lacking = [np.isnan(values) for name, values in self.weather.items() if name not in SNOW]
        return np.all(lacking, axis=0) if lacking else np.zeros(self.targets.shape, bool)

    @property
    def base(self) -> Float[np.ndarray, "n horizons"]:
        return self.curve + FLOOR * self.peak


@dataclass(frozen=True, kw_only=True)
class Plant:
    """Holds one plant at the model's step, at the size of its history. Each array has a value for every step."""

    steps: Steps
    deglitched: np.ndarray  # the target, without glitches
    target: np.ndarray  # the same, with silence at night as zero
    history: SlotHistory
    curve: np.ndarray  # clear sky
    peak: np.ndarray  # of the history, and never zero
    last: np.ndarray  # the target's last reading
    ceiling: np.ndarray  # no forecast is above this
    usable: np.ndarray  # a forecast can be made as this step ends
    scale: np.ndarray  # as in `Roof`
    scale_after: np.ndarray
    roof: Roof | None = None
    estimate: "Estimate | None" = None  # which has judged the readings
    response: "Response | None" = None
    weather: dict[str, np.ndarray]  # as in `Log`
    forecasts: Blend
    notices: list[Notice] = field(default_factory=list)  # of the settings

    @property
    def base(self) -> np.ndarray:
        """Return what ratios to the curve are divided by."""
        return self.curve + FLOOR * self.peak

    @property
    def change(self) -> np.ndarray:
        """Return the plant's size as a share of what it was before a recent change; else 1."""
        judged = self.estimate and self.estimate.judged
        return (np.where(judged.is_news, judged.change, 1) if judged else 1) / self.scale_after

    @property
    def condition(self) -> Int[np.ndarray, " steps"]:
        """Return the flags of `Condition`."""
        return self.estimate.judged.condition if self.estimate else np.zeros(len(self.curve), int)

    @property
    def is_gap(self) -> Bool[np.ndarray, " steps"]:
        """Mark the steps without a reading. One that an estimate doubts, or takes as a lower bound, is no gap."""
        is_unread = self.steps.mean["target"].isna().to_numpy() & np.isnan(self.steps.at_least)
        return np.isnan(self.target) & (is_unread | (self.estimate is None))

    def sizes(self, origins: Origins) -> Float[np.ndarray, "#n #horizons 3"]:
        """Return the plant's size at each target, as a share of its sound one: likely, least and greatest."""
        return self.estimate.sizes(self, origins) if self.estimate else np.ones((1, 1, 3))

    def running_mean(self, values: np.ndarray, counted: np.ndarray, share: float) -> np.ndarray:
        """Return a mean of some departures that starts at zero, and that each counted one moves by `share`."""
        return (self.estimate.running_mean if self.estimate else running_mean)(values, counted, share)

    def origins(self, ends: np.ndarray, horizons: np.ndarray, step: int, ahead: dict[str, np.ndarray]) -> Origins:
        """Return the origins at the steps `ends`. Their curve is that of the day before, unless the sun is known.

        Args:
            ahead: The log's columns that are known ahead, at every step.
        """
        targets = ends[:, None] + horizons
        starts = self.steps.starts
        weather, disagreement = self.forecasts.with_disagreement(starts[targets], starts[ends, None] + step)
        known = {name: values[targets] for name, values in ahead.items()}
        slots = DAY // step
        same_time_of_day = ends[:, None] + np.where(horizons > slots, (horizons - 1) % slots + 1, horizons)
        origins = Origins(
            ends=ends,
            targets=targets,
            same_time_of_day=same_time_of_day,
            peak=self.peak[ends, None],
            curve=self.curve[same_time_of_day],
            ahead=known | {f"weather.{name}": values for name, values in weather.items()},
            disagreement=disagreement,
        )
        origins = self.response.with_curve(origins, self.estimate) if self.response and self.estimate else origins
        return replace(origins, curve=np.where(origins.curve > NIGHT * origins.peak, origins.curve, 0.0))
