"""Mean power on a grid to a clean target, and to a table for callers who know what their readings are."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.config import SiteConfig
from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.reader._table import Clock, FileDescription, ReadingRules, Table
from solarjax.reader.cleaning import Grid, clean_target, usual_level, zone_clock
from solarjax.reader.meaning import is_upside_down, rests_at_night
from solarjax.reader.parsing import Findings
from solarjax.reader.site_log._timing import report_time

_SIZE_DIFFERS = NoticeKind("size_differs", "Readings are about {ratio:.2g} times those the model was trained on.")
_SIGN_CHANGED = NoticeKind("sign_changed", "Production is logged as negative; its sign was changed.")


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Holds what readings are checked against as they are cleaned."""

    stored: FileDescription | None = None  # of the model's own files
    capacity: float | None = None
    may_change_unit: bool = False  # the model follows readings of any size

    @property
    def reading(self) -> ReadingRules:
        return self.stored.rules if self.stored else ReadingRules()


def signed(power: np.ndarray, readings: pd.Series, findings: Findings) -> np.ndarray:
    """Return production as positive, where a meter counts what is fed in as negative."""
    if is_upside_down(pd.Series(power)) and rests_at_night(readings):
        findings.notices.append(_SIGN_CHANGED())
        return 0.0 - power
    return power


def _check_size(level: float, unit: str, stored: FileDescription, days: float, findings: Findings) -> None:
    """Notice readings in another unit than the model's, where no header says so."""
    if unit != stored.unit or not level or not stored.level:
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
    power: np.ndarray, name: str, kind: str, unit: str, step: int, rules: Rules, findings: Findings
) -> tuple[np.ndarray, float, float]:
    """Return the power without impossible and stuck readings, its usual high, and the most that is possible."""
    level = usual_level(power, step)
    if stored := rules.stored:
        _check_size(level, unit, stored, len(power) * step / DAY, findings)
        level = max(level, stored.level if unit == stored.unit else 0)
    elif not level:
        raise NoOutputYet(f"Every reading of {name!r} is zero or missing. Check the export, or set data.target.")
    ceiling = _ceiling(kind, level, unit, rules.capacity)
    expects_faults = rules.reading.expects_faults
    may_grow = expects_faults and not rules.capacity and kind != "irradiance"
    allowed = {"keeps_flat": expects_faults, "may_grow": may_grow, "may_change_unit": rules.may_change_unit}
    return clean_target(power, level, ceiling, step, findings, **allowed), level, ceiling


@dataclass(frozen=True, kw_only=True)
class PowerLog:
    """A site's mean power on a regular grid."""

    name: str  # of the column that a file of it has
    first: int  # UTC seconds at which the first step starts
    step: int  # s
    watts: np.ndarray  # NaN in gaps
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
    clock = zone_clock(zone, pd.Timestamp(log.first, unit="s").year)
    offset = clock.offset or 0
    if stored and stored.offset is not None and abs(stored.offset - offset) <= HOUR:  # the model's day stays as it is
        offset = stored.offset
    starts = log.starts + offset
    rules = Rules(stored=stored, capacity=site.capacity, may_change_unit=True)
    power = signed(log.watts, pd.Series(log.watts, starts).dropna(), findings)
    power, level, ceiling = cleaned(power, log.name, "power", "W", log.step, rules, findings)
    output = pd.Series(power, pd.DatetimeIndex(starts.astype("M8[s]")))
    target = output.mask(log.curtailed)
    report_time(target.to_numpy(), Grid(int(starts[0]), log.step, len(starts)), zone, findings)
    description = FileDescription(
        target=log.name,
        kind="power",
        unit="W",
        step=log.step,
        label="start",
        level=level,
        ceiling=ceiling,
        phase=int(starts[0]) % log.step,
        place=None if site.latitude is None else [site.latitude, site.longitude or 0.0, site.altitude or 0.0],
        offset=offset,
        rules=rules.reading,
    )
    return Table(
        name="site",
        frame=target.to_frame("target"),
        curtailed=output.where(log.curtailed),
        clock=Clock(offset, clock.zone),
        description=description,
        site=site,
        findings=findings,
        files=[],
    )
