"""Make a panel's computed yield the target of a weather table."""

from dataclasses import replace

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import PanelConfig
from solarjax.reader._table import Table


def with_panel_yield(table: Table, panel: PanelConfig) -> Table:
    """Return the table with the panel's yield in W as its target, if a panel is described."""
    if panel.power is None or panel.area is None:
        return table
    from solarjax import solar

    site = table.site
    description = table.description
    weather = table.frame.rename(columns={"target": "ghi"})
    if description.kind != "irradiance" or not {"temp_air", "wind_speed"} <= set(weather):
        raise SolarjaxError("A panel's yield needs GHI, air temperature and wind speed, as in an NSRDB file.")
    if site.latitude is None or site.longitude is None or table.clock.offset is None:
        raise SolarjaxError("A panel's yield needs site.latitude, site.longitude and data.timezone.")
    times = table.clock.show(weather.index + pd.Timedelta(seconds=description.step / 2))
    albedo = weather["albedo"].to_numpy() if "albedo" in weather else 0.2
    poa = solar.tilted_irradiance(
        weather["ghi"].to_numpy(), times, site.latitude, site.longitude, tilt=panel.tilt, albedo=albedo
    )
    sheet = {"efficiency": panel.power / (1000 * panel.area), "gamma": panel.temperature_coefficient / 100}
    cell = solar.cell_temperature(poa, weather["temp_air"].to_numpy(), weather["wind_speed"].to_numpy(), **sheet)
    weather["poa_global"] = poa
    weather.insert(0, "target", solar.panel_power(poa, cell, area=panel.area, **sheet))
    table.findings.notes.append(f"The target is the computed yield of a {panel.power:g} W panel, not a measurement.")
    return replace(
        table,
        frame=weather.drop(columns=["ghi_clear"], errors="ignore"),
        description=replace(description, unit="W", level=panel.power, ceiling=2 * panel.power),
    )
