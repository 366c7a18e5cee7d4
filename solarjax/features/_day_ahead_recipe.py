"""The recipe of task=day_ahead: the `roof` recipe, with each target time's lead and its weather forecast.

The network corrects a first guess: the forecast sunlight, times the power that such sunlight lately gave at that
time of day, drawn towards the last reading in the first hours. So a few weeks of history are enough for the weather
to help.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.data import IRRADIANCE
from solarjax.features._curve import HISTORY_DAYS
from solarjax.features._recipe import FLOOR, Feature, Inputs, Origins, Scaled, Site
from solarjax.features._roof_recipe import RoofRecipe
from solarjax.features._steps import DAY

SUNLIGHT = ("poa_global", "ghi", "dni", "bhi", "dhi")  # the first of these that is there gives the guess
# These enter as departures from the last two weeks: a new season would take them beyond all that was trained on.
_SEASONAL = ("temp_air", "relative_humidity")
_HOUR = 3600
_FEWEST_DAYS = 5  # of earlier forecasts, to learn their clear sky from
_FADING_HOURS = 3  # of what the last step tells
_YIELD_DAYS = 10  # the memory of the power for each unit of sunlight
_DIM = 2.0  # W/m2 added to each day's sunlight, which keeps the ratio tame at dawn
_CLEAR_DAYS = 1.0  # a clear day's ratio counts as so many days of that
_OF_THE_LEAD = [
    Feature("lead", "how far ahead it is"),
    Feature("soon", "1 at the origin, and fading within hours"),
    Feature("persisted", "how far the last step was above its first guess, fading likewise"),
]
_BLIND = Feature("blind", "1 if there is no weather forecast for it")
_OF_THE_GUESS = [
    Feature("guess", "the forecast sunlight times its recent yield, over the curve"),
    Feature("sun", "the forecast sunlight over its own clear sky"),
]


def clear_sky_table(light: pd.Series) -> tuple[tuple[float, ...], ...]:
    """[month][hour]: the highest of `light`, which is indexed by seconds. An absent month takes the nearest."""
    times = pd.DatetimeIndex(light.index.to_numpy().astype("M8[s]"))
    table = light.groupby([times.month - 1, times.hour]).max().unstack().reindex(columns=range(24)).fillna(0)
    apart = np.abs((np.arange(12)[:, None] - table.index.to_numpy() + 6) % 12 - 6)
    return tuple(map(tuple, table.to_numpy(float).round(1)[apart.argmin(axis=1)].tolist()))


@dataclass(frozen=True)
class DayAheadRecipe:
    sensors: tuple[Scaled, ...]
    step: int  # s
    weather: tuple[Scaled, ...]
    usual_clear_sky: tuple[tuple[float, ...], ...]  # of the sunlight, for when no earlier forecasts are at hand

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
        return self._roof.at_origin

    @property
    def at_targets(self) -> list[Feature]:
        features = [*self._roof.at_targets, *_OF_THE_LEAD]
        if self.weather:
            features.append(_BLIND)
        if self._sunlight:
            features += _OF_THE_GUESS
        others = (column.name for column in self.weather if column != self._sunlight)
        return features + [Feature(f"weather.{name}", f"the forecast of {name}, scaled") for name in others]

    def _by_day(self, values: Float[np.ndarray, " steps"]) -> pd.DataFrame:
        slots = DAY // self.step
        return pd.DataFrame(np.pad(values, (0, -len(values) % slots), constant_values=np.nan).reshape(-1, slots))

    @staticmethod
    def _before(days: pd.DataFrame) -> np.ndarray:
        """For each step, the value at its time of day on the day before."""
        return days.shift().to_numpy().ravel()

    def _learn(self, site: Site, light: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each step, from the days before: the forecasts' clear sky, and the power for each unit of them."""
        times = pd.DatetimeIndex(site.steps.starts.astype("M8[s]"))
        usual = np.array(self.usual_clear_sky)[times.month - 1, times.hour]
        clear = self._before(self._by_day(light).rolling(HISTORY_DAYS, _FEWEST_DAYS).max())[: len(light)]
        clear = np.where(np.isnan(clear), usual, clear)
        assert site.roof is not None
        paired = np.isfinite(site.roof.mean + light) & site.history.alive

        def lately(values: np.ndarray) -> np.ndarray:
            sums = self._by_day(np.where(paired, values, np.nan)).ewm(_YIELD_DAYS, ignore_na=True).sum()
            return np.nan_to_num(self._before(sums)[: len(light)])

        power = lately(site.roof.mean) + _CLEAR_DAYS * site.curve
        return clear, power / (lately(light + _DIM) + _CLEAR_DAYS * clear + _DIM)

    def inputs(self, site: Site, origins: Origins) -> Inputs:
        roof = self._roof.inputs(site, origins)
        hours = (origins.targets - origins.ends[:, None]) * self.step / _HOUR
        guess = site.history.mean[origins.alike]
        guessed_now = site.history.mean
        values = {"blind": origins.blind.astype(float)}
        brightness = 1.0
        if sun := self._sunlight:
            light = origins.weather[sun.name]
            clear, yields = self._learn(site, site.weather[sun.name])
            brightness = np.fmax(clear[origins.alike], light) + FLOOR * sun.spread
            guess = np.where(np.isnan(light), guess, np.minimum(light * yields[origins.alike], 1.1 * origins.curve))
            guessed_now = np.where(np.isnan(site.weather[sun.name]), guessed_now, site.weather[sun.name] * yields)
            values |= {"guess": 2 * guess / origins.base - 1, "sun": np.nan_to_num(2 * light / brightness - 1)}
        for column in self.weather:
            own = origins.weather[column.name]
            if sun and column.name in (*IRRADIANCE, "bhi"):
                scaled = own / brightness - 0.5
            elif column.name in _SEASONAL:
                lately = self._before(self._by_day(site.weather[column.name]).rolling(HISTORY_DAYS, 3).mean())
                scaled = (own - lately[origins.alike]) / column.spread
            else:
                scaled = column(own)
            values[f"weather.{column.name}"] = np.nan_to_num(scaled)
        above = np.nan_to_num((site.target - np.minimum(guessed_now, 1.1 * site.curve)) / site.base)[origins.ends, None]
        soon = np.exp(-hours / _FADING_HOURS)
        persisted = np.clip(above + roof.at_origin["trend"][:, None] / 4, -1, 1) * soon
        values |= {"lead": hours / 24 - 1, "soon": soon, "persisted": 2 * persisted}
        return replace(roof, at_targets=roof.at_targets | values, offset=guess + persisted * origins.base)
