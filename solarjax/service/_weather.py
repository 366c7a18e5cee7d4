"""Keep the weather: a new run each hour, and the archive for every day that has readings."""

import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.notices import Notice, NoticeKind
from solarjax.service._database import Database
from solarjax.service._problems import Problems, reason_of
from solarjax.service._settings import Settings
from solarjax.weather import (
    ARCHIVE_BEGINS,
    Budget,
    NoArchive,
    add_rows,
    archived_rows,
    calls_of,
    day_of,
    days_held,
    has_sunlight,
    newest_rows,
    newest_span,
    whole_days,
)

LOG_SPAN = 110 * DAY  # a forecast reads 100 days with output
WAIT = 8  # s, the longest that requests are held for one fetch
_LEADS = range(1, 3)  # days, of the archive
_NEEDED_LEAD = [1]
_FIRST_RETRY = 30  # s
_LONGEST_RETRY = 900
_AFTER_NO_SUNLIGHT = (600, HOUR, 6 * HOUR, 36 * HOUR, 9 * DAY, 54 * DAY)  # after these, a day is given up
_WEATHER_NOT_RENEWED = NoticeKind(
    "weather_not_renewed", "The weather is {age:roughly} old, and could not be fetched: {reason}"
)
_WEATHER_MISSING = NoticeKind("weather_missing", "The weather is missing, and could not be fetched: {reason}")
_WEATHER_PENDING = NoticeKind("weather_pending", "The first weather is being fetched.")
_ARCHIVE_PENDING = NoticeKind("archive_pending", "The weather of past days is being fetched.")
_ARCHIVE_FAILED = NoticeKind("archive_failed", "The weather of past days could not be fetched: {reason}")
_ARCHIVE_REFUSED = NoticeKind("archive_refused", "{reason}")


def monthly_files(folder: Path, since: float) -> list[Path]:
    """Return a weather folder's files, from the month of a time in UTC seconds on."""
    first = time.strftime("%Y-%m", time.gmtime(since))
    return [path for path in sorted(folder.glob("[0-9][0-9][0-9][0-9]-[0-9][0-9].csv")) if path.stem >= first]


def _has_passed(pause: float, since: float, now: float) -> bool:
    """Tell whether the pause is over, as it is if the clock was set back."""
    return not 0 <= now - since < pause


@dataclass
class _Pace:
    """Says when the next request of a kind may go."""

    last: float = 0
    pause: float = 0  # s
    is_failing: bool = False

    def is_due(self, now: float) -> bool:
        return _has_passed(self.pause, self.last, now)

    def rest(self, pause: float, *, is_failing: bool = False) -> None:
        self.last, self.pause, self.is_failing = time.time(), pause, is_failing

    def back_off(self) -> None:
        self.rest(min(2 * self.pause, _LONGEST_RETRY) if self.is_failing else _FIRST_RETRY, is_failing=True)


