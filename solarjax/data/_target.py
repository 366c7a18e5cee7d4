"""The target column's readings as clean mean power on a grid."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.data import _clocks, _gridding, _meaning, _quality
from solarjax.data._series import Series, column_of
from solarjax.data._table import FileDescription
from solarjax.data.parsing import UNITS, Findings, as_in_file


@dataclass(frozen=True)
class Target:
    power: np.ndarray
    grid: _clocks.Grid
    kind: str
    unit: str
    level: float
    ceiling: float


def _target_readings(groups: list[Series], target: str, findings: Findings) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    """(values, their devices, all times), including files of other dates that name the column differently."""
    values = column_of(groups, target)
    parts = [(group.frame[target], group.devices) for group in groups if target in group.frame]
    own = _meaning.kind_and_unit(target, values, None, None, 0)
    for group in (group for group in groups if target not in group.frame):
        if np.isin(group.frame.index // 86400, values.index // 86400).mean() > 0.5:
            continue
        for name in _meaning.candidates(dict(group.frame.items()))[0][:1]:
            kind, unit = _meaning.kind_and_unit(name, group.frame[name], None, None, 0)
            if kind == "irradiance" != own[0]:
                continue
            if kind != own[0] or (unit is None) != (own[1] is None):
                raise SolarjaxError(
                    f"The files disagree: {target!r} and {name!r} are not the same quantity. Export them alike."
                )
            factor = UNITS[unit.lower()].size / UNITS[own[1].lower()].size if unit and own[1] and unit != own[1] else 1
            parts.append((group.frame[name] * factor, group.devices))
            findings.warnings.append(f"{name!r} in {group.sheet.source} was joined to {target!r}, times {factor:g}.")
    values = pd.concat([part[0] for part in parts])
    order = np.argsort(values.index, kind="stable")
    return values.iloc[order], np.concatenate([part[1] for part in parts])[order], np.unique(values.index)


def _grid(main: Series, values: pd.Series, devices: np.ndarray, times: np.ndarray, findings: Findings) -> _clocks.Grid:
    present = np.unique(values.index[values.notna() & (devices == devices[0])])
    if main.sheet.held:  # a row is written only on change, so take a step that most changes fit in
        gaps = np.diff(present)
        usual = (
            np.quantile(gaps[gaps <= 3600], 0.5, weights=gaps[gaps <= 3600], method="inverted_cdf")
            if np.any(gaps <= 3600)
            else 3600
        )
        step = next(s for s in (60, 300, 900, 1800, 3600) if s >= 0.9 * usual)
        first, last = (int(time // step) for time in times[[0, -1]])
        return _clocks.find_grid(np.array([first, last]) * step, step, main.sheet.source, findings)
    return _clocks.find_grid(
        times, _clocks.usual_step(present if len(present) > 3 else times), main.sheet.source, findings
    )


def _unit(
    stated: str | None, power: np.ndarray, level: float, stored: FileDescription | None, findings: Findings
) -> str:
    if stated:
        return stated
    if stored:
        return stored.unit
    whole = 300 <= level <= 50_000 and np.mean(power[power > 0] % 1 == 0) > 0.95
    findings.warnings.append(
        "The file gives no unit"
        + ("; whole numbers of this size are taken as W" if whole else "")
        + ". Set it with data.unit."
    )
    return "W" if whole else "unknown"


def _check_size(level: float, unit: str, stored: FileDescription, days: float, findings: Findings) -> None:
    """Notice readings in another unit than the model's, where no header says so."""
    if unit != stored.unit or not level or not stored.level:
        return
    ratio = level / stored.level
    if ratio > 200 or (ratio < 1 / 200 and days >= 2):
        raise SolarjaxError(
            f"Readings are about {ratio:.3g} times those the model was trained on, yet the unit seems to be the same "
            f"({unit}). If it has changed, give it with data.unit; for another site, use solarjax adapt."
        )
    if ratio > 3 or (ratio < 1 / 5 and days >= 14):
        findings.warnings.append(f"Readings are about {ratio:.2g} times those the model was trained on.")


def _signed(power: np.ndarray, values: pd.Series, step: int, findings: Findings) -> np.ndarray:
    """Some meters count what is fed in as negative. A steady standby draw is not that."""
    inverted = _quality.usual_level(-power, step) > 5 * _quality.usual_level(power, step)
    if inverted and len(np.unique(power[power < 0])) > 50 and _meaning.rests_at_night(values):
        findings.warnings.append("Production is logged as negative; its sign was changed.")
        return 0.0 - power
    return power


def _ceiling(kind: str, level: float, unit: str, capacity: float | None) -> float:
    if capacity and level > 1.5 * capacity:
        raise SolarjaxError(
            f"site.capacity={capacity:g} is below ordinary readings of {level:g}. Give it in the file's unit ({unit})."
        )
    return 2000 if kind == "irradiance" else 1.5 * capacity if capacity else 4 * level


def read_target(
    groups: list[Series], name: str, config: Config, stored: FileDescription | None, findings: Findings
) -> Target:
    main = next(group for group in groups if name in group.frame)
    values, devices, times = _target_readings(groups, name, findings)
    values = _quality.without_sentinels(values, "target", findings)
    grid = _grid(main, values, devices, times, findings)
    known = stored if stored and stored.target == as_in_file(name) else None
    given = config.data.kind or (known.kind if known else None)
    kind, stated = _meaning.kind_and_unit(name, values[devices == devices[0]], given, config.data.unit, grid.step)
    power = _signed(
        _gridding.target_on_grid(values, devices, kind, grid, main.sheet.held, findings), values, grid.step, findings
    )
    if kind == "irradiance":
        power = _meaning.to_pvlib_units("ghi", name, power, grid.step)
    elif kind != "power":
        what = "a cumulative counter" if kind == "counter" else "energy in each step"
        findings.notes.append(f"The target is {what}; it became mean power.")

    level = _quality.usual_level(power, grid.step)
    if not level and not stored:
        raise SolarjaxError(f"Every reading of {name!r} is zero or missing. Check the export, or set data.target.")
    unit = _unit(stated, power, level, known, findings)
    if stored:
        _check_size(level, unit, stored, grid.length * grid.step / 86400, findings)
        level = max(level, stored.level if unit == stored.unit else 0)
    ceiling = _ceiling(kind, level, unit, config.site.capacity)
    return Target(_quality.clean_target(power, level, ceiling, grid.step, findings), grid, kind, unit, level, ceiling)
