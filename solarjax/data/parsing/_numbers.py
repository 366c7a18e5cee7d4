"""Text to numbers: decimal commas, thousands marks, units in the cell, words for missing."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solarjax._errors import SolarjaxError
from solarjax.data.parsing._names import UNITS, matches, unit_of, with_unit
from solarjax.data.parsing._sheet import Findings

MISSING = frozenset(
    ["", "-", "--", "---", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none", "unknown", "unavailable"]
)
_SUFFIX = r"[kKMG]?[Ww]h?|W/m[2²]|%|°[CF]|V|A|m/s|hPa"
NUMBER = re.compile(rf"[-+−(]?(\d[\d.,'’ \xa0\u202f]*|[.,]\d+)([eE][-+]?\d+)?\)?\s*({_SUFFIX})?-?")
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_MARKS = {"point": ".", "comma": ","}


def _any(cells: pd.Series, pattern: str) -> bool:
    return bool(matches(cells, pattern).any())


def _proven_mark(cells: pd.Series) -> str | None:
    """The decimal mark, if some cell can be read in only one way."""
    proven = []
    for name, mark, other in (("point", r"\.", ","), ("comma", ",", r"\.")):
        decimal = (
            rf"^-?\d*{mark}(\d\d?|\d{{4,}})$|^-?(0|\d{{4,}})?{mark}\d+$|{other}\d{{3}}{mark}|{mark}\d+[eE]|"
            rf"\d{other}\d{{3}}{other}\d{{3}}$"
        )
        proven.append((int(matches(cells, decimal).sum()), name))
    return max(proven)[1] if max(proven)[0] else None


def _plain(cells: pd.Series) -> pd.Series:
    """Full-width digits, as East Asian keyboards give them, become ordinary ones."""
    return (cells.str.normalize("NFKC") if _any(cells, "[０-９]") else cells).str.strip()


def _tidy(cells: pd.Series) -> tuple[pd.Series, np.ndarray | float, str | None]:
    """(bare numerals, the factor to one unit, that unit) for cells such as `1 200 W` and `1,3 kW`."""
    if not _any(cells, r"^.*\d.*[^\d.,]$|[^-\d.,].*\d"):
        return cells, 1.0, None
    cells = cells.str.replace("[\\s\xa0\u202f'’\"=]", "", regex=True).str.replace("−", "-")
    cells = cells.str.replace(r"^\((.*)\)$", r"-\1", regex=True).str.replace(r"^([\d.,]+)-$", r"-\1", regex=True)
    suffix = cells.str.replace(r"^[^A-Za-z]*\d([kKMG]?[Ww]h?)$|.*", r"\1", regex=True).str.lower()
    bare = cells.str.replace(rf"(\d)({_SUFFIX})$", r"\1", regex=True)
    seen = [unit for unit in suffix.value_counts().index if unit in UNITS]
    if not seen:
        return bare, 1.0, None
    common = UNITS[seen[0]]
    factor = suffix.map({unit: UNITS[unit].size / common.size for unit in seen}).fillna(1.0).to_numpy(float)
    return bare, factor, common.name


def _to_float(cells: pd.Series, decimal: str) -> np.ndarray:
    grouping = _MARKS["comma" if decimal == "point" else "point"]
    if _any(cells, re.escape(grouping)):
        grouped = matches(
            cells, rf"^[-+]?\d{{1,3}}({re.escape(grouping)}\d{{2,3}})*{re.escape(grouping)}\d{{3}}($|[.,])"
        )
        cells = cells.where(~grouped, cells.str.replace(grouping, "", regex=False))
    text = pa.array(cells.str.replace(",", ".", regex=False))
    valid = pc.if_else(pc.match_substring_regex(text, _PLAIN), text, None)
    return pc.cast(valid, pa.float64()).to_numpy(zero_copy_only=False)


def parse_numbers(
    frame: pd.DataFrame, given: str | None, stored: str | None, findings: Findings
) -> tuple[pd.DataFrame, str | None]:
    """The columns that hold numbers, as floats, and the decimal mark that the file proved or was given."""
    numbers = {}
    text = {}
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            numbers[name] = column.to_numpy(float, na_value=np.nan)
        elif not pd.api.types.is_datetime64_any_dtype(column):
            codes, distinct = pd.factorize(column.astype("str").fillna(""))  # readings repeat: parse each once
            text[name] = (codes, *_tidy(_plain(pd.Series(distinct))))
    proven = {name: _proven_mark(cells) for name, (_, cells, _, _) in text.items()}
    marks = set(proven.values()) - {None}
    decimal = given or (marks.pop() if len(marks) == 1 else stored)
    for name, (codes, cells, factor, unit) in list(text.items()):
        mark = proven[name] or decimal or _unproven_mark(str(name), cells, findings)
        values = (_to_float(cells, mark) * factor)[codes]
        words = ~cells.str.lower().isin(MISSING).to_numpy()[codes] & np.isnan(values)
        if np.isfinite(values).sum() * 4 > words.sum():
            numbers[with_unit(name, unit) if unit else name] = values
            findings.count(str(name), "not a number", words.sum())
    order = {name: position for position, name in enumerate(frame)}
    ranked = sorted(numbers, key=lambda name: order.get(name, order.get(name.rpartition(" ⟨")[0], 0)))
    return pd.DataFrame({name: numbers[name] for name in ranked}, frame.index), decimal


def _unproven_mark(name: str, cells: pd.Series, findings: Findings) -> str:
    """Every mark in the column has three digits behind it: thousands, or three decimals?"""
    marked = cells[cells.str.contains(r"^-?\d{1,3}[.,]\d{3}$")]
    if marked.empty:
        return "point"
    comma = "," in marked.iloc[0]
    if cells.str.contains(r"^\d{2,3}$").sum() >= 3:  # 850 beside 1,234; a fraction would show as 0,850
        return "point" if comma else "comma"
    if not comma:
        if len(marked) > 20 and not ((unit := unit_of(name)) and unit.size > 1):  # in kW, three decimals are usual
            findings.warnings.append(
                f"{marked.iloc[0]!r} in column {name!r} was read with a decimal point. If that marks thousands, add "
                "data.decimal=comma."
            )
        return "point"
    raise SolarjaxError(
        f"{marked.iloc[0]!r} in column {name!r} may hold a decimal comma or a thousands mark. "
        "Add data.decimal=comma or data.decimal=point."
    )
