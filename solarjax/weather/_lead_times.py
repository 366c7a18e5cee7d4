"""Turn each row's time and lead into its time of issue and the time that it is for.

A file may leave open which of the two its time is, and the lead's unit. The likeliest reading stands, unless under
another the forecast sunlight follows the site's days clearly better.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR, spell
from solarjax.notices import NoticeKind
from solarjax.reader import Table
from solarjax.weather._lead_layouts import Leads

_UNITS = (HOUR, 60, 1, DAY, 300, 600, 900, 1800, 3 * HOUR, 6 * HOUR)  # s
_LONGEST = 50 * DAY
_CLEARLY = 0.75  # times the misfit
_WORST_MISFIT = 0.4  # 1 less the correlation
_SAMPLE = 20_000  # rows
_LEADS_AMBIGUOUS = NoticeKind(
    "leads_ambiguous",
    "{source} has leads, and its times are taken as {role}, though they could be the other. Name that column "
    "`issued` or `valid_time`.",
)


@dataclass(frozen=True, kw_only=True)
class _Reading:
    from_issue: bool  # the row's time is that of issue
    unit: int  # s

    def times(self, stamps: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the valid times and the times of issue."""
        leads = np.round(counts * self.unit / 60) * 60
        if not self.from_issue:
            return stamps, stamps - leads
        # A run that was fetched at 10:07 has its first hour at 11:00.
        is_on_time = np.mean(stamps[np.isfinite(stamps)] % 300 == 0) > 0.5
        return (stamps if is_on_time else stamps - stamps % min(_spacing(leads), HOUR)) + leads, stamps


def _spacing(values: np.ndarray) -> float:
    """Return the usual gap between distinct values, or the only one itself."""
    distinct = np.unique(values[np.isfinite(values)])
    return float(pd.Series(np.diff(distinct)).mode()[0] if len(distinct) > 1 else distinct.sum() or 1)


def _likeliest_unit(stamps: np.ndarray, counts: np.ndarray) -> int:
    gap = _spacing(counts)
    if gap % 300 == 0:
        return 1
    if gap % 5 == 0:
        return 60
    return int(min(_spacing(stamps), HOUR)) if gap == 1 and _spacing(stamps) % 60 == 0 else HOUR


def _role_by_layout(stamps: np.ndarray, seconds: np.ndarray, sign: str) -> bool | None:
    """Tell whether the stamps are times of issue. Runs are fewer than the times that they forecast."""
    own, earlier = (len(np.unique(times)) for times in (stamps, stamps - seconds))
    if not 0.5 < own / earlier < 2:
        return own < earlier
    return sign == "+" if sign else None


def _output_at(times: np.ndarray, table: Table) -> np.ndarray:
    """Return the log's output, or else its usual one at that time of day, or else the height of the sun."""
    step = max(table.description.step, 900)
    output = pd.Series(table.frame["target"].to_numpy()).groupby(table.starts // step).mean().dropna()
    if len(output) * step < DAY:
        solar = times - (table.clock.offset or 0) + 240 * table.site.longitude if table.site.longitude else times
        return np.maximum(-np.cos(2 * np.pi * solar / DAY), 0)
    usual = output.groupby(output.index * step % DAY).mean()
    logged = output.reindex(times // step).to_numpy()
    return np.where(np.isnan(logged), usual.reindex(times // step * step % DAY).fillna(0), logged)


def _misfits(
    readings: list[_Reading], stamps: np.ndarray, counts: np.ndarray, light: np.ndarray, table: Table
) -> dict[_Reading, float]:
    rows = np.flatnonzero(np.isfinite(stamps + counts + light))
    rows = np.random.default_rng(0).permutation(rows)[:_SAMPLE]
    misfits = dict.fromkeys(readings, 1.0)
    for reading in readings if len(rows) and len(readings) > 1 else []:
        valid, _ = reading.times(stamps[rows], counts[rows])
        output = _output_at(valid + min(_spacing(valid), HOUR) / 2, table)
        if np.ptp(output) and np.ptp(light[rows]):
            misfits[reading] = 1 - np.corrcoef(output, light[rows])[0, 1]
    return misfits


def valid_and_issued(
    stamps: np.ndarray, leads: Leads, from_issue: bool | None, light: np.ndarray, table: Table, source: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's valid time and its time of issue, and note how they were read.

    Args:
        stamps: Each row's time, in the log's standard seconds.
        leads: Each row's lead.
        from_issue: Whether the stamps are times of issue, if their column's name says.
        light: Each row's forecast of sunlight in any unit, or NaN.
        table: The site's log.
        source: The file's name.
    """
    counts = leads.counts
    unit = leads.unit or _likeliest_unit(stamps, counts)
    if not np.nanmedian(counts) * unit < _LONGEST:
        raise SolarjaxError(f"The leads of {source} are too long. Put their unit into the name, as in `lead_minutes`.")
    by_layout = _role_by_layout(stamps, counts * unit, leads.sign) if from_issue is None else from_issue
    in_days = not np.nansum(counts * unit % DAY)  # such as a day ahead and two, which usually share a row
    likeliest = _Reading(from_issue=not in_days if by_layout is None else by_layout, unit=unit)
    units = (
        [unit]
        if leads.unit
        else [u for u in _UNITS if u * _spacing(counts) >= 300 and u * np.nanmax(counts) < _LONGEST]
    )
    readings = [likeliest, *(_Reading(from_issue=True, unit=u) for u in units if from_issue is not False)]
    readings += [_Reading(from_issue=False, unit=unit)] if not from_issue else []
    misfits = _misfits(list(dict.fromkeys(readings)), stamps, counts, light, table)
    best = min(misfits, key=lambda reading: misfits[reading])
    chosen = best if misfits[best] < min(_CLEARLY * misfits[likeliest], _WORST_MISFIT) else likeliest
    role = "the time of issue" if chosen.from_issue else "the time that is forecast"
    counted = "" if leads.unit else f", and a lead of 1 as {spell(chosen.unit)}"
    table.findings.notes.append(f"Weather: each row's time in {source} is taken as {role}{counted}.")
    opposite = min((misfit for r, misfit in misfits.items() if r.from_issue != chosen.from_issue), default=np.inf)
    if by_layout is None and misfits[chosen] >= _CLEARLY * opposite:
        table.findings.notices.append(_LEADS_AMBIGUOUS(source=source, role=role))
    return chosen.times(stamps, counts)
