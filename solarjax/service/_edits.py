"""Add, replace and remove the stored readings. Each call is one transaction.

A source is a sender that repeats itself, as Home Assistant does after each restart. What it sent before is no
correction, and it cannot bring back a span that was removed or replaced since. What the owner removed or replaced is
withheld from every source, even from one that comes later, as when Home Assistant's sensors change.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solarjax.service._database import BLOCK, Database
from solarjax.service._overlap import overlap_of
from solarjax.service._readings import LONGEST, REACH, TICK, Readings, are_usable

_NO_SOURCE = 0
_UNRECORDED = -1
_KEY = "time_ms = ?1 AND seconds = ?2"


@dataclass(frozen=True)
class Added:
    """Counts the readings that a post added, the stored ones that it replaced, and its own that were withheld."""

    new: int
    replaced: int
    withheld: int


@dataclass(frozen=True)
class _Part:
    """Holds a post's readings of one block of time, and the counts of what they change."""

    readings: Readings
    new: int
    corrected: int  # stored ones with their keys and other values
    gone: int  # stored ones with other keys


def sources(database: Database) -> list[str]:
    return [name for (name,) in database.rows("SELECT name FROM sources")]


def _source_id(database: Database, name: str | None) -> int:
    if name is None:
        return _NO_SOURCE
    database.rows("INSERT OR IGNORE INTO sources (name) VALUES (?)", name)
    return database.rows("SELECT id FROM sources WHERE name = ?", name)[0][0]


def _joined(firsts: np.ndarray, lasts: np.ndarray, apart: float) -> Iterator[tuple[float, float]]:
    """Yield the spans that are left when those within `apart` seconds of each other are joined."""
    order = np.argsort(firsts)
    firsts, lasts = firsts[order], np.maximum.accumulate(lasts[order])
    breaks = np.flatnonzero(firsts[1:] > lasts[:-1] + apart)
    if len(firsts):
        yield from zip(firsts[np.append(0, breaks + 1)].tolist(), lasts[np.append(breaks, -1)].tolist())


def _reach_into(readings: Readings, spans: list[tuple[float, float]]) -> np.ndarray:
    firsts, lasts = np.array([(0, 0), *sorted(spans)], float).T
    return np.maximum.accumulate(lasts)[np.searchsorted(firsts, readings.ends) - 1] > readings.times


def were_removed(database: Database, readings: Readings) -> np.ndarray:
    """Tell which readings reach into a span that the owner has removed."""
    return _reach_into(readings, database.rows("SELECT first, last FROM removed"))


def _are_withheld(database: Database, readings: Readings, source: int) -> np.ndarray:
    if source == _NO_SOURCE:
        return np.zeros(len(readings), bool)
    query = f"SELECT first, last FROM withheld WHERE (source = ? OR cause = {_NO_SOURCE}) AND last > ?"
    return _reach_into(readings, database.rows(query, source, readings.times[0])) | were_removed(database, readings)


def _withhold_replaced(database: Database, replaced: Readings, by: int) -> None:
    """Keep the other sources from sending again what a post has replaced; or every source, if it has none."""
    of_others = "SELECT id, ?1, ?2, ?3 FROM sources WHERE id != ?3"
    query = f"INSERT INTO withheld {'VALUES (?3, ?1, ?2, ?3)' if by == _NO_SOURCE else of_others}"
    database.for_each(query, ((*span, by) for span in _joined(replaced.times, replaced.ends, 60)))


def _make_way(database: Database, posted: Readings, block: int, source: int) -> _Part:
    """Remove what a post replaces in one block of time, judging by the readings around that too."""
    posted = posted[slice(*np.searchsorted(posted.times, [block - REACH, block + BLOCK + REACH]))]
    stored = database.readings(posted.times[0] - REACH, posted.times[-1] + REACH)
    twins = stored.keys.get_indexer(posted.keys)
    others = stored[~np.isin(np.arange(len(stored)), twins)]
    overlap = overlap_of(posted, others)
    is_due, is_others_due = ((times >= block) & (times < block + BLOCK) for times in (posted.times, others.times))
    is_due &= are_usable(posted) | (twins < 0)  # an error code replaces nothing
    again, before = posted[is_due & (twins >= 0)], stored[twins[is_due & (twins >= 0)]]
    corrected = again[(again.watts != before.watts) | (again.curtailed != before.curtailed)]
    gone = others[overlap.replaced & is_others_due]
    database.for_each(f"DELETE FROM readings WHERE {_KEY}", gone.keys)
    for replaced in (gone, corrected):
        _withhold_replaced(database, replaced, source)
    if source != _NO_SOURCE:  # what it confirms of version 1's readings was most likely sent by it
        adopted = ((*key, source) for key in others[overlap.overlapped & is_others_due].keys)
        database.for_each(f"UPDATE readings SET source = ?3 WHERE {_KEY} AND source = {_UNRECORDED}", adopted)
    written = replace(posted, ranks=np.where(overlap.confirms, 0, posted.ranks))[is_due]
    return _Part(written, new=len(written) - len(again), corrected=len(corrected), gone=len(gone))


