"""The reference for a site without a log: pvlib's own PVWatts chain, with its defaults."""

import pandas as pd
import pvlib

from solarjax.reader import UNITS, Table

_MOUNT = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]


def pvwatts_chain(table: Table) -> pd.Series:
    """Hourly means in the table's unit, by each hour's start in seconds. The table is on UTC."""
    site = table.site
    weather = table.weather
    middles = pd.to_datetime((weather["start"] + weather["end"]).to_numpy() // 2, unit="s", utc=True)
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude)
    weather = weather[["ghi", "temp_air"]].set_axis(middles)
    weather = weather.join(pvlib.irradiance.erbs(weather["ghi"], place.get_solarposition(middles)["zenith"], middles))
    arrays = [
        pvlib.pvsystem.Array(
            pvlib.pvsystem.FixedMount(plane.tilt, plane.azimuth),
            module_parameters={"pdc0": 1000 * plane.kwp, "gamma_pdc": -0.0037},
            temperature_model_parameters=_MOUNT,
        )
        for plane in site.layout
    ]
    inverter = {"pdc0": 1000 * site.kwp / 0.96}
    chain = pvlib.modelchain.ModelChain.with_pvwatts(
        pvlib.pvsystem.PVSystem(arrays, inverter_parameters=inverter), place
    )
    power = chain.run_model(weather.assign(wind_speed=1.0)).results.ac.fillna(0)
    return (
        power.groupby(table.weather["start"].to_numpy() // 3600 * 3600).mean()
        / UNITS[table.description.unit.lower()].size
    )
