"""Define what parsing gives: sheets of cells, and an account of what was done."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import SiteConfig
from solarjax.notices import Notice, NoticeKind

FILE_COLUMN = "⟨file⟩"  # in sheets that were joined: where each row came from
_FEW_ROWS = 3
_SHOWN_COLUMNS = 7
_ROWS_DROPPED = NoticeKind("rows_dropped", "{source}: dropped {rows:,} row(s) {why}.")


class NoTable(SolarjaxError):
    """Signals a file or a sheet without readings, which is skipped among others and an error on its own."""


@dataclass
class Findings:
    """Holds what was decided and why, what looks wrong, and all that was set aside."""

    notes: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)  # column -> fault -> readings
    unused_sheets: dict[str, str] = field(default_factory=dict)  # file or sheet -> why
    unused_columns: dict[str, str] = field(default_factory=dict)  # name in the file -> why
    unused_rows: dict[str, int] = field(default_factory=dict)  # why -> how many

    def count(self, column: str, fault: str, number: int) -> None:
        if number:
            faults = self.counts.setdefault(column, {})
            faults[fault] = faults.get(fault, 0) + int(number)

    def skip_rows(self, number: int, why: str) -> None:
        """Count rows that hold no readings, or that the user asked to leave out."""
        if number:
            self.unused_rows[why] = self.unused_rows.get(why, 0) + int(number)

    def drop_rows(self, source: str, number: int, why: str, *, tolerated: int = _FEW_ROWS) -> None:
        """Count rows that are left out but may hold readings, with a notice if there are more than `tolerated`."""
        self.skip_rows(number, why)
        if number > tolerated:
            self.notices.append(_ROWS_DROPPED(source=source, rows=int(number), why=why))


@dataclass(frozen=True)
class Sheet:
    """Holds one table as found in a file, before anything is known about its meaning."""

    source: str
    frame: pd.DataFrame
    preamble: str = ""  # the text above the header
    label: str | None = None  # these are set where the format defines them
    target: str | None = None
    site: SiteConfig | None = None
    offset: int | None = None  # seconds that stamps without a zone are ahead of UTC
    held: bool = False  # a value stands until the next row
    may_group: bool = False  # by points: its delimiter leaves the comma free to be the decimal mark


def without_exponent(cell: str) -> str:
    """Return a workbook's number as its user sees it."""
    return f"{float(cell):.10g}" if re.fullmatch(r"-?\d\.\d{15}e[-+]\d+", cell) else cell


def _shown(cell: object) -> str:
    return "".join(c if c.isprintable() else "?" for c in without_exponent(str(cell))[:28])


def shown_rows(rows: Iterable[Sequence[object]]) -> str:
    """Format the start of a table for a message. Nothing in it can steer a terminal."""
    lines = []
    for row in itertools.islice(rows, 4):
        cells = map(_shown, row[:_SHOWN_COLUMNS])
        lines.append("  | " + " | ".join(cells) + (" | ..." if len(row) > _SHOWN_COLUMNS else " |"))
    return "\n".join(lines)
