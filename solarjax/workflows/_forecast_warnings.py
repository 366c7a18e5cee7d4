"""What a user should know before trusting a forecast."""

import logging

import numpy as np
import pandas as pd

from solarjax.data import Table, spell, spell_roughly
from solarjax.features import DAY, HISTORY_DAYS, HOUR, SUNLIGHT, Pipeline, Windows
from solarjax.workflows._moment import Moment

_log = logging.getLogger("solarjax")
_OUTAGE = 0.04  # of the former output
_NEW_UNIT = 5
_FAR_ABOVE = 1.8  # times the fourth highest day
_TROPICS = 23.5  # degrees
_LATEST_NOON = 3.25  # hours from 12:00; in the west of China it is 3
_LARGE_PLANE = 400  # kWp
_FROZEN = 3 * 3600  # s
_FASTEST_DAWN = 0.6  # of the peak: more than a dawn gains in an hour. Steps under half an hour count as that long


def _warn_of_output(window: Windows) -> None:
    size = window.size[0]
    if window.ceiling[0] == 0:
        _log.warning(
            "There has been no output for over a day: snow, or an outage? The forecast is zero until there is some, "
            "and after the next night its band allows for that."
        )
    elif size > _NEW_UNIT:
        _log.warning("Output is about %.0f times its former size: another unit? The forecast is of the new size.", size)
    elif size < _OUTAGE:
        _log.warning(
            "Output follows the sun at about 1/%.0f of its former size: snow, or another unit? "
            "The forecast is of the new size.",
            1 / size,
        )
    elif size < 1:
        _log.warning(
            "Output has fallen to about %.0f%% of what this sunlight used to give: a failed string, snow or smog? "
            "The forecast is of the new size.",
            100 * size,
        )
    elif size > 1:
        _log.warning("Output has risen to %.1f times what this sunlight used to give. The forecast follows.", size)


