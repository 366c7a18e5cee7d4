"""The `roof` recipe: the `solar` recipe's ratios, from a history that faults do not spoil, and signs of the faults.

kernels_c/src/sj_features.c and sj_roof.c have the same names.
"""

from dataclasses import replace

import numpy as np

from solarjax.features._recipe import DAYLIGHT, FILL, Feature, Inputs, Log, Origins, Roof, Site
from solarjax.features._sites import filtered_site
from solarjax.features._steps import HOUR, carried, running_mean
from solarjax.features.recipes._solar import CLEARNESS, SolarRecipe

_HIGH = "third highest value on recent days, over the curve"
_STEP_FEATURES = [Feature("high", f"this time of day's {_HIGH}"), Feature("lone", "1 if the step has only one reading")]
_ORIGIN_FEATURES = [
    Feature("jitter", "how much the ratio changed from step to step, in the last hours of daylight"),
    Feature("roughness", "the same in the last week, which tells the climate and the logger"),
    Feature("surplus", "how far the last hours of daylight were above the usual"),
    Feature("spell", "the same in the last two days"),
    Feature("lost", "how long it has been light without any output"),
    Feature("limited", "1 if the readings show a limit"),
]


class RoofRecipe(SolarRecipe):
    name = "roof"
    handles_faults = True
    device_twin = "roof"

    @property
    def sequence(self) -> list[Feature]:
        return [*super().sequence, *_STEP_FEATURES]

    @property
    def at_origin(self) -> list[Feature]:
        return [*self.sequence, CLEARNESS, *_ORIGIN_FEATURES]

    @property
    def at_targets(self) -> list[Feature]:
        return [*super().at_targets, Feature("high", f"its {_HIGH}")]

    def needs(self, lookback: int) -> str:
        return "a reading in the last 24 hours"

    def _origin_values(self, site: Site, roof: Roof, ratio: np.ndarray) -> dict[str, np.ndarray]:
        lit = np.isfinite(roof.mean) & (site.curve > DAYLIGHT * site.peak)
        change = np.abs(np.diff(np.minimum(ratio, 2), prepend=0)) - 0.1
        surplus = np.clip((roof.mean - site.history.mean) / site.peak, -1, 1)
        hours = self.step / HOUR
        return {
            "jitter": 5 * running_mean(change, lit, hours / 3),
            "roughness": 10 * running_mean(change, lit, hours / 70),
            "surplus": 3 * running_mean(surplus, lit, hours / 4),
            "spell": 5 * running_mean(surplus, lit, hours / 20),
            "lost": roof.lost / (6 * HOUR),
            "limited": np.isfinite(roof.ceiling).astype(float),
        }

    def site(self, log: Log) -> Site:
        return filtered_site(log)

    def inputs(self, site: Site, origins: Origins) -> Inputs:
        roof = site.roof
        assert roof is not None
        ratio = carried(site.target / site.base, FILL)
        ratio = np.where(np.isnan(ratio), site.history.mean / site.base, ratio)  # a long gap looks like a usual day
        solar = self.from_ratio(site, origins, ratio)
        step_values = {"high": np.minimum(roof.third / site.base - 0.5, 1), "lone": (roof.readings == 1).astype(float)}
        at_origin = step_values | self._origin_values(site, roof, ratio)
        return replace(
            solar,
            sequence=solar.sequence | step_values,
            at_origin=solar.at_origin | {name: values[origins.ends] for name, values in at_origin.items()},
            at_targets=solar.at_targets | {"high": roof.third[origins.same_time_of_day] / origins.base - 0.5},
        )