class WeatherStore:
    """Keeps a file for each month, so that neither adding nor reading costs more as the years go by."""

    def __init__(self, state: Path, settings: Settings, database: Database, problems: Problems) -> None:
        self.folder = state / "weather" / settings.place
        self.revision = 0
        self._has_tried = False
        self._config = settings.config
        self._database = database
        self._problems = problems
        self._note = f"weather {settings.place}"
        stored = database.note(self._note, {})
        self.fetched: float | None = stored.get("fetched") if self.files() else None
        # Days are counted since 1970, in UTC. Those that are whole have the sunlight of the day before's forecast.
        is_noted = "whole" in stored and self.files()
        self._whole: set[int] = set(stored["whole"]) if is_noted else days_held(self.files(), _NEEDED_LEAD)
        # For a day that came without: how often it was asked for, and when last.
        self._asked: dict[int, tuple[int, int]] = {day: (times, last) for day, times, last in stored.get("asked", [])}
        self._runs = _Pace()
        self._archive = _Pace()
        self._budget = Budget()
        self._is_refused = False
        self._wait_ends: float | None = None

    def files(self, since: float = 0) -> list[Path]:
        return monthly_files(self.folder, since)

    def _is_due(self, day: int, now: float) -> bool:
        if day in self._whole:
            return False
        times, last = self._asked.get(day, (0, 0))
        return not times or (times <= len(_AFTER_NO_SUNLIGHT) and _has_passed(_AFTER_NO_SUNLIGHT[times - 1], last, now))

    def _days_due(self, now: float, since: float = 0) -> list[int]:
        """Return the days with readings for which the archive should be asked now."""
        days = []
        day = max(day_of(ARCHIVE_BEGINS), int(since // DAY))
        while (slot := self._database.first_slot(day * DAY)) is not None and slot <= now:
            day = slot // DAY
            if self._is_due(day, now):
                days.append(day)
            day += 1
            while not self._is_due(day, now):
                day += 1
        return days

    def awaits_archive(self, since: float = 0) -> bool:
        """Tell whether it is about to ask, for the first time, for the weather of readings after `since`."""
        is_failing = self._runs.is_failing or self._archive.is_failing
        return not is_failing and any(day not in self._asked for day in self._days_due(time.time(), since))

    def pending(self) -> Notice | None:
        """Say if the first run is yet to come, or the archive of the readings that a forecast takes."""
        if self.fetched is None and not self._has_tried:
            return _WEATHER_PENDING()
        return _ARCHIVE_PENDING() if self.awaits_archive(time.time() - LOG_SPAN) else None

    def wait(self) -> None:
        """Wait a few seconds at most for what is pending. All callers share one deadline."""
        while self.pending():
            ends = self._wait_ends = self._wait_ends or time.monotonic() + WAIT
            if time.monotonic() >= ends:
                return
            time.sleep(0.05)
        self._wait_ends = None

    def _store(self, rows: pd.DataFrame, fetched: float | None, days_asked: list[int]) -> None:
        """Add the rows to the files, and only then note what they gave."""
        for month, part in rows.groupby(rows["time"].str[:7]):
            self.revision += bool(add_rows(self.folder / f"{month}.csv", part))
        whole = self._whole | whole_days(rows, _NEEDED_LEAD)
        asked = self._asked | {day: (self._asked.get(day, (0, 0))[0] + 1, int(time.time())) for day in days_asked}
        asked = {day: attempts for day, attempts in asked.items() if day not in whole}
        listed = [(day, *attempts) for day, attempts in asked.items()]
        self._database.set_note(self._note, {"fetched": fetched, "whole": sorted(whole), "asked": listed})
        self.fetched, self._whole, self._asked = fetched, whole, asked

    def _fetch_newest(self, now: float) -> None:
        def report(error: Exception) -> None:
            reason = reason_of(error)
            age = int(now - self.fetched) if self.fetched else None
            notice = _WEATHER_MISSING(reason=reason) if age is None else _WEATHER_NOT_RENEWED(age=age, reason=reason)
            self._problems.report("weather", notice)

        try:
            rows = newest_rows(self._config, report)
            self._store(rows, now if has_sunlight(rows) else self.fetched, [])
            if not has_sunlight(rows):
                raise SolarjaxError("The newest run has no sunlight.")
        except Exception as error:
            self._runs.back_off()
            report(error)
        else:
            self._runs.rest(0)
            self._problems.report("weather", None)

    def _fetch_archive(self, due: list[int]) -> None:
        """Fetch the newest of these days, since the forecast needs those first."""
        span = newest_span(self._config, due, _LEADS)

        def spend() -> None:
            self._budget.spend(calls_of(self._config, len(span), _LEADS), time.time())

        def report(error: Exception) -> None:
            spend()  # a reply that came too late was counted all the same
            self._problems.report("archive", _ARCHIVE_FAILED(reason=reason_of(error)))

        try:
            rows = archived_rows(self._config, span, _LEADS, report)
            self._store(rows, self.fetched, [day for day in due if day in span])
        except NoArchive as refusal:  # which is shown for a day, and lasts until the plan changes
            self._archive.rest(DAY, is_failing=True)
            self._problems.report("archive", None if self._is_refused else _ARCHIVE_REFUSED(reason=str(refusal)))
            self._is_refused = True
        except Exception as error:
            self._archive.back_off()
            report(error)
        else:
            spend()
            self._archive.rest(0)
            self._problems.report("archive", None)

    def step(self) -> None:
        """Fetch what is due, with at most one request of each kind."""
        now = time.time()
        if (self.fetched is None or _has_passed(HOUR, self.fetched, now)) and self._runs.is_due(now):
            self._fetch_newest(now)
        self._has_tried = True
        if self._archive.is_due(now) and not self._budget.pause(now) and (due := self._days_due(now)):
            self._fetch_archive(due)
        if self._wait_ends and not self.awaits_archive():
            self._wait_ends = None
