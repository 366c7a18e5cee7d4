"""Choose the moment that a forecast is made from, and cut a site's table to what was known then."""

import time
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY
from solarjax.features import Pipeline
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import NEVER_LATE, Table

When: TypeAlias = str | datetime  # `now`, or a time in ISO 8601

_PRESENT = 3 * DAY  # a log that ended within this is a live one, whose logger sleeps or has stopped
_LONGEST_SILENCE = 60 * DAY  # after which the clear-sky curve is another season's
_ZONE_GUESSED = NoticeKind(
    "zone_guessed", "The log has no zone, so it is taken to be {time} on its clock. Set data.timezone."
)
_LOG_IN_THE_FUTURE = NoticeKind(
    "log_in_the_future",
    "The log goes on for {ahead:roughly} after now, and that part is left out. Check data.timezone and the clocks.",
)
_DATA_ENDED = NoticeKind("data_ended", "The data ended {age:roughly} ago. The forecast is from then, not from now.")
_DATA_AHEAD = NoticeKind("data_ahead", "The data ends {ahead:roughly} after now, and the forecast is from then.")
_WEATHER_ENDED = NoticeKind(
    "weather_ended", "The weather ends at {time}, before the forecast.", command="Fetch it again, or set --at."
)
_LOG_STALE = NoticeKind(
    "log_stale",
    "The data is stale: its last reading is from {time}, {age:roughly} before the forecast.",
    command="Mend the log, or forecast from then with --at '{time}'.",
)


@dataclass(frozen=True)
class Moment:
    """Holds the moment of a forecast, in a site's standard seconds."""

    time: int  # readings after it are not seen
    weather_by: int  # nor is weather that was issued after this
    is_end: bool = False  # it is the end of the data, and was not asked for
    notices: tuple[Notice, ...] = ()  # of how it was chosen


def _now() -> pd.Timestamp:
    """Return the time in this machine's zone, which is the best guess for a log that has none."""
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
    """Return the end of the last whole step. Rows that hold only weather, or values known ahead, are the future."""
    steps = pipeline.steps(table)
    ends = steps.starts[: steps.complete] + pipeline.step
    if pipeline.ahead or pipeline.clear_sky == "column":
        ends = ends[steps.mean["target"].notna().to_numpy()[: steps.complete]]
    elif pipeline.weather:
        ends = ends[ends <= (table.last_reading or 0)]
    return int(ends[-1]) if len(ends) else int(steps.starts[0])


def _weather_by(table: Table, moment: pd.Timestamp) -> int:
    """Return the last time of issue that is seen. Beside a log without a zone, that may be in UTC or on its clock."""
    standard = table.clock.standard_seconds(moment)
    return standard if table.clock.offset is not None or moment.tz is None else max(standard, int(moment.timestamp()))


def _asked(table: Table, at: pd.Timestamp) -> Moment:
    is_guessed = table.clock.offset is None and at.tz is not None
    notices = (_ZONE_GUESSED(time=f"{at:%H:%M}"),) if is_guessed else ()
    return Moment(table.clock.standard_seconds(at), _weather_by(table, at), notices=notices)


def _from_now(table: Table, now: pd.Timestamp, last_reading: int) -> Moment:
    moment = _asked(table, now)
    ahead = last_reading - table.description.step - moment.time
    if table.clock.offset is None and ahead < DAY:
        return replace(moment, time=max(moment.time, last_reading - table.description.step))
    if ahead > table.description.step:
        return replace(moment, notices=(*moment.notices, _LOG_IN_THE_FUTURE(ahead=ahead)))
    return moment


def moment_of(table: Table, pipeline: Pipeline, at: pd.Timestamp | None) -> Moment:
    """Choose `at`; else now, for a day-ahead forecast whose data reaches the present; else the end of the data."""
    if at is not None:
        return _asked(table, at)
    clock_time = _now()
    now = table.clock.standard_seconds(clock_time)
    last_reading = table.last_reading or table.end
    read_at = table.starts[table.frame["target"].notna()]
    log_is_live = ((read_at > now - _PRESENT) & (read_at < now + DAY)).any()
    weather_is_live = table.weather is not None and table.weather["end"].iloc[-1] > now > last_reading
    if pipeline.task.spans_days and (log_is_live or weather_is_live):
        return _from_now(table, clock_time, last_reading)
    end = _end_of_data(table, pipeline)
    age = now - max(end, last_reading)
    notices = (_DATA_ENDED(age=age),) if age >= 2 * pipeline.step else (_DATA_AHEAD(ahead=-age),) if age < -DAY else ()
    return Moment(end, max(end, _weather_by(table, clock_time)) if log_is_live else end, is_end=True, notices=notices)


def _check_weather_reaches(table: Table, moment: Moment) -> None:
    """Refuse weather that has ended. Without a log, nothing else shows that the files are of another time."""
    if table.weather is not None and (end := table.weather["end"].iloc[-1]) <= moment.time:
        raise SolarjaxError(_WEATHER_ENDED(time=table.clock.text(end)))


def _check_silence(table: Table, moment: Moment) -> None:
    if moment.is_end:
        return
    if (last := table.last_reading) is None:
        if table.site.planes:
            return _check_weather_reaches(table, moment)
        raise SolarjaxError(f"The log has no reading before {table.clock.text(moment.time)}.")
    if moment.time - last > _LONGEST_SILENCE:
        raise SolarjaxError(_LOG_STALE(time=table.clock.text(last), age=moment.time - last))


def known_at(table: Table, moment: Moment, step: int) -> Table:
    """Return the table as known at the moment. Weather that came after the last whole step counts as issued then."""
    is_over = table.starts + table.description.step <= moment.time
    frame = table.frame.assign(target=table.frame["target"].where(is_over))
    curtailed = None if table.curtailed is None else table.curtailed.reindex(frame.index[is_over])
    table = replace(table, frame=frame, curtailed=curtailed, until=moment.time)
    _check_silence(table, moment)
    if table.weather is None:
        return table
    origin_end = moment.time - (moment.time - table.description.phase) % step
    is_known = table.weather["issued"] <= moment.weather_by
    weather = table.weather if is_known.all() else table.weather[is_known]
    known_since = origin_end if table.last_reading else NEVER_LATE  # with no readings, today's past is all estimated
    weather = weather.assign(issued=np.minimum(weather["issued"], known_since))
    return replace(table, weather=weather if len(weather) else None)
