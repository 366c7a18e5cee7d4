"""Compute what a day-ahead network sees of its baseline, and of the origin at each lead.

For a target time h hours ahead, with the baseline g(h) and the network's output y(h):

    residual    = (power - g) / base at the origin, where base = curve + 0.05 peak
    start(h)    = g(h) + clip(residual + trend / 2, -1, 1) exp(-h / 3) base(h)
    forecast(h) = start(h) + 0.6 peak y(h)

With features.first_guess=false, forecast(h) = 0.6 level y(h), where the level is that of the training data.

A year has few days, and a network soon knows each by heart. So what it sees of the origin fades with the lead.
The constants were chosen on the first 80% of the PVOD plants' logs.
"""

import numpy as np

from solarjax.durations import HOUR
from solarjax.features._recipe import Feature, Output, Scene, Values, block
from solarjax.plant import DAYLIGHT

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
_RESIDUALS = {
    "above": "how far the last step was above its physical baseline",
    "above_lately": "the same in the last hours of daylight",
    "above_today": "the same in the last day",
}


@block("origin", _RESIDUALS)
def residuals(scene: Scene) -> Values:
    plant, ends, baseline = scene.plant, scene.origins.ends, scene.baseline
    lit = np.isfinite(plant.deglitched) & (plant.curve > DAYLIGHT * plant.peak)
    residual = np.clip((plant.deglitched - baseline.past) / plant.peak, -1, 1)
    hours = scene.pipeline.step / HOUR
    return {
        "above": np.nan_to_num((plant.target[ends] - baseline.now) / plant.base[ends]),
        "above_lately": _LATELY_GAIN * plant.running_mean(residual, lit, hours / _LATELY_MEMORY)[ends],
        "above_today": _TODAY_GAIN * plant.running_mean(residual, lit, hours / _TODAY_MEMORY)[ends],
    }


@block(
    "target",
    {
        "lead": "how far ahead it is",
        "soon": "1 at the origin, and fading within hours",
        "next": "the same, within an hour",
        **{name: f"the origin's {name}, fading" for name in ("ratio", "trend", "light", *_RESIDUALS)},
        "guess": "the physical baseline over the curve",
    },
)
def leads(scene: Scene) -> Values:
    origins = scene.origins
    now = {name: values[:, None] for name, values in scene.at_origin.items()}
    hours = (origins.targets - origins.ends[:, None]) * scene.pipeline.step / HOUR
    since_reading = hours + scene.baseline.hours_unlogged
    soon = np.exp(-since_reading / _LAST_STEP_FADING)
    return {
        "lead": since_reading / 24 - 1,
        "soon": soon,
        "next": np.exp(-since_reading) / np.exp(-hours[:, :1]),
        "ratio": 2 * now["ratio"] * soon,
        "trend": now["trend"] * soon,
        "light": (now["curve"] + 0.5) * soon,
        "above": 2 * np.clip(now["above"] + now["trend"] / 2, -1, 1) * soon,
        "above_lately": now["above_lately"] * np.exp(-hours / _LATELY_FADING),
        "above_today": now["above_today"] * np.exp(-hours / _TODAY_FADING),
        "guess": 2 * scene.baseline.ahead / origins.base - 1,
    }


def _start(scene: Scene) -> np.ndarray:
    return scene.baseline.ahead + scene.once(leads.values)["above"] / 2 * scene.origins.base


def _gain(scene: Scene) -> np.ndarray:
    unit = scene.origins.peak if scene.pipeline.first_guess else scene.pipeline.target.spread
    return np.broadcast_to(_OUTPUT_UNIT * unit, scene.origins.curve.shape)


@block("target", lambda _: [Feature("start", "the physical baseline, drawn towards the last reading", is_guess=True)])
def start(scene: Scene) -> Values:
    return {"start": scene.once(_start) / _gain(scene) / 2 - 0.5}


def beside_the_baseline(scene: Scene) -> Output:
    """Take a model's output as a correction of the start, or without a physical baseline as the power itself."""
    offset = scene.once(_start) if scene.pipeline.first_guess else np.zeros(scene.origins.curve.shape)
    return Output(_gain(scene), offset, scene.baseline.physics)
