"""A roof in Berlin and its weather, made with pvlib's own model chain."""

import numpy as np
import pandas as pd
import pvlib

from tests.helpers import POWER

PLACE = ["site.latitude=52.5", "site.longitude=13.4", "data.timezone=Europe/Berlin"]
PLANES = "site.planes=[[6,35,200]]"
HOURS = pd.date_range("2024-04-01", periods=70 * 24, freq="h", tz="UTC")
_BERLIN = pvlib.location.Location(52.5, 13.4)


def weather_of(clearness):
    """By each hour's start, with Open-Meteo's columns. `clearness` is one for all days, or one for each."""
    middles = HOURS + pd.Timedelta("30min")
    index = np.resize(clearness, len(HOURS) // 24).repeat(24)
    ghi = _BERLIN.get_clearsky(middles)["ghi"] * index
    parts = pvlib.irradiance.erbs(ghi, _BERLIN.get_solarposition(middles)["zenith"], middles)[["dni", "dhi"]]
    cloud_cover = np.clip((1 - index) / 0.65 * 100, 0, 100)
    weather = parts.assign(ghi=ghi, cloud_cover=cloud_cover, temp_air=15.0, relative_humidity=60.0, wind_speed=1.0)
    return weather.set_axis(HOURS.rename("time")).round(1)


def chain_power(weather, mounts, inverter_kw=None):
    """Return the AC power of one inverter. `mounts` are pairs of kWp and one of pvlib's mounts."""
    rack = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    arrays = [
        pvlib.pvsystem.Array(
            mount, module_parameters={"pdc0": 1000 * size, "gamma_pdc": -0.0037}, temperature_model_parameters=rack
        )
        for size, mount in mounts
    ]
    rating = 1000 * (inverter_kw or sum(size for size, _ in mounts)) / 0.96
    system = pvlib.pvsystem.PVSystem(arrays, inverter_parameters={"pdc0": rating})
    chain = pvlib.modelchain.ModelChain.with_pvwatts(system, _BERLIN)
    power = chain.run_model(weather.shift(freq="30min")).results.ac.fillna(0)
    return power.set_axis(weather.index).rename(POWER).round(1)


def power_of(weather, planes=((6, 35, 200),)):
    return chain_power(weather, [(size, pvlib.pvsystem.FixedMount(*angles)) for size, *angles in planes])


class DualAxisMount(pvlib.pvsystem.AbstractMount):
    def get_orientation(self, solar_zenith, solar_azimuth):
        return {"surface_tilt": solar_zenith.clip(upper=90), "surface_azimuth": solar_azimuth}


def real_and_forecast():
    """Days of any clearness, each forecast with an error."""
    random = np.random.default_rng(0)
    clearness = random.uniform(0.3, 1.15, 70).clip(max=1)
    return weather_of(clearness), weather_of((clearness + random.normal(0, 0.13, 70)).clip(0.2, 1))
