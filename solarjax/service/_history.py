"""Take the log files that are given at the start into the database, a day at a time."""

import hashlib
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solarjax import workflows
from solarjax._errors import NoOutputYet, SolarjaxError, Unavailable
from solarjax.durations import DAY, spell
from solarjax.notices import Notice, NoticeKind, log_notices
from solarjax.reader import UNITS, warn_about
from solarjax.service import _edits
from solarjax.service._database import Database
from solarjax.service._problems import reason_of
from solarjax.service._readings import LONGEST, SLOT, TICK, Readings
from solarjax.service._settings import Settings

_DAYS_AT_A_TIME = 30
_NOTHING_TO_TAKE = NoticeKind("history_without_output", "No reading was taken. {reason}")


def _seems_unmounted(path: Path) -> bool:
    """Tell whether the file's folder is absent or empty. If only the file is, its name is more likely mistyped."""
    return not path.exists() and not any(path.parent.glob("*"))


def history_in(files: Sequence[Path], settings: Settings) -> tuple[Readings, list[Notice]]:
    """Return a log's readings, as `solarjax inspect` reads them, and its notices."""
    for path in filter(_seems_unmounted, files):
        raise Unavailable(f"{path} is not there, nor is anything else in its folder. Is its disk mounted?")
    try:
        (table,) = workflows.inspect_data(files, settings.of_history)
    except NoOutputYet as error:  # as of a new roof, which the service can do without
        log_notices(notices := [_NOTHING_TO_TAKE(reason=reason_of(error))])
        return Readings.of(*np.zeros((4, 0))), notices
    warn_about([table])
    described = table.description
    if (unit := UNITS.get(described.unit.lower())) is None:
        raise SolarjaxError(f"The service needs power, and the log's unit is {described.unit}. Set data.unit.")
    if described.step > LONGEST:
        raise SolarjaxError(f"The log has a reading every {spell(described.step)}. The service needs one each hour.")
    times = table.starts - (table.clock.offset or 0)
    watts = table.output.to_numpy() * unit.size
    curtailed = table.frame["target"].isna().to_numpy()
    readings = Readings.of(times, np.full(len(times), float(described.step)), watts, curtailed)
    return readings[np.isfinite(watts) & (times + described.step <= time.time())], table.findings.notices


def _digest(*columns: np.ndarray) -> str:
    return hashlib.sha256(np.stack(columns).tobytes()).hexdigest()


def _digest_of_output(day: Readings) -> str:
    """Return a digest that is the same whether or not a file has rows at night."""
    lit = day[day.watts != 0]
    return _digest(lit.times, lit.watts.round(1), lit.curtailed)[:16]


def _lost(database: Database, readings: Readings) -> Readings:
    """Return those whose time has no reading, though the owner did not remove it, as after a wrong source went."""
    if not len(readings):
        return readings
    filled = database.slots(readings.times[0] - SLOT, readings.ends[-1]).index
    is_there = np.isin(readings.times // SLOT * SLOT, filled) | np.isin((readings.ends - TICK) // SLOT * SLOT, filled)
    return readings[~is_there & ~_edits.were_removed(database, readings)]


def take_history(database: Database, readings: Readings) -> None:
    """Store each day that is new or changed, and of the others only what was lost. No restart undoes a correction.

    Raises:
        sqlite3.Error: Not all days could be stored. Another call goes on with the rest.
    """
    days, firsts = np.unique((readings.times // DAY).astype(int), return_index=True)
    parts = (readings[first:end] for first, end in zip(firsts, [*firsts[1:], len(readings)]))
    digests = {str(day): _digest_of_output(part) for day, part in zip(days, parts)}
    taken = database.note("history days", {})
    if not taken and database.note("history") == _digest(readings.times, readings.watts):  # as version 1 noted it
        return database.set_note("history days", digests)
    due = [day for day, digest in digests.items() if taken.get(day) != digest]
    while batch := due[-_DAYS_AT_A_TIME:]:  # the newest first, since the forecast needs those
        _edits.add(database, readings[np.isin(readings.times // DAY, np.array(batch, int))])
        taken |= {day: digests[day] for day in batch}
        database.set_note("history days", taken)
        del due[-_DAYS_AT_A_TIME:]
    _edits.add(database, _lost(database, readings))
