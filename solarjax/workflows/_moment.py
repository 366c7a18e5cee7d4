"""The moment that a forecast is made from, and a site's table as it was known then."""

import logging
import time
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data import NEVER_LATE, Table, spell_roughly
from solarjax.features import DAY, Pipeline

When: TypeAlias = str | datetime  # `now`, or a time in ISO 8601

_PRESENT = 3 * DAY  # a log that ended within this is a live one, whose logger sleeps or has stopped
_LONGEST_SILENCE = 60 * DAY  # after which the clear-sky curve is another season's
_log = logging.getLogger("solarjax")


@dataclass(frozen=True)
class Moment:
    """In a site's steady seconds."""

    time: int  # readings after it are not seen
    weather_by: int  # nor is weather that was issued after this
    is_end: bool = False  # it is the end of the data, and was not asked for


def _now() -> pd.Timestamp:
    """In this machine's zone, which is the best guess for a log that has none."""
    return pd.Timestamp(datetime.fromtimestamp(int(time.time())).astimezone())


def parse_moment(at: When) -> pd.Timestamp:
    if isinstance(at, str) and at.strip().lower() == "now":
        return _now()
    try:
        moment = pd.Timestamp(at if isinstance(at, datetime) else datetime.fromisoformat(str(at).strip()))
    except ValueError:
        moment = pd.NaT
    if moment is pd.NaT or not 1971 <= moment.year <= 2099:
        raise SolarjaxError(f"--at {at} is neither `now` nor a time such as 2024-06-13T14:00 or 2024-06-13T12:00Z.")
    return moment


def _end_of_data(table: Table, pipeline: Pipeline) -> int:
    """Of its last whole step. Rows that hold only weather, or values known ahead, are the future."""
    steps = pipeline.steps(table)
    ends = steps.starts[: steps.complete] + pipeline.step
    if pipeline.ahead or pipeline.clear_sky == "column":
        ends = ends[steps.mean["target"].notna().to_numpy()[: steps.complete]]
    elif pipeline.weather:
        ends = ends[ends <= (table.last_reading or 0)]
    return int(ends[-1]) if len(ends) else int(steps.starts[0])


def _weather_by(table: Table, moment: pd.Timestamp) -> int:
    """Beside a log without a zone, the weather's times may be in UTC or on the log's clock."""
    steady = table.clock.steady(moment)
    return steady if table.clock.offset is not None or moment.tz is None else max(steady, int(moment.timestamp()))


def _asked(table: Table, at: pd.Timestamp) -> Moment:
    moment = table.clock.steady(at)
    if table.clock.offset is None and at.tz is not None:
        _log.warning("The log has no zone, so it is taken to be %s on its clock. Set data.timezone.", f"{at:%H:%M}")
    return Moment(moment, _weather_by(table, at))


def _from_now(table: Table, now: pd.Timestamp, last_reading: int) -> Moment:
    moment = _asked(table, now)
    ahead = last_reading - table.description.step - moment.time
    if table.clock.offset is None and ahead < DAY:
        return replace(moment, time=max(moment.time, last_reading - table.description.step))
    if ahead > table.description.step:
        message = "The log goes on for %s after now, and that part is left out. Check data.timezone and the clocks."
        _log.warning(message, spell_roughly(ahead))
    return moment


def moment_of(table: Table, pipeline: Pipeline, at: pd.Timestamp | None) -> Moment:
    """`at`; else now, for a day-ahead forecast whose log or weather reaches the present; else the end of the data."""
    if at is not None:
        return _asked(table, at)
    clock_time = _now()
    now = table.clock.steady(clock_time)
    last_reading = table.last_reading or table.end
    read_at = table.starts[table.frame["target"].notna()]
    log_is_live = ((read_at > now - _PRESENT) & (read_at < now + DAY)).any()
    weather_is_live = table.weather is not None and table.weather["end"].iloc[-1] > now > last_reading
    if pipeline.task.starts_from_now and (log_is_live or weather_is_live):
        return _from_now(table, clock_time, last_reading)
    end = _end_of_data(table, pipeline)
    if (age := now - max(end, last_reading)) >= 2 * pipeline.step:
        _log.warning("The data ended %s ago. The forecast is from then, not from now.", spell_roughly(age))
    elif age < -DAY:
        _log.warning("The data ends %s after now, and the forecast is from then.", spell_roughly(-age))
    return Moment(end, max(end, _weather_by(table, clock_time)) if log_is_live else end, is_end=True)


def _check_weather_reaches(table: Table, moment: Moment) -> None:
    """Without a log, nothing else shows that the files are of another time."""
    if table.weather is not None and (end := table.weather["end"].iloc[-1]) <= moment.time:
        raise SolarjaxError(
            f"The weather ends at {table.clock.text(end)}, before the forecast. Fetch it again, or set --at."
        )


def _check_silence(table: Table, moment: Moment) -> None:
    if moment.is_end:
        return
    if (last := table.last_reading) is None:
        if table.site.planes:
            return _check_weather_reaches(table, moment)
        raise SolarjaxError(f"The log has no reading before {table.clock.text(moment.time)}.")
    if moment.time - last > _LONGEST_SILENCE:
        raise SolarjaxError(
            f"The data is stale: its last reading is from {table.clock.text(last)}, "
            f"{spell_roughly(moment.time - last)} before the forecast. "
            f"Mend the log, or forecast from then with --at '{table.clock.text(last)}'."
        )


def known_at(table: Table, moment: Moment, step: int) -> Table:
    """The last origin is the last step that ended by the moment. Weather that came since counts as issued then."""
    is_over = table.starts + table.description.step <= moment.time
    frame = table.frame.assign(target=table.frame["target"].where(is_over))
    curtailed = None if table.curtailed is None else table.curtailed.reindex(frame.index[is_over])
    table = replace(table, frame=frame, curtailed=curtailed, until=moment.time)
    _check_silence(table, moment)
    if table.weather is None:
        return table
    origin_end = moment.time - (moment.time - table.description.phase) % step
    weather = table.weather[table.weather["issued"] <= moment.weather_by]
    known_since = origin_end if table.last_reading else NEVER_LATE  # with no readings, today's past is all estimated
    weather = weather.assign(issued=np.minimum(weather["issued"], known_since))
    return replace(table, weather=weather if len(weather) else None)
