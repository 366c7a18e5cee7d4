"""Find the tables in a JSON document, wherever they are nested."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from solarjax.reader.parsing._dates import is_time
from solarjax.reader.parsing._json_times import SECONDS, SLOT, SLOTS, START, seconds_of_keys, start_in, step_in
from solarjax.reader.parsing._names import normal, unit_of, with_unit

_HOLDERS = ("values", "data", "records", "points", "xy")  # keys that say nothing of what they hold
_PLAIN = ("y", "mean", "change", "sum", "state")  # and such columns, the best first
_NAMES = ("name", "type", "key", "label")
_ID = re.compile(r"\b(id|sn|serial|name|type|key|label|device|inverter|site|plant)\b")
_SAMPLE = 50  # records


@dataclass(frozen=True)
class Found:
    """Holds a table of a JSON document."""

    frame: pd.DataFrame
    path: tuple[str, ...]  # the keys and names that lead to it
    time_columns: tuple[str, ...] = ()  # these are set once its times are read
    span: tuple[float, float] = (np.nan, np.nan)  # its first and last second
    shows_a_day: bool = False  # it covers some hours, in steps shorter than a day


@dataclass(frozen=True)
class _Context:
    """Holds what a node's parents say of it."""

    path: tuple[str, ...] = ()
    name: str = ""
    unit: str = ""
    start: str | None = None
    step: float | None = None
    axis: list | None = None  # times, for any list of that length
    units: dict[str, str] = field(default_factory=dict)  # of the lists under these keys


