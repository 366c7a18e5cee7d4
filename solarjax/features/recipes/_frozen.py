"""Keep the day-ahead recipe of 2.0.0, which stored weights need in order to compute. No new model uses it.

For a step t whose forecast sunlight is G(t), and whose highest on the 14 days before was C(t):

    blurred(t)  = 0.4 G(t) + 0.6 k(t) max(C(t), G(t))
    expected(t) = 0.7 blurred(t) + 0.3 max(C(t), blurred(t))
    yield(t)    = (sum of w^d power(t - d days) + curve(t)) / (sum of w^d expected(t - d days) + C(t))
    guess(t)    = min(expected(t) yield(t), 1.1 curve(t))

k is the forecast's clear-sky index in a Gaussian window of two hours around t. The sums are over the earlier days d,
with w = 10/11, and take their sunlight without the blur. The constants were chosen on the first 80% of the PVOD plants.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.durations import DAY, HOUR
from solarjax.features._pipeline import Pipeline
from solarjax.features._recipe import Baseline, ClearSkyTable, Feature, Scene, Values, block, register_recipe
from solarjax.features._scaling import Scaled
from solarjax.features.blocks._faults import signs_of_faults, third_highest, third_highest_ahead
from solarjax.features.blocks._leads import beside_the_baseline, leads, residuals, start
from solarjax.features.blocks._ratios import clearness, ratios, sensors, usual_day
from solarjax.features.blocks._weather import sunlight
from solarjax.features.recipes._relative import ROOF
from solarjax.plant import FLOOR, HISTORY_DAYS, SUNLIGHT, Log, Origins, Plant, estimate_of, through_gaps
from solarjax.reader import IRRADIANCE

_FEWEST_DAYS = 5  # of earlier forecasts, to learn their clear sky from
_YIELD_DAYS = 10  # the memory of the power for each unit of sunlight
_SUNLIGHT_FLOOR = 2.0  # W/m2 added to sunlight, which keeps ratios tame at dawn
_PRIOR_DAYS = 1.0  # a clear day's yield counts as so many days of that memory
_HIGHEST_INDEX = 1.1  # times the clear-sky curve
_CLOUD_WEIGHT = 0.7
_BLUR_WEIGHT = 0.6
_BLUR_SECONDS = 2 * HOUR
_SEASONAL = ("temp_air", "relative_humidity")  # which enter as anomalies from the last two weeks
_FEWEST_SEASONAL_DAYS = 3


def _by_day(values: Float[np.ndarray, " steps"], step: int) -> pd.DataFrame:
    """Return a row for each day, and a column for each time of day."""
    slots = DAY // step
    return pd.DataFrame(np.pad(values, (0, -len(values) % slots), constant_values=np.nan).reshape(-1, slots))


def _day_before(days: pd.DataFrame, steps: int) -> Float[np.ndarray, " steps"]:
    """Return for each step the value at its time of day on the day before."""
    return days.shift().to_numpy().ravel()[:steps]


def _forecast_clear_sky(
    light: Float[np.ndarray, " steps"], starts: np.ndarray, step: int, usual: ClearSkyTable
) -> Float[np.ndarray, " steps"]:
    """Return the most sunlight that was forecast for this time of day on recent days, or else the `usual`."""
    times = pd.DatetimeIndex(starts.astype("M8[s]"))
    recent = _day_before(_by_day(light, step).rolling(HISTORY_DAYS, _FEWEST_DAYS).max(), len(light))
    return np.where(np.isnan(recent), np.array(usual)[times.month - 1, times.hour], recent)


def _with_fewer_clouds(light: np.ndarray, clear: np.ndarray) -> np.ndarray:
    return _CLOUD_WEIGHT * light + (1 - _CLOUD_WEIGHT) * np.fmax(clear, light)


def _blurred(light: Float[np.ndarray, "n steps"], clear: Float[np.ndarray, "n steps"], step: int) -> np.ndarray:
    seconds = np.arange(light.shape[1]) * step
    window = np.exp(-0.5 * ((seconds[:, None] - seconds) / _BLUR_SECONDS) ** 2)
    brightest = np.maximum(clear, light)
    around = (np.nan_to_num(light) @ window) / (np.nan_to_num(brightest + _SUNLIGHT_FLOOR) @ window + _SUNLIGHT_FLOOR)
    return (1 - _BLUR_WEIGHT) * light + _BLUR_WEIGHT * around * brightest


def _yields(site: Plant, light: np.ndarray, clear: np.ndarray, step: int) -> Float[np.ndarray, " steps"]:
    """Return the power for each unit of sunlight, from the days before."""
    paired = np.isfinite(site.deglitched + light) & site.history.alive

    def lately(values: np.ndarray) -> np.ndarray:
        sums = _by_day(np.where(paired, values, np.nan), step).ewm(_YIELD_DAYS, ignore_na=True).sum()
        return np.nan_to_num(_day_before(sums, len(light)))

    power = lately(site.deglitched) + _PRIOR_DAYS * site.curve
    return power / (lately(light + _SUNLIGHT_FLOOR) + _PRIOR_DAYS * clear + _SUNLIGHT_FLOOR)


def _from_sunlight(site: Plant, origins: Origins, name: str, clear: Float[np.ndarray, " steps"], step: int) -> Baseline:
    """Guess from the weather's column `name`, whose clear sky is `clear`. Where that has holes, take the usual day."""
    expected = _with_fewer_clouds(site.weather[name], clear)
    yields = _yields(site, expected, clear, step)
    # Only the origin's own view of the steps ahead may blur it: the site's has later runs.
    behind = np.maximum(origins.ends[:, None] + np.arange(-2 * _BLUR_SECONDS // step, 1), 0)
    steps = np.hstack([behind, origins.same_time_of_day])
    light = _blurred(np.hstack([site.weather[name][behind], origins.weather[name]]), clear[steps], step)

    def power(sunlight: np.ndarray, at: np.ndarray | slice) -> np.ndarray:
        guess = np.minimum(sunlight * yields[at], _HIGHEST_INDEX * site.curve[at])
        return np.where(np.isnan(sunlight), site.history.mean[at], guess)

    around = power(_with_fewer_clouds(light, clear[steps]), steps)
    first = behind.shape[1]
    return Baseline(ahead=around[:, first:], now=around[:, first - 1], past=power(expected, slice(None)))


def _sun(pipeline: Pipeline) -> Scaled | None:
    return next((column for name in SUNLIGHT for column in pipeline.weather if column.name == name), None)


def _clear(scene: Scene, sun: Scaled) -> np.ndarray:
    plant, pipeline = scene.plant, scene.pipeline
    return _forecast_clear_sky(plant.weather[sun.name], plant.steps.starts, pipeline.step, pipeline.usual_clear_sky)


def _baseline(scene: Scene) -> Baseline:
    plant, origins = scene.plant, scene.origins
    if sun := _sun(scene.pipeline):
        return _from_sunlight(plant, origins, sun.name, _clear(scene, sun), scene.pipeline.step)
    mean = plant.history.mean
    return Baseline(ahead=mean[origins.same_time_of_day], now=mean[origins.ends], past=mean)


def _weather_features(pipeline: Pipeline) -> list[Feature]:
    of_sunlight = sunlight.features(pipeline)[: 3 if _sun(pipeline) else bool(pipeline.weather)]
    others = (column.name for column in pipeline.weather if column != _sun(pipeline))
    return of_sunlight + [Feature(f"weather.{name}", f"the forecast of {name}, scaled") for name in others]


@block("target", _weather_features)
def _weather(scene: Scene) -> Values:
    plant, origins = scene.plant, scene.origins
    features = {"blind": origins.weather_missing.astype(float)}
    brightness = 1.0
    if sun := _sun(scene.pipeline):
        light = origins.weather[sun.name]
        brightness = np.fmax(_clear(scene, sun)[origins.same_time_of_day], light) + FLOOR * sun.spread
        features |= {"sun": 2 * light / brightness - 1, "sunlight": 1.6 * sun(light) - 0.6}
    for column in scene.pipeline.weather:
        ahead = origins.weather[column.name]
        if sun and column.name in (*IRRADIANCE, "bhi"):
            scaled = ahead / brightness - 0.5
        elif column.name in _SEASONAL:
            days = _by_day(plant.weather[column.name], scene.pipeline.step).rolling(HISTORY_DAYS, _FEWEST_SEASONAL_DAYS)
            scaled = (ahead - _day_before(days.mean(), len(plant.curve))[origins.same_time_of_day]) / column.spread
        else:
            scaled = column(ahead)
        features[f"weather.{column.name}"] = scaled
    return {name: np.nan_to_num(values) for name, values in features.items()}


def _plant(log: Log, pipeline: Pipeline) -> Plant:
    """Filter a log. Once its size has surely changed, its readings are first brought to the former one."""
    plant = through_gaps(log)
    if (sun := _sun(pipeline)) is None or not pipeline.first_guess:
        return plant

    def sunlight(known_by: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        light = log.forecasts(log.steps.starts, known_by)[sun.name]
        return light, _forecast_clear_sky(light, log.steps.starts, log.step, pipeline.usual_clear_sky)

    size = estimate_of(plant, sunlight, log.step).judged.change
    plant = through_gaps(replace(log, steps=replace(log.steps, readings=log.steps.readings / size[:, None])))
    return replace(plant, scale=plant.scale / size, scale_after=plant.scale_after / size)


register_recipe(
    replace(
        ROOF,
        name="day_ahead",
        plant=_plant,
        blocks=(
            ratios,
            sensors,
            third_highest,
            clearness,
            signs_of_faults,
            residuals,
            start,
            usual_day,
            third_highest_ahead,
            leads,
            _weather,
        ),
        output=beside_the_baseline,
        baseline=_baseline,
        is_offered=False,
        settings=(),
    )
)
