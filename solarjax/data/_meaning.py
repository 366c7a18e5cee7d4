"""Which column is the PV output, what kind of quantity it holds, and which are weather."""

import re
import shlex
from collections.abc import Iterable

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.data._vocabulary import IRRADIANCE, is_other_flow, is_other_quantity, pv_rank, says_energy, weather_name
from solarjax.data.parsing import UNITS, Findings, as_in_file, normal, unit_of


def is_counter(values: pd.Series) -> bool:
    """True for a total that only grows, apart from resets."""
    values = values[np.isfinite(values)]
    change = values.diff()
    falls = change < -1e-9 * values.abs()
    resets = falls & ((values < 0.2 * values.shift()) | (values.index.to_series().diff() > 4 * 3600))
    rises = int((change > 0).sum())
    # A morning's interval energy also only rises, but a counter does so for longer or rests at its top.
    rests = (
        bool(((change == 0) & (values > 0)).any()) or values.index[-1] - values.index[0] > 8 * 3600 if rises else False
    )
    return rises >= 5 and (falls & ~resets).sum() <= 0.03 * rises and resets.sum() <= 0.25 * rises and rests


def rests_at_night(values: pd.Series) -> bool:
    """False only where a day or more of readings shows that this never goes dark."""
    values = values[np.isfinite(values)]
    values = (values.diff().clip(lower=0) if is_counter(values) else values).dropna().abs()
    by_hour = values.groupby(values.index // 3600 % 24).median()
    if not 20 <= len(by_hour) <= 24 or len(values) < 24:
        return True
    return bool((by_hour <= 0.03 * values.quantile(0.98)).sum() >= 3)


def follows_the_sun(values: pd.Series) -> bool:
    """Many different values, none in the dark hours: not a flag, a code or a rain gauge."""
    by_hour = values.groupby(values.index // 3600 % 24).median()
    return values.nunique() > min(30, len(values) / 4) and by_hour.max() > 0 and rests_at_night(values)


def find_named(name: str, columns: Iterable[str]) -> str | None:
    """The column that the user means: as in the file, with or without its unit, or by pvlib's name."""
    columns = list(columns)
    tests = (
        lambda column: column == name,
        lambda column: normal(name) in (normal(column), normal(as_in_file(column))),
        lambda column: weather_name(column) == name,
    )
    return next((column for test in tests for column in columns if test(column)), None)


def _offer(problem: str, names: Iterable[str]) -> SolarjaxError:
    lines = [f"  {shlex.quote('data.target=' + as_in_file(name))}" for name in list(names)[:20]]
    return SolarjaxError(
        "\n".join([f"{problem} Add one of:", *lines]) if lines else f"{problem} No column holds numbers."
    )


def _total_energy(name: str, values: pd.Series) -> float:
    unit = unit_of(name)
    values = values[np.isfinite(values)]
    return float((values.diff().clip(lower=0) if is_counter(values) else values).sum()) * (unit.size if unit else 1)


def candidates(columns: dict[str, pd.Series]) -> tuple[list[str], str]:
    """The columns that fit best, and why."""
    ranks = {name: rank for name in columns if (rank := pv_rank(name))}
    # A name that does not say PV must be backed by the readings.
    ranks = {name: rank for name, rank in ranks.items() if rank[-1] or rests_at_night(columns[name])}
    alive = {name: rank for name, rank in ranks.items() if columns[name].nunique() > 1} or ranks
    if alive:
        best = [name for name in alive if alive[name] == max(alive.values())]
        if says_energy(best[0]) and len(best) > 1:
            # Today's and the lifetime's counter, beside each interval's energy, are one quantity.
            best.sort(key=lambda name: is_counter(columns[name]))
            totals = [_total_energy(name, columns[name]) for name in best]
            counted = [is_counter(columns[name]) for name in best]
            resets = {bool((columns[name].diff() < 0).any()) for name in best}
            if any(counted) and (not all(counted) or len(resets) > 1) and np.ptp(totals) <= 0.05 * max(totals):
                best = best[:1]
        if len(best) > 1:  # several inverters, beside a column that is their sum
            total = pd.concat([columns[name].groupby(level=0).mean() for name in best], axis=1).sum(axis=1)
            for name in alive:
                if (
                    columns[name].groupby(level=0).mean() - total
                ).abs().sum() < 0.01 * total.abs().sum() and name not in best:
                    return [name], "it is the sum of the other PV columns"
        return [n for n in best if n == best[0] or not columns[n].equals(columns[best[0]])], "its name says PV output"
    irradiance = [name for weather in IRRADIANCE[:2] for name in columns if weather_name(name) == weather]
    unnamed = [
        name
        for name, values in columns.items()
        if not (is_other_flow(name) or weather_name(name) or is_other_quantity(name))
        and (len(columns) == 1 or irradiance or re.fullmatch(r"column \d+|value|y|target", normal(name)))
        and follows_the_sun(values)
    ]
    if irradiance and not unnamed:
        return irradiance[:1], "there is no PV column, so irradiance is the target"
    if irradiance and "target" not in unnamed:  # an unknown name may be the PV output, or another sensor
        return [*unnamed, irradiance[0]], ""
    return [name for name in unnamed if not is_counter(columns[name])] or unnamed, "it alone follows the sun"


def choose_target(columns: dict[str, pd.Series], given: str | None, expected: str | None, findings: Findings) -> str:
    """`given` must exist; `expected`, from a model or a format, is used if it does."""
    for name, why in ((given, "named by data.target"), (expected, "the expected column")):
        if name and (found := find_named(name, columns)):
            findings.notes.append(f"Target: {as_in_file(found)!r} ({why}).")
            return found
    if given:
        raise _offer(f"No numeric column is called {given!r}.", columns)
    best, why = candidates(columns)
    if not best and len(columns) == 1 and not np.any(next(iter(columns.values())) > 0):
        best = list(columns)
    if len(best) != 1:
        raise _offer(
            "Several columns could be the PV output." if best else "No column looks like PV output.", best or columns
        )
    findings.notes.append(f"Target: {as_in_file(best[0])!r} ({why}).")
    if expected:
        findings.warnings.append(f"The model was trained on column {expected!r}; this file's {best[0]!r} is used.")
    return best[0]


def kind_and_unit(
    name: str, values: pd.Series, kind: str | None, unit: str | None, step: int
) -> tuple[str, str | None]:
    """(power, energy, counter or irradiance; the unit once it is power, if the file gives one)."""
    if unit and unit.lower() not in UNITS and unit != "W/m2":
        raise SolarjaxError(f"data.unit={unit} is unknown. Use W, kW, MW, Wh, kWh, MWh or W/m2.")
    if kind == "irradiance" or unit == "W/m2" or (not kind and weather_name(name) in IRRADIANCE):
        return "irradiance", "W/m2"
    stated = UNITS[unit.lower()] if unit else unit_of(name)
    energy = stated.energy if stated else says_energy(name)
    if not kind:
        counts = (energy or not stated) and step < 86400 and is_counter(values)
        kind = "counter" if counts else "energy" if energy else "power"
    return kind, stated.power if stated else None


def weather_columns(columns: Iterable[str], target: str) -> dict[str, str]:
    """pvlib's name -> the first column that holds it."""
    found: dict[str, str] = {}
    for column in columns:
        if column != target and (name := weather_name(column)):
            found.setdefault(name, column)
    return found


def to_pvlib_units(name: str, column: str, values: np.ndarray, step: int) -> np.ndarray:
    """Degrees Celsius, m/s and W/m2, where the column's name gives another unit."""
    text = f" {normal(column)} "
    if name.startswith("temp_") and re.search(r" (deg)?f | fahrenheit ", text):
        return (values - 32) / 1.8
    if name.startswith("temp_") and " k " in text:
        return values - 273.15
    if name in IRRADIANCE and len(values) * step >= 86400 and 0.1 < np.nanmax(values, initial=0) < 2:
        return values * 1000  # a whole day under 2 is in kW/m2
    factors = {" km h ": 1 / 3.6, " mph ": 0.44704, " kw m": 1000.0}
    return values * next((factor for unit, factor in factors.items() if unit in text), 1.0)
