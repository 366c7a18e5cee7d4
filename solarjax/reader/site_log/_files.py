"""Open what a user gives as data, be it paths or a pandas object."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.reader.parsing import FILE_COLUMN, Findings, Sheet, as_in_file, frame_sheet, open_sheets, shown_rows

Frame: TypeAlias = pd.DataFrame | pd.Series
Source: TypeAlias = Frame | str | Path | Sequence[str | Path] | Sequence[Frame] | Mapping[str, Frame]


def frames_in(source: Source | None) -> dict[str, Frame]:
    """Return the pandas objects of several sites by name: a list, a dictionary, or the long form with `unique_id`."""
    if isinstance(source, pd.DataFrame) and {"unique_id", "ds"} <= set(source.columns):
        long = source.rename(columns={"ds": "time", "y": "power"})
        if long["unique_id"].isna().any():
            raise SolarjaxError("Some rows have no unique_id, so their site is unknown.")
        sites = long.groupby("unique_id", sort=False, observed=True)
        return {str(site): rows.drop(columns="unique_id").reset_index(drop=True) for site, rows in sites}
    if isinstance(source, Mapping):
        frames: dict[str, Any] = {str(site): frame for site, frame in source.items()}
    elif isinstance(source, list | tuple) and any(isinstance(one, Frame) for one in source):
        frames = {f"site {number}": frame for number, frame in enumerate(source, 1)}
    else:
        return {}
    if not frames or not all(isinstance(frame, Frame) for frame in frames.values()):
        raise SolarjaxError("Several sites are a list or a dictionary of DataFrames or Series, and of nothing else.")
    return frames


def paths_in(source: Source | None) -> list[Path]:
    """Return the paths that a source names. A pandas object has none."""
    if source is None or isinstance(source, Frame) or frames_in(source):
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