def _write(database: Database, readings: Readings, source: int) -> None:
    columns = (values.tolist() for values in (readings.watts, readings.curtailed, readings.ranks))
    rows = ((*key, *values, source) for key, *values in zip(readings.keys, *columns))
    database.for_each("INSERT OR REPLACE INTO readings VALUES (?, ?, ?, ?, ?, ?)", rows)


def _are_repeats(database: Database, readings: Readings) -> np.ndarray:
    query = f"SELECT 1 FROM readings WHERE {_KEY} AND watts = ?3 AND curtailed = ?4 AND source != {_UNRECORDED}"
    rows = zip(readings.keys, readings.watts.tolist(), readings.curtailed.tolist())
    return np.array([bool(database.rows(query, *key, watts, mark)) for key, watts, mark in rows], bool)


def add(database: Database, posted: Readings, source_name: str | None = None) -> Added:
    """Store readings, which are in order of time, in place of those that they overlap."""
    if not len(posted):
        return Added(0, 0, 0)
    with database.transaction():
        source = _source_id(database, source_name)
        is_withheld = _are_withheld(database, posted, source)
        if source != _NO_SOURCE:
            posted = posted[~is_withheld & ~_are_repeats(database, posted)]
        rank = database.note("posts", 0) + 1
        posted = replace(posted, ranks=np.full(len(posted), rank))
        blocks = np.unique(np.concatenate([posted.times - LONGEST, posted.times + LONGEST]) // BLOCK) * BLOCK
        parts = [_make_way(database, posted, int(block), source) for block in blocks]
        for part in parts:
            _write(database, part.readings, source)
        if parts:  # a post of repeats alone writes nothing
            database.put_note("readings", database.count + sum(part.new - part.gone for part in parts))
            database.put_note("posts", rank)
        for first, last in _joined(posted.times, posted.ends, 2 * REACH):
            database.renew_slots(first, last)
    replaced = sum(part.corrected + part.gone for part in parts)
    return Added(sum(part.new for part in parts), replaced, int(is_withheld.sum()))


def _remove(database: Database, condition: str, *values: float) -> int:
    query = f"SELECT min(time_ms) / 1e3, max(time_ms / 1e3 + seconds), count(*) FROM readings WHERE {condition}"
    days = database.rows(f"{query} GROUP BY time_ms / 86400000", *values)
    database.rows(f"DELETE FROM readings WHERE {condition}", *values)
    firsts, lasts, counts = np.array(days, float).reshape(-1, 3).T
    for first, last in _joined(firsts, lasts + TICK, 2 * REACH):
        database.drop_tunings(first, last)
        database.renew_slots(first, last)
    database.put_note("readings", database.count - int(counts.sum()))
    return int(counts.sum())


def remove_span(database: Database, first: float, end: float) -> int:
    """Remove the readings that reach into a span, withhold its past from the sources, and return their number."""
    with database.transaction():
        condition = "time_ms >= ?1 - ?3 AND time_ms < ?2 AND (time_ms >= ?1 OR time_ms + 1000 * seconds > ?1 + 1)"
        if count := _remove(database, condition, round(1000 * first), round(1000 * end), 1000 * LONGEST):
            database.rows("INSERT INTO removed VALUES (?, ?)", first, min(end, time.time()))
    return count


def remove_source(database: Database, name: str) -> int:
    """Remove a source with its readings, let the others send what those had replaced, and return their number."""
    with database.transaction():
        source = _source_id(database, name)
        database.rows("DELETE FROM withheld WHERE ? IN (source, cause) AND cause != ?", source, _NO_SOURCE)
        database.rows("DELETE FROM sources WHERE id = ?", source)
        return _remove(database, "source = ?", source)
