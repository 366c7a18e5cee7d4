"""A panel's temperature and output. `gamma` is the data sheet's power coefficient in 1/K: negative."""

import numpy as np

_STC = 25.0  # degrees Celsius


def cell_temperature(
    poa_global: np.ndarray,
    temp_air: np.ndarray,
    wind_speed: np.ndarray,
    *,
    efficiency: float,
    gamma: float,
    tau_alpha: float = 0.9,
) -> np.ndarray:
    """Degrees Celsius, from W/m2, degrees Celsius and m/s: the second model of Mattei et al. (2006).

    It solves the balance  tau_alpha G = efficiency(T) G + (24.1 + 2.9 v) (T - T_air)  for T.
    The default `tau_alpha` is that of pvlib's `temperature.noct_sam`.
    """
    exchange = 24.1 + 2.9 * wind_speed  # W/m2/K
    heat = poa_global * (tau_alpha - efficiency * (1 - gamma * _STC))
    return (exchange * temp_air + heat) / (exchange + gamma * efficiency * poa_global)


def panel_power(
    poa_global: np.ndarray, temp_cell: np.ndarray, *, area: float, efficiency: float, gamma: float
) -> np.ndarray:
    """Watts, from W/m2, degrees Celsius and m2."""
    return area * poa_global * efficiency * (1 + gamma * (temp_cell - _STC))
