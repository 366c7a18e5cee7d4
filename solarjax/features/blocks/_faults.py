"""Compute the features of a real roof's filtered history. kernels_c/src/sj_roof.c has the same names."""

import numpy as np

from solarjax.durations import HOUR
from solarjax.features._recipe import Scene, Values, block
from solarjax.features.blocks._ratios import filled_ratio, over_the_curve
from solarjax.plant import DAYLIGHT, running_mean

_HIGH = "third highest value on recent days, over the curve"


@block("step", {"high": f"this time of day's {_HIGH}", "lone": "1 if the step has only one reading"})
def third_highest(scene: Scene) -> Values:
    roof = scene.plant.roof
    assert roof
    return {"high": np.minimum(roof.third / scene.plant.base - 0.5, 1), "lone": (roof.readings == 1).astype(float)}


@block("target", {"high": f"its {_HIGH}"})
def third_highest_ahead(scene: Scene) -> Values:
    assert scene.plant.roof
    if profile := scene.origins.profile:
        return {"high": profile.third / scene.origins.base - 0.5}
    return {"high": over_the_curve(scene.plant.roof.third, scene)}


@block(
    "origin",
    {
        "jitter": "how much the ratio changed from step to step, in the last hours of daylight",
        "roughness": "the same in the last week, which tells the climate and the logger",
        "surplus": "how far the last hours of daylight were above the usual",
        "spell": "the same in the last two days",
        "lost": "how long it has been light without any output",
        "limited": "1 if the readings show a limit",
    },
)
def signs_of_faults(scene: Scene) -> Values:
    plant, roof = scene.plant, scene.plant.roof
    assert roof
    lit = np.isfinite(roof.mean) & (plant.curve > DAYLIGHT * plant.peak)
    change = np.abs(np.diff(np.minimum(scene.once(filled_ratio), 2), prepend=0)) - 0.1
    surplus = np.clip((plant.target - plant.history.mean) / plant.peak, -1, 1)
    hours = scene.pipeline.step / HOUR
    values = {
        "jitter": 5 * running_mean(change, lit, hours / 3),
        "roughness": 10 * running_mean(change, lit, hours / 70),
        "surplus": 3 * plant.running_mean(surplus, lit, hours / 4),
        "spell": 5 * plant.running_mean(surplus, lit, hours / 20),
        "lost": roof.lost / (6 * HOUR),
        "limited": np.isfinite(roof.ceiling).astype(float),
    }
    return {name: by_step[scene.origins.ends] for name, by_step in values.items()}
