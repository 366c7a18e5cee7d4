"""Choose the target among the columns of all of a site's sheets."""

from collections import defaultdict

import pandas as pd

from solarjax.durations import DAY
from solarjax.notices import NoticeKind
from solarjax.reader import meaning
from solarjax.reader.meaning import Choice
from solarjax.reader.parsing import Findings, as_in_file, check_points
from solarjax.reader.site_log._described import value_column
from solarjax.reader.site_log._files import showing
from solarjax.reader.site_log._series import Choices, Series, joined

_SUM_INCOMPLETE = NoticeKind("sum_incomplete", "The sum lacks {columns:list}. If the site has grown, set data.target.")


def judged_columns(groups: list[Series]) -> dict[str, pd.Series]:
    """Return each column as it is judged: on the site's own clock, and of several devices the fullest that has it."""
    pieces = defaultdict(list)
    for group in groups:
        frame = group.frame.set_axis(group.frame.index + (group.clock.offset or 0))
        nonzero = (frame.fillna(0) != 0).groupby(group.devices).sum() if len(group.device_names) > 1 else None
        for name, values in frame.items():
            if nonzero is not None:  # the same device for all columns, so that they can be compared
                has_it = nonzero[name] >= nonzero[name].max() / 2
                values = values[group.devices == nonzero[has_it].sum(axis=1).idxmax()]
            pieces[name].append(values)
    return {name: joined(parts) for name, parts in pieces.items()}


def _without_daily_totals(groups: list[Series]) -> list[Series]:
    """Leave out the tables of daily totals if a finer table has PV output, whatever their columns are named."""
    if len(groups) == 1:
        return groups
    fine = [group for group in groups if group.frame.index.nunique() > 2 * (group.frame.index // DAY).nunique()]
    if not 0 < len(fine) < len(groups):
        return groups
    found, _ = meaning.candidates(judged_columns(fine), maybe_utc=True)
    return fine if any(not meaning.weather_name(choice.name) for choice in found) else groups


def choose(groups: list[Series], choices: Choices, findings: Findings) -> Choice:
    """Choose the target, and check it against the file's other measurements of it."""
    columns = judged_columns(groups if choices.data.target or choices.stored else _without_daily_totals(groups))
    columns.pop(meaning.find_named(choices.data.curtailed or "", columns) or "", None)
    expected = choices.stored.target if choices.stored else groups[0].sheet.target
    maybe_utc = not any(group.clock.offset for group in groups)
    choice = meaning.choose_target(columns, choices.data.target, expected, maybe_utc, findings)
    known = choices.stored_for(choice.name)
    if not (known and columns[choice.parts[0]].max() > known.level / 100):  # then the model's size explains them
        _check_points(groups, choice)
    if not (choices.data.unit or choices.data.kind or meaning.weather_name(choice.parts[0])):
        checked = meaning.cross_checked(choice, columns, findings, is_settled=bool(known or choices.data.target))
        choice = choice if known else checked
    what = "the sum of " if len(choice.parts) > 1 else ""
    findings.notes.append(f"Target: {what}{', '.join(repr(as_in_file(part)) for part in choice.parts)} ({choice.why}).")
    if not choices.data.target and (further := meaning.further_parts(choice, columns)):
        findings.notices.append(_SUM_INCOMPLETE(columns=list(map(repr, further))))
    return choice


def _check_points(groups: list[Series], choice: Choice) -> None:
    """Stop if the target's points may mark thousands. Other columns are not worth a question."""
    for group in (group for group in groups if not group.decimal):
        cells = group.sheet.frame
        for part in (part for part in choice.parts if part in group.frame):
            named = (name for name in cells if as_in_file(name) == as_in_file(part))
            if name := next(named, None) or value_column(cells, has_ids=False):
                with showing(group.sheet):
                    check_points(part, cells[name], may_group=group.sheet.may_group)
