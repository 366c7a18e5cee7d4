"""What parsing gives: sheets of cells, and an account of what was done."""

from dataclasses import dataclass, field

import pandas as pd

from solarjax.config import SiteConfig


@dataclass
class Findings:
    """What was decided and why, what looks wrong, and how many values were set aside."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)  # column -> fault -> readings

    def count(self, column: str, fault: str, number: int) -> None:
        if number:
            faults = self.counts.setdefault(column, {})
            faults[fault] = faults.get(fault, 0) + int(number)


@dataclass(frozen=True)
class Sheet:
    """One table as found in a file, before anything is known about its meaning."""

    source: str
    frame: pd.DataFrame
    preamble: str = ""  # the text above the header
    label: str | None = None  # these four are set where the format defines them
    target: str | None = None
    site: SiteConfig | None = None
    held: bool = False  # a value stands until the next row
