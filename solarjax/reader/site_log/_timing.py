"""Find a log's gaps, the rows that wait for readings, and a clock that is wrong."""

from collections.abc import Collection

import numpy as np

from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.reader._table import Table
from solarjax.reader.cleaning import Grid, find_jumps, middles_of_days
from solarjax.reader.parsing import Findings
from solarjax.reader.site_log._series import Series

_STEP_TOO_COARSE = NoticeKind(
    "step_too_coarse", "One reading every {step:duration} is too coarse to forecast hours ahead."
)
_CLOCK_JUMPS = NoticeKind(
    "clock_jumps",
    "The clock jumps near {near}. If that is daylight saving, name the zone, as in data.timezone=America/Denver.",
)
_CLOCK_JUMPS_IN_ZONE = NoticeKind(
    "clock_jumps_in_zone",
    "The clock jumps near {near}. data.timezone={zone} does not explain that, so check the zone and the logger's "
    "clock.",
)


def _is_always_silent(power: np.ndarray, grid: Grid) -> np.ndarray:
    """Mark the steps whose time of day has no reading on any day."""
    slot = grid.stamps % DAY // grid.step
    return np.bincount(slot, ~np.isnan(power))[slot] == 0


def steps_logged(groups: list[Series], columns: Collection[str], power: np.ndarray, grid: Grid) -> int:
    """Count the steps up to any empty rows at the end, as portals give for the rest of today.

    A silent night is part of the log.
    """
    filled = (group.frame[name].dropna().index for group in groups for name in columns if name in group.frame)
    last = max((times[-1] for times in filled if len(times)), default=np.inf)
    if last >= grid.stamps[-1] or not (present := np.flatnonzero(~np.isnan(power))).size:
        return grid.length
    count = max(int(grid.rows(np.array([last]))[0]), int(present[-1])) + 1
    is_silent = _is_always_silent(power, grid)[count:]
    return grid.length if count * grid.step > 2 * DAY and is_silent.all() else count


def report_time(power: np.ndarray, grid: Grid, zone: str | None, findings: Findings) -> int:
    """Count the gaps in the findings, and return the number of times that the clock jumps."""
    missing = np.isnan(power)
    silent = _is_always_silent(power, grid)
    if silent.mean() > 0.15 and len(power) * grid.step > 2 * DAY:
        findings.notes.append("The logger is silent at night; those steps stay empty and are not scored.")
        findings.count("target", "silent at night", int(silent.sum()))
        missing &= ~silent
    findings.count("target", "missing in all", int(missing.sum()))
    if grid.step > 3 * HOUR:
        findings.notices.append(_STEP_TOO_COARSE(step=grid.step))
    if jumps := find_jumps(power, grid):
        shown = ", ".join(f"{day} ({minutes:+} min)" for day, minutes in jumps[:4])
        if len(jumps) > 4:
            shown += " and later"
        findings.notices.append(_CLOCK_JUMPS_IN_ZONE(near=shown, zone=zone) if zone else _CLOCK_JUMPS(near=shown))
    return len(jumps)


def hours_off_noon(table: Table) -> float:
    """Return how many hours the middle of the log's daylight lies from noon.

    Noon is the sun's if the longitude is known, else the zone's.
    """
    middles = middles_of_days(table.output_readings())
    if middles.empty or table.description.step > HOUR or table.days < 0.9:
        return 0.0
    noon = 12.0
    if table.site.longitude is not None:
        noon += (table.clock.offset or 0) / HOUR - table.site.longitude / 15
    return abs((float(middles.median()) / HOUR - noon + 12) % 24 - 12)
