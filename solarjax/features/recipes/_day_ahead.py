"""What task=day_ahead makes of features.recipe=roof: with each target time's lead, weather forecast and first guess.

For a target time h hours ahead, with the first guess g(h) of `_first_guess.py` and the network's output y(h):

    residual    = (power - g) / base at the origin, where base = curve + 0.05 peak
    start(h)    = g(h) + clip(residual + trend / 2, -1, 1) exp(-h / 3) base(h)
    forecast(h) = start(h) + 0.6 peak y(h)

With features.first_guess=false, forecast(h) = 0.6 level y(h), where the level is that of the training data.

A year has few days, and a network soon knows each by heart. So what it sees of the origin fades with the lead, and is
multiplied by exp(-days since the last reading). The constants were chosen on the first 80% of the PVOD plants' logs.
"""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd

from solarjax.data import IRRADIANCE
from solarjax.features._curve import HISTORY_DAYS
from solarjax.features._first_guess import (
    SUNLIGHT,
    Guess,
    by_day,
    clear_sky_table,
    day_before,
    forecast_clear_sky,
    from_sunlight,
    usual_day,
)
from solarjax.features._output_change import Change, find_changes
from solarjax.features._recipe import DAYLIGHT, FLOOR, ClearSkyTable, Feature, Inputs, Log, Origins, Site
from solarjax.features._scaling import Scaled, fit_scale
from solarjax.features._steps import DAY, HOUR, age, running_mean
from solarjax.features.recipes._roof import RoofRecipe

# These enter as anomalies from the last two weeks: a new season would take them beyond all that was trained on.
_SEASONAL = ("temp_air", "relative_humidity")
_FEWEST_SEASONAL_DAYS = 3
_OUTPUT_UNIT = 0.6  # of the peak
# Time constants in hours: of a running mean, in daylight; and of a feature's fading with the lead.
_LATELY_MEMORY = 4
_TODAY_MEMORY = 12
_LAST_STEP_FADING = 3
_LATELY_FADING = 12
_TODAY_FADING = 48
# Factors that spread a feature over about -1..1.
_LATELY_GAIN = 4
_TODAY_GAIN = 5
_SUNLIGHT_GAIN = 1.6
_SUNLIGHT_CENTRE = 0.6

_START = Feature("start", "the first guess, drawn towards the last reading", is_guess=True)
_HISTORY_FEATURES = ("curve", "usual", "high")  # among the roof recipe's
_RESIDUAL_FEATURES = [
    Feature("above", "how far the last step was above its first guess"),
    Feature("above_lately", "the same in the last hours of daylight"),
    Feature("above_today", "the same in the last day"),
]
_LEAD_FEATURES = [
    Feature("lead", "how far ahead it is"),
    Feature("soon", "1 at the origin, and fading within hours"),
    Feature("next", "the same, within an hour"),
    *(Feature(name, f"the origin's {name}, fading") for name in ("ratio", "trend", "light")),
    *(Feature(residual.name, f"the origin's {residual.name}, fading") for residual in _RESIDUAL_FEATURES),
    Feature("guess", "the first guess over the curve"),
]
WEATHER_MISSING = Feature("blind", "1 if there is no weather forecast for it")  # exports list it under this name
SUNLIGHT_FEATURES = [
    Feature("sun", "the forecast sunlight over its own clear sky"),
    Feature("sunlight", "the forecast sunlight, scaled"),
]


