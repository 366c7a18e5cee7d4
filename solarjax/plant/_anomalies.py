"""Measure how far a weather forecast is from the usual at that time of day, in units that suit any site."""

from collections.abc import Mapping

import numpy as np
from jaxtyping import Float, Int

from solarjax.plant._profile import USUAL_INDEX
from solarjax.plant._sky import Sky
from solarjax.plant._steps import earlier_days_sums
from solarjax.plant._sunlight import Weather
from solarjax.reader import IRRADIANCE

FULL_SUN = 1000.0  # W/m2
TWILIGHT = 40.0  # W/m2 added to the clear sky that sunlight is divided by
OVER_CLEAR_SKY = (*(name for name in IRRADIANCE if name != "dni"), "bhi")
SPREADS = {"temp_air": 15.0, "relative_humidity": 50.0, "cloud_cover": 100.0, "dni": FULL_SUN, "precipitation": 0.5}
SPREADS |= dict.fromkeys(OVER_CLEAR_SKY, 1.0)
_MEMORY_DAYS = 6
_FEWEST_DAYS = 3


class Anomalies:
    """Gives the anomalies of `sun`, the clear-sky index; of `sun_around`, the hours around; and of each column."""

    def __init__(self, spreads: Mapping[str, float], full_cover: float, weather: Weather, sky: Sky) -> None:
        """Learn what is usual from the site's `weather` and `sky` at every step."""
        self._spreads = {name: full_cover if name == "cloud_cover" else spread for name, spread in spreads.items()}
        # The hours around a step may lie after an origin, so their usual index is the step's own.
        indices = self._indices(weather, sky) | {"sun_around": sky.light / sky.brightest}
        self._usual = {name: self._mean_of_earlier_days(values, sky.step) for name, values in indices.items()}
        self.usual_index = np.nan_to_num(self._usual["sun_around"], nan=USUAL_INDEX)

    @staticmethod
    def _mean_of_earlier_days(values: Float[np.ndarray, " steps"], step: int) -> Float[np.ndarray, " steps"]:
        counted = np.where(np.isnan(values), np.nan, 1)
        total, days = (earlier_days_sums(part, _MEMORY_DAYS, step) for part in (values, counted))
        return total / np.where(days > _FEWEST_DAYS - 1, days, np.nan)

    def _indices(self, weather: Weather, sky: Sky) -> dict[str, np.ndarray]:
        clear = sky.brightest + TWILIGHT
        indices = {"sun": sky.light / clear, "sun_around": np.where(np.isnan(sky.light), np.nan, sky.index_around)}
        for name, spread in self._spreads.items():
            indices[f"weather.{name}"] = weather[name] / (clear if name in OVER_CLEAR_SKY else spread)
        return indices

    def of(self, weather: Weather, sky: Sky, steps: Int[np.ndarray, "*shape"] | slice) -> dict[str, np.ndarray]:
        """Return the departures from what was usual at `steps`, within -1..1, and 0 where either is unknown."""
        indices = self._indices(weather, sky)
        return {name: np.clip(np.nan_to_num(x - self._usual[name][steps]), -1, 1) for name, x in indices.items()}
