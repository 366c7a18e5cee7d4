"""Find what a user should know before trusting a forecast."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.features import Pipeline, Windows
from solarjax.forecasting._moment import Moment
from solarjax.notices import Notice, NoticeKind
from solarjax.plant import HISTORY_DAYS, SUNLIGHT, Condition
from solarjax.reader import Table

_OUTAGE = 0.04  # of the former output
_NEW_UNIT = 10
_BEYOND_WEATHER = 200  # times the best days: more than sun after snow gives
_FAR_ABOVE = 1.8  # times the fourth highest day
_TROPICS = 23.5  # degrees
_LATEST_NOON = 3.25  # hours from 12:00; in the west of China it is 3
_LARGE_PLANE = 400  # kWp
_FROZEN = 3 * HOUR  # s
_FASTEST_DAWN = 0.6  # of the peak: more than a dawn gains in an hour. Steps under half an hour count as that long
_NO_OUTPUT = NoticeKind(
    "no_output",
    "There has been no output for over a day: snow, or an outage? The forecast is zero until there is some, and "
    "after the next night its band allows for that.",
)
_OUTPUT_FAR_LARGER = NoticeKind(
    "output_far_larger",
    "Output is about {factor:.0f} times its former size: another unit? The forecast is of the new size.",
)
_OUTPUT_FAR_SMALLER = NoticeKind(
    "output_far_smaller",
    "Output follows the sun at about 1/{divisor:.0f} of its former size: snow, or another unit? The forecast is "
    "of the new size.",
)
_OUTPUT_FELL = NoticeKind(
    "output_fell",
    "Output has fallen to about {factor:.0%} of what this sunlight used to give: a failed string, fog or snow? "
    "The forecast follows, and for some days its band allows for a recovery.",
)
_OUTPUT_ROSE = NoticeKind(
    "output_rose", "Output has risen to {factor:.1f} times what this sunlight used to give. The forecast follows."
)
_OUTPUT_OFF = NoticeKind(
    "output_off",
    "It is light, and there is no output: a stalled meter, or an inverter that is off? Today's band allows for both.",
)
_READINGS_LEFT_OUT = NoticeKind(
    "readings_left_out",
    "The readings around {time} are unlike any that this plant has given, and were left out. If they go on for two "
    "more days, the forecast follows them.",
)
_OUTPUT_HELD_DOWN = NoticeKind(
    "output_held_down",
    "On bright days, output falls to a house's load once a certain energy is in, as with a full battery and no export. "
    "The forecast is of what the panels can give.",
    command="It is more exact if data.curtailed names a column that marks those hours.",
)
_READING_FAR_ABOVE = NoticeKind(
    "reading_far_above",
    "The reading of {value:g} at {time} is far above those of other days. If it is wrong, the forecast may be too.",
)
_READINGS_FROZEN = NoticeKind(
    "readings_frozen",
    "Every reading of the last {span:roughly} is {value:g}, and that is believed. Is the sensor frozen?",
)
_LONGITUDE_UNLIKE_ZONE = NoticeKind(
    "longitude_unlike_zone",
    "At longitude {longitude:g}, the sun is highest at about {noon}:00 on this zone's clock. West is negative.",
)
_PLANES_FACE_AWAY = NoticeKind(
    "planes_face_away", "Every plane faces away from the sun. An azimuth of 0 is north, and 180 is south."
)
_PLANE_VERY_LARGE = NoticeKind(
    "plane_very_large", "A plane has {kwp:g} kWp, which is {megawatts:g} MW. If that is in Wp, divide it by 1000."
)
_LOGGER_STOPPED = NoticeKind(
    "logger_stopped", "The last reading is from {time}, {age:roughly} before the forecast. Has the logger stopped?"
)
_STEPS_FILLED = NoticeKind(
    "steps_filled", "{steps} of the last {of} steps have no reading; they were filled from the past."
)
_STEPS_FILLED_WIDER = replace(_STEPS_FILLED, text=f"{_STEPS_FILLED.text} The band is wider.")
_CURVE_BROKEN = NoticeKind(
    "curve_broken",
    "The clear-sky curve breaks off near {time}: some hours of daylight have had no output yet, so they are "
    "forecast as night. A day of readings without gaps mends that.",
)
_WEATHER_GAP = NoticeKind(
    "weather_gap",
    "There is no weather forecast for {steps} of the {of} steps of daylight, first {lead:duration} ahead; the "
    "band is wider there.",
)
_VALUE_GAP = NoticeKind(
    "value_gap",
    "There is no value of {column} for {steps} of the {of} steps of daylight, first {lead:duration} ahead; a "
    "usual one stands in.",
)
_MODEL_WITHOUT_WEATHER = NoticeKind(
    "model_without_weather",
    "This model has no weather forecast, so beyond a few hours it gives a usual day, with a wide band.",
)
_WEATHER_WITHOUT_PAST = NoticeKind(
    "weather_without_past",
    "The weather lacks the last two weeks, which tell what its sunlight gives.",
    command="Add them with --from.",
)
_WEATHER_OLD = NoticeKind("weather_old", "The newest weather is {age:roughly} old. Is it still being fetched?")
_NO_READINGS = NoticeKind(
    "no_readings",
    "There are no readings, so the forecast is from the {kwp:g} kWp of site.planes, and knows of no shade or snow.",
)
_HISTORY_SHORT = NoticeKind(
    "history_short", "The history is short ({days:.1f} days), so the clear-sky curve is rough. {best} days are best."
)


def _of_output(window: Windows) -> Iterator[Notice]:
    size = float(window.size[0])
    if window.ceiling[0] == 0:
        is_dark = window.condition[0] & Condition.DARK or window.curve.max() < _OUTAGE * window.tables[0].output.max()
        yield from () if is_dark else [_NO_OUTPUT()]
    elif window.condition[0] & Condition.OFF:
        yield _OUTPUT_OFF()
    elif size > _NEW_UNIT:
        yield _OUTPUT_FAR_LARGER(factor=size)
    elif size < _OUTAGE:
        yield _OUTPUT_FAR_SMALLER(divisor=1 / size)
    elif size < 1:
        yield _OUTPUT_FELL(factor=size)
    elif size > 1:
        yield _OUTPUT_ROSE(factor=size)
    if window.condition[0] & Condition.ZERO_EXPORT:
        yield _OUTPUT_HELD_DOWN()


def _of_readings(pipeline: Pipeline, windows: Windows) -> Iterator[Notice]:
    """Point out readings that are doubtful."""
    (table,) = windows.tables
    readings = table.frame["target"].set_axis(table.starts).dropna()
    highest = readings.groupby(readings.index // DAY).max()
    recent = readings[readings.index >= windows.origin[-1] - HISTORY_DAYS * DAY]
    is_far_above = len(highest) >= HISTORY_DAYS and recent.max() > _FAR_ABOVE * highest.nlargest(4).iloc[-1]
    weather_may_explain = pipeline.recipe.uses_physics and recent.max() < _BEYOND_WEATHER * highest.nlargest(4).min()
    is_wrong = (windows.condition & Condition.WRONG > 0) & (windows.origin > windows.origin[-1] - DAY)
    if is_wrong.sum() >= (1 if is_far_above else 2) and windows.size[-1] <= 1:
        yield _READINGS_LEFT_OUT(time=table.clock.text(windows.origin[is_wrong][0]))
    elif is_far_above and windows.size[-1] <= 1 and not weather_may_explain:
        yield _READING_FAR_ABOVE(value=float(recent.max()), time=table.clock.text(recent.idxmax()))
    last = readings[readings.index >= windows.origin[-1] + pipeline.step - _FROZEN]
    if len(last) < 3 or last.nunique() > 1 or windows.ceiling[-1] == 0 or windows.condition[-1] & Condition.OFF:
        return
    value = last.iloc[-1]
    was_daylight = np.isfinite(windows.clear_sky_index[windows.origin > windows.origin[-1] - _FROZEN]).all()
    if value < 0.9 * recent.max() and (was_daylight or value > _OUTAGE * recent.max()):  # neither a limit nor standby
        yield _READINGS_FROZEN(span=_FROZEN, value=float(value))


def _of_planes(table: Table) -> Iterator[Notice]:
    """Point out a likely wrong longitude, azimuth or kWp."""
    site = table.site
    noon = (12 + (table.clock.offset or 0) / HOUR - (site.longitude or 0) / 15) % 24
    if table.clock.offset and abs(noon - 12) > _LATEST_NOON:
        yield _LONGITUDE_UNLIKE_ZONE(longitude=site.longitude, noon=round(noon) % 24)
    latitude = site.latitude or 0
    pole = 0 if latitude > 0 else 180
    face_away = (plane.tilt > 10 and abs((plane.azimuth - pole + 180) % 360 - 180) < 45 for plane in site.layout)
    if abs(latitude) > _TROPICS and all(face_away):
        yield _PLANES_FACE_AWAY()
    if (largest := max(plane.kwp for plane in site.layout)) >= _LARGE_PLANE:
        yield _PLANE_VERY_LARGE(kwp=largest, megawatts=largest / 1000)


def _of_gaps(pipeline: Pipeline, windows: Windows, moment: Moment) -> Iterator[Notice]:
    (table,) = windows.tables
    last = table.last_reading
    if last and not moment.is_end and (windows.missing[windows.origin >= last] > 0.5).any():
        yield _LOGGER_STOPPED(time=table.clock.text(last), age=moment.time - last)
    if missing := round(windows.missing[-1] * pipeline.lookback):
        kind = _STEPS_FILLED_WIDER if pipeline.recipe.handles_faults else _STEPS_FILLED
        yield kind(steps=missing, of=pipeline.lookback)


def _of_a_broken_curve(pipeline: Pipeline, windows: Windows) -> Iterator[Notice]:
    """Point out a cliff in the curve, where a time of day that has had no output is taken for night."""
    (table,) = windows.tables
    recent = windows[windows.origin > windows.origin[-1] - DAY]
    targets = recent.origin[:, None] + np.asarray(pipeline.horizons) * pipeline.step
    curve = pd.Series(recent.curve.ravel()).groupby(targets.ravel()).last().loc[targets[-1, -1] - DAY :]
    following = curve.reindex(curve.index + pipeline.step).to_numpy()
    peak = max(curve.max(), table.frame["target"][table.starts > recent.origin[-1] - DAY].max())
    bright = _FASTEST_DAWN * max(pipeline.step / HOUR, 0.5) * peak
    is_cliff = (np.minimum(curve, following) == 0) & (np.maximum(curve, following) > bright)
    if is_cliff.any() and (recent.curve[-1] == 0).any():
        yield _CURVE_BROKEN(time=table.clock.text(is_cliff.idxmax() + pipeline.step))


def _steps_lacking(pipeline: Pipeline, window: Windows, lacking: np.ndarray) -> dict[str, int]:
    """Return how many steps of daylight lack something, of how many, and the first one's lead; or nothing."""
    if not (lacking := lacking[0] & window.daylight[0]).any():
        return {}
    lead = pipeline.horizons[lacking.argmax()] * pipeline.step
    return {"steps": int(lacking.sum()), "of": int(window.daylight.sum()), "lead": lead}


