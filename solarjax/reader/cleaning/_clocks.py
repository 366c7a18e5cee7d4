"""Convert wall-clock stamps to standard time, and find the regular grid that they lie on."""

import re
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from solarjax._errors import NoOutputYet, SolarjaxError
from solarjax.durations import DAY, HOUR, spell
from solarjax.reader._table import Clock
from solarjax.reader.parsing import Findings, check_limit, zone_offset

_STEPS = np.array([s for s in range(1, DAY + 1) if DAY % s == 0 and (s % 60 == 0 or 60 % s == 0)])
_USUAL_STEPS = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 900, 1200, 1800, HOUR, DAY])


def zone_clock(name: str, year: int) -> Clock:
    """Return a zone's clock, which counts in the zone's standard time."""
    if re.fullmatch(r"(UTC|GMT)?[-+]\d\d?(:?\d\d)?", name):
        return Clock(int(zone_offset(name)))
    try:
        zone = ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SolarjaxError(f"data.timezone={name} is unknown. Use a name such as Europe/Berlin, or +01:00.") from None
    offsets = (pd.Timestamp(datetime(year, month, 1), tz=zone).utcoffset().total_seconds() for month in (1, 7))
    return Clock(int(min(offsets)), name)


def stated_clock(wall: np.ndarray, offset: np.ndarray) -> Clock:
    """Return the clock that a file's own offsets describe."""
    order = np.argsort(wall - offset)
    utc = (wall - offset)[order]
    offset = offset[order]
    changes = np.flatnonzero(np.diff(offset, prepend=np.inf))
    return Clock(int(offset.min()), None, tuple((int(utc[i]), int(offset[i])) for i in changes))


def wall_to_utc(wall: np.ndarray, clock: Clock, devices: np.ndarray) -> np.ndarray:
    """Convert wall-clock seconds to UTC.

    Of a doubled hour, the rows that come first in the file are summer time. A skipped hour's rows are NaN.
    """
    if clock.zone is None:
        return wall - (clock.offset or 0)
    index = pd.DatetimeIndex(np.floor(wall).astype("M8[s]"))

    def utc(summer: bool) -> np.ndarray:
        times = index.tz_localize(clock.zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
        return np.where(times.isna(), np.nan, times.as_unit("s").asi8) + wall % 1

    early = utc(True)
    late = utc(False)
    doubled = np.flatnonzero(early < late)
    rows = pd.Series(wall[doubled]).groupby([wall[doubled] // DAY, devices[doubled]])
    second = (rows.diff() <= 0).groupby(rows.ngroup()).cummax().to_numpy(bool)
    early[doubled[second]] = late[doubled[second]]
    return early


def plausible(wall: np.ndarray) -> np.ndarray:
    """Mark the stamps that are present, lie in 1971 to 2099, and are not among a few strays far from all others."""
    keep = (wall > 366 * DAY) & (wall < 130 * 365 * DAY)  # 1971 to 2099
    days, counts = np.unique(wall[keep] // DAY, return_counts=True)
    if len(days):
        clusters = np.cumsum(np.diff(days, prepend=days[0]) > 180)
        sizes = np.bincount(clusters, counts)
        is_stray_cluster = (sizes <= max(1, min(100, sizes.sum() / 100))) & (sizes < sizes.max())
        strays = days[is_stray_cluster[clusters]]
        keep &= ~np.isin(np.floor_divide(wall, DAY, where=keep, out=np.zeros_like(wall)), strays)
    return keep


@dataclass(frozen=True)
class Grid:
    """Holds the stamps `first + i * step`, in seconds. `centre` is where readings fall, from their stamp."""

    first: int
    step: int
    length: int
    centre: float = 0.0

    def rows(self, times: np.ndarray) -> np.ndarray:
        return np.floor((times - self.first - self.centre) / self.step + 0.5).astype(np.int64)

    @property
    def stamps(self) -> np.ndarray:
        return self.first + self.step * np.arange(self.length)


def usual_step(times: np.ndarray) -> int:
    """Return the spacing of sorted, distinct times. Where it changes, take the coarsest that is common."""
    gaps = np.diff(times)
    if not len(gaps):
        raise NoOutputYet("The data is too short: it has one time stamp. Export a longer span.")
    median = float(np.median(gaps))
    if median > 1.5 * DAY:
        return int(round(median / DAY)) * DAY
    repeated = gaps[1:-1][(gaps[1:-1] == gaps[:-2]) & (gaps[1:-1] == gaps[2:]) & (gaps[1:-1] <= HOUR)]
    values, counts = np.unique(repeated, return_counts=True)
    median = max([median, *values[values * counts > 0.15 * gaps[gaps <= HOUR].sum()]])
    exact = _STEPS[np.abs(_STEPS - median).argmin()]
    if abs(exact - median) < 0.03 * median:
        return int(exact)
    return int(_USUAL_STEPS[np.abs(np.log(_USUAL_STEPS / median)).argmin()])


def find_grid(times: np.ndarray, step: int, source: str, findings: Findings) -> Grid:
    """Return the grid that sorted times sit on, or drift about."""
    phases, counts = np.unique(np.round(times) % step, return_counts=True)
    phase = int(phases[counts.argmax()])
    centre = 0.0
    spacing = float(np.median(np.diff(times))) if len(times) > 1 else step
    if counts.max() < 0.9 * len(times) or phase % min(step, 60):
        mean = np.exp(2j * np.pi * times / step).mean()
        if abs(mean) > 0.8 or (spacing > 0.8 * step and abs(mean) > 0.3 and counts.max() < 0.2 * len(times)):
            centre = float(np.angle(mean)) / (2 * np.pi) * step
        else:  # several readings a step, or no rhythm: each belongs to the step it falls in
            centre = step / 2 - 1e-3
        phase = 0
        findings.notes.append(f"Stamps are off the grid; each reading went to its {spell(step)} step.")
    ends = Grid(phase, step, 0, centre).rows(times[[0, -1]])
    check_limit("rows on the regular grid", int(ends[1] - ends[0] + 1), source)
    return Grid(phase + int(ends[0]) * step, step, int(ends[1] - ends[0] + 1), centre)


def time_mean(knots: np.ndarray, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the time-weighted mean between each two `edges` of a curve that has `values` between its `knots`.

    The mean is NaN unless at least half of its interval is known.
    """
    known = np.isfinite(values)
    if np.isin(knots, edges).all() and (np.diff(knots)[known] == edges[1] - edges[0]).all():  # exactly, where it can be
        return pd.Series(values, knots[:-1]).groupby(level=0).last().reindex(edges[:-1]).to_numpy()
    area, covered = (
        np.diff(np.interp(edges, knots, np.append(0, np.cumsum(np.where(known, height, 0) * np.diff(knots)))))
        for height in (values, 1)
    )
    return np.where(covered >= np.diff(edges) / 2, area / np.maximum(covered, 1e-9), np.nan)
