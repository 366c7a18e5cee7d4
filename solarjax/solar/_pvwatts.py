"""Compute a roof's power from the weather, by pvlib's models of NREL's PVWatts (Dobos, 2014)."""

from collections.abc import Sequence

import numpy as np
import pvlib

from solarjax.config import Plane
from solarjax.solar._sun import Sun
from solarjax.solar._transposition import Light

_LOSSES = 0.14  # PVWatts' default, for soiling, wiring and the rest
_GAMMA = -0.0037  # of the power for each kelvin
_MOUNT = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
_WIND_SPEED = 1.0  # m/s
_EFFICIENCY = 0.96  # of an inverter at its rated power
_KILO = 1000.0


def _inverters(planes: Sequence[Plane]) -> list[tuple[float, list[Plane]]]:
    """Return each inverter's kW with its planes. Those without a limit share one, and none is above its panels' kWp."""
    own = [(min(plane.inverter_kw, plane.kwp), [plane]) for plane in planes if plane.inverter_kw]
    others = [plane for plane in planes if not plane.inverter_kw]
    return [*own, (sum(plane.kwp for plane in others), others)] if others else own


def pvwatts_power(
    planes: Sequence[Plane], sun: Sun, *, ghi: np.ndarray, dni: np.ndarray, temp_air: np.ndarray
) -> np.ndarray:
    """Return the planes' AC power in W, each within its own inverter's limit. It is NaN where `ghi` is.

    Args:
        sun: For each value of the weather.
        ghi: W/m2.
        dni: W/m2. Where it is NaN, Erbs et al. (1982) give it.
        temp_air: Degrees Celsius.
    """
    power = np.where(np.isnan(ghi), np.nan, 0.0)
    lit = (sun.zenith < 90) & (sun.sunlit > 0) & (ghi > 0)
    sun, temp_air = sun[lit], temp_air[lit]
    light = Light.of(sun, ghi[lit] / sun.sunlit, dni[lit] / sun.sunlit)

    def direct_current(plane: Plane) -> np.ndarray:
        irradiance = light.on(plane)
        cell = pvlib.temperature.sapm_cell(irradiance, temp_air, _WIND_SPEED, **_MOUNT)
        return pvlib.pvsystem.pvwatts_dc(irradiance, cell, (1 - _LOSSES) * _KILO * plane.kwp, _GAMMA)

    power[lit] = sun.sunlit * sum(
        pvlib.inverter.pvwatts(sum(map(direct_current, fed_by)), _KILO * kw / _EFFICIENCY, _EFFICIENCY)
        for kw, fed_by in _inverters(planes)
    )
    return power