def _of_inputs(pipeline: Pipeline, window: Windows) -> Iterator[Notice]:
    (table,) = window.tables
    if pipeline.task.spans_days and not pipeline.weather:
        yield _MODEL_WITHOUT_WEATHER()
    if counts := _steps_lacking(pipeline, window, window.weather_missing):
        yield _WEATHER_GAP(**counts)
    given = [] if table.weather is None else table.weather.columns
    steps = pipeline.steps(table)
    targets = np.searchsorted(steps.starts, window.origin)[:, None] + np.array(pipeline.horizons)
    if table.weather is not None:
        coming = table.weather[table.weather["end"] > window.origin[0] - DAY]
        table = replace(table, weather=coming if len(coming) else None)
    weather = pipeline.forecasts(table)(steps.starts[targets], window.origin[:, None] + pipeline.step)
    known = {name: values[targets] for name, values in pipeline.columns_ahead(steps).items()}
    known |= {f"weather.{name}": values for name, values in weather.items()}
    sunlight = [f"weather.{name}" for name in SUNLIGHT if name in weather and name in given][:1]
    for name in (*sunlight, *(column.name for column in pipeline.ahead)):
        lacking = np.isnan(known[name]) & ~(window.weather_missing & (name in sunlight))
        if counts := _steps_lacking(pipeline, window, lacking):
            yield _VALUE_GAP(column=name, **counts)


