"""Find the table in a grid of cells: its delimiter, header, unit row and first reading."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from solarjax._errors import SolarjaxError
from solarjax.reader.parsing._dates import looks_like_time
from solarjax.reader.parsing._header import missing_cells, names_readings
from solarjax.reader.parsing._limits import check_limit
from solarjax.reader.parsing._names import is_unit, unit_of, with_unit
from solarjax.reader.parsing._numbers import MISSING, NUMBER
from solarjax.reader.parsing._sheet import Findings, NoTable, Sheet, shown_rows, without_exponent

_SAMPLE = 300  # rows that decide the layout
_ZEROS = str.maketrans("123456789", "000000000")
Kinds: TypeAlias = tuple[str, ...]  # of a row's cells


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> str:
    if shape.lower() in MISSING:
        return "missing"
    if looks_like_time(shape):
        return "time"
    return "number" if NUMBER.fullmatch(shape) else "text"


def _kind(cell: str) -> str:
    """Classify a cell as missing, time, number or text.

    That does not depend on which digits a cell has, so few cells need a closer look.
    """
    return _kind_of_shape(cell.translate(_ZEROS))


def _bare(cell: str) -> str:
    """Strip the ="..." or the apostrophe that keeps a spreadsheet from converting a cell."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def _usual_shape(kinds: list[Kinds]) -> Kinds | None:
    shapes = Counter(row for row in kinds if "number" in row and len(row) - row.count("missing") > 1)
    if not shapes and len(kinds) > _SAMPLE / 2:  # the numbers may begin below the sample
        shapes = Counter(row for row in kinds if row[:1] == ("time",) and set(row[1:]) == {"missing"})
    timed = Counter({row: count for row, count in shapes.items() if "time" in row})
    return (timed if timed.total() * 3 > shapes.total() else shapes).most_common(1)[0][0] if shapes else None


def _fits(row: Kinds, usual: Kinds) -> bool:
    if "time" in usual:
        at = usual.index("time")
        return row[at : at + 1] in (("time",), ("number",)) and row[0] in (usual[0], "missing", "number")
    pairs = [(kind, wanted) for kind, wanted in zip(row, usual) if wanted == "number" and kind != "missing"]
    return len(pairs) > 1 and sum(kind == wanted for kind, wanted in pairs) > len(pairs) / 2 and row[0] == usual[0]


def _is_reading_too(row: Kinds, usual: Kinds) -> bool:
    """Tell whether a row of another shape, such as one device's among several, is a reading too.

    No header has a time under the time column.
    """
    if "time" in usual:
        return any(kind == wanted == "time" for kind, wanted in zip(row, usual)) and len(row) > 1
    return len(row) == len(usual) and row[0] == usual[0] == "number" and row.count("number") > row.count("text")


def _first_reading(rows: list[list[str]]) -> int | None:
    """Find the first row that is shaped like the bulk below it, or the first of the readings just above that."""
    kinds = [tuple(map(_kind, row)) for row in rows]
    usual = _usual_shape(kinds)
    if usual is None:
        return None
    filled = [i for i, row in enumerate(kinds) if set(row) - {"missing"} and not rows[i][0].startswith("#")]
    fitting = [_fits(kinds[i], usual) for i in filled]
    starts = (at for size in (2, 1) for at in range(len(filled)) if all(fitting[at : at + size]))
    at = next(starts, None)
    if at is None:
        return None
    while at and _is_reading_too(kinds[filled[at - 1]], usual):
        at -= 1
    return filled[at]


def _to_width(row: list[str], width: int) -> list[str]:
    """Pad a row with empty cells, or cut it, to `width`."""
    return [*row, *[""] * width][:width]


def _header_rows(above: list[list[str]], width: int, filled: int) -> list[list[str]]:
    """Return the rows just above the readings that are about as wide as their `filled` columns, or give units."""
    block: list[list[str]] = []
    for row in reversed(above):
        is_wide = sum(map(bool, row[:width])) >= max(2, filled / 2)
        follows_an_index = not block and filled == 2 and row[:1] == [""] and any(row)  # which has no name
        if is_wide or follows_an_index or any(map(is_unit, row[1:])):
            block.insert(0, _to_width(row, width))
        elif block and any(row):
            break
    return block


