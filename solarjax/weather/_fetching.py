"""Adds Open-Meteo's newest run and its past forecasts to a file, each reply as it comes."""

import logging
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.durations import DAY
from solarjax.weather._archive import add_rows, check_archive, check_place, days_held, note_place, whole_days
from solarjax.weather._open_meteo import (
    ARCHIVE_BEGINS,
    NoArchive,
    archived_rows,
    date_of,
    day_of,
    has_sunlight,
    newest_rows,
    newest_span,
    pause_after,
)

_LOCK_TIMEOUT = 30  # s
_log = logging.getLogger("solarjax")


def _past_forecasts(path: Path, config: Config, days: range, leads: range) -> Iterator[pd.DataFrame]:
    """Fetch the rows of those `days` that the file lacks, the newest first, and within the limit of a minute."""
    wanted = sorted(set(days) - days_held([path], leads))
    lacking = set(wanted)
    while wanted:
        span = newest_span(wanted)
        try:
            rows = archived_rows(config, span, leads)
        except NoArchive as refusal:
            _log.warning("%s", refusal)
            return
        yield rows
        lacking -= whole_days(rows, leads[:1])
        if wanted := [day for day in wanted if day not in span]:
            time.sleep(pause_after(span, leads))
    if lacking:
        _log.warning(
            "The archive has no sunlight for %d of the days, from %s to %s. A model learns little from those.",
            len(lacking),
            date_of(min(lacking)),
            date_of(max(lacking)),
        )


def _replies(path: Path, config: Config, days: range, leads: range) -> Iterator[pd.DataFrame]:
    """Fetch the newest run first, since no forecast can do without it."""
    rows = newest_rows(config)
    if not has_sunlight(rows):
        _log.warning("The new run has no sunlight, so that of earlier runs serves, where the file has any.")
    yield rows
    if days:
        yield from _past_forecasts(path, config, days, leads)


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
        _log.warning("The archive begins on %s, so that is taken for --from.", ARCHIVE_BEGINS)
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
