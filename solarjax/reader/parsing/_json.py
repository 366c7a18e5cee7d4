"""Read JSON as sheets: the longest table of readings, and the others that cover its time."""

import json
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.reader.parsing._json_tables import Found, tables_in
from solarjax.reader.parsing._json_times import with_times
from solarjax.reader.parsing._limits import check_limit
from solarjax.reader.parsing._names import as_in_file
from solarjax.reader.parsing._sheet import Findings, NoTable, Sheet, shown_rows
from solarjax.reader.parsing._stamps import parse_stamps

_BRIEF = 3 * HOUR  # s, such as a weather service's next minutes


def _whole_number(text: str) -> int | str:
    """Parse a JSON integer. One that no array holds, such as a long serial number, stays text."""
    return int(text) if len(text) <= 19 else text


def _document(text: str) -> Any:
    try:
        return json.loads(text, parse_int=_whole_number)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        return [json.loads(line, parse_int=_whole_number) for line in text.splitlines() if line.strip()]


def _with_plain_cells(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace each cell that is still a list or an object with a word, since it holds no reading."""
    frame = frame.loc[:, ~frame.columns.duplicated()].reset_index(drop=True).infer_objects()
    for name in (name for name in frame if frame[name].dtype == object):
        frame[name] = frame[name].map(lambda cell: "a list" if isinstance(cell, dict | list) else cell)
    return frame.infer_objects()


def _timed(table: Found) -> Found:
    """Return a table with the columns and the span of its times, if it has several."""
    # The date is a stand-in for that of the title or the file's name.
    for frame in (table.frame, table.frame.assign(**{"⟨date⟩": "2001-01-01"})):
        try:
            stamps = parse_stamps(Sheet("", frame), None, True)
        except SolarjaxError:
            continue
        times = np.unique(stamps.wall[np.isfinite(stamps.wall)])
        if len(times) < 2:
            break
        columns = tuple(name for name in stamps.columns if name in table.frame)
        shows_a_day = bool(np.ptp(times) > _BRIEF and np.median(np.diff(times)) <= DAY / 2)
        return replace(table, time_columns=columns, span=(times[0], times[-1]), shows_a_day=shows_a_day)
    return table


def _why_not(table: Found, main: Found, longest: Found) -> str | None:
    if table is main or (table is longest and table.time_columns):
        return None
    if not table.time_columns:
        return "no times"
    if main.shows_a_day and not table.shows_a_day:
        return "it does not show a day's course"
    overlaps = table.span[0] < main.span[1] and main.span[0] < table.span[1]
    return None if overlaps else "of other times than the longest table"


def _with_distinct_names(tables: list[Found]) -> list[Found]:
    """Prefix columns of one name in several tables with the keys that tell those apart, as in `inverter2.power`."""
    holders = defaultdict(list)
    for number, table in enumerate(tables):
        for name in (name for name in table.frame if name not in table.time_columns):
            holders[as_in_file(name)].append((number, name))
    new: list[dict[str, str]] = [{} for _ in tables]
    for places in (places for places in holders.values() if len(places) > 1):
        first, *others = (tables[number].frame[name] for number, name in places)
        if pd.api.types.is_float_dtype(first) or not all(map(first.equals, others)):
            common = set.intersection(*(set(tables[number].path) for number, _ in places))
            for number, name in places:
                keys = dict.fromkeys(key for key in tables[number].path if key and key not in common)
                new[number][name] = ".".join([*keys, name])
    return [replace(table, frame=table.frame.rename(columns=names)) for table, names in zip(tables, new)]


def _side_by_side(tables: list[Found]) -> list[Found]:
    """Join the tables that have the same times into one."""
    joined: list[Found] = []
    for table in tables:
        times = table.frame[list(table.time_columns)].to_numpy()
        for number, other in enumerate(joined):
            shared = list(other.frame.columns.intersection(table.frame.columns))
            has_same_times = np.array_equal(other.frame[list(other.time_columns)].to_numpy(), times)
            if has_same_times and other.frame[shared].equals(table.frame[shared]):
                frame = other.frame.join(table.frame.drop(columns=[*shared, *table.time_columns]))
                joined[number] = replace(other, frame=frame)
                break
        else:
            joined.append(table)
    return joined


def _title(table: Found, source: str) -> str:
    return f"{source} [{'.'.join(dict.fromkeys(filter(None, table.path))) or 'the records'}]"


def _of_several(found: list[Found], source: str, findings: Findings) -> list[Found]:
    tables = [_timed(one) for one in found]
    main = max(tables, key=lambda table: (table.shows_a_day, bool(table.time_columns)))
    kept = []
    for table in sorted(tables, key=lambda table: table is not main):
        if why := _why_not(table, main, tables[0]):
            findings.unused_sheets |= {_title(table, source): why} if len(table.frame) > 1 else {}
        else:
            kept.append(table)
    return _side_by_side(_with_distinct_names(kept))


def read_json_sheets(text: str, source: str, findings: Findings) -> list[Sheet] | None:
    """Return the sheets of a JSON text, or None if the text is not JSON."""
    start = text[:1000].lstrip()
    if not start.startswith(("{", "[")) or (start[0] == "[" and start[1:2].isalpha()):
        return None
    try:
        document = _document(text)
        found = list(tables_in(document))
    except (ValueError, RecursionError) as error:
        raise SolarjaxError(f"{source} is damaged JSON ({error}).") from error
    found = [replace(one, frame=with_times(_with_plain_cells(one.frame), source, findings)) for one in found]
    found = sorted((one for one in found if not one.frame.empty), key=lambda one: -len(one.frame))
    if not found:
        raise NoTable(f"{source} has no list of records.\n{shown_rows([[start[:28]]])}")
    check_limit("columns", sum(one.frame.shape[1] for one in found), source)
    tables = _of_several(found, source, findings) if len(found) > 1 else found
    facts = document if isinstance(document, dict) else {}
    preamble = "\n".join(f"{key}: {value}" for key, value in facts.items() if isinstance(value, str | int | float))
    titles = [source, *(_title(table, source) for table in tables[1:])]
    return [Sheet(title, table.frame.reset_index(drop=True), preamble) for title, table in zip(titles, tables)]
