"""Open what a user gives as data, be it paths or a pandas object."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.reader.parsing import FILE_COLUMN, Findings, Sheet, as_in_file, frame_sheet, open_sheets, shown_rows

Source: TypeAlias = pd.DataFrame | pd.Series | str | Path | Sequence[str | Path]


def paths_in(source: Source | None) -> list[Path]:
    """Return the paths that a source names. A pandas object has none."""
    if source is None or isinstance(source, pd.DataFrame | pd.Series):
        return []
    return [Path(source)] if isinstance(source, str | Path) else [Path(path) for path in source]


def file_names(source: Source) -> list[str]:
    """Return the names of a source's files, without their folders, since runs get shared."""
    return [path.resolve().name for path in paths_in(source)]


def sheets_of(source: Source, encoding: str | None, findings: Findings) -> list[Sheet]:
    """Return a source's sheets as they are found."""
    paths = paths_in(source)
    return open_sheets(paths, encoding, findings) if paths else [frame_sheet(source, "the data")]


@contextmanager
def showing(sheet: Sheet) -> Iterator[None]:
    """Add the sheet's first rows, as they were understood, to any refusal that is raised inside."""
    try:
        yield
    except SolarjaxError as error:
        if "\n  | " not in str(error):
            head = sheet.frame.head(3).drop(columns=FILE_COLUMN, errors="ignore")
            rows = shown_rows([list(map(as_in_file, head.columns)), *head.to_numpy().tolist()])
            error.args = (f"{error}\n{sheet.source} was understood as:\n{rows}",)
        raise
