"""Open folders, archives, workbooks, Parquet and text as sheets, telling them apart by content."""

import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.notices import NoticeKind
from solarjax.reader.parsing._json import read_json_sheets
from solarjax.reader.parsing._layout import read_cells, read_delimited
from solarjax.reader.parsing._limits import LIMITS, check_limit
from solarjax.reader.parsing._logger_formats import read_logger_format
from solarjax.reader.parsing._pvlib_formats import read_pvlib_format
from solarjax.reader.parsing._sheet import Findings, NoTable, Sheet
from solarjax.storage import decoded, users_files

_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")
_FILES_SKIPPED = NoticeKind("files_skipped", "Skipped {files} file(s) without readings. First: {reason}")


def _decode(raw: bytes, source: str, encoding: str | None, findings: Findings) -> str:
    """Return a text file's lines, without what loggers leave between them after a power cut."""
    try:
        text, used = (raw.decode(encoding, "replace"), encoding) if encoding else decoded(raw)
    except LookupError:
        raise SolarjaxError(f"data.encoding={encoding} is unknown; try cp1252 or utf-16.") from None
    if len(_CONTROLS.findall(head := text[:4096])) > len(head) / 50:
        raise NoTable(f"{source} is a binary file, not CSV, a workbook, Parquet or JSON.")
    if not (encoding or used.startswith("utf")):
        findings.notes.append(f"Text: not UTF-8; read as {used} (data.encoding overrides).")
    for junk in "\ufeff\0\x1a":
        text = text.replace(junk, "")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _text_sheets(text: str, source: str, findings: Findings) -> list[Sheet]:
    if known := read_pvlib_format(text, source) or read_logger_format(text, source, findings):
        return [known]
    return read_json_sheets(text, source, findings) or [read_delimited(text, source, findings)]


def _workbook(raw: bytes, source: str, findings: Findings) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = []
    skipped = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        for title in book.sheet_names:
            name = f"{source} [{title}]" if len(book.sheet_names) > 1 else source
            try:
                sheets.append(read_cells(book.get_sheet_by_name(title).to_python(), name, findings))
            except NoTable as reason:  # a cover or a summary
                skipped[name] = reason
    except CalamineError as error:
        raise SolarjaxError(f"{source} is a damaged or protected workbook ({error}). Save it again.") from error
    if not sheets:
        raise NoTable("\n".join([f"{source} has no sheet with times and readings.", *map(str, skipped.values())][:4]))
    findings.unused_sheets |= dict.fromkeys(skipped, "no rows with a time and a number")
    return sheets


def _parquet(raw: bytes, source: str) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(raw))
        check_limit("columns", file.metadata.num_columns, source)
        check_limit("cells", file.metadata.num_rows * file.metadata.num_columns, source)
        return frame_sheet(file.read().to_pandas(), source)
    except (pa.ArrowException, OSError) as error:
        raise SolarjaxError(f"{source} is a damaged Parquet file ({error}).") from error


def frame_sheet(data: pd.DataFrame | pd.Series, source: str) -> Sheet:
    """Turn a pandas object into a sheet. An index that holds more than row numbers becomes a column."""
    frame = data.to_frame(data.name or "power") if isinstance(data, pd.Series) else data
    if frame.index.name or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.rename(columns=str).reset_index(drop=True)
    if frame.empty:
        raise NoTable(f"{source} is empty.")
    return Sheet(source, frame.loc[:, ~frame.columns.duplicated()])


def _hidden(path: PurePath) -> bool:
    return any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)


@dataclass
class _Opener:
    """Opens one site's files, and counts what they unpack to."""

    encoding: str | None
    findings: Findings
    unpacked: int = 0  # bytes
    skipped: list[NoTable] = field(default_factory=list)

    def charge(self, size: int, source: str) -> None:
        self.unpacked += size
        check_limit("unpacked bytes", self.unpacked, source)

    def sheets(self, raw: bytes, source: str, depth: int = 0) -> Iterator[Sheet]:
        try:
            yield from self._sheets(raw, source, depth)
        except NoTable as reason:
            self.skipped.append(reason)
            self.findings.unused_sheets[source] = "no readings"
        except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
            raise SolarjaxError(f"{source} is a damaged or protected archive ({error}).") from error

    def _sheets(self, raw: bytes, source: str, depth: int) -> Iterator[Sheet]:
        if not raw[:65536].strip():
            raise NoTable(f"{source} is empty.")
        if depth > 3:
            raise SolarjaxError(f"{source} is nested in too many archives. Unpack it first.")
        if raw.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(raw)) as file:
                while chunk := file.read(min(1 << 24, LIMITS["unpacked bytes"] + 1)):
                    self.charge(len(chunk), source)  # measure first, so a bomb is never held in memory
            yield from self.sheets(gzip.decompress(raw), source, depth + 1)
        elif raw.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(io.BytesIO(raw))
            check_limit("files", len(archive.infolist()), source)
            self.charge(sum(member.file_size for member in archive.infolist()), source)
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                yield from _workbook(raw, source, self.findings)
                return
            for name in sorted(archive.namelist()):
                if not name.endswith("/") and not _hidden(PurePath(name)):
                    yield from self.sheets(archive.read(name), f"{source}/{name}", depth + 1)
        elif raw.startswith(b"\xd0\xcf\x11\xe0"):
            yield from _workbook(raw, source, self.findings)
        elif raw.startswith(b"PAR1"):
            yield _parquet(raw, source)
        else:
            yield from _text_sheets(_decode(raw, source, self.encoding, self.findings), source, self.findings)


def list_files(paths: Sequence[Path]) -> list[Path]:
    """Return the paths, with each folder replaced by the files in it, apart from solarjax's own results."""
    files = []
    for path in paths:
        if not path.exists():
            raise SolarjaxError(f"{path} does not exist.")
        if path.is_dir():
            files += [file for file in users_files(path) if not _hidden(file.relative_to(path))]
        else:
            files.append(path)
    check_limit("files", len(files), str(paths[0]))
    return files


def open_sheets(paths: Sequence[Path], encoding: str | None, findings: Findings) -> list[Sheet]:
    """Return the sheets of these files, folders and archives."""
    opener = _Opener(encoding, findings)
    sheets: list[Sheet] = []
    files = list_files(paths)
    names = Counter(file.name for file in files)
    for file in files:
        check_limit("bytes in one file", file.stat().st_size, file.name)
        # Where names repeat, the folder is what holds the date or the inverter.
        sheets += opener.sheets(file.read_bytes(), file.name if names[file.name] == 1 else "/".join(file.parts[-4:]))
    if not sheets:
        raise opener.skipped[0] if opener.skipped else SolarjaxError(f"{paths[0]} holds no files.")
    if opener.skipped:
        reason = str(opener.skipped[0]).splitlines()[0]
        findings.notices.append(_FILES_SKIPPED(files=len(opener.skipped), reason=reason))
    return sheets
