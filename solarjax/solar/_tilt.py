"""Compute the irradiance on a tilted plane."""

import numpy as np
import pandas as pd

from solarjax.solar._geometry import angle_from_normal, declination, hour_angle

_SOLAR_CONSTANT = 1367.0  # W/m2


def tilted_irradiance(
    ghi: np.ndarray,
    times: pd.DatetimeIndex,
    latitude: float,
    longitude: float,
    *,
    tilt: float | None = None,
    albedo: np.ndarray | float = 0.2,
) -> np.ndarray:
    """Return the irradiance on a plane that faces the equator, from GHI alone (Olmo et al., 1999).

    Args:
        ghi: Global horizontal irradiance in W/m2, one value for each of `times`.
        times: With a time zone.
        latitude: Degrees north.
        longitude: Degrees east.
        tilt: Degrees from the horizontal. Without it, the plane follows latitude minus declination, day by day.
        albedo: The share of the light that the ground reflects.

    Returns:
        W/m2, shaped like `ghi`.

    Example:
        >>> winter_noon = pd.DatetimeIndex(["2024-12-21 12:00"], tz="UTC")
        >>> tilted_irradiance(np.array([200.0]), winter_noon, 52.0, 0.0, tilt=35) > 300
        array([ True])
    """
    phi = np.radians(latitude)
    delta = declination(times)
    omega = hour_angle(times, longitude)
    slope = phi - delta if tilt is None else np.copysign(np.radians(tilt), latitude)
    zenith = angle_from_normal(phi, delta, omega)
    incidence = angle_from_normal(phi - slope, delta, omega)
    outside = _SOLAR_CONSTANT * (1 + 0.033 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365)) * np.cos(zenith)
    clearness = np.clip(ghi / np.maximum(outside, 1.0), 0, 1)  # at dawn the ratio is unbounded
    return ghi * np.exp(-clearness * (incidence**2 - zenith**2)) * (1 + albedo * np.sin(incidence / 2) ** 2)
