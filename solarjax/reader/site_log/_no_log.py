"""Make the table of a site that has no log yet."""

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.durations import HOUR
from solarjax.notices import NoticeKind
from solarjax.reader._table import FileDescription, Table
from solarjax.reader.cleaning import Grid, zone_clock
from solarjax.reader.parsing import Findings
from solarjax.reader.site_log._power import Target

_HOURS = 15 * 24  # before the moment, whose weather tells what is usual
_ZONE_MISSING = NoticeKind("zone_missing", "Without data.timezone, times and days are those of UTC.")
_UNIT_IGNORED = NoticeKind("unit_ignored", "Without a log, results and site.capacity are in W, not {unit}.")


def table_without_log(config: Config, until: pd.Timestamp) -> Table:
    """Return a table in W of the hours up to `until`, without any readings."""
    site = config.site
    if not site.planes or site.latitude is None or site.longitude is None:
        raise SolarjaxError(
            "Give the site's log; or, without one, site.latitude, site.longitude and site.planes=[[kWp,tilt,azimuth]]."
        )
    findings = Findings()
    if config.data.timezone is None:
        findings.notices.append(_ZONE_MISSING())
    if (config.data.unit or "W") != "W":
        findings.notices.append(_UNIT_IGNORED(unit=config.data.unit))
    clock = zone_clock(config.data.timezone or "UTC", until.year)
    grid = Grid((clock.standard_seconds(until) // HOUR - _HOURS) * HOUR, HOUR, _HOURS + 1)
    watts = 1000 * site.kwp
    description = FileDescription("", "power", "W", HOUR, "start", level=watts, ceiling=2 * watts, phase=0)
    target = Target(power=np.full(grid.length, np.nan), grid=grid, description=description)
    return target.table(grid.stamps, {}, clock, site, findings)