def _warn_of_readings(pipeline: Pipeline, windows: Windows) -> None:
    """Of those that are doubtful, but may be believed."""
    (table,) = windows.tables
    readings = table.frame["target"].set_axis(table.starts).dropna()
    highest = readings.groupby(readings.index // DAY).max()
    recent = readings[readings.index >= windows.origin[-1] - HISTORY_DAYS * DAY]
    is_far_above = len(highest) >= HISTORY_DAYS and recent.max() > _FAR_ABOVE * highest.nlargest(4).iloc[-1]
    if is_far_above and windows.size[-1] <= 1:
        message = "The reading of %g at %s is far above those of other days. If it is wrong, the forecast may be too."
        _log.warning(message, recent.max(), table.clock.text(recent.idxmax()))
    last = readings[readings.index >= windows.origin[-1] + pipeline.step - _FROZEN]
    if len(last) < 3 or last.nunique() > 1 or windows.ceiling[-1] == 0:
        return
    value = last.iloc[-1]
    was_daylight = np.isfinite(windows.clear_sky_index[windows.origin > windows.origin[-1] - _FROZEN]).all()
    if value < 0.9 * recent.max() and (was_daylight or value > _OUTAGE * recent.max()):  # neither a limit nor standby
        message = "Every reading of the last %s is %g, and that is believed. Is the sensor frozen?"
        _log.warning(message, spell_roughly(_FROZEN), value)


def _warn_of_planes(table: Table) -> None:
    """No log corrects them yet."""
    site = table.site
    noon = (12 + (table.clock.offset or 0) / HOUR - (site.longitude or 0) / 15) % 24
    if table.clock.offset and abs(noon - 12) > _LATEST_NOON:
        _log.warning(
            "At longitude %g, the sun is highest at about %d:00 on this zone's clock. West is negative.",
            site.longitude,
            round(noon) % 24,
        )
    latitude = site.latitude or 0
    pole = 0 if latitude > 0 else 180
    if abs(latitude) > _TROPICS and all(t > 10 and abs((a - pole + 180) % 360 - 180) < 45 for _, t, a in site.planes):
        _log.warning("Every plane faces away from the sun. An azimuth of 0 is north, and 180 is south.")
    if (largest := max(size for size, _, _ in site.planes)) >= _LARGE_PLANE:
        _log.warning(
            "A plane has %g kWp, which is %g MW. If that is in Wp, divide it by 1000.", largest, largest / 1000
        )


def _warn_of_gaps(pipeline: Pipeline, windows: Windows, moment: Moment) -> None:
    (table,) = windows.tables
    last = table.last_reading
    if last and not moment.is_end and (windows.missing[windows.origin >= last] > 0.5).any():
        _log.warning(
            "The last reading is from %s, %s before the forecast. Has the logger stopped?",
            table.clock.text(last),
            spell_roughly(moment.time - last),
        )
    if missing := round(windows.missing[-1] * pipeline.lookback):
        message = "%d of the last %d steps have no reading; they were filled from the past."
        _log.warning(message + " The band is wider." * pipeline.recipe.handles_faults, missing, pipeline.lookback)


def _warn_of_a_broken_curve(pipeline: Pipeline, windows: Windows) -> None:
    """A time of day that has had no output is taken for night. By day, that leaves a cliff in the curve."""
    (table,) = windows.tables
    recent = windows[windows.origin > windows.origin[-1] - DAY]
    targets = recent.origin[:, None] + np.asarray(pipeline.horizons) * pipeline.step
    curve = pd.Series(recent.curve.ravel()).groupby(targets.ravel()).last().loc[targets[-1, -1] - DAY :]
    following = curve.reindex(curve.index + pipeline.step).to_numpy()
    peak = max(curve.max(), table.frame["target"][table.starts > recent.origin[-1] - DAY].max())
    bright = _FASTEST_DAWN * max(pipeline.step / HOUR, 0.5) * peak
    is_cliff = (np.minimum(curve, following) == 0) & (np.maximum(curve, following) > bright)
    if is_cliff.any() and (recent.curve[-1] == 0).any():
        _log.warning(
            "The clear-sky curve breaks off near %s: some hours of daylight have had no output yet, so they are "
            "forecast as night. A day of readings without gaps mends that.",
            table.clock.text(is_cliff.idxmax() + pipeline.step),
        )


def _warn_of_steps(pipeline: Pipeline, window: Windows, lacking: np.ndarray, what: str, then: str) -> None:
    if (lacking := lacking[0] & window.daylight[0]).any():
        first = spell(pipeline.horizons[lacking.argmax()] * pipeline.step)
        message = "There is no %s for %d of the %d steps of daylight, first %s ahead; %s."
        _log.warning(message, what, lacking.sum(), window.daylight.sum(), first, then)


def _warn_of_inputs(pipeline: Pipeline, window: Windows) -> None:
    (table,) = window.tables
    if pipeline.task.relies_on_weather and not pipeline.weather:
        _log.warning(
            "This model has no weather forecast, so beyond a few hours it gives a usual day, with a wide band."
        )
    _warn_of_steps(pipeline, window, window.weather_missing, "weather forecast", "the band is wider there")
    given = [] if table.weather is None else table.weather.columns
    steps = pipeline.steps(table)
    known = pipeline.values_ahead(table, steps, np.searchsorted(steps.starts, window.origin))
    sunlight = [name for name in (f"weather.{name}" for name in SUNLIGHT) if name in known]
    sunlight = [name for name in sunlight if name.removeprefix("weather.") in given][:1]
    for name in (*sunlight, *(column.name for column in pipeline.ahead)):
        lacking = np.isnan(known[name]) & ~(window.weather_missing & (name in sunlight))
        _warn_of_steps(pipeline, window, lacking, f"value of {name}", "a usual one stands in")


def _warn_of_weather(pipeline: Pipeline, window: Windows, moment: Moment) -> None:
    if (weather := window.tables[0].weather) is None:
        return
    earlier = weather["start"].between(moment.time - HISTORY_DAYS * DAY, moment.time - 2 * DAY)
    has_physics = pipeline.recipe.uses_physics and window.tables[0].site.planes
    if pipeline.task.relies_on_weather and not earlier.any() and not has_physics:
        _log.warning("The weather lacks the last two weeks, which tell what its sunlight gives. Add them with --from.")


def warn_of_old_weather(table: Table, moment: Moment) -> None:
    """`table` still has the true times of issue."""
    if table.weather is None or moment.is_end:
        return
    issues = table.weather["issued"]
    if 0 < (issued := issues[issues <= moment.weather_by].max()) < moment.time - 1.5 * DAY:
        _log.warning("The newest weather is %s old. Is it still being fetched?", spell_roughly(moment.time - issued))


def warn_about_forecast(pipeline: Pipeline, windows: Windows, moment: Moment, days: float) -> None:
    """`windows` are one site's, up to the forecast's own, and `days` is how many its readings span."""
    if not pipeline.is_near.all():
        _log.warning("Leads past two days were not scored on real forecasts. Their band is widened by an assumed rule.")
    if windows.tables[0].last_reading is None:
        _log.warning(
            "There are no readings, so the forecast is from the %g kWp of site.planes, and knows of no shade or snow.",
            sum(size for size, _, _ in windows.tables[0].site.planes),
        )
        _warn_of_planes(windows.tables[0])
        _warn_of_inputs(pipeline, windows[-1:])
        _warn_of_weather(pipeline, windows[-1:], moment)
        return
    if days < HISTORY_DAYS / 2:
        _log.warning(
            "The history is short (%.1f days), so the clear-sky curve is rough. %d days are best.", days, HISTORY_DAYS
        )
    _warn_of_output(windows[-1:])
    _warn_of_readings(pipeline, windows)
    _warn_of_gaps(pipeline, windows, moment)
    _warn_of_a_broken_curve(pipeline, windows)
    _warn_of_inputs(pipeline, windows[-1:])
    _warn_of_weather(pipeline, windows[-1:], moment)
