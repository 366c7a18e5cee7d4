"""Turn a weather forecast into a site's sunlight, and that of a clear sky, before any reading is known.

Both are about W/m2. With coordinates they are the W of each kWp by pvlib, and otherwise a column of the weather.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np
from jaxtyping import Float, Int

from solarjax._errors import SolarjaxError
from solarjax.config import Plane
from solarjax.durations import DAY
from solarjax.notices import Notice, NoticeKind
from solarjax.plant._blend import UNDER_FULL_COVER
from solarjax.plant._curve import HISTORY_DAYS
from solarjax.plant._orientation import best_fit, facing_the_equator, turned
from solarjax.plant._plant import Log, Origins, Plant
from solarjax.plant._steps import recent_days
from solarjax.reader import UNITS, Table

SUNLIGHT = ("poa_global", "ghi", "dni", "bhi", "dhi")  # the first of these that is there gives the baseline
Weather = Mapping[str, np.ndarray]
_FULL_SUN = 850.0
_USUAL_TEMPERATURE = 15.0  # degrees Celsius
_FEWEST_DAYS = 7  # of forecasts, whose highest is taken for a clear sky
_MOST_IN_THE_DARK = 0.1  # of the energy
_FEWEST_IN_THE_DARK = 3  # steps
_HIGH_SUN = 150.0  # W/m2 under a clear sky
_UNDER_ANY_CLOUD = 0.005  # of that. Less is a filler, or in another unit such as kW/m2 or MJ/m2
_TWILIGHT = 50.0  # W/m2
# Shares of a clear sky. No real sky stays below the first for hours, or below the second for ten days.
_DARKEST = 0.02
_DARKEST_WEEKS = 0.15
_BRIGHTEST = 1.2
_LARGEST_INVERTER = 100  # times the planes; it is then in another unit
SMALLEST_INVERTER = 0.1  # of the panels' size
_GHI_TOO_LOW = NoticeKind("ghi_too_low", "The weather's ghi is never above {highest:.3g}. It has to be in W/m2.")
_GHI_TOO_HIGH = NoticeKind(
    "ghi_too_high",
    "The weather has more sunlight than a clear sky gives at {latitude:g}, {longitude:g}. Check the coordinates "
    "(south is negative), and that ghi is in W/m2.",
)
_DARK_BY_DAY = NoticeKind(
    "dark_by_day",
    "The weather often has no sunlight while the sun is well up at {latitude:g}, {longitude:g}. Check the "
    "coordinates (south is negative) and the zones.",
)
_CAPACITY_UNLIKE_PLANES = NoticeKind(
    "capacity_unlike_planes", "site.capacity is {capacity:g} {unit}, and site.planes has {planes:g} {unit}."
)
_PLANES_OVERRULED = NoticeKind(
    "planes_overruled",
    "The log does not fit the azimuth of site.planes, {stated:list}. The forecast takes {fitted:list}, which it fits. "
    "Here 180 is south, which evcc and Forecast.Solar call 0.",
)
_COORDINATES_UNUSED = NoticeKind("coordinates_unused", "{reason} The coordinates were not used.")
_PLANES_UNUSED = NoticeKind(
    "planes_unused", "site.planes was not used: it is for power, and needs ghi or cloud_cover in the weather."
)


def _column(weather: Weather, name: str) -> np.ndarray:
    return weather.get(name, np.array(np.nan))


def _has(weather: Weather, name: str) -> bool:
    return name in weather and bool(np.isfinite(weather[name]).any())


class Sunlight(ABC):
    clear: Float[np.ndarray, " steps"]  # as known a day before; NaN if unknown
    size = np.nan  # the target for each unit of it, if that is known without readings
    limit = np.inf  # of the target, if every plane states its inverter's
    is_physical = False  # `clear` comes from the sun's position

    def __init__(self, weather: Weather) -> None:
        cover = _column(weather, "cloud_cover")
        is_a_share = np.nanmax(cover, initial=0) <= 1 and np.nansum(cover % 1) > 0
        self.full_cover = 1.0 if is_a_share else 100.0

    def _through_clouds(self, weather: Weather) -> np.ndarray:
        cover = np.clip(_column(weather, "cloud_cover") / self.full_cover, 0, 1)
        return 1 - (1 - UNDER_FULL_COVER) * cover

    @abstractmethod
    def of(self, weather: Weather, steps: Int[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
        """Return the sunlight under the weather at these steps, and NaN where that says nothing."""

    def _clear_beside(self, light: np.ndarray) -> np.ndarray:
        return self.clear

    def known_by(self, log: Log, times: Int[np.ndarray, " steps"]) -> tuple[np.ndarray, np.ndarray]:
        """Return each step's sunlight and that of a clear sky, under the runs that were issued by its time."""
        light = self.of(log.forecasts(log.steps.starts, times), np.arange(len(times)))
        clear = self._clear_beside(light)
        return light, np.where(np.isnan(clear), light, clear)

    def clear_ahead(self, origins: Origins) -> Float[np.ndarray, "n horizons"]:
        return self.clear[origins.targets if self.is_physical else origins.same_time_of_day]


