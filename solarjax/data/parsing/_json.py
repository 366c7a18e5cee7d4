"""JSON to a sheet: the longest run of records, wherever it is nested."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data.parsing._dates import looks_like_time
from solarjax.data.parsing._layout import NoTable
from solarjax.data.parsing._limits import check_limit
from solarjax.data.parsing._names import with_unit
from solarjax.data.parsing._sheet import Sheet


def _tables(node: Any, name: str, unit: str) -> Iterator[pd.DataFrame]:
    """Every table under `node`. A column called `value` takes its name and unit from its parents."""

    def named(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.rename(columns={"value": with_unit(name or "value", unit) if unit else name or "value"})

    if isinstance(node, dict):
        unit = next((v for k, v in node.items() if k.lower() in ("unit", "units") and isinstance(v, str)), unit)
        lists = {k: v for k, v in node.items() if isinstance(v, list) and v and not isinstance(v[0], dict | list)}
        if node and all(map(looks_like_time, list(node)[:5])):
            rows = [{"time": k, **(v if isinstance(v, dict) else {"value": v})} for k, v in node.items()]
            yield named(pd.json_normalize(rows))
        elif {"columns", "data"} <= node.keys() and isinstance(node["columns"], list):
            yield pd.DataFrame(node["data"], node.get("index"), node["columns"]).reset_index()
        elif len(lists) > 1 and len({len(v) for v in lists.values()}) == 1:
            yield pd.DataFrame(lists)
        elif len(node) > 1 and all(isinstance(v, dict) and "0" in v for v in node.values()):
            yield pd.DataFrame(node)
        else:
            own = next((v for k, v in node.items() if k in ("name", "type") and isinstance(v, str)), name)
            for key, child in node.items():
                yield from _tables(child, own if key in ("values", "data", "records") else key, unit)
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


def read_json_sheet(text: str, source: str) -> Sheet | None:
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
        frame = max(_tables(document, "", ""), key=len, default=None)
    except (ValueError, RecursionError) as error:
        raise SolarjaxError(f"{source} is damaged JSON ({error}).") from error
    if frame is None or frame.empty:
        raise NoTable(f"{source} has no list of records.")
    check_limit("columns", frame.shape[1], source)
    return Sheet(source, frame.rename(columns=str).reset_index(drop=True))