class DayAheadRecipe(RoofRecipe):
    name = "day_ahead"
    settings: ClassVar[tuple[str, ...]] = (*RoofRecipe.settings, "features.first_guess")
    belongs_to_a_task = True

    @classmethod
    def fit_weather(cls, training: pd.DataFrame) -> tuple[tuple[Scaled, ...], ClearSkyTable]:
        sun = next((name for name in SUNLIGHT if name in training), None)
        weather = tuple(fit_scale(name, training[name], "level" if name == sun else "wide") for name in training)
        return weather, clear_sky_table(training[sun]) if sun else ()

    @property
    def _sunlight(self) -> Scaled | None:
        return next((column for name in SUNLIGHT for column in self.weather if column.name == name), None)

    @property
    def weather_as_given(self) -> tuple[Scaled, ...]:
        return ()

    @property
    def at_origin(self) -> list[Feature]:
        return [*super().at_origin, *_RESIDUAL_FEATURES]

    @property
    def at_targets(self) -> list[Feature]:
        history = [feature for feature in super().at_targets if feature.name in _HISTORY_FEATURES]
        return [_START, *history, *_LEAD_FEATURES, *self._weather_features]

    @property
    def _weather_features(self) -> list[Feature]:
        features = [WEATHER_MISSING] if self.weather else []
        if self._sunlight:
            features += SUNLIGHT_FEATURES
        others = (column.name for column in self.weather if column != self._sunlight)
        return features + [Feature(f"weather.{name}", f"the forecast of {name}, scaled") for name in others]

    def site(self, log: Log) -> Site:
        """A weather forecast is of use however old the last reading is."""
        site = super().site(log)
        return replace(site, usable=np.ones_like(site.usable))

    def changes(self, site: Site) -> list[Change]:
        if not (self._sunlight and self.first_guess):  # a network that gives the power hardly heeds the history's size
            return []
        power = np.where(site.history.alive, site.target, np.nan)[: site.steps.complete]
        return find_changes(power, site.weather[self._sunlight.name][: site.steps.complete], self.step)

    def _anomaly(self, column: Scaled, site: Site, origins: Origins) -> np.ndarray:
        means = by_day(site.weather[column.name], self.step).rolling(HISTORY_DAYS, _FEWEST_SEASONAL_DAYS).mean()
        usual = day_before(means, len(site.curve))[origins.same_time_of_day]
        return (origins.weather[column.name] - usual) / column.spread

    def _weather_and_guess(self, site: Site, origins: Origins) -> tuple[dict[str, np.ndarray], Guess]:
        features = {WEATHER_MISSING.name: origins.weather_missing.astype(float)}
        guess = usual_day(site, origins)
        brightness = 1.0
        if sun := self._sunlight:
            light = origins.weather[sun.name]
            clear = forecast_clear_sky(site.weather[sun.name], site.steps.starts, self.step, self.usual_clear_sky)
            guess = from_sunlight(site, origins, sun.name, clear, self.step)
            brightness = np.fmax(clear[origins.same_time_of_day], light) + FLOOR * sun.spread
            features["sun"] = 2 * light / brightness - 1
            features["sunlight"] = _SUNLIGHT_GAIN * sun(light) - _SUNLIGHT_CENTRE
        for column in self.weather:
            if sun and column.name in (*IRRADIANCE, "bhi"):
                scaled = origins.weather[column.name] / brightness - 0.5
            elif column.name in _SEASONAL:
                scaled = self._anomaly(column, site, origins)
            else:
                scaled = column(origins.weather[column.name])
            features[f"weather.{column.name}"] = scaled
        return {name: np.nan_to_num(values) for name, values in features.items()}, guess

    def _residuals(self, site: Site, origins: Origins, guess: Guess) -> dict[str, np.ndarray]:
        ends = origins.ends
        lit = np.isfinite(site.deglitched) & (site.curve > DAYLIGHT * site.peak)
        residual = np.clip((site.deglitched - guess.past) / site.peak, -1, 1)
        hours = self.step / HOUR
        return {
            "above": np.nan_to_num((site.target[ends] - guess.now) / site.base[ends]),
            "above_lately": _LATELY_GAIN * running_mean(residual, lit, hours / _LATELY_MEMORY)[ends],
            "above_today": _TODAY_GAIN * running_mean(residual, lit, hours / _TODAY_MEMORY)[ends],
        }

    def _hours_unlogged(self, site: Site) -> np.ndarray:
        """At each step, what is added to a lead to tell how near it is."""
        return np.zeros(len(site.target))

    def inputs(self, site: Site, origins: Origins) -> Inputs:
        roof = super().inputs(site, origins)
        weather, guess = self._weather_and_guess(site, origins)
        freshness = np.exp(-age(np.isfinite(site.target)) * (self.step / DAY))
        at_origin = roof.at_origin | self._residuals(site, origins, guess)
        at_origin = {name: values * freshness[origins.ends] for name, values in at_origin.items()}
        now = {name: values[:, None] for name, values in at_origin.items()}

        hours = (origins.targets - origins.ends[:, None]) * self.step / HOUR
        since_reading = hours + self._hours_unlogged(site)[origins.ends, None]
        soon = np.exp(-since_reading / _LAST_STEP_FADING)
        persisted = np.clip(now["above"] + now["trend"] / 2, -1, 1) * soon
        start = guess.ahead + persisted * origins.base
        gain = np.broadcast_to(_OUTPUT_UNIT * (origins.peak if self.first_guess else self.target.spread), start.shape)
        by_lead = {
            "start": start / gain / 2 - 0.5,
            "lead": since_reading / 24 - 1,
            "soon": soon,
            "next": np.exp(-since_reading) / np.exp(-hours[:, :1]),
            "ratio": 2 * now["ratio"] * soon,
            "trend": now["trend"] * soon,
            "light": (now["curve"] + 0.5) * soon,
            "above": 2 * persisted,
            "above_lately": now["above_lately"] * np.exp(-hours / _LATELY_FADING),
            "above_today": now["above_today"] * np.exp(-hours / _TODAY_FADING),
            "guess": 2 * guess.ahead / origins.base - 1,
        }
        return Inputs(
            sequence={name: values * freshness for name, values in roof.sequence.items()},
            at_origin=at_origin,
            at_targets=roof.at_targets | by_lead | weather,
            gain=gain,
            offset=start if self.first_guess else np.zeros_like(start),
            physics=guess.physics,
        )