class OfColumn(Sunlight):
    """Takes a column of sunlight, whose clear sky is the most that is forecast for that time, or was in two weeks."""

    def __init__(self, log: Log, name: str) -> None:
        super().__init__(log.weather)
        self.log = log
        self.name = name
        light = log.with_earlier_weather(name)
        days = recent_days(light, HISTORY_DAYS, log.step)[log.earlier_steps :]
        self._earlier = np.fmax.reduce(days, axis=1)
        self.clear = self._clear_beside(log.weather[name])
        self.days = np.isfinite(days).sum(axis=1)

    def of(self, weather: Weather, steps: np.ndarray) -> np.ndarray:
        return np.maximum(weather[self.name], 0)

    def _clear_beside(self, light: np.ndarray) -> np.ndarray:
        return np.maximum(self._earlier, np.nan_to_num(light))

    def clear_ahead(self, origins: Origins) -> np.ndarray:
        """Return the clear sky at the targets. Where earlier forecasts are few, the coming week's count too."""
        log = self.log
        clear = np.fmax(self._earlier[origins.same_time_of_day], origins.weather[self.name])
        few = np.flatnonzero(~(self.days[origins.same_time_of_day] >= _FEWEST_DAYS).all(axis=1))
        known_by = log.steps.starts[origins.ends[few], None] + log.step
        for day in range(_FEWEST_DAYS if len(few) else 0):
            starts = log.steps.starts[origins.same_time_of_day[few]] + day * DAY
            clear[few] = np.fmax(clear[few], log.forecasts(starts, known_by)[self.name])
        return clear


