"""Read and extend the file of `solarjax weather`. It grows by a run every hour, so nothing holds all of it unasked.

A run that repeats the one before on the same date is not added, and neither is a row over four days ahead that does. No
stored row is ever dropped. A hidden file beside the archive records its place.
"""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax._errors import Occupied, SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.reader import Recent, Table
from solarjax.storage import append_file, write_file

VALUES = [
    "ghi",
    "dni",
    "dhi",
    "cloud_cover",
    "temp_air",
    "relative_humidity",
    "wind_speed",
    "precipitation",
    "snowfall",
]
STAMP = "%Y-%m-%dT%H:%M:%SZ"
_COLUMNS = ["time", "issued", *VALUES, "source"]
_FIRST_COLUMNS = _COLUMNS[:9]  # which are all that the first form of the file has
_STAMP_BYTES = len("2024-06-13T12:00:00Z")
_BLOCK = 1 << 21  # bytes
_ALL = ("0", "9")  # before and after every stamp
_BEFORE = pd.Timedelta("16D")  # of weather, that tells the clear sky of the first day, in any zone
_AFTER = pd.Timedelta("9D")  # beyond any horizon and any zone
_TODAY = 2 * DAY  # s before a forecast's day, in which every origin may be needed
_FAR = pd.Timedelta("4D")
_MEASURABLE = (-90, 3000)  # in any of the columns' units
_SAME_PLACE = 0.1  # degrees, which is about a cell of a weather model


class _Edited(ValueError):
    """Signals that a line is not as `solarjax weather` wrote it."""


