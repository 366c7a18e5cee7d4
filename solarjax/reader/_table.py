"""A `Table` holds what reading gives: regular rows, their clock, and the decisions that produced them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from solarjax.config import SiteConfig
from solarjax.durations import DAY, HOUR
from solarjax.notices import log_notices
from solarjax.reader.parsing import Findings

LABEL_SHIFT = {"start": 0.0, "middle": 0.5, "end": 1.0}  # in steps, from an interval's start to its stamp


def _iso_offset(seconds: int) -> str:
    """Format an offset from UTC as in +01:00."""
    return f"{'-' if seconds < 0 else '+'}{abs(seconds) // HOUR:02}:{abs(seconds) // 60 % 60:02}"


@dataclass(frozen=True)
class Clock:
    """Maps standard time, which never jumps, to the clock of the user's file."""

    offset: int | None = None  # seconds that standard time is ahead of UTC, if known
    zone: str | None = None
    changes: tuple[tuple[int, int], ...] = ()  # (UTC second, offset from then on), from the file's stamps

    def show(self, standard: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Convert standard times to zone-aware times. With several offsets and no zone, the latest offset is used."""
        if self.offset is None:
            return standard
        latest = self.changes[-1][1] if self.changes else self.offset
        zone: tzinfo = ZoneInfo(self.zone) if self.zone else timezone(timedelta(seconds=latest))
        return (standard - pd.Timedelta(seconds=self.offset)).tz_localize("UTC").tz_convert(zone)

    def standard_seconds(self, time: pd.Timestamp) -> int:
        """Convert a time to standard seconds, as the inverse of `show`.

        If the time or the clock has no zone, `time` is read off this clock as it stands.
        """
        if self.offset is None:
            return int(time.tz_localize(None).timestamp())
        if time.tz is None and self.zone:
            time = time.tz_localize(self.zone, ambiguous=True, nonexistent="shift_forward")
        if time.tz is not None:
            return int(time.timestamp()) + self.offset
        wall = int(time.timestamp())
        return int(wall - self.offsets_at(wall)) + self.offset

    def offsets_at(self, wall: ArrayLike) -> np.ndarray:
        """Return the offsets from UTC that the file's stamps have at these seconds on its clock."""
        starts, offsets = np.array(self.changes or ((0, self.offset),)).T
        return offsets[np.maximum(np.searchsorted(starts + offsets, wall, "right") - 1, 0)]

    def for_model(self, stored: "FileDescription | None") -> "Clock":
        """Return the clock in a model's standard time if that is within an hour, so a summer file shifts no day."""
        if not stored or stored.offset is None or self.offset is None or abs(stored.offset - self.offset) > HOUR:
            return self
        return replace(self, offset=stored.offset, changes=self.changes or ((0, self.offset),))

    def text(self, standard: float) -> str:
        """Format standard seconds for a message, as in 2024-06-13 14:05."""
        (stamp,) = self.iso(self.show(pd.DatetimeIndex(np.array([standard], "i8").astype("M8[s]"))))
        return str(stamp)[:16].replace("T", " ")

    def iso(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Format times from `show` as ISO 8601, each with the offset that the file would give it."""
        if times.tz is None:
            return np.datetime_as_string(times.to_numpy(), unit="s")
        utc = times.as_unit("s").asi8
        offsets = times.tz_localize(None).as_unit("s").asi8 - utc
        if self.changes and not self.zone:
            starts, values = np.array(self.changes).T
            offsets = values[np.maximum(np.searchsorted(starts, utc, "right") - 1, 0)]
        codes, distinct = pd.factorize(offsets)
        suffixes = np.array([_iso_offset(seconds) for seconds in distinct], str)
        return np.char.add(np.datetime_as_string((utc + offsets).astype("M8[s]")), suffixes[codes])


@dataclass(frozen=True, kw_only=True)
class ReadingRules:
    """Holds the rules of reading that shape a model's inputs. A model goes on by those that it was trained with."""

    sums_any_id: bool = False  # all ids of a long file are summed as one site's
    converts_irradiation: bool = True  # from Wh/m2 and the like, to W/m2
    expects_faults: bool = True  # output may be held flat, and the system may grow
    trusts_the_sun: bool = True  # over a file's offset
    renames_weather: bool = True  # columns named in weather.inputs get pvlib's names
    infers_weather_units: bool = True  # from the values: cloud cover as a fraction, or power named as irradiance


@dataclass(frozen=True)
class FileDescription:
    """Holds what was decided about a site's files. A model stores it, to read later files alike."""

    target: str  # the column's name in the file
    kind: str  # power, energy, counter or irradiance
    unit: str  # of the table's values: energy has become power
    step: int  # seconds
    label: str
    level: float  # a high but ordinary value of the target, for noticing another unit; 0 if any will do
    ceiling: float  # a reading above this is impossible
    phase: int  # intervals start this many seconds after a multiple of the step
    place: list[float] | None = None  # latitude, longitude, altitude
    columns: dict[str, str] = field(default_factory=dict)  # table name -> name in the file
    dayfirst: bool | None = None
    decimal: str | None = None
    offset: int | None = None
    restamp: bool = False  # the file's offset is wrong; its stamps are wall time in data.timezone
    rules: ReadingRules = ReadingRules()


NEVER_LATE = -(2**40)  # the issue time of a forecast that states none
# An interval's start and end and its time of issue, in standard seconds; and the weather model's name, or "".
WEATHER_KEYS = ["start", "end", "issued", "source"]


@dataclass(frozen=True, kw_only=True)
class Table:
    """Holds one site's readings. Rows are equal intervals, indexed by their start in standard time; missing is NaN."""

    name: str
    frame: pd.DataFrame  # `target`, then the inputs
    clock: Clock
    description: FileDescription
    site: SiteConfig
    findings: Findings
    # Weather forecasts, sorted by their first columns, which are WEATHER_KEYS. The values follow.
    weather: pd.DataFrame | None = None
    curtailed: pd.Series | None = None  # the output of the rows in which it was held down, whose target is NaN
    # Standard seconds up to which it holds the log, if not to its last row. Later rows hold only what is known ahead.
    until: int | None = None
    files: list[str] | None = None  # their names, if known; none for a pandas object
    weather_files: list[str] | None = None
    neighbours: tuple["Table", ...] = ()  # other sites' targets, in this one's standard time

    def labels(self, starts: np.ndarray, step: int) -> pd.DatetimeIndex:
        """Convert interval starts, in standard seconds, to the stamps that the user's file would give them."""
        stamps = starts + int(step * LABEL_SHIFT[self.description.label])
        return self.clock.show(pd.DatetimeIndex(stamps.astype("M8[s]")))

    @property
    def output(self) -> pd.Series:
        """Return what was produced: the target, and the output of the curtailed rows."""
        return self.frame["target"] if self.curtailed is None else self.frame["target"].fillna(self.curtailed)

    @property
    def starts(self) -> np.ndarray:
        """Return each row's start, in standard seconds."""
        return self.frame.index.as_unit("s").asi8

    def readings(self, name: str = "target") -> pd.Series:
        """Return a column without its gaps, indexed by the standard second at the middle of each interval."""
        return pd.Series(self.frame[name].to_numpy(), self.starts + self.description.step // 2).dropna()

    def output_readings(self) -> pd.Series:
        """Return `output` in the form of `readings`."""
        return self.output.set_axis(self.starts + self.description.step // 2).dropna()

    @property
    def end(self) -> int:
        """Return the end of the last row, in standard seconds."""
        return int(self.starts[-1]) + self.description.step

    @property
    def last_reading(self) -> int | None:
        """Return the end of the last interval that has a reading, curtailed or not, in standard seconds."""
        present = np.flatnonzero(self.output.notna())
        return int(self.starts[present[-1]]) + self.description.step if len(present) else None

    @property
    def days(self) -> float:
        return len(self.frame) * self.description.step / DAY


def shown_unit(unit: str) -> str:
    """Return a unit as it reads after a number."""
    return "units" if unit == "unknown" else unit


def some_of(names: Sequence[str], separator: str = ", ", most: int = 4) -> str:
    """Join the first few names for a message, and count the rest."""
    more = len(names) - most
    return separator.join(names[:most]) + (f" and {more:,} more" if more > 0 else "")


def warn_about(tables: Sequence[Table]) -> None:
    """Log the notices in the tables' findings."""
    log_notices(notice for table in tables for notice in table.findings.notices)


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a CSV cell as a formula."""
    return "'" + cell if cell[:1] in tuple("=+-@\t\r") else cell
