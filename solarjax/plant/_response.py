"""Estimate how a plant responds to forecast weather, from its first day on, and give the physical baseline.

For a target time h hours ahead, with the power g(h) of `_sky.py`, the weather's anomalies x(h), and their
coefficients b of `_output_statistics.py`:

    baseline(h) = g(h) + curve(h) b x(h)

Beyond two days, the forecast weather is drawn towards that of the last weeks.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from solarjax.durations import DAY
from solarjax.notices import Notice, NoticeKind
from solarjax.plant._anomalies import TWILIGHT, Anomalies
from solarjax.plant._blend import weights_by_record
from solarjax.plant._estimate import BELIEVABLE, Estimate, as_judged, estimate_of
from solarjax.plant._from_readings import through_gaps
from solarjax.plant._output_statistics import OutputStatistics, output_statistics
from solarjax.plant._plant import DAYLIGHT, Log, Origins, Plant
from solarjax.plant._sky import HIGHEST_INDEX, Sky, belief_in_forecast, blur_reach
from solarjax.plant._sunlight import OfIrradiance, OfPlanes, Sunlight, sunlight_of
from solarjax.plant._yields import Yields

_PEAK_OF_CLEAR_SKY = 0.9  # the least that is taken for the site's peak
_BEYOND_THE_SUN = 10  # times what a clear noon gives at the plant's size: the most that any hour can
_BEYOND_LIMIT = 1.05  # times the inverters' stated limit. A log that gets there overrules it
# Times the size of site.planes: after two days of sun, and from the first readings on.
_PLAUSIBLE_SIZE = (0.4, 1.8)
_POSSIBLE_SIZE = (0.05, 3)
_PLANES_OF_ANOTHER_SIZE = NoticeKind(
    "planes_of_another_size",
    "The log has {ratio:.3g} times the power that site.planes gives. Check its kWp, and the log's unit.",
)


@dataclass(frozen=True, kw_only=True)
class Response:
    """Turns a site's forecast weather into its power."""

    sunlight: Sunlight
    yields: Yields
    sky: Sky  # as last forecast before each step ended
    anomalies: Anomalies

    def with_curve(self, origins: Origins, estimate: Estimate) -> Origins:
        """Return the origins with the clear sky of their targets, in sunlight and in power."""
        clear = self.sunlight.clear_ahead(origins)
        profile = estimate.profile_at(origins.ends[:, None], origins.same_time_of_day)
        size, clear_peak = (values[origins.ends, None] for values in (self.yields.size, self.yields.clear_peak))
        curve = profile.curve(clear, size)
        if self.sunlight.is_physical:  # the best readings may be months old, as after snow before a polar night
            curve = np.fmin(curve, _BEYOND_THE_SUN * size * np.maximum(clear, clear_peak))
        curve = clear if isinstance(self.sunlight, OfIrradiance) else curve
        return replace(origins, curve=curve, clear=clear, profile=profile)


def _notices_of_size(site: Plant, sunlight: Sunlight, yields: Yields) -> list[Notice]:
    last = site.steps.complete - 1
    share = yields.measured_size[last] / site.scale_after[last] / sunlight.size
    least, most = _PLAUSIBLE_SIZE if yields.days_of_sun[last] > 2 else _POSSIBLE_SIZE
    if share < least or share > most:
        return [_PLANES_OF_ANOTHER_SIZE(ratio=float(share))]
    return []


def _with_weighted_sources(log: Log, site: Plant, sunlight: Sunlight) -> Log:
    """Return the log with its weather models weighed by their record."""
    if len(log.forecasts.sources) < 2:
        return log
    starts, ends = log.steps.starts, log.steps.starts + log.step
    lights = np.column_stack([sunlight.of(one(starts, ends), np.arange(len(ends))) for one in log.forecasts.sources])
    forecast = np.minimum(lights / (sunlight.clear[:, None] + TWILIGHT), HIGHEST_INDEX)
    measured = np.where(site.history.alive, np.minimum(site.deglitched / site.base, HIGHEST_INDEX), np.nan)
    weights = weights_by_record(measured, forecast, site.curve / site.peak, log.step)
    blend = replace(log.forecasts, ends=ends + log.step, weights=weights)  # no step's weather knows its own reading
    return replace(log, forecasts=blend, weather=blend(starts, ends))


