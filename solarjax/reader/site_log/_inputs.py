"""Put weather, marks of curtailment and any other column that the user names on the target's grid."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import FeaturesConfig
from solarjax.notices import NoticeKind
from solarjax.reader._table import FileDescription
from solarjax.reader.cleaning import clean_input, input_on_grid, is_dead, usual_step, without_sentinels
from solarjax.reader.meaning import find_named, to_pvlib_units, weather_columns
from solarjax.reader.parsing import Findings, as_in_file
from solarjax.reader.site_log._power import Target
from solarjax.reader.site_log._series import Choices, Series, column_of

_INPUT_DEAD = NoticeKind("input_dead", "{action} input {column!r}: it is dead, constant or mostly missing.")
_CURTAILMENT_MISSING = NoticeKind("curtailment_missing", "{problem} All output is taken to be what was available.")


def _is_held(groups: list[Series], column: str) -> bool:
    return next(group.sheet.held for group in groups if column in group.frame)


def curtailment_column(groups: list[Series], choices: Choices, findings: Findings) -> str | None:
    """Return the column that data.curtailed names. A model's later files may lack it."""
    if not (asked := choices.data.curtailed):
        return None
    names = [name for group in groups for name in group.frame]
    if (column := find_named(asked, names)) is None:
        problem = f"data.curtailed: no column of numbers, or of true and false, is called {asked!r}."
        if choices.stored is None:
            raise SolarjaxError(f"{problem} The columns: {', '.join(names[:30])}.")
        findings.notices.append(_CURTAILMENT_MISSING(problem=problem))
    return column


def without_curtailed(target: Target, groups: list[Series], column: str, label: str, findings: Findings) -> Target:
    """Set the output of the steps that `column` marks apart from the target."""
    marks = column_of(groups, column).abs()
    curtailed = input_on_grid(marks, target.grid, label, _is_held(groups, column)) > 0
    findings.count("target", "curtailed, left out", (curtailed & np.isfinite(target.power)).sum())
    return target.without(curtailed)


def choose_inputs(
    columns: Mapping[str, pd.Series], target: Sequence[str], features: FeaturesConfig, stored: FileDescription | None
) -> dict[str, str]:
    """Map each input's name in the table to its name in the file. Of two sensors, the first in `columns` is taken."""
    names = list(columns)
    chosen = weather_columns({name: values for name, values in columns.items() if name not in target})
    for name, stored_column in (stored.columns if stored else {}).items():
        if found := next((column for column in names if as_in_file(stored_column) == as_in_file(column)), None):
            chosen = {key: column for key, column in chosen.items() if column != found} | {name: found}
    for asked in (*(features.inputs or []), *features.known_ahead):
        column = find_named(asked, names)
        if column and column not in target and column not in chosen.values():
            chosen[column] = column
        elif not column and asked not in ("target", "poa_global") and not stored:  # a panel's yield brings poa_global
            raise SolarjaxError(f"No numeric column is called {asked!r}. The columns: {', '.join(names[:30])}.")
    return chosen


def read_inputs(
    groups: list[Series], chosen: dict[str, str], target: Target, label: str, needed: list[str], findings: Findings
) -> dict[str, np.ndarray]:
    """Return the inputs' clean values on the target's grid. A dead input is dropped, unless it is `needed`."""
    grid = target.grid
    converts = target.description.rules.converts_irradiation
    producing = target.power > 0.3 * target.description.level
    inputs = {}
    for name, column in chosen.items():
        values = without_sentinels(column_of(groups, column), name, findings)
        times = np.unique(values.dropna().index[:1000])
        sensor_step = usual_step(times) if len(times) > 1 and converts else grid.step
        gridded = input_on_grid(values, grid, label, _is_held(groups, column))
        gridded = to_pvlib_units(name, column, gridded, sensor_step, per_step=converts)
        inputs[name] = clean_input(name, gridded, producing, grid.step, findings)
        if is_dead(inputs[name], producing, grid.step):
            kept = name in needed or column in needed
            findings.notices.append(_INPUT_DEAD(action="Kept" if kept else "Dropped", column=column))
            if not kept:
                del inputs[name]
                findings.unused_columns[as_in_file(column)] = "dead, constant or mostly missing"
    if shown := [name if name == chosen[name] else f"{name} ({as_in_file(chosen[name])!r})" for name in inputs]:
        findings.notes.append(f"Inputs: {', '.join(shown)}.")
    return inputs
