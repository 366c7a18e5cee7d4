"""Keep the readings as they came, their means, and the forecasts that were issued, in one SQLite file."""

import json
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError, Unavailable
from solarjax.durations import DAY, HOUR
from solarjax.service._curve import slot_means
from solarjax.service._readings import REACH, SLOT, Readings
from solarjax.service._schema import APPLICATION_ID, MIGRATIONS, VERSION

QUARTER = 900  # s
BLOCK = 7 * DAY  # of readings, that are in memory at a time
_NEVER = 2**40
_PAGE = 20_000  # rows
_READING = np.dtype([("ms", float), ("seconds", float), ("watts", float), ("curtailed", bool), ("rank", int)])
_SLOT = np.dtype([("start", np.int64), ("watts", float), ("curtailed", bool)])
_CURVES = ["forecast", "q10", "q90"]  # of an issued forecast, in W
_OTHER_DAY = 0.05  # of its energy. A smaller change, as between two ways to read one meter, teaches a model nothing


@dataclass(frozen=True, kw_only=True)
class Issued:
    """Holds a forecast as it was given out. Times are UTC seconds."""

    made: int
    model: str
    hours: pd.DataFrame  # `start`, `end` and the curves, for consecutive hours
    days: list[dict[str, Any]]  # as `--format energy` gives them


def _as_frame(slots: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"watts": slots["watts"], "curtailed": slots["curtailed"]}, slots["start"])


class Database:
    """Holds the service's SQLite file, and any thread may use it.

    A rollback journal, unlike a write-ahead log, lets it be read on a full disk.
    """

    def __init__(self, folder: Path) -> None:
        self.revision = 0  # rises when a slot that has ended changes
        self._lock = threading.RLock()
        self._held = np.zeros(0, _SLOT)  # the stored slots from `_held_since` to the last of these
        self._held_since = _NEVER
        path = folder / "solarjax.db"
        try:
            self._connection = sqlite3.connect(path, check_same_thread=False)
            self._connection.execute("PRAGMA synchronous = EXTRA")
            self._migrate(self._version_of(path))
        except sqlite3.Error as error:
            is_full = error.sqlite_errorcode == sqlite3.SQLITE_FULL
            advice = "It is unchanged; make room." if is_full else "If it is damaged, restore it from a copy."
            kind = Unavailable if isinstance(error, sqlite3.OperationalError) else SolarjaxError  # full, or locked
            raise kind(f"{path} cannot be opened: {error}. {advice}") from None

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
        with self.transaction():
            self._connection.executescript(f"BEGIN; {' '.join(MIGRATIONS[version:])} PRAGMA user_version = {VERSION};")
            for (block,) in self.rows("SELECT DISTINCT time_ms / ? FROM readings", 1000 * BLOCK):
                self._put_slots(block * BLOCK - REACH, (block + 1) * BLOCK + REACH)

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def rows(self, query: str, *values: Any) -> list[Any]:
        with self._lock:
            return self._connection.execute(query, values).fetchall()

    def _array(self, dtype: np.dtype, query: str, *values: Any) -> np.ndarray:
        with self._lock:
            return np.fromiter(self._connection.execute(query, values), dtype)

    def for_each(self, statement: str, rows: Iterable[Any]) -> None:
        """Run a statement with each row of values, in the open transaction."""
        self._connection.executemany(statement, rows)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep all that the block writes or none of it. It is on disk when the block ends."""
        with self._lock, self._connection:
            yield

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
        query = f"SELECT time_ms, seconds, watts, curtailed, rank FROM readings WHERE {condition}"
        table = self._array(_READING, query, *values)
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
        self._held = self._held[: np.searchsorted(self._held["start"], first)]
        self.for_each("DELETE FROM slots WHERE start = ?", zip(changed.index))
        self.for_each("INSERT INTO slots VALUES (?, ?, ?)", changed.dropna().itertuples())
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
        return _as_frame(self._slots(first, end))

    def _slots(self, first: float, end: float) -> np.ndarray:
        return self._array(_SLOT, "SELECT * FROM slots WHERE start >= ? AND start < ?", float(first), float(end))

    def held_slots(self, first: int, end: int) -> pd.DataFrame:
        """Return the `slots`, and hold them: the next call with this `first` reads only from the earliest change on."""
        with self._lock:
            held = self._held[: np.searchsorted(self._held["start"], end) if first == self._held_since else 0]
            self._held = np.concatenate([held, self._slots(held["start"][-1] + 1 if len(held) else first, end)])
            self._held_since = first
            return _as_frame(self._held)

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
        """Store a forecast from its own hour on, in place of an earlier one of the same quarter of an hour."""
        hours = issued.hours[issued.hours["end"] > issued.made]
        watts = hours[_CURVES].to_numpy("<f4").tobytes()
        row = (issued.made, issued.model, int(hours["start"].iloc[0]), watts, json.dumps(issued.days))
        with self.transaction():
            self.rows("DELETE FROM forecasts WHERE made BETWEEN ? AND ?", issued.made // QUARTER * QUARTER, issued.made)
            self.rows("INSERT INTO forecasts VALUES (?, ?, ?, ?, ?)", *row)

    def issued_by(self, moment: float) -> Issued | None:
        """Return the last forecast that was stored by a time, if any."""
        rows = self.rows("SELECT * FROM forecasts WHERE made <= ? ORDER BY made DESC LIMIT 1", moment)
        if not rows:
            return None
        made, model, start, watts, days = rows[0]
        hours = pd.DataFrame(np.frombuffer(watts, "<f4").reshape(-1, 3).astype(float), columns=_CURVES)
        hours = hours.assign(start=start + HOUR * hours.index, end=start + HOUR * (hours.index + 1))
        return Issued(made=made, model=model, hours=hours, days=json.loads(days))
