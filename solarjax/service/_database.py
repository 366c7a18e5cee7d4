"""The service's SQLite file: the readings as they came, their means, and the forecasts that were issued."""

import json
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.service._slots import REACH, SLOT, Readings, slot_means

FILE = "solarjax.db"
VERSION = 1
QUARTER = 900  # s
_APPLICATION_ID = int.from_bytes(b"SJAX")
_SCHEMA = f"""
BEGIN;
CREATE TABLE readings (
    time_ms INTEGER, seconds REAL, watts REAL NOT NULL, PRIMARY KEY (time_ms, seconds)
) WITHOUT ROWID;
CREATE TABLE slots (start INTEGER PRIMARY KEY, watts REAL NOT NULL);
CREATE TABLE forecasts (
    made INTEGER PRIMARY KEY, model TEXT NOT NULL, start INTEGER NOT NULL, watts BLOB NOT NULL, days TEXT NOT NULL
);
CREATE TABLE notes (key TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_NEVER = 2**40
_PAGE = 20_000  # rows


@dataclass(frozen=True, kw_only=True)
class Issued:
    """A forecast as it was given out. Times are UTC seconds."""

    made: int
    model: str
    start: int  # of its first hour
    watts: np.ndarray  # [hours, 3]: the forecast, q10 and q90
    days: list[dict[str, Any]]  # as `--format energy` gives them


def _as_readings(rows: list[tuple[int, float, float]]) -> Readings:
    milliseconds, seconds, watts = np.array(rows, float).reshape(-1, 3).T
    return Readings(milliseconds / 1000, seconds, watts)


class Database:
    """Any thread may use it. A rollback journal, unlike a write-ahead log, lets it be read on a full disk."""

    def __init__(self, folder: Path) -> None:
        self.revision = 0  # rises when a slot that has ended changes
        self._lock = threading.RLock()
        path = folder / FILE
        try:
            self._connection = sqlite3.connect(path, check_same_thread=False)
            self._connection.execute("PRAGMA synchronous = EXTRA")
            self._check_format(path)
        except sqlite3.Error as error:
            raise SolarjaxError(
                f"{path} cannot be opened: {error}. If it is damaged, restore it from a copy."
            ) from None

    def _check_format(self, path: Path) -> None:
        if not self._all("SELECT name FROM sqlite_master"):
            self._connection.executescript(_SCHEMA)
        if self._all("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise SolarjaxError(f"{path} is not a database of solarjax. Choose another --state.")
        if (version := self._all("PRAGMA user_version")[0][0]) > VERSION:
            raise SolarjaxError(f"{path} has version {version}, newer than this solarjax reads. Upgrade solarjax.")

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def _all(self, query: str, *values: Any) -> list[Any]:
        with self._lock:
            return self._connection.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._connection:
            yield self._connection

    def note(self, key: str, default: Any = None) -> Any:
        rows = self._all("SELECT value FROM notes WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else default

    def _put_note(self, key: str, value: Any) -> None:
        self._all("INSERT OR REPLACE INTO notes VALUES (?, ?)", key, json.dumps(value))

    def set_note(self, key: str, value: Any) -> None:
        with self._transaction():
            self._put_note(key, value)

    @property
    def count(self) -> int:
        """Of the readings. Counting their rows would take longer each day."""
        return self.note("readings", 0)

    def add(self, readings: Readings) -> int:
        """All or none, and on disk when it returns. A repeat replaces the earlier value. Gives how many are new."""
        milliseconds = np.round(readings.times * 1000).astype(np.int64).tolist()
        new = 0
        changed = []
        with self._transaction() as connection:
            for row in zip(milliseconds, readings.seconds.tolist(), readings.watts.tolist()):
                if connection.execute("INSERT OR IGNORE INTO readings VALUES (?, ?, ?)", row).rowcount:
                    new += 1
                    changed.append(row[0])
                elif connection.execute(
                    "UPDATE readings SET watts = ?3 WHERE time_ms = ?1 AND seconds = ?2 AND watts != ?3", row
                ).rowcount:
                    changed.append(row[0])
            if changed:
                self._put_note("readings", self.count + new)
                times = np.sort(changed) // 1000
                for run in np.split(times, np.flatnonzero(np.diff(times) > 2 * REACH) + 1):
                    self._renew_slots(int(run[0]) // SLOT * SLOT - REACH, int(run[-1]) // SLOT * SLOT + REACH)
        return new

    def _renew_slots(self, first: int, last: int) -> None:
        query = "SELECT * FROM readings WHERE time_ms BETWEEN ? AND ? ORDER BY time_ms, seconds"
        new = slot_means(_as_readings(self._all(query, 1000 * (first - REACH), 1000 * (last + REACH))), first, last)
        old, new = self.slots(first, last + SLOT).align(new)
        changed = new[~np.isclose(old, new, rtol=0, atol=0.002)]
        self._connection.executemany("DELETE FROM slots WHERE start = ?", zip(changed.index))
        self._connection.executemany("INSERT INTO slots VALUES (?, ?)", changed.dropna().items())
        if len(changed) and changed.index[0] + SLOT <= time.time():
            self.revision += 1

    def slots(self, first: float = 0, end: float = _NEVER) -> pd.Series:
        """Mean W, by each slot's start in UTC seconds."""
        with self._lock:
            rows = self._connection.execute("SELECT * FROM slots WHERE start >= ? AND start < ?", (first, end))
            table = np.fromiter(rows, [("start", np.int64), ("watts", float)])
        return pd.Series(table["watts"], table["start"])

    def first_slot(self, since: float = 0) -> int | None:
        return self._all("SELECT min(start) FROM slots WHERE start >= ?", since)[0][0]

    def last_slot(self, ended_by: float) -> int | None:
        return self._all("SELECT max(start) FROM slots WHERE start <= ?", ended_by - SLOT)[0][0]

    def last_reading(self) -> float | None:
        milliseconds = self._all("SELECT max(time_ms) FROM readings")[0][0]
        return milliseconds and milliseconds / 1000

    def all_readings(self) -> Iterator[Readings]:
        query = "SELECT * FROM readings WHERE (time_ms, seconds) > (?, ?) ORDER BY time_ms, seconds LIMIT ?"
        after = (-1, 0)
        while rows := self._all(query, *after, _PAGE):
            yield _as_readings(rows)
            after = rows[-1][:2]

    def keep(self, issued: Issued) -> None:
        """It replaces an earlier one of the same quarter of an hour."""
        quarter = issued.made // QUARTER * QUARTER
        row = (issued.made, issued.model, issued.start, issued.watts.astype("<f4").tobytes(), json.dumps(issued.days))
        with self._transaction() as connection:
            connection.execute("DELETE FROM forecasts WHERE made BETWEEN ? AND ?", (quarter, issued.made))
            connection.execute("INSERT INTO forecasts VALUES (?, ?, ?, ?, ?)", row)

    def issued_by(self, moment: float) -> Issued | None:
        rows = self._all("SELECT * FROM forecasts WHERE made <= ? ORDER BY made DESC LIMIT 1", moment)
        if not rows:
            return None
        made, model, start, watts, days = rows[0]
        curves = np.frombuffer(watts, "<f4").reshape(-1, 3).astype(float)
        return Issued(made=made, model=model, start=start, watts=curves, days=json.loads(days))