def with_response(log: Log, spreads: Mapping[str, float]) -> Plant:
    """Estimate a plant whose curve, peak and usual day lean on the forecast sunlight while the log is short.

    Args:
        spreads: The scale of each column of the weather, other than the sunlight, whose anomalies may count.
    """
    site = through_gaps(log, BELIEVABLE)
    sunlight, notices = sunlight_of(log, site)
    log = _with_weighted_sources(log, site, sunlight)
    estimate = estimate_of(site, partial(sunlight.known_by, log), log.step)
    light, clear = estimate.light, estimate.clear
    readings, profile = estimate.judged.readings, estimate.profile
    seen = profile.seen(clear)
    yields = Yields(readings, light, sunlight.clear, seen, sunlight.size * site.scale_after, log.step)
    curve = profile.curve(clear, yields.size) if log.curve_is_learned else site.curve
    usual = profile.usual(curve)
    by_step = profile.yields(clear, yields.size)
    sky = Sky(light=light, clear=clear, seen=seen, yields=by_step, curve=curve, usual=usual, step=log.step)

    def last_day(values: np.ndarray) -> "pd.api.typing.Rolling":
        return pd.Series(values).rolling(DAY // log.step, min_periods=1)

    top = last_day(np.fmax(profile.top, readings))
    highest = top.max().to_numpy()
    clearness = last_day(np.where(np.isnan(readings), profile.mean, readings)).sum() / (top.sum() + 1e-30)
    peak = np.fmax(highest + 1e-30, _PEAK_OF_CLEAR_SKY * yields.size * yields.clear_peak)
    limit = sunlight.limit * site.scale_after
    anomalies = Anomalies(spreads, sunlight.full_cover, log.weather, sky)
    site = as_judged(site, estimate)
    return replace(
        site,
        weather=log.weather,
        forecasts=log.forecasts,
        curve=curve,
        peak=peak,
        ceiling=np.minimum(site.ceiling, np.where(highest > _BEYOND_LIMIT * limit, np.inf, limit)),
        target=np.where(np.isnan(site.deglitched) & (curve > DAYLIGHT * peak), np.nan, site.target),
        history=replace(site.history, mean=usual, clearness=clearness.to_numpy()),
        usable=site.usable | (sunlight.is_physical & np.isfinite(yields.size)),
        notices=[*notices, *_notices_of_size(site, sunlight, yields)],
        response=Response(sunlight=sunlight, yields=yields, sky=sky, anomalies=anomalies),
    )


@dataclass(frozen=True, kw_only=True)
class Expectation:
    """Holds the physical baseline from some origins. Each row begins with the hours before, for the blur."""

    behind: int  # such steps, the origin's own being the last
    steps: Int[np.ndarray, "n leads"]  # of the plant, at the same time of day
    belief: Float[np.ndarray, " leads"]  # in the forecast's departure from the usual
    sky: Sky
    weather: dict[str, Float[np.ndarray, "n leads"]]
    anomalies: dict[str, Float[np.ndarray, "n leads"]]
    statistics: OutputStatistics
    correction: Float[np.ndarray, "n leads"]  # as a share of the curve
    power: Float[np.ndarray, "n leads"]
    physics: Float[np.ndarray, "n horizons 2"]  # see `Windows`


def _sky_ahead(plant: Plant, origins: Origins, belief: np.ndarray) -> Sky:
    assert plant.response and origins.profile and origins.clear is not None
    response = plant.response
    steps = origins.same_time_of_day
    light = response.sunlight.of(origins.weather, origins.targets)
    usual_light = response.anomalies.usual_index[steps] * origins.clear
    return Sky(
        light=np.where(belief < 1, usual_light + belief * (light - usual_light), light),
        clear=origins.clear,
        seen=origins.profile.seen(origins.clear),
        yields=origins.profile.yields(origins.clear, response.yields.size[origins.ends, None]),
        curve=origins.curve,
        usual=origins.profile.usual(origins.curve),
        step=response.sky.step,
    )


def expectation_of(plant: Plant, origins: Origins) -> Expectation:
    """Return what a plant with a response should give under the weather that each origin knows."""
    assert plant.response
    response = plant.response
    step = response.sky.step
    leads = np.arange(-blur_reach(step), origins.targets.shape[1] + 1)
    is_ahead = leads > 0
    behind = np.maximum(origins.ends[:, None] + leads[~is_ahead], 0)
    steps = np.hstack([behind, origins.same_time_of_day])
    belief = belief_in_forecast(leads * step)
    sky = _sky_ahead(plant, origins, belief[is_ahead]).after(response.sky, behind)
    weather = {name: np.hstack([plant.weather[name][behind], values]) for name, values in origins.weather.items()}
    anomalies = response.anomalies.of(weather, sky, steps)
    anomalies |= {name: belief * values for name, values in anomalies.items() if name.startswith("weather.")}
    statistics = output_statistics(plant, response.sky, response.anomalies)
    correction = sum(x * statistics.coefficients[behind[:, :1], i] for i, x in enumerate(anomalies.values()))
    has_no_size = np.isnan(response.yields.measured_size[origins.ends, None])
    has_only_planes = has_no_size & isinstance(response.sunlight, OfPlanes)
    physics = np.stack([response.sunlight.size * sky.light, sky.index_around], axis=-1)
    return Expectation(
        behind=behind.shape[1],
        steps=steps,
        belief=belief,
        sky=sky,
        weather=weather,
        anomalies=anomalies,
        statistics=statistics,
        correction=np.asarray(correction),
        power=np.clip(sky.power() + correction * sky.curve, 0, HIGHEST_INDEX * sky.curve),
        physics=np.where(has_only_planes[..., None], physics[:, is_ahead], np.nan),
    )
