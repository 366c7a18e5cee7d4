"""Make one upright sheet of all that have the same layout."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from solarjax.reader.parsing._context import with_its_date, with_its_place
from solarjax.reader.parsing._reshape import upright
from solarjax.reader.parsing._sheet import FILE_COLUMN, Findings, Sheet


def _joined(group: list[Sheet]) -> Sheet:
    if len(group) == 1:
        return group[0]
    frame = pd.concat([sheet.frame.assign(**{FILE_COLUMN: sheet.source}) for sheet in group], ignore_index=True)
    return replace(group[0], frame=frame)


def join_alike(sheets: Sequence[Sheet], findings: Findings) -> list[Sheet]:
    """Join sheets with the same columns into one, so that date order and decimal mark are decided once."""
    groups: dict[tuple, list[Sheet]] = defaultdict(list)
    for sheet in sheets:
        sheet = with_its_date(upright(with_its_place(sheet), findings))
        groups[frozenset(sheet.frame), sheet.offset].append(sheet)
    return [_joined(group) for group in groups.values()]
