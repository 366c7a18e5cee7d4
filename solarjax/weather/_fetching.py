"""Add Open-Meteo's newest run and its past forecasts to a file, each reply as it comes."""

import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind, log_notices
from solarjax.weather._archive import add_rows, check_archive, check_place, days_held, note_place, whole_days
from solarjax.weather._budget import Budget
from solarjax.weather._open_meteo import (
    ARCHIVE_BEGINS,
    NoArchive,
    archived_rows,
    calls_of,
    date_of,
    day_of,
    has_sunlight,
    newest_rows,
    newest_span,
)

_LOCK_TIMEOUT = 30  # s
_RUN_WITHOUT_SUNLIGHT = NoticeKind(
    "run_without_sunlight", "The new run has no sunlight, so that of earlier runs serves, where the file has any."
)
_BEFORE_THE_ARCHIVE = NoticeKind("before_the_archive", "The archive begins on {first}, so that is taken for --from.")
_ARCHIVE_REFUSED = NoticeKind("archive_refused", "{reason}")
_HOURLY_LIMIT = NoticeKind("hourly_limit", "Open-Meteo's free calls of this hour are used, so it waits for the next.")
_DAILY_LIMIT = NoticeKind(
    "daily_limit",
    "Open-Meteo's free calls of a day are used. Tomorrow, the same command fetches the other {days:,} days.",
)
_ARCHIVE_LACKS_DAYS = NoticeKind(
    "archive_lacks_days",
    "The archive has no sunlight for {days} of the days, from {first} to {last}. A model learns little from those.",
)


def _replies(path: Path, config: Config, days: range, leads: range) -> Iterator[pd.DataFrame]:
    """Fetch the newest run, then those `days` that the file lacks: the newest first, within the free limits."""
    rows = newest_rows(config)
    if not has_sunlight(rows):
        log_notices([_RUN_WITHOUT_SUNLIGHT()])
    yield rows
    wanted = sorted(set(days) - days_held([path], leads)) if days else []
    lacking = set(wanted)
    budget, waited = Budget(), 0.0  # the requests' own time is not counted, which errs on the safe side
    while wanted:
        if (pause := budget.pause(waited)) > 2 * HOUR:
            log_notices([_DAILY_LIMIT(days=len(wanted))])
            return
        if pause > HOUR / 10:
            log_notices([_HOURLY_LIMIT()])
        time.sleep(pause)
        waited += pause
        span = newest_span(config, wanted, leads)
        budget.spend(calls_of(config, len(span), leads), waited)
        try:
            rows = archived_rows(config, span, leads)
        except NoArchive as refusal:
            log_notices([_ARCHIVE_REFUSED(reason=str(refusal))])
            return
        yield rows
        lacking -= whole_days(rows, leads[:1])
        wanted = [day for day in wanted if day not in span]
    if lacking:
        first, last = (str(date_of(day)) for day in (min(lacking), max(lacking)))
        log_notices([_ARCHIVE_LACKS_DAYS(days=len(lacking), first=first, last=last)])


def add_forecasts(path: Path, config: Config, first: date | None = None, days: int = 2) -> int:
    """Add today's run, and from `first` on the forecasts made up to `days` ahead. Return the count of new rows."""
    from filelock import FileLock

    latitude, longitude = config.site.latitude, config.site.longitude
    if latitude is None or longitude is None:
        raise SolarjaxError("Say where the site is, as in site.latitude=52.5 site.longitude=13.4.")
    today = int(time.time() // DAY)
    if first and day_of(first) > today:
        raise SolarjaxError(f"--from {first} is in the future.")
    if first and first < ARCHIVE_BEGINS:
        log_notices([_BEFORE_THE_ARCHIVE(first=str(ARCHIVE_BEGINS))])
        first = ARCHIVE_BEGINS
    check_archive(path)  # a foreign file stops it before anything is sent
    check_place(path, latitude, longitude)
    added = 0
    try:
        for rows in _replies(path, config, range(day_of(first), today + 1) if first else range(0), range(1, days + 1)):
            path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_name(f".{path.name}.lock"), timeout=_LOCK_TIMEOUT):  # cron may start a second
                note_place(path, latitude, longitude)
                added += add_rows(path, rows)
    except SolarjaxError as error:
        kept = f"The {added:,} rows that came before are in {path}. The same command fetches the rest."
        error.args = (f"{error}\n{kept if added else 'The weather file is as it was.'}",)
        raise
    return added
