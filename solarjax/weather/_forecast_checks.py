"""Check a site's weather forecasts against its power, to notice those that cannot be what they seem."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.notices import Notice, NoticeKind, distinct
from solarjax.reader import NEVER_LATE, Table
from solarjax.reader.cleaning import middles_of_days

_FEWEST_DAYS = 7
_TOO_GOOD = 0.93  # the correlation of the hours' departures from clear sky; real forecasts reach 0.5 to 0.8
_LEAST_MINUTES = 40
_LEAST_IN_THE_DARK = 25  # minutes a day
_FINE_STEP = 300  # s
_RECENT_HOURS = 14 * 24
_OUTPUT = 0.02  # of the highest hour; less is standby
_LONGER_HOURS = 2
_WEATHER_TOO_GOOD = NoticeKind(
    "weather_too_good",
    "{what} follows the clouds as closely as a measurement does (r = {correlation:.2f}). If it is not a forecast "
    "that was made beforehand, the scores are too good, and the model will trust real forecasts too much.",
    doubts_scores=True,
)
_WEATHER_UNDATED = NoticeKind(
    "weather_undated",
    "The weather has no `issued` column, so each value is assumed to have been known at every earlier time. If it "
    "came from a later run, scores at long leads are too good.",
    doubts_scores=True,
)
_WEATHER_TOO_COARSE = NoticeKind(
    "weather_too_coarse", "The weather has one value every {step:duration}, which cannot show a day's course."
)
_WEATHER_LACKS_DAYS = NoticeKind("weather_lacks_days", "{what} has no {column} on {days:,} of its {of:,} days.")
_OUTPUT_AFTER_DARK = NoticeKind(
    "output_after_dark",
    "There is output for {hours:.0f} more hours a day than there is sunlight, and it is forecast too. Does this "
    "sensor include a battery? Use one of the panels alone.",
)
_DAYLIGHT_SHIFTED = NoticeKind(
    "daylight_shifted",
    "{what}'s daylight lies {minutes:.0f} minutes {side} the power's.",
    command="Check weather.timezone and weather.label, and data.timezone and data.label.",
)


def _hourly(values: pd.Series) -> pd.Series:
    """Return hourly means, indexed by the second at the middle of each hour."""
    return values.groupby(values.index // HOUR * HOUR + HOUR // 2).mean()


def _clearness(hourly: pd.Series) -> pd.Series:
    same_time_of_day = hourly.groupby(hourly.index % DAY)
    clear_sky = same_time_of_day.transform(lambda days: days.rolling(15, 1, center=True).max())
    return (hourly / clear_sky)[clear_sky > 0.3 * hourly.max()]


def _minutes_late(light: pd.Series, power: pd.Series) -> float:
    late = (middles_of_days(light) - middles_of_days(power)).dropna()
    return float(((late.median() + DAY / 2) % DAY - DAY / 2) / 60) if len(late) >= _FEWEST_DAYS // 2 else 0.0


def _minutes_in_the_dark(light: pd.Series, power: pd.Series) -> float:
    """Return for how long a usual day has output without sunlight. A shift gives that; curtailment and shade cannot."""
    light, power = _hourly(light), _hourly(power)
    hours = np.arange(power.index[0], power.index[-1] + 1, HOUR)
    times = np.arange(hours[0], hours[-1] + 1, _FINE_STEP)
    sun, output = (
        np.interp(times, hours, values.reindex(hours, fill_value=missing)) / values[values > 0].quantile(0.98)
        for values, missing in ((light, np.nan), (power, 0))
    )
    is_dark = pd.Series(sun < _OUTPUT, times // DAY)[(output > _OUTPUT) & np.isfinite(sun)]
    return float(is_dark.groupby(level=0).sum().median() * _FINE_STEP / 60)


def _hours_longer(light: pd.Series, power: pd.Series) -> float:
    """Return by how many hours a day's output has lately outlasted its sunlight. A wrong clock only shifts it."""
    light = _hourly(light).loc[power.index.min() : power.index.max()].iloc[-_RECENT_HOURS:]
    if len(light) < 48 or not light.any():
        return 0.0
    output = _hourly(power).reindex(light.index)
    return float(24 * ((output > _OUTPUT * output.max()).mean() - (light > 0).mean()))


def _leakage(what: str, light: pd.Series, power: pd.Series) -> Iterator[Notice]:
    both = pd.concat([_clearness(_hourly(light)), _clearness(_hourly(power))], axis=1).dropna().to_numpy()
    if len(both) > 6 * _FEWEST_DAYS and both.std(axis=0).all() and (r := np.corrcoef(both.T)[0, 1]) > _TOO_GOOD:
        yield _WEATHER_TOO_GOOD(what=what, correlation=float(r))


def check_known_ahead(table: Table, name: str) -> None:
    """Add a notice if a column that is said to be known ahead follows the clouds as a measurement does."""
    if (values := table.readings(name)).max() > 0:
        table.findings.notices += _leakage(f"{name}, of features.known_ahead,", values, table.readings())


def _notices_of(source: str, weather: pd.DataFrame, table: Table) -> Iterator[Notice]:
    """Yield what is doubtful in the rows of one source."""
    what = f"The weather model {source}" if source else "The weather"
    if (weather["issued"] == NEVER_LATE).any():
        yield _WEATHER_UNDATED()
    if (step := weather["end"].iloc[0] - weather["start"].iloc[0]) > 6 * HOUR:
        yield _WEATHER_TOO_COARSE(step=int(step))
    name = next((name for name in ("ghi", "poa_global", "dni") if name in weather), None)
    if name is None:
        return
    has_sunlight = weather[name].notna().groupby(weather["start"] // DAY).any()
    if (days := int((~has_sunlight).sum())) > 2:
        yield _WEATHER_LACKS_DAYS(what=what, column=name, days=days, of=len(has_sunlight))
    earliest = weather.drop_duplicates("start")
    light = pd.Series(earliest[name].to_numpy(), (earliest["start"] + earliest["end"]).to_numpy() // 2).dropna()
    yield from _leakage(what, light, table.readings())
    power = table.output_readings()
    if max(step, table.description.step) > HOUR or name == "dni" or power.empty:
        return
    if (longer := _hours_longer(light, power)) >= _LONGER_HOURS:
        yield _OUTPUT_AFTER_DARK(hours=longer)
    elif (
        abs(late := _minutes_late(light, power)) >= _LEAST_MINUTES
        and _minutes_in_the_dark(light, power) >= _LEAST_IN_THE_DARK
    ):
        yield _DAYLIGHT_SHIFTED(what=what, minutes=abs(late), side="after" if late > 0 else "before")


def check_forecasts(table: Table) -> None:
    """Check each source of a table's weather against its power, and add the notices to its findings."""
    assert table.weather is not None
    table.findings.notices += distinct(
        notice
        for source, rows in table.weather.groupby("source")
        for notice in _notices_of(source, rows.dropna(axis=1, how="all"), table)
    )
