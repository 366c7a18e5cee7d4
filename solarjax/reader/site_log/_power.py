"""Turn mean power on a grid into a clean target, and that into a table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.config import DataConfig, SiteConfig
from solarjax.durations import DAY
from solarjax.notices import NoticeKind
from solarjax.reader._table import Clock, FileDescription, Table
from solarjax.reader.cleaning import Grid, clean_target, usual_level, zone_clock
from solarjax.reader.parsing import Findings
from solarjax.reader.site_log._series import Choices
from solarjax.reader.site_log._timing import report_time

_SIZE_DIFFERS = NoticeKind("size_differs", "Readings are about {ratio:.2g} times those the model was trained on.")


@dataclass(frozen=True, kw_only=True)
class Target:
    """Holds a site's clean mean power on a grid, and what is known of it so far."""

    power: np.ndarray
    grid: Grid
    description: FileDescription
    curtailed: np.ndarray | None = None  # the output that is left out of `power` as curtailed, and NaN elsewhere

    def without(self, curtailed: np.ndarray) -> "Target":
        """Set the output of the marked steps apart, since it says nothing of the power that was available."""
        power, held_down = (np.where(rows, self.power, np.nan) for rows in (~curtailed, curtailed))
        return replace(self, power=power, curtailed=held_down)

    def table(self, starts: np.ndarray, inputs: dict, clock: Clock, site: SiteConfig, findings: Findings) -> Table:
        """Return a table of the first steps, which begin at `starts`. `inputs` has other columns on the same grid."""
        place = None if site.latitude is None else [site.latitude, site.longitude or 0.0, site.altitude or 0.0]
        index = pd.DatetimeIndex(starts.astype("M8[s]"))
        description = replace(self.description, phase=int(starts[0]) % self.grid.step, place=place, offset=clock.offset)
        return Table(
            name="site",
            frame=pd.DataFrame({"target": self.power, **inputs})[: len(index)].set_axis(index),
            curtailed=None if self.curtailed is None else pd.Series(self.curtailed[: len(index)], index),
            clock=clock,
            description=description,
            site=site,
            findings=findings,
            files=[],
        )


def _check_size(level: float, unit: str, stored: FileDescription, days: float, findings: Findings) -> None:
    """Notice readings in another unit than the model's, where no header says so."""
    if unit != stored.unit or not level:
        return
    ratio = level / stored.level
    if ratio > 200 or (ratio < 1 / 200 and days >= 2):
        raise SolarjaxError(
            f"Readings are about {ratio:.3g} times those the model was trained on, yet the unit seems to be the same "
            f"({unit}). If it has changed, give it with data.unit; for another site, use solarjax adapt."
        )
    if ratio > 3 or (ratio < 1 / 5 and days >= 14):
        findings.notices.append(_SIZE_DIFFERS(ratio=ratio))


def _ceiling(kind: str, level: float, unit: str, capacity: float | None) -> float:
    if capacity and level > 1.5 * capacity:
        raise SolarjaxError(
            f"site.capacity={capacity:g} is below ordinary readings of {level:g}. Give it in the file's unit ({unit})."
        )
    return 2000 if kind == "irradiance" else 1.5 * capacity if capacity else 4 * level


def cleaned(
    power: np.ndarray, name: str, kind: str, unit: str, grid: Grid, choices: Choices, findings: Findings
) -> Target:
    """Return the power without impossible and stuck readings, with its usual high and the most that is possible."""
    level = usual_level(power, grid.step)
    if (stored := choices.stored) and stored.level:
        _check_size(level, unit, stored, len(power) * grid.step / DAY, findings)
        level = max(level, stored.level if unit == stored.unit else 0)
    elif not level:
        raise NoOutputYet(f"Every reading of {name!r} is zero or missing. Check the export, or set data.target.")
    ceiling = _ceiling(kind, level, unit, choices.site.capacity)
    description = FileDescription(name, kind, unit, grid.step, "start", level, ceiling, phase=0, rules=choices.rules)
    may_grow = choices.rules.expects_faults and not choices.site.capacity and kind != "irradiance"
    power = clean_target(power, description, findings, may_grow=may_grow, may_change_unit=choices.may_change_unit)
    return Target(power=power, grid=grid, description=description)


@dataclass(frozen=True, kw_only=True)
class PowerLog:
    """Holds a site's mean power on a regular grid."""

    name: str  # of the column that a file of it has
    first: int  # UTC seconds at which the first step starts
    step: int  # s
    watts: np.ndarray  # NaN in gaps. Production is positive
    curtailed: np.ndarray  # true where the panels could have given more

    @property
    def starts(self) -> np.ndarray:
        return self.first + self.step * np.arange(len(self.watts))


def table_of_power(log: PowerLog, site: SiteConfig, zone: str, stored: FileDescription | None = None) -> Table:
    """Return the table that reading a file of this log would give, with nothing guessed.

    Args:
        stored: That of the model which is to take the table, if it belongs to one site.
    """
    findings = Findings()
    clock = zone_clock(zone, pd.Timestamp(log.first, unit="s").year).for_model(stored)
    grid = Grid(log.first + (clock.offset or 0), log.step, len(log.watts))
    choices = Choices(data=DataConfig(), site=site, stored=stored, may_change_unit=True)
    target = cleaned(log.watts, log.name, "power", "W", grid, choices, findings)
    target = target.without(log.curtailed) if log.curtailed.any() else target
    report_time(target.power, grid, zone, findings)
    return target.table(grid.stamps, {}, clock, site, findings)
