"""What depends on the sun alone, for intervals of time: its place in the sky, and the light of a clear sky."""

from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
import pandas as pd
import pvlib

from solarjax.durations import DAY

_FOUR_YEARS = 1461  # days, after which the calendar repeats


@dataclass(frozen=True, kw_only=True)
class Sun:
    """Holds the sun's position and the clear-sky GHI over some intervals.

    Angles are in degrees, at the middle of an interval's sunlit part.
    """

    zenith: np.ndarray
    azimuth: np.ndarray
    east: np.ndarray  # the unit vector towards the sun, with `north` and `up`
    north: np.ndarray
    up: np.ndarray
    sunlit: np.ndarray  # that part's share
    airmass: np.ndarray  # relative; NaN at night
    dni_extra: np.ndarray  # W/m2, above the atmosphere
    ghi_clear: np.ndarray  # W/m2, the interval's mean

    def __getitem__(self, intervals: np.ndarray | slice) -> "Sun":
        return Sun(**{field.name: getattr(self, field.name)[intervals] for field in fields(self)})


def unit_vector(zenith: np.ndarray | float, azimuth: np.ndarray | float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the parts to the east, to the north and upwards of a direction that is given in degrees."""
    zenith, azimuth = np.radians(zenith), np.radians(azimuth)
    level = np.sin(zenith)
    return level * np.sin(azimuth), level * np.cos(azimuth), np.cos(zenith)


@lru_cache(maxsize=256)
def _from_maps(latitude: float, longitude: float) -> tuple[float, np.ndarray, np.ndarray]:
    """Return a place's altitude, and for the four years from 1970 each day's Linke turbidity and `dni_extra`."""
    days = pd.date_range("1970-01-01", periods=_FOUR_YEARS, tz="UTC")
    return (
        pvlib.location.lookup_altitude(latitude, longitude),
        pvlib.clearsky.lookup_linke_turbidity(days, latitude, longitude).to_numpy(),
        pvlib.irradiance.get_extra_radiation(days.day_of_year.to_numpy()),
    )


def air_at(latitude: float, longitude: float) -> tuple[float, np.ndarray]:
    """Return a place's altitude in metres, and its Linke turbidity in the middle of each month."""
    altitude, turbidity, _ = _from_maps(latitude, longitude)
    return altitude, turbidity[np.linspace(15, 349, 12).astype(int)]


def sun_over(starts: np.ndarray, step: int, latitude: float, longitude: float, altitude: float | None) -> Sun:
    """Return the sun's position and clear-sky GHI for intervals of `step` seconds, whose `starts` are UTC seconds."""
    mapped_altitude, turbidity, dni_extra = _from_maps(latitude, longitude)
    altitude = mapped_altitude if altitude is None else altitude
    pressure = pvlib.atmosphere.alt2pres(altitude)

    def position(seconds: np.ndarray) -> np.ndarray:
        times = pd.DatetimeIndex(seconds.round().astype("datetime64[s]"))
        angles = pvlib.solarposition.ephemeris(times, latitude, longitude, pressure)
        return np.array([angles["apparent_zenith"].to_numpy(), angles["azimuth"].to_numpy()])

    edges, which = np.unique([starts, starts + step], return_inverse=True)  # most intervals end where the next starts
    at_start, at_end = np.moveaxis(position(edges)[:, which.reshape(2, -1)], 1, 0)
    first, last = 90 - at_start[0], 90 - at_end[0]
    sunlit = (np.maximum(first, 0) + np.maximum(last, 0)) / (np.abs(first) + np.abs(last))
    middles = starts + step * np.where(first > last, sunlit / 2, 1 - sunlit / 2)
    zenith, azimuth = np.where(first > last, at_start, at_end)  # at night, the "middle" is the higher edge
    if (by_day := sunlit > 0).any():
        zenith[by_day], azimuth[by_day] = position(middles[by_day])
    day = (middles.round() // DAY).astype(int) % _FOUR_YEARS
    airmass = pvlib.atmosphere.get_relative_airmass(zenith)
    absolute = pvlib.atmosphere.get_absolute_airmass(airmass, pressure)
    with np.errstate(divide="ignore", invalid="ignore"):  # at night
        clear = pvlib.clearsky.ineichen(zenith, absolute, turbidity[day], altitude, dni_extra[day])["ghi"]
    east, north, up = unit_vector(zenith, azimuth)
    return Sun(
        zenith=zenith,
        azimuth=azimuth,
        east=east,
        north=north,
        up=up,
        sunlit=sunlit,
        airmass=airmass,
        dni_extra=dni_extra[day],
        ghi_clear=sunlit * clear,
    )