def without_codes(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows' values as numbers, with NaN for codes such as -999 and 9999."""
    values = pd.DataFrame({name: pd.to_numeric(rows[name], errors="coerce") for name in VALUES}, dtype=float)
    return values.where((values > _MEASURABLE[0]) & (values < _MEASURABLE[1]))


def _columns_of(path: Path) -> list[str]:
    with path.open("rb") as file:
        return file.readline(1 << 12).decode("utf-8-sig", "replace").rstrip("\r\n").split(",")


def _blocks(path: Path) -> Iterator[bytes]:
    """Yield the file in blocks of whole lines, after the header."""
    with path.open("rb") as file:
        file.readline()
        while block := file.read(_BLOCK) + file.readline():
            yield block if block.endswith(b"\n") else block + b"\n"


def _lines_between(block: bytes, first: str, last: str) -> bytes:
    """Return the lines with a time from `first` to `last`. Stamps sort as their text does, so none is parsed."""
    text = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(text == ord("\n")) + 1
    lengths = np.diff(ends, prepend=0)
    starts = ends - lengths
    if lengths.min() <= _STAMP_BYTES or (text[starts + _STAMP_BYTES - 1] != ord("Z")).any():
        raise _Edited
    stamps = np.ndarray(len(text) - _STAMP_BYTES, f"S{_STAMP_BYTES}", block, strides=1)[starts]
    wanted = (stamps >= first.encode()) & (stamps <= last.encode())
    return text[np.repeat(wanted, lengths)].tobytes() if wanted.any() else b""


def _lines(path: Path, first: str, last: str) -> bytes:
    return b"".join(_lines_between(block, first, last) for block in _blocks(path))


def _parsed(lines: bytes, columns: list[str]) -> pd.DataFrame:
    """Parse lines that have these `columns` into rows that have all of today's."""
    from pyarrow import csv, float64, string, timestamp

    times = dict.fromkeys(("time", "issued"), timestamp("s", "UTC"))
    types = dict.fromkeys(VALUES, float64()) | times | {"source": string()}
    converting = csv.ConvertOptions(column_types=types, include_columns=_COLUMNS, include_missing_columns=True)
    options = csv.ReadOptions(column_names=columns, use_threads=False)
    rows = csv.read_csv(io.BytesIO(lines), options, convert_options=converting).to_pandas(use_threads=False)
    return rows.assign(source=rows["source"].fillna(""))


def _parts(path: Path, first: str, last: str) -> Iterator[pd.DataFrame]:
    """Yield the rows from the time `first` to `last`, a block at a time."""
    columns = _columns_of(path)
    for block in _blocks(path):
        if lines := _lines_between(block, first, last):
            yield _parsed(lines, columns)


def _today(table: Table, recent: Recent) -> int:
    """Return the standard second at which a forecast's day begins. All forecasts of a day read the same rows."""
    moment = table.clock.standard_seconds(recent.until) if recent.until else table.last_reading or table.end
    return moment // DAY * DAY


def _span_needed(table: Table, recent: Recent) -> tuple[str, str]:
    """Return the stamps of the first and the last hour that a forecast may need."""
    logged = np.unique(table.starts[table.frame["target"].notna()] // DAY)[-(recent.days or 0) :]
    first = pd.Timestamp(int(logged[0] * DAY if len(logged) else table.starts[0]), unit="s")
    last = pd.Timestamp(_today(table, recent) + DAY, unit="s") + _AFTER
    return (first - _BEFORE).strftime(STAMP), last.strftime(STAMP) if recent.until else _ALL[1]


def _thinned(rows: pd.DataFrame, table: Table, recent: Recent | None) -> pd.DataFrame:
    """Keep, of a source's runs before the last two days, only what was its newest at an origin that is forecast."""
    if not (recent and recent.origins_apart):
        return rows
    time, issued = (rows[name].array.asi8 + (table.clock.offset or 0) for name in ("time", "issued"))
    margin = recent.origins_apart + 2 * HOUR  # within which lies the last run before each step ended
    old = np.flatnonzero((issued < _today(table, recent) - _TODAY) & (np.abs(issued - time) > margin))
    source = pd.factorize(rows["source"])[0]
    old = old[np.lexsort((issued[old], time[old], source[old]))]
    known_by = np.clip(issued[old], time[old] - recent.lead - margin, time[old] + margin)
    next_origin = (table.description.phase - known_by) // recent.origins_apart
    given = without_codes(rows).notna().to_numpy()[old]
    is_replaced = ~np.diff([source[old], time[old], next_origin]).any(axis=0) & (given[1:] >= given[:-1]).all(axis=1)
    return rows.drop(index=rows.index[old[:-1][is_replaced]])


def read_archives(paths: Sequence[Path], table: Table, recent: Recent | None) -> pd.DataFrame | None:
    """Read the rows that are needed. Return None if any path is another file, or one that a spreadsheet changed."""
    if not (paths and all(path.is_file() and _columns_of(path) in (_COLUMNS, _FIRST_COLUMNS) for path in paths)):
        return None
    first, last = _span_needed(table, recent) if recent else _ALL
    try:
        parts = [_thinned(rows, table, recent) for path in paths for rows in _parts(path, first, last)]
        return pd.concat(parts or _parts(paths[-1], *_ALL), ignore_index=True)
    except ValueError:
        return None


def _hours_with_sunlight(rows: pd.DataFrame, leads: Sequence[int]) -> pd.DataFrame:
    """Return each hour with a forecast of sunlight, by its end, with how many dates earlier that was issued."""
    rows = rows[without_codes(rows)["ghi"].notna().to_numpy()]
    start, issued = (pd.to_datetime(rows[name], utc=True).array.as_unit("s").asi8 for name in ("time", "issued"))
    end = start + HOUR
    hours = pd.DataFrame({"day": end // DAY, "end": end, "lead": end // DAY - issued // DAY})
    return hours[hours["lead"].isin(leads)].drop_duplicates()


def _whole(hours: pd.DataFrame, leads: Sequence[int]) -> set[int]:
    counts = hours.drop_duplicates()["day"].value_counts()
    return set(counts.index[counts >= 24 * len(leads)].tolist())


def whole_days(rows: pd.DataFrame, leads: Sequence[int]) -> set[int]:
    """Return the days since 1970 whose every hour has some source's sunlight, issued each of `leads` dates before."""
    return _whole(_hours_with_sunlight(rows, leads), leads)


def days_held(paths: Sequence[Path], leads: Sequence[int]) -> set[int]:
    """Return the `whole_days` of these files. What cannot be read counts as lacking."""
    hours = []
    for path in paths:
        with suppress(ValueError, OSError):
            hours += [_hours_with_sunlight(_parsed(block, _columns_of(path)), leads) for block in _blocks(path)]
    return _whole(pd.concat(hours), leads) if hours else set()


def check_archive(path: Path) -> None:
    """Stop unless rows can be added to `path`."""
    if path.exists() and path.stat().st_size and _columns_of(path)[: len(_FIRST_COLUMNS)] != _FIRST_COLUMNS:
        raise Occupied(f"{path} is not a file of solarjax weather, so nothing was added to it. Choose another --out.")


def _place_file(path: Path) -> Path:
    """Return the path of the file beside an archive that holds its coordinates, for which it has no column."""
    return path.with_name(f".{path.name}.place")


def _place_of(path: Path) -> tuple[float, float] | None:
    """Return an archive's coordinates, or None if it is empty or an earlier release wrote it."""
    if not (path.exists() and path.stat().st_size and _place_file(path).is_file()):
        return None
    match = re.fullmatch(rb"(-?\d+\.\d+),(-?\d+\.\d+)\s*", _place_file(path).read_bytes())
    return (float(match[1]), float(match[2])) if match else None


def check_place(path: Path, latitude: float, longitude: float) -> None:
    """Stop if `path` holds the weather of another place."""
    if (place := _place_of(path)) and not np.allclose(place, (latitude, longitude), rtol=0, atol=_SAME_PLACE):
        raise Occupied(
            f"{path} holds the weather at {place[0]:g}, {place[1]:g}, so that at {latitude:g}, {longitude:g} was not "
            f"added. Correct the coordinates, or choose another --out. If it does not, delete {_place_file(path)}."
        )


def note_place(path: Path, latitude: float, longitude: float) -> None:
    """Store an archive's coordinates if it has none. Call this before rows are added, with the file's lock held."""
    if _place_of(path) is None:
        write_file(_place_file(path), f"{latitude:.4f},{longitude:.4f}\n")


def _held(path: Path, first: str, last: str) -> pd.DataFrame:
    """Return at least the file's rows from the time `first` to `last`."""
    try:
        content = ",".join(_columns_of(path)).encode() + b"\n" + _lines(path, first, last)
    except _Edited:
        content = path.read_bytes()
    try:
        held = pd.read_csv(io.BytesIO(content), usecols=_COLUMNS.__contains__, dtype=str, index_col=False)
    except ValueError as error:
        raise SolarjaxError(f"{path} is damaged ({str(error).strip()}), so nothing was added to it.") from error
    held = held.reindex(columns=_COLUMNS)
    return held.assign(source=held["source"].astype(object).fillna("").astype(str), **without_codes(held))


def _news(rows: pd.DataFrame, held: pd.DataFrame) -> pd.DataFrame:
    """Return the values that the file lacks, without the far days and the whole runs that repeat the run before.

    A model runs a few times a day, so most hourly fetches repeat it. The first fetch of each date is kept.
    """
    hour, keys = ["source", "time"], ["source", "time", "issued"]
    is_held = held.groupby(keys).last().reindex(pd.MultiIndex.from_frame(rows[keys]))[VALUES].notna().to_numpy()
    rows = rows.assign(**rows[VALUES].mask(is_held)).dropna(how="all", subset=VALUES)
    newest = held.sort_values("issued").groupby(hour).last().reindex(pd.MultiIndex.from_frame(rows[hour]))
    before = newest["issued"].fillna("9").astype(str).set_axis(rows.index)
    values = rows[VALUES].to_numpy(float)
    repeats = (before < rows["issued"]) & (np.isclose(newest[VALUES], values, rtol=0) | np.isnan(values)).all(axis=1)
    is_far = pd.to_datetime(rows["time"]) - pd.to_datetime(rows["issued"]) > _FAR
    is_idle = repeats & (is_far | (before.str[:10] == rows["issued"].str[:10]))
    return rows[~((repeats & is_far) | is_idle.groupby([rows["source"], rows["issued"]]).transform("all"))]


def _widen(path: Path) -> None:
    """Give a file of the first form the later columns, as empty cells at the end of each line."""
    if not (lacking := [name for name in _COLUMNS if name not in _columns_of(path)]):
        return
    header, _, lines = path.read_bytes().partition(b"\n")
    # A line ends after its last character, unless that is within the quotes of a user's own cell.
    parts = (lines + b"\n" * (not lines.endswith(b"\n") and bool(lines))).split(b'"')
    parts[::2] = [re.sub(rb"(?<![\r\n])(?=\r?\n)", b"," * len(lacking), part) for part in parts[::2]]
    write_file(path, header.rstrip(b"\r") + f",{','.join(lacking)}\n".encode() + b'"'.join(parts))


def add_rows(path: Path, rows: pd.DataFrame) -> int:
    """Append what the file lacks, and return how many rows that took. Its own stay as they are. Needs its lock."""
    check_archive(path)
    is_new = not path.exists() or not path.stat().st_size
    if len(rows) and not is_new:
        rows = _news(rows.reset_index(drop=True), _held(path, rows["time"].min(), rows["time"].max()))
    if not len(rows):
        return 0
    if not is_new:
        _widen(path)
    columns = _COLUMNS if is_new else _columns_of(path)  # the user may have more
    append_file(path, rows.reindex(columns=columns).to_csv(index=False, header=is_new, lineterminator="\n"))
    return len(rows)
