"""JSON to a sheet: the longest run of records, wherever it is nested."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data.parsing._dates import looks_like_time
from solarjax.data.parsing._limits import check_limit
from solarjax.data.parsing._names import with_unit
from solarjax.data.parsing._sheet import Findings, NoTable, Sheet, shown_rows


def _is_keyed_by_time(node: dict) -> bool:
    return bool(node) and all(looks_like_time(key) or re.fullmatch(r"\d{10,13}", key) for key in list(node)[:5])


def _with_units(frame: pd.DataFrame, units: dict) -> pd.DataFrame:
    return frame.rename(columns={name: with_unit(name, unit) for name, unit in units.items() if name != "time"})


def _tables(node: Any, name: str, unit: str) -> Iterator[pd.DataFrame]:
    """Every table under `node`. A column called `value` takes its name and unit from its parents."""

    def named(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.rename(columns={"value": with_unit(name or "value", unit) if unit else name or "value"})

    if isinstance(node, dict):
        unit = next((v for k, v in node.items() if k.lower() in ("unit", "units") and isinstance(v, str)), unit)
        lists = {k: v for k, v in node.items() if isinstance(v, list) and v and not isinstance(v[0], dict | list)}
        if _is_keyed_by_time(node):
            rows = [{"time": k, **(v if isinstance(v, dict) else {"value": v})} for k, v in node.items()]
            yield named(pd.json_normalize(rows))
        elif {"columns", "data"} <= node.keys() and isinstance(node["columns"], list):
            yield pd.DataFrame(node["data"], node.get("index"), node["columns"]).reset_index()
        elif node and all(isinstance(v, dict) and _is_keyed_by_time(v) for v in node.values()):  # NASA POWER
            yield pd.DataFrame(node).reset_index(names="time")
        elif len(lists) > 1 and len({len(v) for v in lists.values()}) == 1:
            yield pd.DataFrame(lists)
        elif len(node) > 1 and all(isinstance(v, dict) and "0" in v for v in node.values()):
            yield pd.DataFrame(node)
        else:
            node_name = next((v for k, v in node.items() if k in ("name", "type") and isinstance(v, str)), name)
            for key, child in node.items():
                units = node.get(f"{key}_units")  # as Open-Meteo gives them
                for table in _tables(child, node_name if key in ("values", "data", "records") else key, unit):
                    yield _with_units(table, units) if isinstance(units, dict) else table
    elif isinstance(node, list) and node:
        if all(isinstance(item, list) for item in node):
            if any(item and isinstance(item[0], dict) for item in node):  # Home Assistant: a list an entity
                yield pd.concat(pd.json_normalize(item).ffill() for item in node if item)
            else:
                frame = pd.DataFrame(node).rename(columns=lambda i: f"column {i + 1}")
                yield named(frame.set_axis(["time", "value"], axis=1)) if frame.shape[1] == 2 else frame
        elif all(isinstance(item, dict) for item in node):
            parents = [item for item in node if any(isinstance(v, list) for v in item.values())]
            nested = [table for item in parents for table in _tables(item, name, unit)]
            yield (pd.concat(nested) if sum(map(len, nested)) > 2 * len(node) else named(pd.json_normalize(node)))


def _joined(tables: list[pd.DataFrame], source: str, findings: Findings) -> pd.DataFrame:
    """The longest, with the others that have the same times and other columns: a list for each quantity."""
    frame = tables[0]
    for number, other in enumerate(tables[1:], 2):
        shared = frame.columns.intersection(other.columns)
        if len(shared) and len(shared) < other.shape[1] and frame[shared].equals(other[shared]):
            frame = frame.join(other.drop(columns=shared))
        elif len(other) > 1:
            names = ", ".join(map(str, other.columns[:4]))
            findings.unused_sheets[f"{source} [list {number}: {names}]"] = "not the longest list of records"
    return frame


def read_json_sheet(text: str, source: str, findings: Findings) -> Sheet | None:
    """None if the text is not JSON."""
    start = text[:1000].lstrip()
    if not start.startswith(("{", "[")) or (start[0] == "[" and start[1:2].isalpha()):
        return None
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
        tables = sorted(_tables(document, "", ""), key=len, reverse=True)
    except (ValueError, RecursionError) as error:
        raise SolarjaxError(f"{source} is damaged JSON ({error}).") from error
    if not tables or tables[0].empty:
        raise NoTable(f"{source} has no list of records.\n{shown_rows([[start[:28]]])}")
    frame = _joined(tables, source, findings)
    check_limit("columns", frame.shape[1], source)
    facts = document if isinstance(document, dict) else {}
    preamble = "\n".join(f"{key}: {value}" for key, value in facts.items() if isinstance(value, str | int | float))
    return Sheet(source, frame.rename(columns=str).reset_index(drop=True), preamble)
