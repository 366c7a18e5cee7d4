"""Check power and the energy that a file gives beside it, as a counter or for each step, against each other.

Where they agree, the power is preferred to a counter, which moves in coarser steps. But if one stops on some days or
covers a tenth fewer, the other is read; so is a counter that rises while the power is zero. A column without a unit
gets the one in which they agree.
"""

import shlex
from collections.abc import Iterator, Sequence

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.durations import HOUR
from solarjax.notices import NoticeKind
from solarjax.reader.meaning._relations import Choice, Columns, compare, counts_up, families_of, ranks_of, spacing_of
from solarjax.reader.meaning._vocabulary import is_vague, says_energy
from solarjax.reader.parsing import UNITS, Findings, unit_of

_AGREE = 0.15  # which covers an inverter's losses, and momentary readings
_USUAL_UNITS = [UNITS[name] for name in ("w", "kw", "mw", "wh", "kwh", "mwh")]
_TARGET_STOPS = NoticeKind("target_stops", "On some days {column!r} stops, while {other!r} goes on.")
_TARGET_CONTRADICTED = NoticeKind("target_contradicted", "{contradiction} {column!r} is used; {remedy}.")


def _kind_of(name: str, columns: Columns) -> int:
    """Return 0 for power, 1 for the energy of each step, and 2 for a counter."""
    return 2 if counts_up(name, columns[name]) else int(says_energy(name))


def _witnesses(kind: int, columns: Columns) -> Iterator[Choice]:
    """Yield what may measure the whole site in another kind, alone or as a family; the best named first."""
    ranks = {name: rank for name, rank in ranks_of(columns).items() if rank.whole and rank.measured_pv}
    names = sorted(ranks, key=ranks.__getitem__, reverse=True)
    for family in families_of(name for name in names if _kind_of(name, columns) != kind):
        yield Choice(tuple(family), "")
        if 1 < len(family) <= 4:
            yield from (Choice((name,), "") for name in family)


def _unit_that_fits(flow: str, ratio: float, columns: Columns) -> str | None:
    """Return the unit in which a flow agrees with a witness, if as it is named it gives `ratio` times as much."""
    steps = HOUR / spacing_of(columns[flow])
    stated = unit_of(flow)
    bare = ratio / (stated.size if stated else 1) / (steps if says_energy(flow) else 1)
    fitting = [unit for unit in _USUAL_UNITS if abs(bare * unit.size * (steps if unit.energy else 1) - 1) < _AGREE]
    return min(fitting, key=lambda unit: unit.energy != says_energy(flow)).name if fitting else None


def _agrees(flow: str, ratio: float, columns: Columns) -> bool:
    """Tell whether a flow agrees with a witness: in its own unit, or in any if its name gives none."""
    return abs(ratio - 1) < _AGREE if unit_of(flow) else bool(_unit_that_fits(flow, ratio, columns))


def power_counted_by(counters: Sequence[Choice], columns: Columns) -> tuple[str, ...] | None:
    """Return the columns of power that add up to each of these counters, and rise and fall with them."""

    def adds_up(flow: tuple[str, ...], counter: tuple[str, ...]) -> bool:
        ratio, stops, _ = compare(flow, counter, columns)
        return _agrees(flow[0], ratio, columns) and bool(unit_of(counter[0])) and not stops

    flows = (flow.parts for flow in _witnesses(2, columns) if not says_energy(flow.parts[0]))
    return next((flow for flow in flows if all(adds_up(flow, counter.parts) for counter in counters)), None)


def _question(problem: str, flow: Choice, energy: Choice, unit: str | None) -> SolarjaxError:
    first, second = (shlex.quote(f"data.target={choice.name}") for choice in (flow, energy))
    answers = [f"{first} data.unit={unit}   (which makes them agree)"] if unit else []
    answers += [f"{first}   (if it is right as it stands)", f"{second}   (if that is right)"]
    return SolarjaxError("\n  ".join([f"{problem} Add one of:", *answers]))


def cross_checked(choice: Choice, columns: Columns, findings: Findings, *, is_settled: bool) -> Choice:
    """Return the choice with the unit that its name lacks, or the witness that goes on where it stops.

    A contradiction that a wrong unit would explain is a question, unless the user or a model has settled the column.
    """
    kind = _kind_of(choice.parts[0], columns)
    conflicts = []
    for other in _witnesses(kind, columns):
        is_flow = kind < _kind_of(other.parts[0], columns)
        flow, energy = (choice, other) if is_flow else (other, choice)
        name = flow.parts[0]
        if not (unit_of(energy.parts[0]) and says_energy(energy.parts[0])):
            continue
        ratio, *stops = compare(flow.parts, energy.parts, columns)
        if np.isnan(ratio):
            continue
        unit = _unit_that_fits(name, ratio, columns)
        if _agrees(name, ratio, columns):
            if stops == [is_flow, not is_flow]:
                if not is_settled:
                    return Choice(other.parts, f"it agrees with {choice.name!r}, and goes on where that stops")
                findings.notices.append(_TARGET_STOPS(column=choice.name, other=other.name))
            if unit_of(choice.parts[0]):
                return choice
            return Choice(choice.parts, f"{choice.why}; in {unit} it adds up to {other.name!r}", unit)
        if unit_of(name):
            problem = f"{flow.name!r} adds up to {ratio:.4g} times what {energy.name!r} gives."
            # Beside the target, a flow that is a few times smaller may be one inverter's.
            is_grave = not 0.01 < ratio < 100 or (bool(unit) and (is_flow or ratio > 1))
            conflicts.append((is_grave, problem, flow, energy, unit))
        elif is_flow and is_vague(name):
            problem = f"{flow.name!r} has no unit, and in none does it add up to {energy.name!r}."
            conflicts.append((True, problem, flow, energy, None))
    if conflicts:
        is_grave, problem, flow, energy, unit = max(conflicts, key=lambda conflict: conflict[0])
        if is_grave and not is_settled:
            raise _question(problem, flow, energy, unit)
        advice = f"data.unit={unit} makes them agree" if unit and flow is choice else "data.target chooses the other"
        findings.notices.append(_TARGET_CONTRADICTED(contradiction=problem, column=choice.name, remedy=advice))
    return choice
