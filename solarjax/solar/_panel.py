"""Compute a panel's temperature and output."""

import numpy as np
import pvlib

_STC_CELSIUS = 25.0  # the standard test conditions of a data sheet
_STC_IRRADIANCE = 1000.0  # W/m2


def cell_temperature(
    poa_global: np.ndarray,
    temp_air: np.ndarray,
    wind_speed: np.ndarray,
    *,
    efficiency: float,
    gamma: float,
    tau_alpha: float = 0.9,
) -> np.ndarray:
    """Return the cells' temperature, by the second model of Mattei et al. (2006).

    It solves the balance  tau_alpha G = efficiency(T) G + (24.1 + 2.9 v) (T - T_air)  for T.

    Args:
        poa_global: Irradiance on the panel's plane, in W/m2.
        temp_air: In degrees Celsius.
        wind_speed: In m/s.
        efficiency: At standard test conditions, between 0 and 1.
        gamma: The data sheet's power coefficient in 1/K, which is negative.
        tau_alpha: The share of the light that the cells absorb. The default is that of pvlib's
            `temperature.noct_sam`.

    Returns:
        Degrees Celsius, shaped like the inputs.

    Example:
        >>> cell_temperature(np.array([800.0]), 20.0, 1.0, efficiency=0.2, gamma=-0.004).round(1)
        array([41.1])
    """
    exchange = 24.1 + 2.9 * wind_speed  # W/m2/K
    heat = poa_global * (tau_alpha - efficiency * (1 - gamma * _STC_CELSIUS))
    return (exchange * temp_air + heat) / (exchange + gamma * efficiency * poa_global)


def panel_power(
    poa_global: np.ndarray, temp_cell: np.ndarray, *, area: float, efficiency: float, gamma: float
) -> np.ndarray:
    """Return a panel's DC output, by the PVWatts model (Dobos, 2014).

    Args:
        poa_global: Irradiance on the panel's plane, in W/m2.
        temp_cell: In degrees Celsius.
        area: In m2.
        efficiency: At standard test conditions, between 0 and 1.
        gamma: The data sheet's power coefficient in 1/K, which is negative.

    Returns:
        Watts, shaped like the inputs.

    Example:
        >>> panel_power(np.array([1000.0]), np.array([50.0]), area=2.0, efficiency=0.2, gamma=-0.004).round(1)
        array([360.])
    """
    rated = _STC_IRRADIANCE * area * efficiency
    return pvlib.pvsystem.pvwatts_dc(poa_global, temp_cell, rated, gamma, _STC_CELSIUS)
