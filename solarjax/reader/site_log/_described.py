"""Name columns of numbers with what the text beside them says: their unit, or the sensor of each row."""

import re

import numpy as np
import pandas as pd

from solarjax.reader.meaning import is_other_quantity, pv_rank, weather_name
from solarjax.reader.parsing import UNITS, Sheet, as_cells, as_in_file, is_unit, normal, stated_unit, unit_of, with_unit

_PLAIN_VALUE = re.compile(r"(meas )?(state|value|val|values|reading|wert|volume|quantity|amount)( f)?")
_DESCRIBES = re.compile(r"\b(type|category|description|metric|measurement|meas name|field|parameter|variable)\b")
_UNIT_WORD = re.compile(r" ?\b(units?|uom|einheit|eenheid|unite|unidad)\b")


def value_column(numbers: pd.DataFrame, has_ids: bool) -> str | None:
    """Return the column whose name leaves it to other columns to say what it holds."""
    if plain := next((name for name in numbers if _PLAIN_VALUE.fullmatch(normal(as_in_file(name)))), None):
        return plain
    lone = numbers.columns[0] if numbers.shape[1] == 1 and has_ids else None
    return None if lone is None or pv_rank(lone) or weather_name(lone) else lone


def _filled(cells: pd.Series) -> pd.Series:
    text = as_cells(cells)
    return text[text != ""]


def _unit_columns(text: pd.DataFrame) -> list[str]:
    samples = {name: _filled(text[name].head(20_000)).unique() for name in text}
    return [
        name
        for name, cells in samples.items()
        if len(cells) and (re.search(r"\bunits?\b", normal(name)) or all(is_unit(str(cell)) for cell in cells))
    ]


def _owner_of(unit: str, numbers: pd.DataFrame, order: list[str], units: list[str]) -> str | None:
    """Return the column whose unit this column gives: the one that it is named for, or of several its neighbour."""
    named_for = _UNIT_WORD.sub("", normal(unit)).strip()
    if named := next((name for name in numbers if normal(as_in_file(name)) in (named_for, f"{named_for} value")), None):
        return named
    before, after = dict(zip(order[1:], order)), dict(zip(order, order[1:]))
    neighbour = (before if before.get(units[0]) in numbers else after).get(unit)
    return neighbour if len(units) > 1 and neighbour in numbers else None


def _in_one_unit(values: pd.Series, units: pd.Series) -> pd.Series:
    """Convert rows that give W here and kW there to the unit of the first."""
    units = as_cells(units)
    sizes = units.map({cell: unit.size for cell in units.dropna().unique() if (unit := UNITS.get(str(cell).lower()))})
    return values * (sizes / sizes.dropna().iloc[0]).fillna(1) if sizes.nunique() > 1 else values


def _described(name: str, values: pd.Series, text: pd.DataFrame, unit: str | None) -> tuple[str, pd.Series]:
    """Return a name for `values` with what the `text` of their rows says of them all, and the values in one unit."""
    if unit:
        values = _in_one_unit(values, text[unit])
    columns = [
        column
        for column in text
        if column == unit or (_DESCRIBES.search(normal(column)) and text[column].nunique() == 1)
    ]
    cells = (_filled(text[column]) for column in sorted(columns, key=lambda c: c == unit))
    words = [str(column.iloc[0]) for column in cells if len(column)]
    return (with_unit(name, " ".join(words)) if any(words) else name), values


def one_column_a_sensor(
    numbers: pd.DataFrame, value: str, text: pd.DataFrame, devices: np.ndarray, names: list[str], held: bool
) -> pd.DataFrame:
    """Spread the column `value` into a column for each device, named with its unit."""
    # Where a state holds until the next, "unavailable" must end it: infinity marks that.
    values = numbers[value].fillna(np.inf) if held else numbers[value]
    unit = next(iter(_unit_columns(text)), None)
    header_unit = unit_of(value)
    columns = {}
    for device, name in enumerate(names):
        rows = devices == device
        name_with_unit = with_unit(name, header_unit.name) if header_unit else name
        title, column = _described(name_with_unit, values[rows], text[rows], unit)
        columns[title] = column
    return pd.DataFrame(columns, numbers.index)


def with_stated_units(numbers: pd.DataFrame, text: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Return the columns, named with what other columns or the title say of each."""
    units = _unit_columns(text)
    owners = {_owner_of(unit, numbers, list(sheet.frame), units): unit for unit in reversed(units)}
    shared = owners.pop(None, None)
    plain = value_column(numbers, has_ids=False) or (numbers.columns[0] if numbers.shape[1] == 1 else None)
    for name in [name for name in numbers if name == plain or (name in owners and not unit_of(name))]:
        unit = owners.get(name, shared)
        title, values = _described(name, numbers[name], text if name == plain else text[[unit]], unit)
        numbers = numbers.assign(**{name: values}).rename(columns={name: title})
    cells = set(_filled(text[shared])) if shared and not plain else set()
    in_a_column = cells.pop() if len(cells) == 1 and unit_of(str(*cells)) else None
    if unit := stated_unit(sheet) or in_a_column:
        numbers = numbers.rename(
            columns=lambda n: n if unit_of(n) or weather_name(n) or is_other_quantity(n) else with_unit(n, unit)
        )
    return numbers