def _is_flat(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not isinstance(node[0], dict | list)


def _is_keyed_by_time(node: Any) -> bool:
    keys = list(node)[:5] if isinstance(node, dict) else []
    return bool(keys) and all(is_time(key) or re.fullmatch(r"\d{10,13}", key) for key in keys)


def _is_keyed_by_number(node: dict) -> bool:
    return len(node) > 2 and all(re.fullmatch(r"[0-9]{1,9}", key) for key in node)


def _size(node: Any) -> int:
    """Return the length of the longest run of values in a node."""
    if isinstance(node, dict):
        return len(node) if _is_a_series(node) else max(map(_size, node.values()), default=0)
    return max([len(node), *map(_size, node[:3])]) if isinstance(node, list) else 0


def _found(frame: pd.DataFrame, context: _Context) -> Found:
    """Return a frame as a found table.

    A column with a plain name, such as `value`, takes its name and unit from its parents.
    """
    frame = frame.rename(columns=str)
    frame = frame.loc[:, ~frame.columns.duplicated()]
    if context.start:
        frame = frame.assign(**{START: context.start})
    if "value" in frame:
        plain, name, words = "value", context.name or "value", context.unit
    elif plain := next((name for name in _PLAIN if name in frame and frame[name].notna().any()), ""):
        # Of statistics with a start and an end, a change is energy and keeps its start. A running total is the end's.
        kind = "energy" if {"start", "end"} <= set(frame) and plain not in ("y", "mean") else ""
        if kind:
            frame = frame.drop(columns="end" if plain == "change" else "start")
        name, words = plain, " ".join(filter(None, (context.name, kind, context.unit)))
    else:
        return Found(frame, context.path)
    name = with_unit(name, words) if words else name
    return Found(frame if name in frame else frame.rename(columns={plain: name}), (*context.path, context.name))


def _of_values(values: list, context: _Context) -> Iterator[Found]:
    places: dict[str, Any]
    if context.axis and len(context.axis) == len(values) and not is_time(values[0]):
        places = {"time": context.axis}
    elif not context.start or _numbers(values).isna().all():
        return
    elif context.step:
        places = {SECONDS: context.step * np.arange(len(values))}
    else:
        places = {SLOT: np.arange(len(values)), SLOTS: len(values)}
    yield _found(pd.DataFrame(places | {"value": pd.Series(values, dtype=object)}), context)


def _numbers(values: list) -> pd.Series:
    return pd.to_numeric(pd.Series([str(value)[:40].replace(",", ".") for value in values]), errors="coerce")


def _units_by_totals(records: list[dict]) -> dict[str, str]:
    """Return the units of the lists whose sum stands beside them under a name with a unit, such as `total_kwh`."""
    units = {}
    for record in records[:_SAMPLE]:
        totals = {key: _numbers([value])[0] for key, value in record.items() if unit_of(key) and not _size(value)}
        for key, values in record.items():
            added = _numbers(values).sum() if _is_flat(values) else 0
            for name, total in totals.items():
                if added and (unit := unit_of(name)) and unit.energy and not unit_of(key):
                    if abs(added - total) < 0.02 * total:
                        units[key] = unit.name
                    elif len(values) > 25 and abs(added * 24 / len(values) - total) < 0.02 * total:
                        units[key] = unit.power
    return units


def _with_its_tags(record: dict) -> dict:
    """Return a record with the fields of its small objects as its own.

    Such objects are `tags`, or a `name` in several languages.
    """
    own = dict(record)
    for key, child in record.items():
        if isinstance(child, dict) and child and not _size(child) and all(isinstance(v, str) for v in child.values()):
            own = own | {key: next(iter(child.values()))} if key in _NAMES else child | own
    return own


def _axis_in(node: dict) -> list | None:
    return max((values for values in node.values() if _is_flat(values) and is_time(values[0])), key=len, default=None)


def _nested(records: list[dict], context: _Context) -> Iterator[Found]:
    """Yield the tables inside records. Those under one key are joined, with the fields that say whose each row is."""
    records = [_with_its_tags(record) for record in records]
    keys = (key for key in records[0] if _ID.search(normal(key)))
    ids = [key for key in keys if len({str(record.get(key))[:200] for record in records}) > 1]
    context = replace(context, units=_units_by_totals(records), axis=_axis_in(records[0]) or context.axis)
    frames = defaultdict(list)
    for record in records:
        own = {key: str(record[key]) for key in ids if isinstance(record.get(key), str | int)}
        for found in _of_object(record, context, is_a_record=True):
            frames[found.path].append((found.frame, own))
    for path, parts in frames.items():
        is_shared = len(parts) > 1
        tables = (part.assign(**{k: own[k] for k in own if is_shared and k not in part}) for part, own in parts)
        yield Found(pd.concat(tables, ignore_index=True), path)


def _of_records(records: list[dict], context: _Context) -> Iterator[Found]:
    sample = records[:_SAMPLE]
    has_numbers = any(isinstance(value, float) for record in sample for value in record.values())
    if sum(map(_size, sample)) > (2 if has_numbers else 1) * len(sample):
        yield from _nested(records, context)
        records = [{key: value for key, value in record.items() if not _size(value)} for record in records]
    yield _found(pd.json_normalize(records), context)


def _of_keyed(node: dict, key_name: str, keys: Any, context: _Context) -> Iterator[Found]:
    """Yield the tables of an object that has a value or a record under each key. `keys` fill the column `key_name`."""
    rows = (row if isinstance(row, dict) and not _is_a_series(row) else {"value": row} for row in node.values())
    return _of_records([{key_name: key, **row} for key, row in zip(keys, rows)], context)


def _is_a_series(node: dict) -> bool:
    return _is_keyed_by_time(node) or _is_keyed_by_number(node)


def _with_units(found: Found, units: dict) -> Found:
    names = {name: with_unit(name, unit) for name, unit in units.items() if name != "time"}
    return replace(found, frame=found.frame.rename(columns=names))


def _text_in(node: dict, keys: tuple[str, ...], or_last_word: bool = False) -> str:
    texts = {normal(key): value for key, value in node.items() if isinstance(value, str)}
    exact = (text for key, text in texts.items() if key in keys)
    ending = (text for key, text in texts.items() if or_last_word and key.rpartition(" ")[2] in keys)
    return next(exact, "") or next(ending, "")


def _of_object(node: dict, context: _Context, is_a_record: bool = False) -> Iterator[Found]:
    lists = {key: value for key, value in node.items() if _is_flat(value)}
    axis = _axis_in(node)
    context = replace(
        context,
        name=_text_in(node, _NAMES, or_last_word=is_a_record) or context.name,
        unit=_text_in(node, ("unit", "units")) or context.unit,
        start=start_in(node, is_a_record) or context.start,
        step=step_in(node) or context.step,
    )
    for key, rows in node.items():  # rows of cells, with their header beside them
        if header := next((names for names in lists.values() if _is_header_of(names, rows)), None):
            index = node["index"] if len(lists.get("index", ())) == len(rows) else None
            yield _found(pd.DataFrame(rows, index, header).reset_index(drop=not index, allow_duplicates=True), context)
            node = {other: child for other, child in node.items() if other != key}
    length = len(axis or max(lists.values(), key=len, default=[]))
    columns = {key: pd.Series(values, dtype=object) for key, values in lists.items() if len(values) == length}
    has_times = axis or any(re.search(r"time|hour|date", normal(key).replace("hourly", "")) for key in columns)
    if len(columns) > 1 and (has_times or not (context.start or context.axis)):
        yield _found(pd.DataFrame(columns), context)
        node = {key: child for key, child in node.items() if key not in columns}
    for key, child in node.items():
        inner = replace(
            context,
            path=(*context.path, key),
            name=context.name if key.lower() in (*_HOLDERS, "value") else key,
            unit=context.units.get(key, context.unit),
            axis=axis or context.axis,
        )
        units = node.get(f"{key}_units")  # as Open-Meteo gives them
        for found in tables_in(child, inner):
            yield _with_units(found, units) if isinstance(units, dict) else found


def _of_dict(node: dict, context: _Context) -> Iterator[Found]:
    children = list(node.values())
    if _is_keyed_by_time(node):
        yield from _of_keyed(node, "time", node, context)
    elif all(_is_keyed_by_time(child) and not max(map(_size, child.values())) for child in children):  # NASA POWER
        yield _found(pd.DataFrame(node).reset_index(names="time", allow_duplicates=True), context)
    elif len(node) > 1 and all(isinstance(child, dict) and "0" in child for child in children) and _has_times(node):
        yield _found(pd.DataFrame(node), context)
    elif context.start and _is_keyed_by_number(node):
        ordered = dict(sorted(node.items(), key=lambda item: int(item[0])))
        if (seconds := seconds_of_keys(np.array(list(map(int, ordered))), context.step)) is not None:
            yield from _of_keyed(ordered, SECONDS, seconds, context)
    else:
        yield from _of_object(node, context)


def _has_times(columns: dict) -> bool:
    """Tell whether columns whose rows are keyed by number are a table as pandas writes it."""
    return all("1" in column for column in columns.values()) or any(is_time(column["0"]) for column in columns.values())


def _is_header_of(names: list, rows: Any) -> bool:
    if not (isinstance(rows, list) and rows and all(isinstance(name, str) and not is_time(name) for name in names)):
        return False
    return all(isinstance(row, list) and len(row) == len(names) for row in rows)


def _of_list(node: list, context: _Context) -> Iterator[Found]:
    items = [item for item in node if item is not None]
    if _is_flat(node) and not any(isinstance(item, dict | list) for item in items):
        yield from _of_values(node, context)
    elif all(isinstance(item, dict) for item in items):
        yield from _of_records(items, context)
    elif all(isinstance(item, list) for item in items):
        if all(isinstance(cell, dict) for item in items for cell in item):  # Home Assistant: a list an entity
            if tables := [pd.json_normalize(item).ffill() for item in items if item]:
                yield Found(pd.concat(tables, ignore_index=True), context.path)
        else:
            frame = pd.DataFrame(items).rename(columns=lambda i: f"column {i + 1}")
            yield _found(frame.set_axis(["time", "value"], axis=1) if frame.shape[1] == 2 else frame, context)


def tables_in(node: Any, context: _Context | None = None) -> Iterator[Found]:
    """Yield the tables in a JSON node. Some have the columns of `_json_times` in place of times."""
    if node and isinstance(node, dict):
        yield from _of_dict(node, context or _Context())
    elif node and isinstance(node, list):
        yield from _of_list(node, context or _Context())
