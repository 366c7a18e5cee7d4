"""Compute the irradiance under a cloudless sky."""

import numpy as np
import pandas as pd
import pvlib


def clear_sky_ghi(
    times: pd.DatetimeIndex, latitude: float, longitude: float, *, altitude: float = 0.0, model: str = "ineichen"
) -> np.ndarray:
    """Return the global horizontal irradiance under a cloudless sky.

    Args:
        times: With a time zone.
        latitude: Degrees north.
        longitude: Degrees east.
        altitude: Metres above the sea.
        model: `ineichen` (Ineichen and Perez, 2002) uses pvlib's monthly Linke turbidity. `bird` (Bird and
            Hulstrom, 1981) uses an optical depth of 0.15 at 380 nm and 0.1 at 500 nm, and 1.5 cm of water.

    Returns:
        W/m2, one value for each of `times`.

    Example:
        >>> clear_sky_ghi(pd.DatetimeIndex(["2024-06-21 00:00", "2024-06-21 12:00"], tz="UTC"), 52.0, 0.0) > 700
        array([False,  True])
    """
    if times.tz is None or model not in ("ineichen", "bird"):
        raise ValueError("times must have a zone, and model must be 'ineichen' or 'bird'")
    place = pvlib.location.Location(latitude, longitude, altitude=altitude)
    sun = place.get_solarposition(times)
    if model == "ineichen":
        return place.get_clearsky(times, solar_position=sun)["ghi"].to_numpy()
    zenith = sun["apparent_zenith"]
    sky = pvlib.clearsky.bird(
        zenith,
        pvlib.atmosphere.get_relative_airmass(zenith),
        aod380=0.15,
        aod500=0.1,
        precipitable_water=1.5,
        pressure=pvlib.atmosphere.alt2pres(altitude),
        dni_extra=pvlib.irradiance.get_extra_radiation(times),
    )
    return sky["ghi"].fillna(0).clip(lower=0).to_numpy()
