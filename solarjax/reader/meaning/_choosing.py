"""Choose the column that is the PV output, or the columns that add up to it.

Consumption, grid, battery, money, avoided CO2 and forecasts are never chosen. Nor is a meter's export, which is what is
left after the house. A simulated or scheduled value, or another source's output, is taken only where no other column
fits, with a warning.

Flows such as `PV to grid` are summed if one of them goes to the house. Today's counter, the lifetime's and each step's
energy are one quantity, and are never added. The energy of all parts is preferred to the power of some.
"""

import re
import shlex
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.durations import HOUR
from solarjax.notices import NoticeKind
from solarjax.reader.meaning._behaviour import (
    flows_both_ways,
    follows_the_sun,
    is_active_at_night,
    is_upside_down,
    middle_of_the_day,
    rests_at_night,
    rises_and_sets,
    take_turns,
)
from solarjax.reader.meaning._counters import is_counter
from solarjax.reader.meaning._cross_check import cross_checked, power_counted_by
from solarjax.reader.meaning._relations import (
    Choice,
    Columns,
    are_parts,
    counts_up,
    distinct_quantities,
    families_of,
    form_of,
    is_a_quantile,
    is_worked_out,
    ranks_of,
    total_of,
)
from solarjax.reader.meaning._vocabulary import (
    IRRADIANCE,
    PvRank,
    destination_of_pv,
    is_other_flow,
    is_other_quantity,
    pv_rank,
    says_inverter,
    says_other_source,
    says_pv,
    weather_name,
)
from solarjax.reader.meaning._weather_columns import sensors_of
from solarjax.reader.parsing import Findings, as_in_file, normal, unit_of

_MOST_OF_A_DAY = 20 * HOUR  # s
_DARK = 0.015  # of its high; a house's base load is seldom less
_THE_READING = re.compile(r"y|target|measured|actuals?|observed|real|ist|gemeten|gemessen")
_PLAIN = re.compile(rf"column \d+|value|{_THE_READING.pattern}")  # names that say nothing of the quantity
_TARGET_DOUBTFUL = NoticeKind(
    "target_doubtful", "By its name, {column!r} is not measured PV output, but no column fits better."
)
_TARGET_RENAMED = NoticeKind(
    "target_renamed", "The model was trained on column {expected!r}; this file's {column!r} is used."
)


def find_named(name: str, columns: Iterable[str]) -> str | None:
    """Return the column that the user means: as in the file, with or without its unit, or by pvlib's name."""
    columns = list(columns)
    tests = (
        lambda column: name in (column, as_in_file(column)),
        lambda column: normal(name) in (normal(column), normal(as_in_file(column))),
        lambda column: weather_name(column) == name,
        lambda column: as_in_file(column).endswith(f".{name}"),  # after the keys that lead to it in JSON
    )
    return next((column for test in tests for column in columns if test(column)), None)


def _listed(pieces: list[str], separator: str, columns: list[str]) -> list[str] | None:
    """Return the columns that the pieces name in turn, or None. A name may hold the separator itself."""
    for end in range(1, len(pieces) + 1):
        if column := find_named(separator.join(pieces[:end]).strip(" '\""), columns):
            rest = _listed(pieces[end:], separator, columns) if pieces[end:] else []
            if rest is not None:
                return [column, *rest]
    return None


def _columns_meant(asked: str, columns: Iterable[str]) -> list[str]:
    """Return the columns that `asked` names: one, a sum as `A + B` or `[A,B]`, or a pattern with `*` and `?`."""
    columns = list(columns)
    if exact := next((column for column in columns if asked in (column, as_in_file(column))), None):
        return [exact]
    if re.search(r"[*?]", asked):
        pattern = asked.lower().replace("[", "[[]")
        return [column for column in columns if fnmatchcase(as_in_file(column).lower(), pattern)]
    if asked.startswith("[") and asked.endswith("]"):
        return list(dict.fromkeys(_listed(asked[1:-1].split(","), ",", columns) or []))
    return list(dict.fromkeys(_listed(asked.split("+"), "+", columns) or []))


def _doubt_about(name: str, columns: Columns, maybe_utc: bool) -> str | None:
    """Return what in a column's values speaks against its being PV output. A name that says PV needs less backing."""
    values = columns[name]
    named = says_pv(name) or says_inverter(name)
    # Under the midnight sun PV never rests fully, and an inverter's meter may show a standby draw.
    if not rests_at_night(values, share=0.3 if says_pv(name) else 0.1 if named else _DARK):
        return "it does not go dark at night"
    if says_other_source(name) and not follows_the_sun(values):
        return "its name says another source than the sun"
    if flows_both_ways(values):
        return "it is often negative, as a battery or a grid meter is"
    has_a_day = len(values) > 0 and values.index[-1] - values.index[0] >= _MOST_OF_A_DAY
    if not (named and (maybe_utc or not has_a_day)) and is_active_at_night(values):
        return "it is active at night, and does not follow the day"
    if named:
        return None
    if is_upside_down(values) and not (rises_and_sets(values) and 9 <= middle_of_the_day(values) <= 15):
        return "it is negative"
    if others := [other for other in columns if other != name and _is_other_direction(other, name, columns)]:
        return f"beside {as_in_file(others[0])!r}, it may be a meter's export"
    return None


