"""Finds the table in a grid of cells: its delimiter, header, unit row and first reading."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from solarjax._errors import SolarjaxError
from solarjax.data.parsing._dates import looks_like_time
from solarjax.data.parsing._limits import check_limit
from solarjax.data.parsing._names import is_unit, with_unit
from solarjax.data.parsing._numbers import MISSING, NUMBER
from solarjax.data.parsing._sheet import Findings, Sheet

_SAMPLE = 300  # rows that decide the layout


class NoTable(SolarjaxError):
    """A file without readings: skipped among others, an error on its own."""


@lru_cache(maxsize=4096)
def _kind(cell: str) -> str:
    if cell.lower() in MISSING:
        return "missing"
    return "time" if looks_like_time(cell) else "number" if NUMBER.fullmatch(cell) else "text"


def _bare(cell: str) -> str:
    """Without the ="..." or the apostrophe that keeps a spreadsheet from converting a cell."""
    return re.sub(r'^="(.*)"$', r"\1", cell.strip()).strip("'")


def _first_reading(rows: list[list[str]]) -> int | None:
    """The first row that is shaped like the bulk of the rows below it."""
    kinds = [tuple(_kind(cell) for cell in row) for row in rows]
    shapes = Counter(k for k in kinds if "number" in k and len(k) - k.count("missing") > 1)
    timed = Counter({k: n for k, n in shapes.items() if "time" in k})
    if not shapes:
        return None
    usual = (timed if timed.total() * 3 > shapes.total() else shapes).most_common(1)[0][0]
    clock = [i for i, kind in enumerate(usual) if kind == "time"]

    def fits(row: tuple[str, ...]) -> bool:
        pairs = [(a, b) for a, b in zip(row, usual) if b == "number" and a != "missing"]
        if clock:
            return row[clock[0] : clock[0] + 1] in (("time",), ("number",)) and row[0] in (
                usual[0],
                "missing",
                "number",
            )
        return len(pairs) > 1 and sum(a == b for a, b in pairs) > len(pairs) / 2 and row[0] == usual[0]

    filled = [i for i, row in enumerate(kinds) if set(row) - {"missing"} and not rows[i][0].startswith("#")]
    for position, index in enumerate(filled):
        if all(fits(kinds[i]) for i in filled[position : position + 2]):
            return index
    return next((i for i in filled if fits(kinds[i])), None)


def _names(above: list[list[str]], width: int) -> list[str]:
    """Column names from the rows above the first reading, each with its unit if a row gives one."""
    block: list[list[str]] = []
    for row in reversed(above):
        if sum(map(bool, row[:width])) >= max(2, width / 2) or any(map(is_unit, row[1:])):
            block.insert(0, [*row, *[""] * width][:width])
        elif block and any(row):
            break
        elif width == 2 and row[:1] == [""] and any(row):  # an unnamed index beside one column
            block.insert(0, row[:2])
    units = [row for row in block if sum(map(is_unit, row[1:])) * 2 >= max(1, sum(map(bool, row[1:])))]
    titles = [row for row in block if row not in units] or units[-1:]
    names = list(max(reversed(titles), key=lambda row: len(set(row) - {""}))) if titles else [""] * width
    names[0] = names[0].lstrip("# ")
    plain = list(names)
    repeated = {name for name, times in Counter(names).items() if times > 1}
    for i, name in enumerate(names):
        if name in repeated and (
            twins := [j for j, other in enumerate(plain) if other == name]
        ):  # a group row above, such as the inverter, tells them apart
            names[i] = " ".join(row[i] for row in titles if row[i] == name or len({row[j] for j in twins}) > 1).strip()
        if units and units[-1] not in titles and is_unit(units[-1][i]) and name:
            names[i] = with_unit(names[i], units[-1][i].strip("[]() "))
    seen: Counter[str] = Counter()
    for i, name in enumerate(names):
        seen[name] += 1
        names[i] = f"column {i + 1}" if not name else name if seen[name] == 1 else f"{name} #{seen[name]}"
    return [" ".join(name.split()) for name in names]


def _find_table(rows: list[list[str]], source: str) -> tuple[int, list[str], str]:
    """(index of the first reading, column names, the text above)."""
    rows = [[_bare(cell) for cell in row] or [""] for row in rows]
    first = _first_reading(rows)
    if first is None:
        raise NoTable(f"{source} has no rows with a time and a number.")
    above = rows[1:first] if rows[0][0] == "TOA5" else rows[:first]
    body = Counter(len(row) for row in rows[first:] if any(row)).most_common(1)[0][0]
    header = next((row for row in reversed(above) if sum(map(bool, row)) > 1), [])
    named = max((i + 1 for i, cell in enumerate(header) if cell), default=0)
    if (
        0 < named < body
        and not any(map(is_unit, header))
        and len(header) < body
        and all(r[-1] for r in rows[first : first + 5])
    ):
        raise SolarjaxError(
            f"{source}: the header has {named} columns but line {first + 1} has {body}. "
            "If commas are both delimiter and decimal mark, export again with semicolons."
        )
    width = max(body, named)
    check_limit("columns", width, source)
    return first, _names(above, width), "\n".join(" ".join(row) for row in rows[:first])


def _delimiter(lines: Sequence[str]) -> str:
    """The first delimiter that cuts most lines into several cells, one of them a number."""
    for mark in "\t;|, ":
        rows = [row for row in csv.reader(lines, delimiter=mark, skipinitialspace=True) if row]
        useful = sum(len(row) > 1 and any(_kind(_bare(c)) in ("number", "time") for c in row) for row in rows)
        if useful and useful * 3 >= len(rows):
            return mark
    return ","


def _body(text: str, mark: str, width: int, source: str, findings: Findings) -> pd.DataFrame:
    names = [str(i) for i in range(width)]
    ragged: list[str] = []

    def set_aside(row: Any) -> str:
        ragged.append(row.text)
        return "skip"

    def parse(content: str) -> pd.DataFrame:
        return pyarrow.csv.read_csv(
            io.BytesIO(content.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=mark, newlines_in_values=True, invalid_row_handler=set_aside),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).to_pandas()

    frame = parse(text)
    if not ragged:
        return frame
    # Rows of another length: pad the short ones, and keep their place, which doubled hours need.
    output = io.StringIO()
    long = 0
    writer = csv.writer(output, delimiter=mark)
    if len(ragged) < 50 and not any(looks_like_time(c) or c.isdigit() for row in ragged for c in row.split(mark)[:2]):
        return frame  # only a footer
    for row in csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True):
        long += (overflows := any(row[width:]))
        if not overflows:
            writer.writerow([*row, *[""] * width][:width])
    if long:
        findings.warnings.append(f"{source}: dropped {long} row(s) with more cells than the header.")
    return parse(output.getvalue())


def read_delimited(text: str, source: str, findings: Findings) -> Sheet:
    if declared := re.match(r'\s*"?sep=(.)"?.*\n', text):
        text = text[declared.end() :]
    lines = text[: 1 << 22].split("\n", _SAMPLE)[:_SAMPLE]
    try:
        mark = declared[1] if declared else _delimiter(lines)
        if mark == " ":  # aligned columns
            text = re.sub(r" +", "\t", re.sub(r"(?m)^ +| +$", "", text))
            mark = "\t"
            lines = text.split("\n", _SAMPLE)[:_SAMPLE]
        reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
        rows = []
        ends = [0]
        for row in reader:
            check_limit("columns", len(row), source)
            rows.append(row)
            ends.append(reader.line_num)
        first, names, preamble = _find_table(rows, source)
        frame = _body(
            text[sum(len(line) + 1 for line in lines[: ends[first]]) :] + "\n", mark, len(names), source, findings
        )
    except (csv.Error, pa.ArrowInvalid) as error:
        raise NoTable(f"{source} is not a table ({str(error)[:80]}).") from error
    # Campbell loggers stamp a record at the end of its interval.
    return Sheet(source, frame.set_axis(names, axis=1), preamble, label="end" if rows[0][:1] == ["TOA5"] else None)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        cell = (datetime.min + cell).time() if timedelta(0) <= cell < timedelta(days=1) else "24:00"
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.15e}"  # never mistaken for thousands
    return str(cell)


def read_cells(cells: list[list[Any]], source: str) -> Sheet:
    """A workbook's sheet."""
    rows = [[_cell_text(cell) for cell in row] for row in cells]
    if rows and len(rows[0]) == 1:  # a CSV file that was opened with the wrong delimiter
        return read_delimited("\n".join(row[0] for row in rows), source, Findings())
    first, names, preamble = _find_table(rows[:_SAMPLE], source)
    return Sheet(source, pd.DataFrame(rows[first:], columns=names, dtype="str"), preamble)
