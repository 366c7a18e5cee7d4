"""Tell which columns of a weather file are which forecasts, and convert their values to pvlib's units."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from solarjax.durations import DAY
from solarjax.notices import NoticeKind
from solarjax.reader import Table, meaning
from solarjax.reader.cleaning import without_sentinels
from solarjax.reader.meaning import IRRADIANCE, POSSIBLE
from solarjax.reader.parsing import Findings, as_in_file, normal, parse_numbers, unit_of, with_unit

SKY = (*IRRADIANCE, "bhi", "cloud_cover")
USUAL_INPUTS = (*SKY, "temp_air", "relative_humidity", "precipitation")
SNOW = ("snowfall", "snow_depth")  # in cm in the row's interval, and in m. They are read beside any inputs
_FALLEN = ("precipitation", *SNOW)
_LONGEST_TWILIGHT = 0.3  # of a day
_MOST_IMPOSSIBLE = 0.05  # of a column, without a warning
_SAME_READINGS = 0.997  # their rank correlation by day
_QUANTILE = re.compile(r"\b(05|10|25|75|90|95)\b(?! m\b)")
_FULL_SUN = 1000  # W/m2, as are the next three
_BRIGHTEST = 1400  # that a plane gets in one lit step of twenty
_DULLEST = 20  # noon
_DULLEST_FULL_SUN = 80  # at which a site gives its usual high
_SOME_OUTPUT = 0.05  # of the usual high
_FEWEST_PAIRS = 12
_CLOUD_COVER_IN_EIGHTHS = NoticeKind(
    "cloud_cover_in_eighths", "The weather's {column!r} is taken as %, yet ends at 8. Eighths are 12.5% each."
)
_WEATHER_IMPOSSIBLE = NoticeKind(
    "weather_impossible",
    "{share:.0%} of the weather's {column} lies outside {low:g} to {high:g}, and was left out. Is it in another unit?",
)


def _pv_forecast(columns: dict[str, pd.Series]) -> str | None:
    """Return the column with another service's forecast of the output.

    Of several, such as `pv_estimate` and `pv_estimate90`, the plainest is taken.
    """
    ranks = {name: rank for name in sorted(columns, key=len) if (rank := meaning.pv_forecast_rank(name))}
    names = sorted(
        (name for name in ranks if not meaning.says_other_source(name)), key=lambda name: ranks[name], reverse=True
    )
    fitting = (name for name in names if columns[name].max() > 0 and meaning.rests_at_night(columns[name]))
    return next((name for name in fitting if not meaning.is_counter(columns[name])), None)


def _known(numbers: pd.DataFrame, names: list[str], is_a_log: bool) -> dict[str, str]:
    """Map pvlib's names to the first of `names` that forecasts each.

    In a log, other power is taken as measured unless its name says that it is a forecast.
    """
    names = sorted(names, key=lambda name: bool(_QUANTILE.search(normal(name))))
    known = {weather: name for name in reversed(names) if (weather := meaning.forecast_of(name))}
    for weather in known.keys() & set(_FALLEN):
        known[weather] = min((n for n in names if meaning.forecast_of(n) == weather), key=meaning.precipitation_rank)
    if known.keys() & set(IRRADIANCE):
        return known
    sunlight = next((name for name in names if meaning.says_only_sunlight(name) and numbers[name].max() < 1500), None)
    if sunlight and known.keys() - {"wind_speed", *_FALLEN}:
        return known | {"ghi": sunlight}
    power = _pv_forecast({name: numbers[name].dropna() for name in names if not is_a_log or meaning.is_forecast(name)})
    return known | ({"poa_global": power} if power else {})


def _asked_columns(asked: Sequence[str], known: dict[str, str], columns: list[str], table: Table) -> dict[str, str]:
    """Map the `asked` inputs to their columns. Rain and snow keep the name that they were asked by."""
    found = {name: known.get(name) or meaning.find_named(name, columns) for name in asked}
    if not table.description.rules.renames_weather:
        return {name: column for name, column in found.items() if column}
    names = {column: weather for weather, column in known.items() if weather in asked or weather not in _FALLEN}
    return {names.get(column, as_in_file(column)): column for column in found.values() if column}


def chosen_columns(numbers: pd.DataFrame, asked: Sequence[str] | None, is_a_log: bool, table: Table) -> dict[str, str]:
    """Map the name of each input, and of snow, to its column.

    Beside columns named as forecasts, the others are measurements. `numbers` is indexed by sorted seconds.
    """
    columns = list(numbers)
    forecasts = [name for name in columns if meaning.is_forecast(name)]
    if not forecasts or (not is_a_log and all(map(meaning.pv_forecast_rank, forecasts))):
        forecasts = columns
    known = _known(numbers, forecasts, is_a_log)
    snow = {name: known[name] for name in SNOW if name in known}
    if asked is not None:
        return _asked_columns(asked, known, columns, table) | snow
    if known.keys() & {*IRRADIANCE, "cloud_cover"}:
        return {name: known[name] for name in USUAL_INPUTS if name in known} | snow
    others = (name for name in forecasts if meaning.forecast_of(name) not in SNOW and not meaning.pv_rank(name))
    return {as_in_file(name): name for name in others if not name.startswith("column ")} | snow


def sunlight_in(cells: pd.DataFrame) -> np.ndarray:
    """Return a forecast of sunlight or of output, in any unit and without codes; or NaN."""
    numbers, _ = parse_numbers(cells, None, None, Findings())
    names = [name for name in numbers if meaning.forecast_of(name) in (*IRRADIANCE, "bhi")]
    names += [name for name in numbers if meaning.pv_forecast_rank(name) or meaning.says_only_sunlight(name)]
    if not names:
        return np.full(len(numbers), np.nan)
    return without_sentinels(numbers[names[0]], names[0], Findings()).to_numpy()


def is_an_amount_of_sunlight(name: str, column: pd.Series) -> bool:
    """Tell whether a column is kWh/m2 without a unit, which is that of the step before its stamp."""
    return name == "ghi" and meaning.says_only_sunlight(str(column.name)) and column.max() < 2


def _as_sunlight(power: np.ndarray, level: float) -> np.ndarray:
    """Scale a PV forecast so that the site's usual high is full sun; or its own high, if it is of another size."""
    peak = np.nanmax(power)
    if level:
        sunlight = power * _FULL_SUN / level * 1000.0 ** np.round(np.log10(level / peak) / 3)  # W or kW
        if 0.1 * _FULL_SUN < np.nanmax(sunlight) < 1.6 * _FULL_SUN:
            return sunlight
    return power * _FULL_SUN / peak