def _is_other_direction(other: str, name: str, columns: Columns) -> bool:
    """Tell whether `other` is named as vaguely as `name`, and behaves as a meter's import would."""
    rank = pv_rank(other)
    if not rank or rank.says_source or unit_of(other) != unit_of(name):
        return False
    return not rests_at_night(columns[other], _DARK) or take_turns(columns[name], columns[other])


def _among_named(ranks: dict[str, PvRank], columns: Columns) -> list[Choice]:
    best = [name for name in ranks if ranks[name] == max(ranks.values())]
    if len(best) > 1 and (total := total_of(best, columns)):
        return [Choice((total,), "it is the sum of the other PV columns")]
    groups = distinct_quantities(best, columns) if len(best) > 1 else [best]
    families = families_of(name for name in best if any(name in group for group in groups))
    whole = [family for family in families if are_parts(family, columns)]
    if len(whole) == len(families) == 1:
        return [Choice(tuple(whole[0]), "they are parts of one site")]
    groups = [[first, *(name for name in rest if not columns[name].equals(columns[first]))] for first, *rest in groups]
    why = "its name says PV output" if ranks[best[0]].says_source else "it is power or energy, and follows the day"
    singles = [Choice((name,), why) for group in groups for name in group]
    return singles + [Choice(tuple(parts), "their sum") for parts in whole or groups if len(parts) > 1]


def _finer(choices: list[Choice], columns: Columns) -> list[Choice]:
    """Return the power that the chosen counters add up, though its name may say less: they move in coarse steps."""
    if not all(counts_up(choice.parts[0], columns[choice.parts[0]]) for choice in choices):
        return choices
    sums = [[choice] for choice in choices if len(choice.parts) > 1]
    for counters in (*sums, [choice for choice in choices if len(choice.parts) == 1]):
        if counters and (power := power_counted_by(counters, columns)):
            return [Choice(power, f"it is the power that {counters[0].name!r} counts")]
    return choices


def _flows_from_pv(columns: Columns) -> list[str]:
    """Return the columns such as `PV to grid`, if they make up all PV output.

    They do only if one goes to the house and one elsewhere, in the same unit.
    """
    flows = {name: where for name in columns if (where := destination_of_pv(name))}
    is_whole = set(flows.values()) == {"consumers", "other"} and len({unit_of(name) for name in flows}) == 1
    return list(flows) if is_whole else []


def _stands_alone(name: str, unexplained: list[str], columns: Columns) -> bool:
    """Tell whether every other column is named as something else, and this one is not a meter's other direction."""
    flows = (other for other in columns if is_other_flow(other))
    return unexplained == [name] and not any(take_turns(columns[name], columns[other]) for other in flows)


def _named_as_readings(columns: Columns) -> list[Choice]:
    names = (name for name in columns if _THE_READING.fullmatch(normal(as_in_file(name))) and not is_other_flow(name))
    why = "it is named as the reading, and follows the sun"
    return [Choice((name,), why) for name in names if follows_the_sun(columns[name])]


def _among_unnamed(columns: Columns, doubts: Mapping[str, str]) -> list[Choice]:
    if flows := _flows_from_pv(columns):
        return [Choice(tuple(flows), "they are where the PV output went")]
    sunlight = [name for kind in IRRADIANCE[:2] for name in sensors_of(kind, columns)]
    unexplained = [n for n in columns if not (is_other_flow(n) or weather_name(n) or is_other_quantity(n))]
    plain = {name for name in unexplained if _PLAIN.fullmatch(normal(as_in_file(name)))}
    possible = (name for name in unexplained if sunlight or name in plain or _stands_alone(name, unexplained, columns))
    unnamed = [name for name in possible if name not in doubts and follows_the_sun(columns[name])]
    if len(readings := _named_as_readings({name: columns[name] for name in unnamed})) == 1:
        return readings
    if sunlight:
        # A column that is or may be PV output is never passed over for irradiance without asking.
        doubted = [name for name in doubts if says_pv(name) or says_inverter(name)]
        why = "there is no PV column, so irradiance is the target"
        return [Choice((name,), why) for name in (*unnamed, *doubted, sunlight[0])]
    powers = [name for name in unnamed if not is_counter(columns[name])]
    return [Choice((name,), "it alone follows the sun") for name in powers or unnamed]


