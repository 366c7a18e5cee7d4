"""Turn text into numbers, despite decimal commas, thousands marks, units in the cell and words for missing.

If nothing in a file shows what `8.472` is, the user is asked for data.decimal. In a comma-separated file, such a point
is a decimal point, unless the site would then stay under 100 W.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_datetime64_any_dtype, is_numeric_dtype

from solarjax._errors import SolarjaxError
from solarjax.reader.parsing._names import UNITS, as_in_file, matches, unit_of, with_unit
from solarjax.reader.parsing._sheet import Findings

MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none", "unknown", "unavailable"]
)
_UNIT = r"[kKMG]?(?:[Ww]h?|Ws|J)"
_SUFFIX = rf"{_UNIT}|W/m[2²]|%|°[CF]|V|A|m/s|hPa"
NUMBER = re.compile(rf"[-+−(]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?\)?\s*({_SUFFIX})?-?")
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_THREE_DIGITS = r"^-?\d{1,3}[.,]\d{3}$"


def _any(cells: pd.Series, pattern: str) -> bool:
    return bool(matches(cells, pattern).any())


def _proven_mark(cells: pd.Series) -> str | None:
    """Return the decimal mark, if some cell can be read in only one way."""
    proven = []
    for name, mark, other in (("point", r"\.", ","), ("comma", ",", r"\.")):
        decimal = (
            rf"^-?\d*{mark}(\d\d?|\d{{4,}})$|^-?(0|\d{{4,}})?{mark}\d+$|{other}\d{{3}}{mark}|{mark}\d+[eE]|"
            rf"\d{other}\d{{3}}{other}\d{{3}}$"
        )
        proven.append((int(matches(cells, decimal).sum()), name))
    return max(proven)[1] if max(proven)[0] else None


def _mark_by_whole_numbers(cells: pd.Series, factor: np.ndarray | float) -> str | None:
    """Return the decimal mark, if the column's whole numbers show what `8.472` is.

    Among decimals, a whole number has lost its zeros. Then it is no larger than they are, and they have lost theirs.
    """
    is_marked = matches(cells, _THREE_DIGITS)
    is_whole = matches(cells, r"^-?[1-9]\d{0,2}$")
    if not (is_marked.any() and is_whole.any()):
        return None
    marked = cells[is_marked]
    written, other = ("comma", "point") if "," in marked.iloc[0] else ("point", "comma")
    sizes = np.broadcast_to(factor, len(cells))
    if sizes[is_whole].max() < sizes[is_marked].min():  # 936 W beside 8.472 kW
        return written
    whole = np.abs(_to_float(cells[is_whole], written))
    is_far_above = whole.max() > 2 * np.abs(_to_float(marked, written)).max()
    return other if is_far_above or (whole >= 10).sum() >= 3 or marked.str.endswith("0").any() else None


def _tidy(cells: pd.Series) -> tuple[pd.Series, np.ndarray | float, str | None]:
    """Return (bare numerals, the factor to one unit, that unit) for cells such as `1 200 W` and `1,3 kW`."""
    # East Asian keyboards give full-width digits.
    cells = (cells.str.normalize("NFKC") if _any(cells, "[０-９]") else cells).str.strip()
    if not _any(cells, r"^.*\d.*[^\d.,]$|[^-\d.,].*\d"):
        return cells, 1.0, None
    cells = cells.str.replace("[\\s\xa0\u202f'’\"=]", "", regex=True).str.replace("−", "-")
    cells = cells.str.replace(r"^\((.*)\)$", r"-\1", regex=True).str.replace(r"^([\d.,]+)-$", r"-\1", regex=True)
    suffix = cells.str.replace(rf"^[^A-Za-z]*\d({_UNIT})$|.*", r"\1", regex=True).str.lower()
    bare = cells.str.replace(rf"(\d)({_SUFFIX})$", r"\1", regex=True)
    seen = [unit for unit in suffix.value_counts().index if unit in UNITS]
    if not seen:
        return bare, 1.0, None
    common = UNITS[seen[0]]
    factor = suffix.map({unit: UNITS[unit].size / common.size for unit in seen}).fillna(1.0).to_numpy(float)
    return bare, factor, common.name


def _to_float(cells: pd.Series, decimal: str) -> np.ndarray:
    grouping = "," if decimal == "point" else "."
    if _any(cells, f"[{grouping}]"):
        grouped = matches(cells, rf"^[-+]?\d{{1,3}}([{grouping}]\d{{2,3}})*[{grouping}]\d{{3}}($|[.,])")
        cells = cells.where(~grouped, cells.str.replace(grouping, "", regex=False))
    text = pa.array(cells.str.replace(",", ".", regex=False))
    valid = pc.if_else(pc.match_substring_regex(text, _PLAIN), text, None)
    return pc.cast(valid, pa.float64()).to_numpy(zero_copy_only=False)


class _Numerals:
    """Holds a column of text as bare numerals, and what they show of the decimal mark."""

    def __init__(self, column: pd.Series) -> None:
        self.rows, distinct = pd.factorize(column.astype("str").fillna(""))  # readings repeat: parse each once
        self.cells, self.factor, self.unit = _tidy(pd.Series(distinct))
        self.proven = _proven_mark(self.cells)
        self.likely = self.proven or _mark_by_whole_numbers(self.cells, self.factor)


def parse_numbers(
    frame: pd.DataFrame, given: str | None, stored: str | None, findings: Findings
) -> tuple[pd.DataFrame, str | None]:
    """Return the columns that hold numbers, as floats, and the decimal mark that the file showed or was given."""
    timeless = {name: column for name, column in frame.items() if not is_datetime64_any_dtype(column)}
    texts = {name: _Numerals(column) for name, column in timeless.items() if not is_numeric_dtype(column)}
    marks = {text.proven for text in texts.values()} - {None} or {text.likely for text in texts.values()} - {None}
    decimal = given or (marks.pop() if len(marks) == 1 else stored)
    numbers = {}
    for name, column in frame.items():
        if is_numeric_dtype(column):
            numbers[name] = column.to_numpy(float, na_value=np.nan)
        elif text := texts.get(name):
            mark = text.proven or decimal or text.likely or _assumed_mark(name, text.cells)
            values = (_to_float(text.cells, mark) * text.factor)[text.rows]
            words = ~text.cells.str.lower().isin(MISSING).to_numpy()[text.rows] & np.isnan(values)
            if np.isfinite(values).sum() * 4 > words.sum():
                numbers[with_unit(name, text.unit) if text.unit else name] = values
                findings.count(name, "not a number", words.sum())
    return pd.DataFrame(numbers, frame.index), decimal


def _undecided(name: str, cell: str) -> SolarjaxError:
    mark, other = ("comma", "point") if "," in cell else ("point", "comma")
    return SolarjaxError(
        f"{cell!r} in column {as_in_file(name)!r} may hold a decimal {mark} or a thousands mark. "
        f"Add data.decimal={mark} if it is about {cell[:-4]}, or data.decimal={other} if it is {cell[:-4]}{cell[-3:]}."
    )


def _assumed_mark(name: str, cells: pd.Series) -> str:
    """Return the point, which `check_points` may yet doubt; or stop at a comma that nothing explains."""
    if len(marked := cells[matches(cells, _THREE_DIGITS) & matches(cells, ",")]):
        raise _undecided(name, marked.iloc[0])
    return "point"


def check_points(name: str, column: pd.Series, *, may_group: bool) -> None:
    """Stop at a column of a file without a known decimal mark, if its points may as well mark thousands.

    They may where the file's kind allows it, or where a whole site would otherwise give under 100 W.
    """
    if is_numeric_dtype(column):
        return
    text = _Numerals(column)
    marked = text.cells[matches(text.cells, _THREE_DIGITS)]
    if marked.empty or text.likely:
        return
    unit = unit_of(text.unit or name)
    if may_group or (unit and unit.size <= 1 and _to_float(marked, "point").max() < 100):
        raise _undecided(name, marked.iloc[0])
