"""Find where the sun is, by the textbook formulas. Angles are in radians."""

import numpy as np
import pandas as pd
from pvlib import solarposition


def declination(times: pd.DatetimeIndex) -> np.ndarray:
    """Return the sun's declination, by Cooper (1969)."""
    return np.asarray(solarposition.declination_cooper69(times.day_of_year))


def hour_angle(times: pd.DatetimeIndex, longitude: float) -> np.ndarray:
    """Return the hour angle, which is zero at solar noon, with Spencer's (1971) equation of time."""
    equation = solarposition.equation_of_time_spencer71(times.day_of_year)
    return np.radians(np.asarray(solarposition.hour_angle(times, longitude, equation)))


def angle_from_normal(latitude: np.ndarray | float, declination: np.ndarray, hour_angle: np.ndarray) -> np.ndarray:
    """Return the zenith angle; or, given latitude minus tilt, the angle of incidence on a plane that faces south."""
    cosine = np.sin(declination) * np.sin(latitude) + np.cos(declination) * np.cos(latitude) * np.cos(hour_angle)
    return np.arccos(np.clip(cosine, -1, 1))


def sun_height(seconds: np.ndarray, latitude: float, longitude: float) -> np.ndarray:
    """Return the cosine of the zenith angle at UTC seconds, and 0 at night. The coordinates are in degrees."""
    times = pd.to_datetime(np.round(seconds).astype(np.int64), unit="s", utc=True)
    return np.cos(angle_from_normal(np.radians(latitude), declination(times), hour_angle(times, longitude))).clip(0)
