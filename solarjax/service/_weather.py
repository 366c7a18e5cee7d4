"""Keeps the weather: a new run each hour, and the archive for every day that has readings."""

import threading
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pandas as pd

from solarjax.data import ARCHIVE_BEGINS, DAYS_A_REQUEST, add_rows, archived_rows, newest_rows, spell_roughly
from solarjax.features import DAY, HOUR
from solarjax.service._database import Database
from solarjax.service._problems import Problems, collected_warnings, reason_of
from solarjax.service._settings import Settings

# With these pauses, ten years of history and a failing server both stay under Open-Meteo's free 600 calls a minute
# and 10,000 a day. A request for 90 days counts as 9.
_AFTER_AN_ARCHIVE_REQUEST = 2  # s
_FIRST_RETRY = 30
_LONGEST_RETRY = 900
WAIT = 8  # s, the longest that requests are held for one fetch
_EPOCH = date(1970, 1, 1)


class Weather:
    """There is a file for each month, so that neither adding nor reading costs more as the years go by."""

    def __init__(self, state: Path, settings: Settings, database: Database, problems: Problems) -> None:
        self.folder = state / "weather" / settings.place
        self.revision = 0
        self.has_tried = threading.Event()
        self._config = settings.config
        self._database = database
        self._problems = problems
        self._note = f"weather {settings.place}"
        stored = database.note(self._note, {}) if self.files() else {}
        self.fetched: float | None = stored.get("fetched")
        self._days_covered: set[int] = set(stored.get("days", []))  # since 1970, in UTC
        self._not_before = {"weather": 0.0, "archive": 0.0}
        self._retry = dict.fromkeys(self._not_before, 0)
        self._wait_ends: float | None = None

    def files(self, since: float = 0) -> list[Path]:
        first = datetime.fromtimestamp(since, UTC).strftime("%Y-%m")
        return [path for path in sorted(self.folder.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9].csv")) if path.stem >= first]

    def _days_lacking(self, now: float) -> list[int]:
        """Those with readings, for which neither the archive nor the day before's run was fetched."""
        days = []
        day = (ARCHIVE_BEGINS - _EPOCH).days
        while (slot := self._database.first_slot(day * DAY)) is not None and slot <= now:
            day = slot // DAY
            if day not in self._days_covered:
                days.append(day)
            day += 1
            while day in self._days_covered:
                day += 1
        return days

    def awaits_archive(self, since: float = 0) -> bool:
        """True if it is about to fetch the weather of readings after `since`."""
        is_failing = any(self._retry.values())
        return not is_failing and any(day >= since // DAY for day in self._days_lacking(time.time()))

    def wait(self, since: float) -> None:
        """Wait for the first run, and for the archive of readings after `since`. All callers share one deadline."""
        while (self.fetched is None and not self.has_tried.is_set()) or self.awaits_archive(since):
            ends = self._wait_ends = self._wait_ends or time.monotonic() + WAIT
            if time.monotonic() >= ends:
                return
            time.sleep(0.05)
        self._wait_ends = None

    def _store(self, rows: pd.DataFrame, days: range) -> None:
        for month, part in rows.groupby(rows["time"].str[:7]):
            add_rows(self.folder / f"{month}.csv", part)
            self.revision += 1
        self._days_covered = self._days_covered | set(days)
        self._database.set_note(self._note, {"fetched": self.fetched, "days": sorted(self._days_covered)})

    def _fetch_newest(self, now: float) -> None:
        rows = newest_rows(self._config)
        before, self.fetched = self.fetched, now
        try:
            self._store(rows, range(int(now // DAY) + 1, int(now // DAY) + 2))
        except Exception:
            self.fetched = before
            raise

    def _fetch_archive(self, lacking: list[int]) -> None:
        """The newest days first, since the forecast needs those."""
        days = range(next(day for day in lacking if day > lacking[-1] - DAYS_A_REQUEST), lacking[-1] + 1)
        with collected_warnings():  # of days without sunlight, which the owner can do nothing about
            rows = archived_rows(self._config, _EPOCH + timedelta(days[0]), _EPOCH + timedelta(days[-1]))
        self._store(rows, days)

    def _failed(self, topic: str, text: str) -> None:
        self._retry[topic] = min(max(2 * self._retry[topic], _FIRST_RETRY), _LONGEST_RETRY)
        self._not_before[topic] = time.time() + self._retry[topic]
        self._problems.report(topic, text)

    def _succeeded(self, topic: str, pause: float = 0) -> None:
        self._retry[topic] = 0
        self._not_before[topic] = time.time() + pause
        self._problems.report(topic, None)

    def _may_ask(self, topic: str, now: float) -> bool:
        return not 0 < self._not_before[topic] - now <= _LONGEST_RETRY  # the clock may have been set back

    def step(self) -> None:
        """Does what is due, with at most one request of each kind."""
        now = time.time()
        if (self.fetched is None or not 0 <= now - self.fetched < HOUR) and self._may_ask("weather", now):
            try:
                self._fetch_newest(now)
                self._succeeded("weather")
            except Exception as error:
                then = f"is {spell_roughly(now - self.fetched)} old" if self.fetched else "is missing"
                self._failed("weather", f"The weather {then}, and could not be fetched: {reason_of(error)}")
        self.has_tried.set()
        if self._may_ask("archive", now) and (lacking := self._days_lacking(now)):
            try:
                self._fetch_archive(lacking)
                self._succeeded("archive", _AFTER_AN_ARCHIVE_REQUEST)
            except Exception as error:
                self._failed("archive", f"The weather of past days could not be fetched: {reason_of(error)}")
