"""Read the target's columns as clean mean power on a grid."""

import shlex
from collections import defaultdict

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR, spell
from solarjax.notices import NoticeKind
from solarjax.reader import meaning
from solarjax.reader.cleaning import Grid, find_grid, target_on_grid, usual_level, usual_step, without_sentinels
from solarjax.reader.meaning import IRRADIANCE, Choice, SeveralSites
from solarjax.reader.parsing import FILE_COLUMN, UNITS, Findings, Unit, as_in_file, unit_of
from solarjax.reader.site_log._power import Target, cleaned
from solarjax.reader.site_log._series import Choices, Series, column_of, joined
from solarjax.reader.site_log._sign import signed

_MOST_COMPARED = 60  # devices, among which one may be their total
_KIND_ASSUMED = NoticeKind(
    "kind_assumed",
    "{column!r} only rises, and the file is too short to tell why. It is taken as {taken}; data.kind={other} "
    "overrides.",
)
_COLUMNS_JOINED = NoticeKind("columns_joined", "{column!r} in {source} was joined to {target!r}, times {factor:g}.")
_UNIT_ASSUMED = NoticeKind(
    "unit_assumed", "The file gives no unit; whole numbers of this size are taken as W. Set it with data.unit."
)
_UNIT_UNKNOWN = NoticeKind("unit_unknown", "The file gives no unit. Set it with data.unit.")
_POWER_ASSUMED = NoticeKind(
    "power_assumed", "It is read as power; if it is the energy of each step, give Wh or kWh as data.unit."
)


def _kind_and_unit(
    name: str, values: pd.Series, kind: str | None, unit: str | None, step: int
) -> tuple[str, Unit | None]:
    """Return power, energy, counter or irradiance, and the unit of the readings if one is given."""
    if unit and unit.lower() not in UNITS and unit != "W/m2":
        raise SolarjaxError(f"data.unit={unit} is unknown. Use W, Wh, Ws or J, with or without k or M, or W/m2.")
    if kind == "irradiance" or unit == "W/m2" or (not kind and meaning.weather_name(name) in (*IRRADIANCE, "bhi")):
        return "irradiance", Unit("W/m2", 1.0, energy=False)
    stated = UNITS[unit.lower()] if unit else unit_of(name)
    energy = stated.energy if stated else meaning.says_energy(name)
    # A few daily or monthly totals may rise one after the other.
    if not kind and (step < DAY or values.count() > 12) and meaning.counts_up(name, values):
        if energy or not stated:
            kind = "counter"
        elif not unit and step < DAY <= np.ptp(values.dropna().index):
            raise SolarjaxError(
                f"{as_in_file(name)!r} is named as power, but counts up like energy. Add one of:\n"
                f"  data.unit={stated.power}h\n  data.kind=power"
            )
    return kind or ("energy" if energy else "power"), stated


def _kind_of_a_morning(name: str, values: pd.Series, step: int, held: bool, findings: Findings) -> str:
    """Guess whether energy that has only risen so far is a counter or each step's.

    Over minutes, the energy of each step seldom only rises.
    """
    kind = "counter" if held or (step <= 600 and meaning.has_rested(values)) else "energy"
    what, other = ("a counter", "energy") if kind == "counter" else ("the energy of each step", "counter")
    findings.notices.append(_KIND_ASSUMED(column=as_in_file(name), taken=what, other=other))
    return kind


def _unit_factor(name: str, values: pd.Series, reference: str, reference_values: pd.Series) -> float | None:
    """Return what brings a column to the unit of another that it is joined or added to; None if nothing does."""
    kind, unit = _kind_and_unit(name, values, None, None, 0)
    reference_kind, reference_unit = _kind_and_unit(reference, reference_values, None, None, 0)
    if (kind != reference_kind and values.nunique() > 5) or (unit is None) != (reference_unit is None):
        return None
    return unit.size / reference_unit.size if unit and reference_unit else 1.0


