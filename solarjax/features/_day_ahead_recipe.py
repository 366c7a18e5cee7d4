"""The recipe of task=day_ahead: the `roof` recipe, with each target time's lead, weather forecast and first guess.

A year has few days, and a network soon knows each by heart. So what it sees of the origin fades with the lead, and
with the age of the last reading.
"""

from dataclasses import dataclass, replace

import numpy as np

from solarjax.data import IRRADIANCE
from solarjax.features._curve import HISTORY_DAYS
from solarjax.features._first_guess import Guess, by_day, day_before, forecast_clear_sky, from_sunlight, usual_day
from solarjax.features._output_change import Change, find_changes
from solarjax.features._recipe import DAYLIGHT, FLOOR, Feature, Inputs, Log, Origins, Scaled, Site
from solarjax.features._roof_recipe import RoofRecipe
from solarjax.features._steps import DAY, age, running_mean

SUNLIGHT = ("poa_global", "ghi", "dni", "bhi", "dhi")  # the first of these that is there gives the guess
# These enter as departures from the last two weeks: a new season would take them beyond all that was trained on.
_SEASONAL = ("temp_air", "relative_humidity")
_HOUR = 3600
_FADING_HOURS = 3  # of what the last step tells
_UNIT = 0.6  # of the network's output, as a share of the peak
_START = Feature("start", "the first guess, drawn towards the last reading")  # the network takes it to come first
_OF_THE_HISTORY = ("curve", "usual", "high")  # among the roof recipe's
_OF_THE_MISSES = [
    Feature("above", "how far the last step was above its first guess"),
    Feature("above_lately", "the same in the last hours of daylight"),
    Feature("above_today", "the same in the last day"),
]
_OF_THE_LEAD = [
    Feature("lead", "how far ahead it is"),
    Feature("soon", "1 at the origin, and fading within hours"),
    Feature("next", "the same, within an hour"),
    *(Feature(name, f"the origin's {name}, fading") for name in ("ratio", "trend", "light")),
    *(Feature(miss.name, f"the origin's {miss.name}, fading") for miss in _OF_THE_MISSES),
    Feature("guess", "the first guess over the curve"),
]
_BLIND = Feature("blind", "1 if there is no weather forecast for it")
_OF_THE_SUNLIGHT = [
    Feature("sun", "the forecast sunlight over its own clear sky"),
    Feature("sunlight", "the forecast sunlight, scaled"),
]