def _is_a_fact(row: list[str]) -> bool:
    """Tell whether a row is a name and a number, such as `Max kWp, 73.25`.

    A whole number may be the name of a column, and so may a row of hours.
    """
    cells = [cell for cell in row if cell]
    return len(cells) == 2 and _kind(cells[0]) == "text" and bool(re.fullmatch(r"-?\d+[.,]\d+(e[-+]\d+)?", cells[1]))


def _distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    result = []
    for i, name in enumerate(" ".join(name.split()) for name in names):
        seen[name] += 1
        result.append(f"{name} #{seen[name]}" if name and seen[name] > 1 else name or f"column {i + 1}")
    return result


def _names(above: list[list[str]], body: list[list[str]], width: int) -> list[str]:
    """Return the column names from the rows above the first reading, each with its unit if a row gives one."""
    used = [i for i in range(width) if any(row[i] for row in body if i < len(row))]
    block = _header_rows(above, width, max(used, default=0) + 1)
    units = [row for row in block if sum(map(is_unit, row[1:])) * 2 >= max(1, sum(map(bool, row[1:])))]
    titles = [row for row in block if row not in units and not _is_a_fact(row)] or units[-1:]
    fullest = max(reversed(titles), key=lambda row: len({row[i] for i in used} - {""}), default=[""] * width)
    plain = [without_exponent(name) for name in fullest]
    plain[0] = plain[0].lstrip("# ")
    repeated = {name for name, times in Counter(plain).items() if times > 1}
    names = []
    for i, name in enumerate(plain):
        if name in repeated:  # a group row above, such as the inverter, tells them apart
            twins = [j for j, other in enumerate(plain) if other == name]
            name = " ".join(row[i] for row in titles if row[i] == name or len({row[j] for j in twins}) > 1).strip()
        if plain[i] and units and units[-1] not in titles and is_unit(units[-1][i]):
            name = with_unit(name, units[-1][i].strip("[]() "))
        names.append(name)
    return _distinct(names)


def _check_width(header: list[str], body: list[list[str]], width: int, source: str) -> None:
    """Stop at a header that is narrower than the readings, since the names might then sit on the wrong columns."""
    if not any(header) or len(header) >= width or any(map(is_unit, header)) or not all(row[-1] for row in body[:5]):
        return
    problem = f"{source}: the header has {len(header)} columns, but the rows below it have {width}."
    if not any(re.search(r"\d[.,]\d", cell) for row in body for cell in row if _kind(cell) == "number"):
        problem += " If commas are both delimiter and decimal mark, export again with semicolons."
    raise SolarjaxError(f"{problem}\n{shown_rows([header, *body])}")