def _by_device(group: Series, name: str) -> dict[str, pd.Series]:
    """Split a column by device, without those that never give it, such as a weather station among inverters."""
    readings = group.frame[name]
    if meaning.destination_of_pv(name) and not (readings == 0).any():  # its cells are left empty while nothing flows
        readings = readings.fillna(0).where(group.frame.notna().any(axis=1).to_numpy())
    if not group.device_names:
        return {"": readings}
    parts = readings.groupby(group.devices)
    return {group.device_names[device]: values for device, values in parts if values.notna().any()}


def _continuation(group: Series, first: str, target_values: pd.Series) -> str | None:
    """Find the column of a file of other dates that names the target differently. It must look like the target."""
    overlap = np.isin(group.frame.index // DAY, target_values.index // DAY).mean()
    if overlap > 0.5 or group.frame.index.nunique() < 3:
        return None
    found, _ = meaning.candidates(dict(group.frame.items()), maybe_utc=True)
    if (
        len(found) != 1
        or len(found[0].parts) > 1
        or (meaning.weather_name(found[0].name) in IRRADIANCE) != (meaning.weather_name(first) in IRRADIANCE)
    ):
        return None
    steps = [usual_step(np.unique(times)) for times in (group.frame.index, target_values.index)]
    return found[0].parts[0] if max(steps) <= 3 * HOUR or steps[0] == steps[1] else None


def _parts(
    groups: list[Series], choice: Choice, findings: Findings, *, is_named: bool
) -> tuple[list[pd.Series], list[str]]:
    """Return the readings of each column and device that the target is the sum of, in one unit; and those columns."""
    first = choice.parts[0]
    target_values = column_of(groups, first)
    pieces: dict[tuple[str, str], list[pd.Series]] = defaultdict(list)
    used = list(choice.parts)
    for group in groups:
        sources = {name: name for name in choice.parts if name in group.frame}
        if not sources and len(choice.parts) == 1 and (other := _continuation(group, first, target_values)):
            sources = {first: other}
        for part, name in sources.items():
            factor = 1.0 if name == first else _unit_factor(name, group.frame[name], first, target_values)
            if factor is None and is_named and name != part:
                continue
            if factor is None:
                names = [as_in_file(column) for column in (first, name)]
                raise SolarjaxError(
                    f"{names[0]!r} and {names[1]!r} are not the same quantity. Export them alike, or add one of:"
                    + "".join(f"\n  {shlex.quote(f'data.target={column}')}" for column in names)
                )
            if name != part:
                used.append(name)
                findings.notices.append(
                    _COLUMNS_JOINED(column=name, source=group.sheet.source, target=first, factor=factor)
                )
            for device, values in _by_device(group, name).items():
                pieces[part, device].append(without_sentinels(values, "target", findings) * factor)
    parts = list(map(joined, pieces.values()))
    devices = {device: values for (_, device), values in zip(pieces, parts)}
    may_have_a_total = len(choice.parts) == 1 and 1 < len(devices) <= _MOST_COMPARED
    if may_have_a_total and (total := meaning.total_among(devices)) is not None:
        findings.notes.append(f"The rows of {total!r} are the sum of the others, so only they are used.")
        parts = [devices[total]]
    return [values for values in parts if values.notna().any()] or parts[:1] or [target_values], used


def _check_devices(main: Series, parts: list[pd.Series], choices: Choices, findings: Findings) -> None:
    """Stop unless the rows of several ids may be summed, as those of devices under one sky may."""
    if len(main.device_names) < 2 or len(parts) < 2:
        return
    column = main.ids.site or main.ids.parts[0]
    is_device = meaning.names_a_device(column, pd.Series(main.device_names))
    cells = main.sheet.frame.drop(columns=FILE_COLUMN, errors="ignore")
    is_one_site = any(meaning.names_a_site(name) and cells[name].nunique() == 1 for name in cells)
    if not (choices.sums_any_id or (is_device and (is_one_site or meaning.share_a_sky(parts)))):
        raise SeveralSites(column, main.device_names)
    findings.notes.append(f"One row for each {column!r}: the target is the sum of {len(parts)}.")


def _held_step(times: np.ndarray) -> int:
    """Return a step that most changes fit in, for a log that writes a row only on change."""
    gaps = np.diff(times)
    gaps = gaps[(gaps > 0) & (gaps <= HOUR)]
    usual = np.quantile(gaps, 0.5, weights=gaps, method="inverted_cdf") if len(gaps) else HOUR
    return next(step for step in (60, 300, 900, 1800, HOUR) if step >= 0.9 * usual)


def _grid(main: Series, parts: list[pd.Series], findings: Findings) -> Grid:
    present = np.unique(max(parts, key=pd.Series.count).dropna().index)
    if main.sheet.held:
        step = _held_step(present)
        ends = np.array([min(part.index[0] for part in parts), max(part.index[-1] for part in parts)])
        return find_grid(ends // step * step, step, main.sheet.source, findings)
    times = np.unique(np.concatenate([part.index for part in parts]))
    return find_grid(times, usual_step(present if len(present) > 3 else times), main.sheet.source, findings)


def _guessed_unit(name: str, power: np.ndarray, step: int, may_be_energy: bool, findings: Findings) -> str:
    whole = 300 <= usual_level(power, step) <= 50_000 and np.mean(power[power > 0] % 1 == 0) > 0.95
    if whole and may_be_energy and 300 <= step < HOUR and meaning.may_be_an_amount(name):
        raise SolarjaxError(
            f"{as_in_file(name)!r} has no unit, and may be power or the energy of each {spell(step)}, which differ "
            f"{HOUR / step:g} times. Add one of:\n  data.unit=W\n  data.unit=Wh"
        )
    findings.notices.append(_UNIT_ASSUMED() if whole else _UNIT_UNKNOWN())
    if may_be_energy:
        findings.notices.append(_POWER_ASSUMED())
    return "W" if whole else "unknown"


def read_target(groups: list[Series], choice: Choice, choices: Choices, findings: Findings) -> tuple[Target, list[str]]:
    """Read the chosen columns as mean power. Return it with all the columns that it was read from."""
    first = choice.parts[0]
    main = next(group for group in groups if first in group.frame)
    parts, used = _parts(groups, choice, findings, is_named=bool(choices.data.target))
    grid = _grid(main, parts, findings)
    known = choices.stored_for(choice.name)
    given = choices.data.kind or (known.kind if known else None)
    fullest = max(parts, key=pd.Series.count)
    kind, stated = _kind_and_unit(first, fullest, given, choices.data.unit or choice.unit, grid.step)
    if known and stated and stated.power != known.unit and stated.name[-1] in "sJ" and not choices.data.unit:
        stated = None  # the model learned these joules as bare numbers
    if kind == "energy" and not given and grid.step < DAY and meaning.only_rises(fullest, slip=0):
        kind = _kind_of_a_morning(first, fullest, grid.step, main.sheet.held, findings)
    if kind == "irradiance" and len(choice.parts) == 1 and len(parts) > 1:  # several sensors of it are averaged
        parts = [pd.concat(parts).groupby(level=0).mean()]
    _check_devices(main, parts, choices, findings)
    power = signed(target_on_grid(parts, kind, grid, main.sheet.held, findings), grid.step, parts[0], findings)
    if kind == "irradiance":
        power = meaning.to_pvlib_units("ghi", first, power, grid.step, per_step=choices.rules.converts_irradiation)
    elif kind != "power":
        power = power * (stated.size / UNITS[stated.power.lower()].size if stated else 1)
        what = "a cumulative counter" if kind == "counter" else "energy in each step"
        findings.notes.append(f"The target is {what}; it became mean power.")

    may_be_energy = kind == "power" and not (given or choices.stored or main.sheet.held) and grid.step != HOUR
    unit = stated.power if stated else known.unit if known else None
    unit = unit or _guessed_unit(first, power, grid.step, may_be_energy, findings)
    return cleaned(power, choice.name, kind, unit, grid, choices, findings), used
