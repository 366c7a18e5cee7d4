"""Roofs drawn at random under a station's measured sky. The models are other ones than the product's own physics."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib
from numpy.random import Generator
from scipy.signal import lfilter

_QUARTERS_A_DAY = 96
_PERFORMANCE_RATIO = 0.8


@dataclass(frozen=True)
class Roof:
    planes: list[list[float]]  # as its owner would state them: nearly right
    power: pd.Series  # W
    ideal: float  # W on average, with usual losses, but no shade, haze or limit


def _planes(random: Generator) -> np.ndarray:
    size = np.exp(random.uniform(0, 3))
    tilt = random.choice([random.uniform(0, 15), random.uniform(15, 45), random.uniform(45, 90)], p=[0.15, 0.77, 0.08])
    azimuth = 180 + np.clip(random.normal(0, random.choice([8, 55])), -140, 140)
    if random.random() < 0.75:
        return np.array([[size, tilt, azimuth]])
    share = random.uniform(0.3, 0.7)
    turned = (azimuth + random.choice([90, 180, 180, 270])) % 360
    return np.array([[share * size, tilt, azimuth], [(1 - share) * size, tilt, turned]])


def _unshaded(sky: pd.DataFrame, random: Generator) -> np.ndarray:
    """The share of the direct light that passes a skyline, and perhaps a tree or a chimney."""
    height = 90 - sky["zenith"].to_numpy()
    azimuth = sky["azimuth"].to_numpy()
    skyline = np.interp(azimuth, np.linspace(0, 360, 13), random.exponential(random.choice([1, 4, 9]), 13))
    passes = np.clip((height - skyline) / 3, 0, 1)
    if random.random() < 0.25:
        is_behind = (np.abs(azimuth - random.uniform(90, 270)) < random.uniform(5, 25)) & (
            height < random.uniform(20, 50)
        )
        passes *= np.where(is_behind, random.uniform(0.1, 0.7), 1)
    return passes


def _through_haze(sky: pd.DataFrame, random: Generator) -> np.ndarray:
    """Smog and dust, which these stations hardly have and no forecast of sunlight knows. Damp air thickens them."""
    memory = np.exp(-1 / (random.uniform(1, 4) * _QUARTERS_A_DAY))
    spells = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(len(sky)))
    dampness = (sky["relative_humidity"].rolling(24, 1, center=True).mean().to_numpy() - 60) / 20
    depth = random.uniform(0.02, 0.14) * np.exp(0.8 * spells + random.uniform(0, 0.8) * dampness)
    return np.exp(-depth / np.sqrt(np.maximum(np.cos(np.radians(sky["zenith"].to_numpy())), 0.1)))


def random_roof(sky: pd.DataFrame, random: Generator) -> Roof:
    """`sky` is some days of `by_quarters`."""
    zenith, azimuth, ghi, dni, temp_air = (
        sky[name].to_numpy() for name in ("zenith", "azimuth", "ghi", "dni", "temp_air")
    )
    clean_air = ghi.mean()
    if random.random() < 0.3:
        passes = _through_haze(sky, random)
        ghi = ghi * passes
        dni = dni * passes**2
    dhi = np.maximum(ghi - dni * np.cos(np.radians(zenith)), 0)
    planes = _planes(random)
    unshaded = _unshaded(sky, random)
    power = np.zeros(len(sky))
    ideal = 0.0
    for size, *angles in planes:
        light = pvlib.irradiance.get_total_irradiance(
            *angles,
            zenith,
            azimuth,
            dni,
            ghi,
            dhi,
            dni_extra=1367.0,
            albedo=random.uniform(0.1, 0.3),
            model="haydavies",
        )
        glass = pvlib.iam.martin_ruiz(pvlib.irradiance.aoi(*angles, zenith, azimuth))
        poa = np.nan_to_num(light["poa_direct"] * glass * unshaded + 0.96 * light["poa_diffuse"])
        ideal += _PERFORMANCE_RATIO * size * np.nanmean(light["poa_global"]) * clean_air / ghi.mean()
        cell = pvlib.temperature.faiman(poa, temp_air, u0=random.uniform(15, 35))
        in_dim_light = 1 + random.uniform(0, 0.05) * np.log(np.maximum(poa, 1) / 1000)
        power += in_dim_light * pvlib.pvsystem.pvwatts_dc(poa, cell, 1000 * size, -random.uniform(0.003, 0.0045))
    power *= random.normal(0.85, 0.06)
    if random.random() < 0.3:  # a large plant, which clouds take a while to cross
        power = np.convolve(power, [0.25, 0.5, 0.25], "same")
    power = np.clip(power, 0, 1000 * planes[:, 0].sum() / random.uniform(0.9, 1.45))
    stated = planes + random.normal(0, [0, 3, 6], planes.shape)
    stated = np.column_stack([stated[:, 0], np.clip(stated[:, 1], 0, 90), stated[:, 2] % 360])
    return Roof(stated.tolist(), pd.Series(power, sky.index), ideal)