@dataclass(frozen=True, kw_only=True)
class DayAheadRecipe:
    sensors: tuple[Scaled, ...]
    step: int  # s
    weather: tuple[Scaled, ...]
    usual_clear_sky: tuple[tuple[float, ...], ...]  # of the sunlight, for when no earlier forecasts are at hand
    level: float | None  # if set, the network gives the power itself, on this scale, and corrects no guess

    @property
    def _roof(self) -> RoofRecipe:
        return RoofRecipe(self.sensors, self.step)

    @property
    def _sunlight(self) -> Scaled | None:
        return next((column for name in SUNLIGHT for column in self.weather if column.name == name), None)

    @property
    def sequence(self) -> list[Feature]:
        return self._roof.sequence

    @property
    def at_origin(self) -> list[Feature]:
        return [*self._roof.at_origin, *_OF_THE_MISSES]

    @property
    def at_targets(self) -> list[Feature]:
        history = (feature for feature in self._roof.at_targets if feature.name in _OF_THE_HISTORY)
        features = [_START, *history, *_OF_THE_LEAD]
        if self.weather:
            features.append(_BLIND)
        if self._sunlight:
            features += _OF_THE_SUNLIGHT
        others = (column.name for column in self.weather if column != self._sunlight)
        return features + [Feature(f"weather.{name}", f"the forecast of {name}, scaled") for name in others]

    def site(self, log: Log) -> Site:
        """A weather forecast is of use however old the last reading is."""
        site = self._roof.site(log)
        return replace(site, usable=np.ones_like(site.usable))

    def changes(self, site: Site) -> list[Change]:
        if not self._sunlight or self.level:  # a network that gives the power itself hardly heeds the history's size
            return []
        power = np.where(site.history.alive, site.target, np.nan)[: site.steps.complete]
        return find_changes(power, site.weather[self._sunlight.name][: site.steps.complete], self.step)

    def _of_the_weather(self, site: Site, origins: Origins) -> tuple[dict[str, np.ndarray], Guess]:
        values = {"blind": origins.blind.astype(float)}
        guess = usual_day(site, origins)
        brightness = 1.0
        if sun := self._sunlight:
            light = origins.weather[sun.name]
            clear = forecast_clear_sky(site.weather[sun.name], site.steps.starts, self.step, self.usual_clear_sky)
            guess = from_sunlight(site, origins, sun.name, clear, self.step)
            brightness = np.fmax(clear[origins.alike], light) + FLOOR * sun.spread
            values |= {"sun": 2 * light / brightness - 1, "sunlight": 1.6 * sun(light) - 0.6}
        for column in self.weather:
            own = origins.weather[column.name]
            if sun and column.name in (*IRRADIANCE, "bhi"):
                scaled = own / brightness - 0.5
            elif column.name in _SEASONAL:
                means = by_day(site.weather[column.name], self.step).rolling(HISTORY_DAYS, 3).mean()
                scaled = (own - day_before(means, len(site.curve))[origins.alike]) / column.spread
            else:
                scaled = column(own)
            values[f"weather.{column.name}"] = scaled
        return {name: np.nan_to_num(own) for name, own in values.items()}, guess

    def _misses(self, site: Site, origins: Origins, guess: Guess) -> dict[str, np.ndarray]:
        ends = origins.ends
        lit = np.isfinite(site.believed) & (site.curve > DAYLIGHT * site.peak)
        above = np.clip((site.believed - guess.past) / site.peak, -1, 1)
        hours = self.step / _HOUR
        return {
            "above": np.nan_to_num((site.target[ends] - guess.now) / site.base[ends]),
            "above_lately": 4 * running_mean(above, lit, hours / 4)[ends],
            "above_today": 5 * running_mean(above, lit, hours / 12)[ends],
        }

    def inputs(self, site: Site, origins: Origins) -> Inputs:
        roof = self._roof.inputs(site, origins)
        weather, guess = self._of_the_weather(site, origins)
        fresh = np.exp(-age(np.isfinite(site.target)) * (self.step / DAY))
        at_origin = roof.at_origin | self._misses(site, origins, guess)
        at_origin = {name: values * fresh[origins.ends] for name, values in at_origin.items()}
        now = {name: values[:, None] for name, values in at_origin.items()}

        hours = (origins.targets - origins.ends[:, None]) * self.step / _HOUR
        soon = np.exp(-hours / _FADING_HOURS)
        persisted = np.clip(now["above"] + now["trend"] / 2, -1, 1) * soon
        start = guess.ahead + persisted * origins.base
        gain = np.broadcast_to(_UNIT * (self.level or origins.peak), start.shape)
        of_the_lead = {
            "start": start / gain / 2 - 0.5,
            "lead": hours / 24 - 1,
            "soon": soon,
            "next": np.exp(-hours) / np.exp(-hours[:, :1]),
            "ratio": 2 * now["ratio"] * soon,
            "trend": now["trend"] * soon,
            "light": (now["curve"] + 0.5) * soon,
            "above": 2 * persisted,
            "above_lately": now["above_lately"] * np.exp(-hours / 12),
            "above_today": now["above_today"] * np.exp(-hours / 48),
            "guess": 2 * guess.ahead / origins.base - 1,
        }
        return Inputs(
            sequence={name: values * fresh for name, values in roof.sequence.items()},
            at_origin=at_origin,
            at_targets=roof.at_targets | of_the_lead | weather,
            gain=gain,
            offset=np.zeros_like(start) if self.level else start,
        )