def _of_weather(pipeline: Pipeline, window: Windows, moment: Moment) -> Iterator[Notice]:
    if (weather := window.tables[0].weather) is None:
        return
    earlier = weather["start"].between(moment.time - HISTORY_DAYS * DAY, moment.time - 2 * DAY)
    has_physics = pipeline.recipe.uses_physics and window.tables[0].site.planes
    if pipeline.task.spans_days and not earlier.any() and not has_physics:
        yield _WEATHER_WITHOUT_PAST()


def notices_of_old_weather(table: Table, moment: Moment) -> Iterator[Notice]:
    """Point out that no weather has come lately. `table` still has the true times of issue."""
    if table.weather is None or moment.is_end:
        return
    issues = table.weather["issued"]
    if 0 < (issued := issues[issues <= moment.weather_by].max()) < moment.time - 1.5 * DAY:
        yield _WEATHER_OLD(age=int(moment.time - issued))


def notices_of_forecast(pipeline: Pipeline, windows: Windows, moment: Moment, days: float) -> Iterator[Notice]:
    """Yield what to know of a forecast. `windows` end with its own, and its readings span so many `days`."""
    if windows.tables[0].last_reading is None:
        yield _NO_READINGS(kwp=windows.tables[0].site.kwp)
        yield from _of_planes(windows.tables[0])
    else:
        if days < HISTORY_DAYS / 2:
            yield _HISTORY_SHORT(days=float(days), best=HISTORY_DAYS)
        yield from _of_output(windows[-1:])
        yield from _of_readings(pipeline, windows)
        yield from _of_gaps(pipeline, windows, moment)
        yield from _of_a_broken_curve(pipeline, windows)
    yield from _of_inputs(pipeline, windows[-1:])
    yield from _of_weather(pipeline, windows[-1:], moment)
