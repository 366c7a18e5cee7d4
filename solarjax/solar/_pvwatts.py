"""Compute a roof's power from the weather, by pvlib's models of NREL's PVWatts (Dobos, 2014)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import pvlib

_LOSSES = 0.14  # PVWatts' default, for soiling, wiring and the rest
_GAMMA = -0.0037  # of the power for each kelvin
_MOUNT = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
_WIND_SPEED = 1.0  # m/s
_STANDARD_POWER = 1000.0  # W of a kWp


@dataclass(frozen=True, kw_only=True)
class Sun:
    """Holds the sun's position and the clear-sky GHI over some intervals.

    Angles are in degrees, at the middle of an interval's sunlit part.
    """

    zenith: np.ndarray
    azimuth: np.ndarray
    sunlit: np.ndarray  # that part's share
    day_of_year: np.ndarray
    ghi_clear: np.ndarray  # W/m2, the interval's mean

    def __getitem__(self, intervals: np.ndarray | slice) -> "Sun":
        return Sun(**{field.name: getattr(self, field.name)[intervals] for field in fields(self)})


def sun_over(starts: np.ndarray, step: int, latitude: float, longitude: float, altitude: float | None) -> Sun:
    """Return the sun's position and clear-sky GHI for intervals of `step` seconds, whose `starts` are UTC seconds."""
    place = pvlib.location.Location(latitude, longitude, altitude=altitude)

    def position(seconds: np.ndarray) -> pd.DataFrame:
        return place.get_solarposition(pd.to_datetime(seconds.round(), unit="s", utc=True), method="ephemeris")

    first, last = (position(starts + edge)["apparent_elevation"].to_numpy() for edge in (0, step))
    sunlit = (np.maximum(first, 0) + np.maximum(last, 0)) / (np.abs(first) + np.abs(last))
    middle = position(starts + step * np.where(first > last, sunlit / 2, 1 - sunlit / 2))
    return Sun(
        zenith=middle["apparent_zenith"].to_numpy(),
        azimuth=middle["azimuth"].to_numpy(),
        sunlit=sunlit,
        day_of_year=middle.index.day_of_year.to_numpy(),
        ghi_clear=sunlit * place.get_clearsky(middle.index, solar_position=middle)["ghi"].to_numpy(),
    )


def _in_plane(sun: Sun, tilt: float, azimuth: float, ghi: np.ndarray, dni: np.ndarray, dhi: np.ndarray) -> np.ndarray:
    """Return the irradiance on a plane that passes the glass, in W/m2."""
    angles = (tilt, azimuth, sun.zenith, sun.azimuth)
    outside = pvlib.irradiance.get_extra_radiation(sun.day_of_year)
    light = pvlib.irradiance.get_total_irradiance(*angles, dni, ghi, dhi, dni_extra=outside, model="perez")
    direct = light["poa_direct"] * pvlib.iam.physical(pvlib.irradiance.aoi(*angles))
    return np.nan_to_num(direct + light["poa_diffuse"])


def pvwatts_power(
    planes: Sequence[Sequence[float]], sun: Sun, *, ghi: np.ndarray, dni: np.ndarray, temp_air: np.ndarray
) -> np.ndarray:
    """Return the AC power in W, without an inverter's limit. It is NaN where `ghi` is.

    Args:
        planes: Each is kWp, tilt and azimuth, where 180 is south.
        sun: For each value of the weather.
        ghi: W/m2.
        dni: W/m2. Where it is NaN, Erbs et al. (1982) give it.
        temp_air: Degrees Celsius.
    """
    power = np.where(np.isnan(ghi), np.nan, 0.0)
    lit = (sun.zenith < 90) & (ghi > 0)
    sun = sun[lit]
    ghi = ghi[lit] / sun.sunlit
    height = np.cos(np.radians(sun.zenith))
    estimated = pvlib.irradiance.erbs(ghi, sun.zenith, sun.day_of_year)["dni"]
    dni = np.clip(np.where(np.isnan(dni[lit]), estimated, dni[lit] / sun.sunlit), 0, 0.95 * ghi / height)
    direct_current = np.zeros(len(ghi))
    for size, tilt, azimuth in planes:
        light = _in_plane(sun, tilt, azimuth, ghi, dni, ghi - dni * height)
        cell = pvlib.temperature.sapm_cell(light, temp_air[lit], _WIND_SPEED, **_MOUNT)
        direct_current += pvlib.pvsystem.pvwatts_dc(light, cell, _STANDARD_POWER * size, _GAMMA)
    rating = _STANDARD_POWER * sum(size for size, _, _ in planes) / 0.96  # the inverter is as large as the array
    power[lit] = sun.sunlit * pvlib.inverter.pvwatts((1 - _LOSSES) * direct_current, rating)
    return power
