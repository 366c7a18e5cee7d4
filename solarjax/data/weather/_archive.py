"""The file that `solarjax weather` keeps. It grows by a run every hour, so nothing here holds all of it unasked."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax._errors import Occupied, SolarjaxError
from solarjax.storage import append_file

VALUES = ["ghi", "dni", "dhi", "cloud_cover", "temp_air", "relative_humidity", "wind_speed"]
STAMP = "%Y-%m-%dT%H:%M:%SZ"
_COLUMNS = ["time", "issued", *VALUES]
_HEADER = ",".join(_COLUMNS).encode()
_STAMP_BYTES = len("2024-06-13T12:00:00Z")
_BLOCK = 1 << 21  # bytes


class _Edited(ValueError):
    """A line is not as `solarjax weather` wrote it."""


def _header_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(1 << 12).removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")


def _blocks(path: Path) -> Iterator[bytes]:
    """Whole lines, after the header."""
    with path.open("rb") as file:
        file.readline()
        while block := file.read(_BLOCK) + file.readline():
            yield block if block.endswith(b"\n") else block + b"\n"


def _lines_between(block: bytes, first: bytes, last: bytes) -> bytes:
    """Stamps sort as their text does, so the other lines need no parsing."""
    text = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(text == ord("\n")) + 1
    lengths = np.diff(ends, prepend=0)
    starts = ends - lengths
    if lengths.min() <= _STAMP_BYTES or (text[starts + _STAMP_BYTES - 1] != ord("Z")).any():
        raise _Edited
    stamps = np.ndarray(len(text) - _STAMP_BYTES, f"S{_STAMP_BYTES}", block, strides=1)[starts]
    wanted = (stamps >= first) & (stamps <= last)
    return text[np.repeat(wanted, lengths)].tobytes() if wanted.any() else b""


def _lines(path: Path, first: str, last: str) -> bytes:
    return b"".join(_lines_between(block, first.encode(), last.encode()) for block in _blocks(path))


def read_archive(path: Path, first: pd.Timestamp | None, last: pd.Timestamp | None) -> pd.DataFrame | None:
    """The forecasts for hours between two UTC times. None for any other file, or one that a spreadsheet has changed."""
    from pyarrow import csv, float64

    if not path.is_file() or _header_of(path) != _HEADER:
        return None
    try:
        lines = _lines(path, first.strftime(STAMP) if first else "0", last.strftime(STAMP) if last else "9")
        options = csv.ReadOptions(column_names=_COLUMNS, use_threads=False)
        types = csv.ConvertOptions(column_types=dict.fromkeys(VALUES, float64()))
        return csv.read_csv(io.BytesIO(lines or _lines(path, "0", "9")), options, convert_options=types).to_pandas()
    except ValueError:
        return None


def check_archive(path: Path) -> None:
    """Stops unless rows can be added to `path`."""
    if path.exists() and path.stat().st_size and not _header_of(path).startswith(_HEADER):
        raise Occupied(f"{path} is not a file of solarjax weather, so nothing was added to it. Choose another --out.")


def _keys_held(path: Path, first: str) -> pd.DataFrame:
    """The `time` and `issued` of at least the rows from the time `first` on."""
    try:
        content = _HEADER + b"\n" + _lines(path, first, "9")
    except _Edited:
        content = path.read_bytes()
    try:
        return pd.read_csv(io.BytesIO(content), usecols=["time", "issued"], dtype=str)
    except ValueError as error:
        raise SolarjaxError(f"{path} is damaged ({str(error).strip()}), so nothing was added to it.") from error


def add_rows(path: Path, rows: pd.DataFrame) -> int:
    """Adds those that it lacks after its own, which stay as they are. Returns how many. Needs the file's lock."""
    check_archive(path)
    is_new = not path.exists() or not path.stat().st_size
    if not is_new:
        held = pd.MultiIndex.from_frame(_keys_held(path, rows["time"].min()))
        rows = rows[~pd.MultiIndex.from_frame(rows[["time", "issued"]]).isin(held)]
    columns = _COLUMNS if is_new else _header_of(path).decode(errors="replace").split(",")  # the user may have more
    append_file(path, rows.reindex(columns=columns).to_csv(index=False, header=is_new, lineterminator="\n"))
    return len(rows)