def candidates(columns: Columns, maybe_utc: bool) -> tuple[list[Choice], dict[str, str]]:
    """Return the choices that fit best, and why each column that is named like PV output does not look like it."""
    ranks = ranks_of(columns)
    ranks |= {name: rank._replace(measured_pv=False) for name, rank in ranks.items() if is_a_quantile(name, columns)}
    varying = {name: rank for name, rank in ranks.items() if columns[name].nunique() > 1}
    measured = (name for name, rank in varying.items() if rank.measured_pv and rank.whole and rank.says_pv)
    wholes = [family[0] for family in families_of(measured) if len(family) == 1]
    varying = {name: rank for name, rank in varying.items() if not is_worked_out(name, wholes, columns)}
    doubts: dict[str, str] = {}
    # Columns are checked from the best-named down, so that a file of hundreds need not be checked whole.
    for rank in sorted(set(varying.values()), reverse=True):
        named = [name for name in varying if varying[name] == rank]
        doubts |= {name: why for name in named if (why := _doubt_about(name, columns, maybe_utc))}
        if not rank.measured_pv and (readings := _named_as_readings(columns)):
            return readings, doubts
        if backed := {name: rank for name in named if name not in doubts}:
            return _finer(_among_named(backed, columns), columns), doubts
    has_other = _flows_from_pv(columns) or any(sensors_of(kind, columns) for kind in IRRADIANCE[:2])
    if ranks and not varying and not has_other:
        return [Choice((max(ranks, key=lambda name: ranks[name]),), "its name says PV output")], doubts
    return _among_unnamed(columns, doubts), doubts


def _question(problem: str, first: list[Choice], columns: Columns, doubts: Mapping[str, str]) -> SolarjaxError:
    """Return the error that asks for the target.

    It offers the likeliest answers first, and then every other column that follows the sun.
    """
    remarks = {choice.name: "" if len(choice.parts) == 1 else f"   ({choice.why})" for choice in first}
    remarks |= {as_in_file(name): f"   (but {why})" for name, why in doubts.items()}
    others = [name for name in columns if as_in_file(name) not in remarks]
    sunlit = [name for name in others if not is_other_quantity(name) and follows_the_sun(columns[name])]
    for name in sunlit + ([] if first else others):
        remark = "   (but its name says consumption, grid or battery)" if is_other_flow(name) else ""
        remarks.setdefault(as_in_file(name), remark)
    if not remarks:
        return SolarjaxError(f"{problem} No column holds numbers.")
    answers = [shlex.quote(f"data.target={name}") + remark for name, remark in remarks.items()]
    # The sum stays in sight, however many parts it has.
    return SolarjaxError("\n  ".join([f"{problem} Add one of:", *answers[: max(20, len(first))]]))


def choose_target(
    columns: Columns, given: str | None, expected: str | None, maybe_utc: bool, findings: Findings
) -> Choice:
    """Choose the PV output, or ask. `given` must exist; `expected`, from a model or a format, is used if it does."""
    for name, why in ((given, "named by data.target"), (expected, "the expected column")):
        if name and (parts := _columns_meant(name, columns)):
            return Choice(tuple(parts), why)
        if given:
            raise _question(f"No numeric column is called {given!r}.", [], columns, {})
    best, doubts = candidates(columns, maybe_utc)
    if not best and not doubts and len(columns) == 1 and not np.any(next(iter(columns.values())).fillna(0) != 0):
        best = [Choice(tuple(columns), "it is the only column")]
    if len(best) > 1:  # a wrong unit makes one quantity look like two
        cross_checked(best[0], columns, findings, is_settled=False)
    if len(best) != 1:
        problem = "Several columns could be the PV output." if best else "No column looks like PV output."
        raise _question(problem, best, columns, doubts)
    findings.unused_columns |= {as_in_file(name): why for name, why in doubts.items()}
    if (rank := pv_rank(best[0].parts[0])) and not rank.measured_pv:
        findings.notices.append(_TARGET_DOUBTFUL(column=best[0].name))
    if expected:
        findings.notices.append(_TARGET_RENAMED(expected=expected, column=best[0].name))
    return best[0]


def further_parts(choice: Choice, columns: Columns) -> list[str]:
    """Return the columns that are numbered like the parts of a sum, and are not in it."""
    forms = {form_of(part) for part in choice.parts} if len(choice.parts) > 1 else set()
    others = (name for name in columns if name not in choice.parts)
    return [name for name in others if form_of(name) in forms and columns[name].nunique() > 1]