class OfClouds(Sunlight):
    """Takes the shape of a clear day from the log, where the weather has no sunlight."""

    def __init__(self, log: Log, site: Plant) -> None:
        super().__init__(log.weather)
        peak = np.append(np.zeros(DAY // log.step), site.history.peak)[: len(site.curve)]
        self.clear = _FULL_SUN * site.history.top / np.where(peak > 0, np.maximum(peak, site.history.top), np.nan)
        self.slots = DAY // log.step

    def of(self, weather: Weather, steps: np.ndarray) -> np.ndarray:
        if steps.ndim > 1:  # of origins, which know the curve for a day ahead
            steps = steps[:, :1] + (steps - steps[:, :1]) % self.slots
        return self.clear[steps] * self._through_clouds(weather)


class OfIrradiance(Sunlight):
    """Gives GHI, where that is the target and has a clear-sky curve that needs no readings."""

    size = 1.0
    is_physical = True

    def __init__(self, log: Log, site: Plant) -> None:
        super().__init__(log.weather)
        self.clear = site.curve

    def of(self, weather: Weather, steps: np.ndarray) -> np.ndarray:
        ghi = np.maximum(_column(weather, "ghi"), 0)
        return np.where(np.isnan(ghi), self.clear[steps] * self._through_clouds(weather), ghi)


class OfPlanes(Sunlight):
    """Gives the power of site.planes; without any, of one plane of unknown size that faces the equator."""

    is_physical = True

    def __init__(self, log: Log) -> None:
        from solarjax import solar

        super().__init__(log.weather)
        table = log.table
        site = table.site
        assert site.latitude is not None and site.longitude is not None and table.clock.offset is not None
        planes = site.layout or facing_the_equator(site.latitude)
        total = sum(plane.kwp for plane in planes)
        self.planes = [plane.scaled(1 / total) for plane in planes]
        if site.planes and (unit := UNITS.get(table.description.unit.lower())):
            self.size = total / unit.size
            self.limit = 1000 * sum(plane.inverter_kw or np.inf for plane in planes) / unit.size
        starts = log.steps.starts - table.clock.offset
        self.sun = solar.sun_over(starts, log.step, site.latitude, site.longitude, site.altitude)
        # Some services' direct light is that on level ground. Light that faces a low sun would be above GHI.
        self.has_dni = not _has(log.weather, "ghi") or (_column(log.weather, "dni") > log.weather["ghi"] + 20).any()
        self._ghi = _column(log.weather, "ghi") + np.zeros(len(starts))
        self._is_high = (self.sun.ghi_clear > _HIGH_SUN) & np.isfinite(self._ghi)
        highest = np.max(self._ghi / np.maximum(self.sun.ghi_clear, _HIGH_SUN), where=self._is_high, initial=0)
        darkest = _DARKEST_WEEKS if len(np.unique(starts[self._is_high] // DAY)) >= 10 else _DARKEST
        self.is_too_low = self._is_high.sum() >= _FEWEST_IN_THE_DARK and 0 < highest < darkest
        self._least = darkest if self.is_too_low else _UNDER_ANY_CLOUD  # of a clear sky. Less counts as missing
        self.clear = self.of({"ghi": self.sun.ghi_clear}, np.arange(len(starts)))

    def of(self, weather: Weather, steps: np.ndarray, planes: list[Plane] | None = None) -> np.ndarray:
        from solarjax import solar

        sun = self.sun[steps]
        ghi, dni, dhi, temp_air = (_column(weather, name) for name in ("ghi", "dni", "dhi", "temp_air"))
        direct = dni * np.maximum(np.cos(np.radians(sun.zenith)), 0)
        for stand_in in (direct + dhi, _column(weather, "bhi") + dhi, sun.ghi_clear * self._through_clouds(weather)):
            ghi = np.where(np.isnan(ghi), stand_in, ghi)
        ghi = np.where((ghi < self._least * sun.ghi_clear) & (sun.ghi_clear > _HIGH_SUN), np.nan, ghi)
        temp_air = np.nan_to_num(temp_air, nan=_USUAL_TEMPERATURE)
        ghi, dni, temp_air, _ = np.broadcast_arrays(ghi, dni if self.has_dni else np.nan, temp_air, steps)
        return solar.pvwatts_power(planes or self.planes, sun, ghi=ghi, dni=dni, temp_air=temp_air)

    def turn_to_fit(self, log: Log, site: Plant) -> list[Notice]:
        """Take other planes than the stated ones if the log calls for that, and return the notice of it."""
        steps = np.arange(len(self.clear))
        power = np.where(site.history.alive, site.deglitched / site.scale, np.nan)
        if np.isnan(power + self.size).all():
            return []
        stated = self.planes
        candidates = (stated, turned(stated), facing_the_equator(log.table.site.latitude or 0))
        lights = np.stack([self.of(log.weather, steps, planes) for planes in candidates])
        self.planes = candidates[best_fit(power, self.size * lights, log.step)]
        if self.planes is stated:
            return []
        self.clear = self.of({"ghi": self.sun.ghi_clear}, steps)
        azimuths = ([f"{plane.azimuth:g}" for plane in planes] for planes in (stated, self.planes))
        return [_PLANES_OVERRULED(**dict(zip(("stated", "fitted"), azimuths)))]

    def misfit(self, log: Log) -> str | None:
        """Say what shines while the sun is down, if anything does."""
        is_dark = np.convolve(self.sun.sunlit, np.ones(3), "same") == 0
        days = (log.steps.starts - log.steps.starts[0]) // DAY
        series = {
            "weather's sunlight": _column(log.weather, "ghi") + np.zeros(len(days)),
            "log's output": log.steps.mean["target"].to_numpy(),
        }
        for what, values in series.items():
            is_frozen = np.diff(values, prepend=np.nan) == 0
            is_bright = (values > 0.2 * np.nanmax(values, initial=0)) & ~is_frozen
            is_a_day = np.nanmin(values, initial=np.inf) < 0.2 * np.nanmax(values, initial=0)
            bright, in_the_dark = (np.bincount(days, np.where(is_bright & at, values, 0)) for at in (True, is_dark))
            # A wrong place or clock shows on most days, and one wrong day is the estimate's to leave out.
            is_usual = 2 * (in_the_dark > _MOST_IN_THE_DARK * bright).sum() > (bright > 0).sum()
            if is_a_day and is_usual and (is_bright & is_dark).sum() >= _FEWEST_IN_THE_DARK:
                return (
                    f"Much of the {what} comes while the sun is down at {log.table.site.latitude:g}, "
                    f"{log.table.site.longitude:g}. Check the coordinates (west and south are negative) and the zones."
                )
        return None

    def notices(self, log: Log) -> Iterator[Notice]:
        """Yield what a log would make up for, but planes alone take at its word."""
        site = log.table.site
        clear, ghi, is_high = self.sun.ghi_clear, self._ghi, self._is_high
        place = {"latitude": site.latitude, "longitude": site.longitude}
        if self.is_too_low:
            yield _GHI_TOO_LOW(highest=float(ghi[is_high].max()))
        elif np.nansum(np.maximum(ghi - _BRIGHTEST * clear - _TWILIGHT, 0)) > _MOST_IN_THE_DARK * np.nansum(ghi):
            yield _GHI_TOO_HIGH(**place)
        elif (ghi[is_high] == 0).sum() >= max(_FEWEST_IN_THE_DARK, _MOST_IN_THE_DARK * is_high.sum()):
            yield _DARK_BY_DAY(**place)
        if (
            site.planes
            and site.capacity
            and not SMALLEST_INVERTER < site.capacity / (1000 * self.size) < _LARGEST_INVERTER
        ):
            unit = log.table.description.unit
            yield _CAPACITY_UNLIKE_PLANES(capacity=site.capacity, planes=1000 * self.size, unit=unit)


def _is_placed(table: Table) -> bool:
    if table.site.planes and (table.site.latitude is None or table.clock.offset is None):
        raise SolarjaxError("site.planes needs site.latitude, site.longitude and the log's zone (data.timezone).")
    return table.site.latitude is not None and table.clock.offset is not None


def sunlight_of(log: Log, site: Plant) -> tuple[Sunlight, list[Notice]]:
    """Choose the best sunlight that the weather and the settings allow, with the notices of that choice."""
    weather = log.weather
    column = next((name for name in SUNLIGHT if _has(weather, name)), None)
    suits_physics = column in (None, "ghi") or _has(weather, "ghi") or _has(weather, "dhi") and column != "dhi"
    notices = []
    if not log.curve_is_learned and suits_physics:
        return OfIrradiance(log, site), []
    is_power = log.table.description.kind != "irradiance"
    if is_power and _is_placed(log.table) and suits_physics:
        planes = OfPlanes(log)
        if (misfit := planes.misfit(log)) is None:
            is_doubtful = log.table.site.planes or planes.is_too_low
            return planes, [*planes.notices(log), *planes.turn_to_fit(log, site)] if is_doubtful else []
        if log.table.site.planes:
            raise SolarjaxError(misfit)
        notices.append(_COORDINATES_UNUSED(reason=misfit))
    elif log.table.site.planes:
        notices.append(_PLANES_UNUSED())
    return OfColumn(log, column) if column else OfClouds(log, site), notices
