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
from solarjax.durations import DAY, HOUR
from solarjax.service._curve import slot_means
from solarjax.service._readings import REACH, SLOT, Readings
from solarjax.service._schema import APPLICATION_ID, STEPS, VERSION

FILE = "solarjax.db"
QUARTER = 900  # s
BLOCK = 7 * DAY  # of readings, that are in memory at a time
_NEVER = 2**40
_PAGE = 20_000  # rows
_READING = np.dtype([("ms", float), ("seconds", float), ("watts", float), ("curtailed", bool), ("rank", int)])
_READINGS = "SELECT time_ms, seconds, watts, curtailed, rank FROM readings"
_OTHER_DAY = 0.05  # of its energy. A smaller change, as between two ways to read one meter, teaches a model nothing


@dataclass(frozen=True, kw_only=True)
class Issued:
    """A forecast as it was given out. Times are UTC seconds."""

    made: int
    model: str
    start: int  # of its first hour
    watts: np.ndarray  # [hours, 3]: the forecast, q10 and q90
    days: list[dict[str, Any]]  # as `--format energy` gives them


class Database:
    """Holds the service's SQLite file, and any thread may use it.

    A rollback journal, unlike a write-ahead log, lets it be read on a full disk.
    """

    def __init__(self, folder: Path) -> None:
        self.revision = 0  # rises when a slot that has ended changes
        self._lock = threading.RLock()
        path = folder / FILE
        try:
            self._connection = sqlite3.connect(path, check_same_thread=False)
            self._connection.execute("PRAGMA synchronous = EXTRA")
            self._migrate(self._version_of(path))
        except sqlite3.Error as error:
            is_full = error.sqlite_errorcode == sqlite3.SQLITE_FULL
            advice = "It is unchanged; make room." if is_full else "If it is damaged, restore it from a copy."
            raise SolarjaxError(f"{path} cannot be opened: {error}. {advice}") from None

    def _version_of(self, path: Path) -> int:
        if not self.rows("SELECT name FROM sqlite_master"):
            return 0
        if self.rows("PRAGMA application_id") != [(APPLICATION_ID,)]:
            raise SolarjaxError(f"{path} is not a database of solarjax. Choose another --state.")
        if (version := self.rows("PRAGMA user_version")[0][0]) > VERSION:
            raise SolarjaxError(f"{path} has version {version}, newer than this solarjax reads. Upgrade solarjax.")
        return version

    def _migrate(self, version: int) -> None:
        """Bring the file to today's version in one transaction, and compute its slots by today's rules."""
        if version == VERSION:
            return
        with self.transaction() as connection:
            connection.executescript(f"BEGIN; {' '.join(STEPS[version:])} PRAGMA user_version = {VERSION};")
            for (block,) in self.rows("SELECT DISTINCT time_ms / ? FROM readings", 1000 * BLOCK):
                self._put_slots(block * BLOCK - REACH, (block + 1) * BLOCK + REACH)

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def rows(self, query: str, *values: Any) -> list[Any]:
        with self._lock:
            return self._connection.execute(query, values).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Keep all that the block writes or none of it. It is on disk when the block ends."""
        with self._lock, self._connection:
            yield self._connection

    def note(self, key: str, default: Any = None) -> Any:
        rows = self.rows("SELECT value FROM notes WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else default

    def put_note(self, key: str, value: Any) -> None:
        """Write a note as part of the open transaction."""
        self.rows("INSERT OR REPLACE INTO notes VALUES (?, ?)", key, json.dumps(value))

    def set_note(self, key: str, value: Any) -> None:
        with self.transaction():
            self.put_note(key, value)

    @property
    def count(self) -> int:
        """Return the number of readings, from a note: counting their rows would take longer each day."""
        return self.note("readings", 0)

    def _readings(self, condition: str, *values: Any) -> Readings:
        with self._lock:
            table = np.fromiter(self._connection.execute(f"{_READINGS} WHERE {condition}", values), _READING)
        return Readings(table["ms"] / 1000, table["seconds"], table["watts"], table["curtailed"], table["rank"])

    def readings(self, first: float, end: float) -> Readings:
        """Return the readings whose times lie in a span, in order."""
        return self._readings("time_ms >= ? AND time_ms < ? ORDER BY time_ms, seconds", 1000 * first, 1000 * end)

    def all_readings(self) -> Iterator[Readings]:
        condition = "(time_ms, seconds) > (?, ?) ORDER BY time_ms, seconds LIMIT ?"
        after = (-1, 0.0)
        while len(page := self._readings(condition, *after, _PAGE)):
            yield page
            after = (round(page.times[-1] * 1000), page.seconds[-1])

    def has_curtailed_readings(self) -> bool:
        return bool(self.rows("SELECT 1 FROM readings WHERE curtailed LIMIT 1"))

    def last_reading(self) -> float | None:
        milliseconds = self.rows("SELECT max(time_ms) FROM readings")[0][0]
        return milliseconds and milliseconds / 1000

    def _put_slots(self, first: int, end: int) -> pd.Series:
        """Compute the slots of a span from the readings, and return by how many W each stored one has changed."""
        old, new = self.slots(first, end).align(slot_means(self.readings(first - REACH, end + REACH), first, end))
        is_same = np.isclose(old["watts"], new["watts"], rtol=0, atol=0.002) & (old["curtailed"] == new["curtailed"])
        changed = new[~is_same]
        self._connection.executemany("DELETE FROM slots WHERE start = ?", zip(changed.index))
        self._connection.executemany("INSERT INTO slots VALUES (?, ?, ?)", changed.dropna().itertuples())
        if len(changed) and changed.index[0] + SLOT <= time.time():
            self.revision += 1
        return (new["watts"].where(old["curtailed"] == new["curtailed"], 0) - old["watts"])[~is_same].dropna()

    def renew_slots(self, first: float, last: float) -> None:
        """Follow a change of the readings between two times, in the open transaction.

        A tuned model is dropped if a day that it was tuned on is no longer the same.
        """
        start, end = int(first) // SLOT * SLOT - REACH, int(last) // SLOT * SLOT + REACH
        for block in range(start, end, BLOCK):
            changes = self._put_slots(block, min(block + BLOCK, end))
            if self.rows("SELECT 1 FROM tunings WHERE first < ? AND last > ?", block + BLOCK, block):
                by_hour = changes.groupby(changes.index // HOUR * HOUR).sum().abs()
                for day, hours in by_hour.groupby(by_hour.index // DAY * DAY):
                    if hours.sum() > _OTHER_DAY * self.slots(day, day + DAY)["watts"].abs().sum():
                        self.drop_tunings(hours.index[0], hours.index[-1] + HOUR)

    def slots(self, first: float = 0, end: float = _NEVER) -> pd.DataFrame:
        """Return the mean `watts` of each slot and whether it was `curtailed`, by its start in UTC seconds."""
        with self._lock:
            span = (float(first), float(end))
            rows = self._connection.execute("SELECT * FROM slots WHERE start >= ? AND start < ?", span)
            table = np.fromiter(rows, [("start", np.int64), ("watts", float), ("curtailed", bool)])
        return pd.DataFrame({"watts": table["watts"], "curtailed": table["curtailed"]}, table["start"])

    def first_slot(self, since: float = 0) -> int | None:
        return self.rows("SELECT min(start) FROM slots WHERE start >= ?", since)[0][0]

    def last_slot(self, ended_by: float) -> int | None:
        return self.rows("SELECT max(start) FROM slots WHERE start <= ?", ended_by - SLOT)[0][0]

    def begin_tuning(self, name: str, first: float, last: float, incumbent: str | None) -> None:
        """Record the span that a model is about to be tuned on, and forget all other models but the incumbent."""
        with self.transaction():
            self.rows("DELETE FROM tunings WHERE name IS NOT ?", incumbent)
            self.rows("INSERT OR REPLACE INTO tunings VALUES (?, ?, ?)", name, first, last)

    def drop_tunings(self, first: float, last: float) -> None:
        """Drop the models that were tuned on any of a span, in the open transaction."""
        self.rows("DELETE FROM tunings WHERE first < ? AND last > ?", float(last), float(first))

    def has_tuning(self, name: str) -> bool:
        """Tell whether the days that a model was tuned on are still as they were."""
        return bool(self.rows("SELECT 1 FROM tunings WHERE name = ?", name))

    def keep(self, issued: Issued) -> None:
        """Store a forecast, in place of an earlier one of the same quarter of an hour."""
        quarter = issued.made // QUARTER * QUARTER
        row = (issued.made, issued.model, issued.start, issued.watts.astype("<f4").tobytes(), json.dumps(issued.days))
        with self.transaction() as connection:
            connection.execute("DELETE FROM forecasts WHERE made BETWEEN ? AND ?", (quarter, issued.made))
            connection.execute("INSERT INTO forecasts VALUES (?, ?, ?, ?, ?)", row)

    def issued_by(self, moment: float) -> Issued | None:
        rows = self.rows("SELECT * FROM forecasts WHERE made <= ? ORDER BY made DESC LIMIT 1", moment)
        if not rows:
            return None
        made, model, start, watts, days = rows[0]
        curves = np.frombuffer(watts, "<f4").reshape(-1, 3).astype(float)
        return Issued(made=made, model=model, start=start, watts=curves, days=json.loads(days))
