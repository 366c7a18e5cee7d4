"""Irradiance on a tilted plane."""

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
    """W/m2 on a plane that faces the equator, from GHI alone (Olmo et al., 1999).

    Angles are in degrees. Without `tilt`, the plane follows latitude minus declination, day by day.
    """
    phi, delta, omega = np.radians(latitude), declination(times), hour_angle(times, longitude)
    slope = phi - delta if tilt is None else np.copysign(np.radians(tilt), latitude)
    zenith, incidence = angle_from_normal(phi, delta, omega), angle_from_normal(phi - slope, delta, omega)
    outside = _SOLAR_CONSTANT * (1 + 0.033 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365)) * np.cos(zenith)
    clearness = np.clip(ghi / np.maximum(outside, 1.0), 0, 1)  # at dawn the ratio is unbounded
    return ghi * np.exp(-clearness * (incidence**2 - zenith**2)) * (1 + albedo * np.sin(incidence / 2) ** 2)
