"""The light that reaches the cells of a fixed or a tracking plane.

The models are those of pvlib's `erbs` and `get_total_irradiance(model="perez")`, and the tests hold them to that. They
are written out because pvlib works out the sun and the sky anew for each plane, which takes several times as long.
"""

from dataclasses import dataclass

import numpy as np
import pvlib

from solarjax.config import Plane
from solarjax.solar._sun import Sun, unit_vector

_ALBEDO = 0.25
_MOST_DIRECT = 0.95  # of GHI
_ERBS = (12.336, -16.638, 4.388, -0.1604, 0.9511)  # the diffuse share by the clearness index, highest power first
# Perez et al. (1990), for all sites: the edges of eight classes of clearness, and each class's F11 to F23.
_CLEARNESS = (1.065, 1.23, 1.5, 1.95, 2.8, 4.5, 6.2)
_PEREZ = np.array(
    [
        [-0.008, 0.588, -0.062, -0.060, 0.072, -0.022],
        [0.130, 0.683, -0.151, -0.019, 0.066, -0.029],
        [0.330, 0.487, -0.221, 0.055, -0.064, -0.026],
        [0.568, 0.187, -0.295, 0.109, -0.152, -0.014],
        [0.873, -0.392, -0.362, 0.226, -0.462, 0.001],
        [1.132, -1.237, -0.412, 0.288, -0.823, 0.056],
        [1.060, -1.600, -0.359, 0.264, -1.127, 0.131],
        [0.678, -0.327, -0.250, 0.156, -1.377, 0.251],
    ]
).T.copy()
# The share of direct light that passes the glass, at even steps of the cosine of its angle of incidence.
_GLASS_STEPS = 2**15
_GLASS = pvlib.iam.physical(np.degrees(np.arccos(np.linspace(0, 1, _GLASS_STEPS + 1))))


def _direct_by_erbs(sun: Sun, ghi: np.ndarray) -> np.ndarray:
    """Return DNI from GHI (Erbs et al., 1982)."""
    clearness = ghi / (sun.dni_extra * np.maximum(sun.up, 0.065))
    diffuse = np.select(
        [clearness <= 0.22, clearness <= 0.8], [1 - 0.09 * clearness, np.polyval(_ERBS, clearness)], 0.165
    )
    return np.where(sun.zenith > 87, 0, ghi * (1 - diffuse) / sun.up)


def _brightening(sun: Sun, dni: np.ndarray, dhi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Perez's F1 and F2, which tell how much brighter the sky is around the sun and at the horizon."""
    zenith = np.radians(sun.zenith)
    clearness = 1 + dni / dhi / (1 + 1.041 * zenith * zenith**2)
    brightness = dhi * sun.airmass / sun.dni_extra
    f11, f12, f13, f21, f22, f23 = _PEREZ.take(np.digitize(clearness, _CLEARNESS), axis=1)
    return np.maximum(f11 + f12 * brightness + f13 * zenith, 0), f21 + f22 * brightness + f23 * zenith


def _normal(plane: Plane, sun: Sun) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the unit vector that the panels face."""
    if plane.tracking == "dual_axis":
        return sun.east, sun.north, sun.up
    if plane.tracking == "single_axis":
        turned = pvlib.tracking.singleaxis(
            sun.zenith, sun.azimuth, plane.tilt, plane.azimuth, plane.max_angle, backtrack=plane.gcr > 0, gcr=plane.gcr
        )
        return unit_vector(turned["surface_tilt"], turned["surface_azimuth"])
    return unit_vector(plane.tilt, plane.azimuth)


@dataclass(frozen=True, kw_only=True)
class Light:
    """Holds the light of a risen sun, in the parts of Perez et al. (1990). Each is W/m2 where all of it is seen."""

    sun: Sun
    direct: np.ndarray
    circumsolar: np.ndarray
    isotropic: np.ndarray
    horizon: np.ndarray
    ground: np.ndarray

    @classmethod
    def of(cls, sun: Sun, ghi: np.ndarray, dni: np.ndarray) -> "Light":
        """Split `ghi` into its parts. Where `dni` is NaN, it is estimated."""
        if (is_unknown := np.isnan(dni)).any():
            dni = np.where(is_unknown, _direct_by_erbs(sun, ghi), dni)
        dni = np.clip(dni, 0, _MOST_DIRECT * ghi / sun.up)
        dhi = ghi - dni * sun.up
        around_sun, at_horizon = _brightening(sun, dni, dhi)
        return cls(
            sun=sun,
            direct=dni,
            circumsolar=dhi * around_sun / np.maximum(sun.up, np.cos(np.radians(85))),
            isotropic=dhi * (1 - around_sun),
            horizon=dhi * at_horizon,
            ground=_ALBEDO * ghi,
        )

    def on(self, plane: Plane) -> np.ndarray:
        """Return the irradiance on a plane that passes its glass, in W/m2."""
        east, north, up = _normal(plane, self.sun)
        facing = np.clip(east * self.sun.east + north * self.sun.north + up * self.sun.up, 0, 1)
        sky = self.isotropic * ((1 + up) / 2) + self.circumsolar * facing + self.horizon * np.sqrt(1 - up**2)
        glass = _GLASS[(facing * _GLASS_STEPS + 0.5).astype(int)]
        return self.direct * facing * glass + np.maximum(sky, 0) + self.ground * ((1 - up) / 2)
