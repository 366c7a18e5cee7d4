"""Put a header's cells over their columns where it has none for the rows' names, as R and pandas may write it."""

import itertools
import re
from collections.abc import Sequence

from solarjax.reader.parsing._dates import is_time
from solarjax.reader.parsing._names import is_unit, normal, unit_of

_NAMES_TIME = re.compile(
    r"time|zeit|stamp|tijd|yy|hh|врем|дата|时间|時[間刻]|日[期付時]|시간|일시|"
    r"\b(dat[aeou]|datum|day|dag|dia|jour|tag|giorno|hour|h?ora|heure|uur|fecha|czas|cas|tid|aika|ido|zaman|tarih"
    r"|epoch|unix|utc|ts?|dt|when|period[eo]?|interval|start|end|index)\b"
)
_NAMES_READINGS = re.compile(r"\b(pv|solar|power|energy|yield|production|generation|ghi|load)\b")


def _filled(row: Sequence[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell), default=0)


def _names_time(cell: str) -> bool:
    return bool(_NAMES_TIME.search(normal(cell))) and not unit_of(cell)


def names_readings(cell: str) -> bool:
    """Return whether a cell is the name of readings: not of their time, nor a bare unit, nor a title with a size."""
    words = normal(cell)
    is_named = unit_of(cell) or (_NAMES_READINGS.search(words) and len(words.split()) < 3 and not _names_time(cell))
    return bool(is_named) and not is_unit(cell) and not re.search(r"(?i)\d ?[km]?w", cell)


def missing_cells(header: Sequence[str], body: Sequence[Sequence[str]], width: int) -> int:
    """Return how many leading columns of `body`, which is `width` wide, have no cell in this row of its header."""
    first = body[0]
    if not header[0] or _filled(header) >= width:
        return 0
    is_short = len(header) < width and _filled(header) < max(map(_filled, body))
    if times := len(list(itertools.takewhile(is_time, first[: width - _filled(header)]))):
        return times if names_readings(header[0]) or (is_short and not _names_time(header[0])) else 0
    if (at := next((i for i, cell in enumerate(first) if is_time(cell)), None)) is not None:
        return int(is_short and any(map(_names_time, header[at - 1 : at])) and not any(map(_names_time, header[at:])))
    return int(is_short and [row[0] for row in body[:3]] in (["0", "1", "2"], ["1", "2", "3"]))
