"""Give the weather forecast at each target time, and how far the site has been able to trust it."""

from collections.abc import Mapping

import numpy as np

from solarjax.durations import HOUR
from solarjax.features._pipeline import Pipeline
from solarjax.features._recipe import Baseline, Feature, Scene, Values, block
from solarjax.features._scaling import Scaled
from solarjax.plant import FLOOR, FULL_SUN, TWILIGHT, Expectation, age, expectation_of

_NEW_DAYS = 4  # of readings, over which a site stops being new


def further_columns(pipeline: Pipeline) -> list[Scaled]:
    """Return the weather's columns but the sunlight, which has no feature under its own name."""
    light = next((c for name in ("ghi", "poa_global") for c in pipeline.weather if c.name == name), None)
    return [column for column in pipeline.weather if column != light]


def _expectation(scene: Scene) -> Expectation:
    return expectation_of(scene.plant, scene.origins)


def _ahead(scene: Scene, values: Mapping[str, np.ndarray | bool]) -> Values:
    """Return the values without the hours before the origin, and with 0 for what is unknown."""
    expected = scene.once(_expectation)
    ahead = {name: np.broadcast_to(one, expected.steps.shape)[:, expected.behind :] for name, one in values.items()}
    return {name: np.nan_to_num(one.astype(np.float32)) for name, one in ahead.items()}


def physical_baseline(scene: Scene) -> Baseline:
    plant, expected = scene.plant, scene.once(_expectation)
    assert plant.response
    return Baseline(
        ahead=expected.power[:, expected.behind :],
        now=expected.power[:, expected.behind - 1],
        past=plant.response.sky.power(blur=0),
        hours_unlogged=age(np.isfinite(plant.target))[scene.origins.ends, None] * (scene.pipeline.step / HOUR),
        physics=expected.physics,
    )


@block(
    "target",
    {"curve": "the curve over the recent peak", "usual": "that time of day's mean on recent days, over the curve"},
)
def usual_day_under_the_sun(scene: Scene) -> Values:
    sky, origins = scene.once(_expectation).sky, scene.origins
    usual = _ahead(scene, {"usual": sky.usual / (sky.curve + FLOOR * origins.peak) - 0.5})
    return usual | {"curve": origins.curve / origins.peak - 0.5}


@block(
    "target",
    {
        "blind": "1 if there is no weather forecast for it",
        "sun": "the forecast sunlight over its own clear sky",
        "sunlight": "the forecast sunlight, scaled",
    },
)
def sunlight(scene: Scene) -> Values:
    sky = scene.once(_expectation).sky
    sun = 2 * sky.light / (sky.brightest + TWILIGHT) - 1
    return _ahead(scene, {"blind": np.isnan(sky.light), "sun": sun, "sunlight": 1.6 * sky.light / FULL_SUN - 0.6})


@block(
    "target",
    {
        "correction": "what the weather's anomalies add to the baseline, by the site's model output statistics",
        "misses": "how far the physical baseline has missed lately",
        "misses_when_clear": "the same, where a clear sky was forecast",
        "new": "1 without readings at that time of day, and fading within days",
        "physical": "1 if the clear sky comes from the sun's position",
        "facing": "how much more the panels take of that time of day than the forecast sunlight suggests",
        "sun_anomaly": "the forecast clear-sky index of the hours around, less its usual value",
    },
)
def site_record(scene: Scene) -> Values:
    response, origins, expected = scene.plant.response, scene.origins, scene.once(_expectation)
    assert response and origins.profile
    sky, known = expected.sky, expected.steps[:, :1]
    clear_peak = response.yields.clear_peak[origins.ends, None] + TWILIGHT
    values: dict[str, np.ndarray | bool] = {
        "correction": 4 * expected.correction,
        "misses": expected.statistics.spread[known],
        "misses_when_clear": expected.statistics.spread_when_clear[known],
        "physical": response.sunlight.is_physical,
        "facing": 2 * (sky.curve / origins.peak - sky.clear / clear_peak),
        "sun_anomaly": 2 * expected.anomalies["sun_around"],
    }
    return _ahead(scene, values) | {"new": np.exp(-origins.profile.days / _NEW_DAYS) * (origins.curve > 0)}


def _further_features(pipeline: Pipeline) -> list[Feature]:
    return [Feature(f"weather.{c.name}", f"the forecast of {c.name}, scaled") for c in further_columns(pipeline)]


@block("target", _further_features)
def further_weather(scene: Scene) -> Values:
    """Take a known column as its anomaly, and any other on its fitted scale."""
    expected = scene.once(_expectation)
    values = {
        f"weather.{column.name}": expected.anomalies[f"weather.{column.name}"]
        if column == scene.pipeline.weather_column(column.name)
        else expected.belief * column(expected.weather[column.name])
        for column in further_columns(scene.pipeline)
    }
    return _ahead(scene, values)
