"""The recipe of task=day_ahead. It fits no scale, so one network serves any site from its first day.

For a target time h hours ahead, with the guess g(h) of `_adaptive_guess.py`, the weather's anomalies x(h), their
coefficients b of `_track_record.py`, and the network's output y(h):

    corrected(h) = g(h) + curve(h) b x(h)
    residual     = (power - corrected) / base at the origin, where base = curve + 0.05 peak
    start(h)     = corrected(h) + clip(residual + trend / 2, -1, 1) exp(-h / 3) base(h)
    forecast(h)  = start(h) + 0.6 peak y(h)

Beyond two days, the forecast weather is drawn towards that of the last weeks, and the band widens.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.features._adaptive_guess import Sky, belief_in_forecast, blur_reach, usual_power
from solarjax.features._anomalies import FULL_SUN, SPREADS, TWILIGHT, Anomalies
from solarjax.features._first_guess import HIGHEST_INDEX, Guess
from solarjax.features._output_change import Change, find_changes
from solarjax.features._recipe import DAYLIGHT, FLOOR, NIGHT, ClearSkyTable, Feature, Log, Origins, Site
from solarjax.features._scaling import Scaled, fit_scale
from solarjax.features._steps import DAY, HOUR, age
from solarjax.features._sunlight import OfIrradiance, OfPlanes, Sunlight, sunlight_of
from solarjax.features._track_record import track_record
from solarjax.features._yields import Yields
from solarjax.features.recipes._day_ahead import SUNLIGHT_FEATURES, WEATHER_MISSING, DayAheadRecipe
from solarjax.notices import Notice, NoticeKind

_PEAK_OF_CLEAR_SKY = 0.9  # the least that is taken for the site's peak
_NEW_DAYS = 4  # of readings, over which a site stops being new
_FAR_WIDENING = 0.25  # of the band, where nothing of a forecast is believed
# Times the size of site.planes: after two days of sun, and from the first readings on.
_PLAUSIBLE_SIZE = (0.4, 1.8)
_POSSIBLE_SIZE = (0.05, 3)

_SITE_FEATURES = [
    Feature("correction", "what the weather's anomalies add to the first guess, by the site's track record"),
    Feature("misses", "how far the first guess has missed lately"),
    Feature("misses_when_clear", "the same, where a clear sky was forecast"),
    Feature("new", "1 without readings at that time of day, and fading within days"),
    Feature("physical", "1 if the clear sky comes from the sun's position"),
    Feature("facing", "how much more the panels take of that time of day than the forecast sunlight suggests"),
    Feature("sun_anomaly", "the forecast clear-sky index of the hours around, less its usual value"),
]
_PLANES_OF_ANOTHER_SIZE = NoticeKind(
    "planes_of_another_size",
    "The log has {ratio:.3g} times the power that site.planes gives. Check its kWp, and the log's unit.",
)


@dataclass(frozen=True, kw_only=True)
class AdaptiveSite(Site):
    sunlight: Sunlight
    yields: Yields
    sky: Sky  # as last forecast before each step ended
    anomalies: Anomalies


@dataclass(frozen=True, kw_only=True)
class AdaptiveOrigins(Origins):
    clear: Float[np.ndarray, "n horizons"]  # sunlight


def _notices_of_size(site: Site, sunlight: Sunlight, yields: Yields) -> list[Notice]:
    last = site.steps.complete - 1
    share = yields.measured_size[last] / site.scale_after[last] / sunlight.size
    least, most = _PLAUSIBLE_SIZE if yields.days_of_sun[last] > 2 else _POSSIBLE_SIZE
    if share < least or share > most:
        return [_PLANES_OF_ANOTHER_SIZE(ratio=float(share))]
    return []


class AdaptiveRecipe(DayAheadRecipe):
    name = "adaptive"
    longest_lead = 7 * DAY
    summary_fading = 5 * HOUR
    calibration_origins_apart = 5 * HOUR  # no divisor of a day, so every lead meets every time of day
    keeps_pretrained_band = True
    uses_physics = True
    settings = (*DayAheadRecipe.settings, "site.planes")

    @classmethod
    def fit_weather(cls, training: pd.DataFrame) -> tuple[tuple[Scaled, ...], ClearSkyTable]:
        return tuple(cls.weather_column(name) or fit_scale(name, training[name], "wide") for name in training), ()

    @classmethod
    def weather_column(cls, name: str) -> Scaled | None:
        return Scaled(name, 0.0, SPREADS[name]) if name in SPREADS else None

    @property
    def _further_columns(self) -> list[Scaled]:
        """All but the sunlight, which has no feature under its own name."""
        sunlight = next((c for name in ("ghi", "poa_global") for c in self.weather if c.name == name), None)
        return [column for column in self.weather if column != sunlight]

    @property
    def _weather_features(self) -> list[Feature]:
        further = (Feature(f"weather.{c.name}", f"the forecast of {c.name}, scaled") for c in self._further_columns)
        return [WEATHER_MISSING, *SUNLIGHT_FEATURES, *_SITE_FEATURES, *further]

    def needs(self, lookback: int) -> str:
        return "a whole day of readings; or with coordinates an hour of sun; or site.planes"

    def lacking_weather(self, given: list[str]) -> list[str]:
        """Direct and diffuse light do for the whole."""
        has_sunlight = "poa_global" in given or ("dhi" in given and not {"dni", "bhi"}.isdisjoint(given))
        return [name for name in super().lacking_weather(given) if not (name == "ghi" and has_sunlight)]

    def widening(self, horizons: tuple[int, ...]) -> Float[np.ndarray, " horizons"]:
        return 1 + _FAR_WIDENING * (1 - belief_in_forecast(np.array(horizons) * self.step) ** 2)

    def site(self, log: Log) -> Site:
        """The roof recipe's, whose curve, peak and usual day lean on the sunlight while the log is short."""
        site = super().site(log)
        sunlight, notices = sunlight_of(log, site)
        steps = np.arange(len(site.curve))
        light = sunlight.of(log.weather, steps)
        clear = np.where(np.isnan(sunlight.clear), light, sunlight.clear)
        yields = Yields(site, sunlight, light, self.step)
        curve = yields.curve(steps, clear, yields.size) if log.curve_is_learned else site.curve
        usual = usual_power(yields, steps, site.history.mean, curve)
        by_step = yields.at(steps, clear, yields.size)
        sky = Sky(light=light, clear=clear, yields=by_step, curve=curve, usual=usual, step=self.step)
        peak = np.fmax(site.peak, _PEAK_OF_CLEAR_SKY * yields.size * yields.clear_peak)
        site = replace(
            site,
            curve=curve,
            peak=peak,
            target=np.where(np.isnan(site.deglitched) & (curve > DAYLIGHT * peak), np.nan, site.target),
            history=replace(site.history, mean=usual),
            usable=(site.history.days >= 1) | (sunlight.is_physical & np.isfinite(yields.size)),
            notices=[*notices, *_notices_of_size(site, sunlight, yields)],
        )
        anomalies = Anomalies(self._further_columns, sunlight.full_cover, log.weather, sky)
        return AdaptiveSite(**vars(site), sunlight=sunlight, yields=yields, sky=sky, anomalies=anomalies)

    def has_history(self, site: Site) -> np.ndarray:
        return site.usable

    def with_curve(self, site: Site, origins: Origins) -> Origins:
        assert isinstance(site, AdaptiveSite)
        clear = site.sunlight.clear_ahead(origins)
        curve = site.yields.curve(origins.same_time_of_day, clear, site.yields.size[origins.ends, None])
        curve = clear if isinstance(site.sunlight, OfIrradiance) else curve
        origins = replace(origins, curve=np.where(curve > NIGHT * origins.peak, curve, 0))
        return AdaptiveOrigins(**vars(origins), clear=clear)

    def changes(self, site: Site) -> list[Change]:
        assert isinstance(site, AdaptiveSite)
        power = np.where(site.history.alive, site.target, np.nan)[: site.steps.complete]
        light = site.sky.light[: site.steps.complete]
        return find_changes(power, light, self.step) if np.isfinite(power + light).any() else []

    def _hours_unlogged(self, site: Site) -> np.ndarray:
        """The next hour is no easier than tomorrow's if the log has stopped."""
        return age(np.isfinite(site.target)) * (self.step / HOUR)

    def _sky_ahead(self, site: AdaptiveSite, origins: AdaptiveOrigins, belief: np.ndarray) -> Sky:
        assert site.roof is not None
        steps = origins.same_time_of_day
        light = site.sunlight.of(origins.weather, origins.targets)
        usual_light = site.anomalies.usual_index[steps] * origins.clear
        return Sky(
            light=np.where(belief < 1, usual_light + belief * (light - usual_light), light),
            clear=origins.clear,
            yields=site.yields.at(steps, origins.clear, site.yields.size[origins.ends, None]),
            curve=origins.curve,
            usual=usual_power(site.yields, steps, site.roof.history.mean, origins.curve),
            step=self.step,
        )

    def _weather_and_guess(self, site: Site, origins: Origins) -> tuple[dict[str, np.ndarray], Guess]:
        """Each origin's row begins with the hours before it, which the blur needs."""
        assert isinstance(site, AdaptiveSite) and isinstance(origins, AdaptiveOrigins)
        leads = np.arange(-blur_reach(self.step), origins.targets.shape[1] + 1)
        is_ahead = leads > 0
        behind = np.maximum(origins.ends[:, None] + leads[~is_ahead], 0)
        steps = np.hstack([behind, origins.same_time_of_day])
        belief = belief_in_forecast(leads * self.step)
        sky = self._sky_ahead(site, origins, belief[is_ahead]).after(site.sky, behind)
        weather = {name: np.hstack([site.weather[name][behind], values]) for name, values in origins.weather.items()}
        anomalies = site.anomalies.of(weather, sky, steps)
        of_columns = {}
        for column in self._further_columns:
            name = f"weather.{column.name}"
            anomalies[name] *= belief
            of_columns[name] = anomalies[name] if column.name in SPREADS else belief * column(weather[column.name])

        record = track_record(site, site.sky, site.anomalies)
        known = behind[:, :1]
        correction = sum(x * record.coefficients[known, i] for i, x in enumerate(anomalies.values()))
        guess = np.clip(sky.guess() + correction * sky.curve, 0, HIGHEST_INDEX * sky.curve)
        clear_peak = site.yields.clear_peak[origins.ends, None] + TWILIGHT
        features = of_columns | {
            WEATHER_MISSING.name: np.isnan(sky.light),
            "sun": 2 * sky.light / (sky.brightest + TWILIGHT) - 1,
            "sunlight": 1.6 * sky.light / FULL_SUN - 0.6,
            "correction": 4 * correction,
            "misses": record.spread[known],
            "misses_when_clear": record.spread_when_clear[known],
            "new": np.exp(-site.yields.days[steps] / _NEW_DAYS) * (sky.curve > 0),
            "physical": site.sunlight.is_physical,
            "facing": 2 * (sky.curve / origins.peak - sky.clear / clear_peak),
            "sun_anomaly": 2 * anomalies["sun_around"],
            "usual": sky.usual / (sky.curve + FLOOR * origins.peak) - 0.5,
        }
        ahead = {name: np.broadcast_to(values, steps.shape)[:, is_ahead] for name, values in features.items()}
        ahead = {name: np.nan_to_num(values.astype(np.float32)) for name, values in ahead.items()}
        has_only_planes = np.isnan(site.yields.measured_size[origins.ends, None]) & isinstance(site.sunlight, OfPlanes)
        return ahead, Guess(
            ahead=guess[:, is_ahead],
            now=guess[:, behind.shape[1] - 1],
            past=site.sky.guess(blur=0),
            physics=np.where(has_only_planes, site.sunlight.size * sky.light[:, is_ahead], np.nan),
        )
