"""Make up some weeks of a site's log and weather, on which an export of the shipped day-ahead model is checked."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.config import Plane
from solarjax.durations import DAY, HOUR
from solarjax.edge._day_ahead_site import DeviceSite
from solarjax.reader import NEVER_LATE, UNITS, Clock, FileDescription, Findings, Table

_FIRST_DAY = 19_783  # 1 March 2024, when the sun rises and sets everywhere that people live
_ANY_PLACE = (45.0, 0.0)


def made_up_table(site: DeviceSite, days: int) -> Table:
    """Return an hourly log under random clouds, with a weather forecast that foresees most of them."""
    from solarjax import solar

    settings, offset = site.settings, site.offset or 0
    latitude, longitude = _ANY_PLACE if settings.latitude is None else (settings.latitude, settings.longitude or 0)
    starts = _FIRST_DAY * DAY + HOUR * np.arange((days + 3) * 24)
    sun = solar.sun_over(starts - offset, HOUR, latitude, longitude, settings.altitude)
    random = np.random.default_rng(0)
    foreseen = np.clip(pd.Series(random.normal(0.75, 1, len(starts))).ewm(12).mean().to_numpy(), 0.15, 1)
    clearness = np.clip(foreseen + random.normal(0, 0.12, len(starts)), 0.05, 1.05)
    celsius = 5 + sun.ghi_clear / 60
    planes = settings.layout or [Plane(5, 30, 180 * (latitude > 0))]
    unknown = np.full(len(starts), np.nan)
    watts = 0.9 * solar.pvwatts_power(planes, sun, ghi=clearness * sun.ghi_clear, dni=unknown, temp_air=celsius)
    power = np.minimum(watts / UNITS[site.unit.lower()].size, settings.capacity or np.inf)
    times = {"start": starts, "end": starts + HOUR, "issued": NEVER_LATE, "source": ""}
    values = {"ghi": foreseen * sun.ghi_clear, "temp_air": celsius, "relative_humidity": 100 - 60 * foreseen}
    description = FileDescription("power", "power", site.unit, HOUR, "start", power.max(), 4 * power.max(), 0)
    return Table(
        name="made up",
        frame=pd.DataFrame({"target": power}, starts.astype("M8[s]"))[: days * 24],
        clock=Clock(offset=offset),
        description=replace(description, offset=offset),
        site=settings,
        findings=Findings(),
        weather=pd.DataFrame(times | values | {"cloud_cover": 100 * (1 - foreseen)}),
    )