def _find_table(rows: list[list[str]], source: str, findings: Findings) -> tuple[int, list[str], str]:
    """Return the position of the first reading, the columns' names, and the text above."""
    rows = [[_bare(cell) for cell in row] or [""] for row in rows]
    first = _first_reading(rows)
    if first is None:
        raise NoTable(f"{source} has no rows with a time and a number.\n{shown_rows(rows)}")
    above = rows[1:first] if rows[0][0] == "TOA5" else rows[:first]
    body = [row for row in rows[first:] if any(row)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    # One cell alone is a title, unless it is all that stands above the readings and gives their unit.
    is_a_column = first == 1 and max(sum(map(bool, row)) for row in body) == 2
    is_lone = is_a_column and names_readings(rows[0][0]) and unit_of(rows[0][0])
    heads = [row for row in above if is_lone or (sum(map(bool, row)) > 1 and not _is_a_fact(row))]
    preamble = "\n".join(",".join(row) for row in rows[:first])
    for row in heads:
        row[:0] = [""] * missing_cells(row, body, width)
    header = next((row for row in reversed(above) if is_lone or sum(map(bool, row)) > 1), [])
    _check_width(header, body, width, source)
    width = max([width, *(i + 1 for i, cell in enumerate(header) if cell)])
    top = header or body[0]
    if _kind(top[len(top) // 2]) != "time":  # which may run across any number of columns
        check_limit("columns", len(top), source)
    kinds = [set(map(_kind, row)) for row in rows[:first] if any(row) and row is not header]
    dated = sum({"time", "number"} <= row for row in kinds)
    findings.drop_rows(source, dated, "above the header")
    findings.skip_rows(len(kinds) - dated, "of titles, units or metadata")
    return first, _names(above, body, width), preamble


def _delimiter(lines: Sequence[str]) -> str:
    """Return the first delimiter that cuts most lines into several cells, one of them a number."""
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
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=max(1 << 20, 64 * width)),
            pyarrow.csv.ParseOptions(delimiter=mark, newlines_in_values=True, invalid_row_handler=set_aside),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).to_pandas()

    frame = parse(text)
    if not ragged:
        return frame
    cells = (row.split(mark) for row in ragged)
    if len(ragged) < 50 and not any(row[0].isdigit() or any(map(looks_like_time, row)) for row in cells):
        findings.drop_rows(source, sum(bool(re.search(r"\d", row)) for row in ragged), "without a time")
        findings.skip_rows(sum(not re.search(r"\d", row) for row in ragged), "of titles, units or metadata")
        return frame
    # Rows of another length: pad the short ones, and keep their place, which doubled hours need.
    output = io.StringIO()
    writer = csv.writer(output, delimiter=mark)
    too_long = 0
    for row in csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True):
        if any(row[width:]):
            too_long += 1
        else:
            writer.writerow(_to_width(row, width))
    findings.drop_rows(source, too_long, "with more cells than the header", tolerated=0)
    return parse(output.getvalue())


def read_delimited(text: str, source: str, findings: Findings) -> Sheet:
    """Find the table in text whose cells are separated by a delimiter, or aligned with blanks."""
    if declared := re.match(r'\s*"?sep=(.)"?.*\n', text):
        text = text[declared.end() :]
    lines = text[: 1 << 22].split("\n", _SAMPLE)[:_SAMPLE]
    try:
        mark = declared[1] if declared else _delimiter(lines)
        if mark == " ":  # aligned columns
            text = re.sub(r'("[^"\n]*")| +', lambda match: match[1] or "\t", re.sub(r"(?m)^ +| +$", "", text))
            mark = "\t"
            lines = text.split("\n", _SAMPLE)[:_SAMPLE]
        reader = csv.reader(lines, delimiter=mark, skipinitialspace=True)
        numbered = [(row, reader.line_num) for row in reader]  # a quoted cell may span several lines
        rows = [row for row, _ in numbered]
        first, names, preamble = _find_table(rows, source, findings)
        above = lines[: numbered[first - 1][1]] if first else []
        frame = _body(text[sum(len(line) + 1 for line in above) :] + "\n", mark, len(names), source, findings)
    except (csv.Error, pa.ArrowInvalid) as error:
        raise NoTable(f"{source} is not a table ({str(error)[:80]}).") from error
    # Campbell loggers stamp a record at the end of its interval.
    label = "end" if rows[0][:1] == ["TOA5"] else None
    return Sheet(source, frame.set_axis(names, axis=1), preamble, label=label, may_group=mark != ",")


def _cell_text(cell: Any) -> str:
    if isinstance(cell, timedelta):
        is_time_of_day = timedelta(0) <= cell < timedelta(days=1)
        hours, minutes = divmod(round(cell.total_seconds() / 60), 60)
        cell = (datetime.min + cell).time() if is_time_of_day else f"{hours}:{minutes:02}"
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() else f"{cell:.15e}"  # never mistaken for thousands
    return str(cell)


def read_cells(cells: list[list[Any]], source: str, findings: Findings) -> Sheet:
    """Find the table in the cells of a workbook's sheet."""
    rows = [[_cell_text(cell) for cell in row] for row in cells]
    if rows and len(rows[0]) == 1:  # a CSV file that was opened with the wrong delimiter
        return read_delimited("\n".join(row[0] for row in rows), source, findings)
    first, names, preamble = _find_table(rows[:_SAMPLE], source, findings)
    return Sheet(source, pd.DataFrame(rows[first:], columns=names, dtype="str"), preamble, may_group=True)