def _is_near_a_thousand(value: float, least: float, most: float) -> bool:
    """Tell whether `value` is between `least` and `most` times a power of 1,000."""
    return 0 < value < np.inf and value / 1000.0 ** np.floor(np.log10(value / least) / 3) < most


def _is_output(title: str, values: np.ndarray, starts: np.ndarray, step: int, table: Table) -> bool:
    """Tell whether what stands for the light on the panels is a PV forecast, and so not in W/m2 or kW/m2."""
    if not meaning.forecast_of(title):
        return bool(meaning.pv_forecast_rank(title))
    values = meaning.to_pvlib_units("poa_global", title, values, step)
    lit = values[values > 0]
    if not len(lit) or re.search(r"\bc?m ?2\b", normal(title)) or not table.description.rules.infers_weather_units:
        return False
    if unit_of(title) or np.quantile(lit, 0.95) > _BRIGHTEST:
        return True
    rows = (starts + step / 2 - table.starts[0]) // table.description.step
    output = table.frame["target"].reset_index(drop=True).reindex(rows).to_numpy()
    level = table.description.level
    paired = (output > _SOME_OUTPUT * level) & (values > 0)
    if paired.sum() < _FEWEST_PAIRS:
        return lit.max() < _DULLEST
    ratio = values[paired].sum() / output[paired].sum()
    has_the_outputs_size = _is_near_a_thousand(ratio, 0.6, 1.6) and not _is_near_a_thousand(level, 0.25, 2)
    return has_the_outputs_size or max(lit.max(), ratio * level) < _DULLEST_FULL_SUN


def is_the_target(column: pd.Series, times: np.ndarray, table: Table) -> bool:
    """Tell whether a column is the log's own readings, in the log's file or a copy of it.

    A forecast may have the same name.
    """
    if as_in_file(str(column.name)) != table.description.target:
        return False
    rows = (times - table.starts[0]) // table.description.step - (table.description.label == "end")
    target = table.frame["target"].reset_index(drop=True)
    ranks = pd.concat([column.groupby(rows).mean(), target[target > 0]], axis=1).dropna().rank()
    is_a_copy = len(ranks) > 2 and ranks.std().all() and abs(ranks.corr().iloc[0, 1]) > _SAME_READINGS
    return is_a_copy or table.description.kind == "counter"


def values_of(name: str, column: pd.Series, starts: np.ndarray, step: int, table: Table) -> np.ndarray:
    """Return a column in pvlib's unit, with NaN for what is impossible."""
    findings = table.findings
    title = with_unit(str(column.name), "kWh/m2") if is_an_amount_of_sunlight(name, column) else str(column.name)
    values = without_sentinels(column, f"weather {name}", findings).to_numpy()
    if name == "poa_global" and _is_output(title, values, starts, step, table):
        return _as_sunlight(values, table.description.level)
    convert = meaning.precipitation_values if name in _FALLEN else meaning.to_pvlib_units
    values = convert(name, title, values, step)
    may_be_fraction = name == "cloud_cover" and table.description.rules.infers_weather_units
    if may_be_fraction and column.max() <= 1 and (column % 1 > 0).any():
        values = 100 * values  # a fraction
    if name == "cloud_cover" and column.max() == 8 and column.nunique() > 4:
        findings.notices.append(_CLOUD_COVER_IN_EIGHTHS(column=title))
    if name == "temp_air" and pd.Series(values).median() > 200:  # kelvin
        values = values - 273.15
    low, high = POSSIBLE.get(name, (-1e30, 1e30))
    is_impossible = (values < low) | (values > high)
    if is_impossible.sum() > _MOST_IMPOSSIBLE * len(values):
        findings.notices.append(_WEATHER_IMPOSSIBLE(share=float(is_impossible.mean()), column=name, low=low, high=high))
    return np.where(is_impossible, np.nan, values)


def in_watts_in_every_run(rows: pd.DataFrame, step: int) -> pd.DataFrame:
    """Return a file's rows with the sunlight of those runs converted that are in kW/m2, as in two joined exports.

    Global sunlight tells. Polar twilight is as weak as that, but lasts only a few hours of each day.
    """
    if (name := next((name for name in ("ghi", "poa_global") if name in rows), None)) is None:
        return rows
    runs = rows.assign(lit=rows[name] > 0).groupby(["issued", "source"], observed=True)
    is_long = (runs[name].transform("count") * step >= DAY) & (runs["lit"].transform("mean") > _LONGEST_TWILIGHT)
    factors = np.where(is_long & runs[name].transform("max").between(0.1, 2), 1000, 1)
    return rows.assign(**{name: factors * rows[name] for name in IRRADIANCE if name in rows})
