"""Weather, and any other column that the user names, on the target's grid."""

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import FeaturesConfig
from solarjax.data import _gridding, _meaning, _quality
from solarjax.data._series import Series, column_of
from solarjax.data._table import FileDescription
from solarjax.data._target import Target
from solarjax.data.parsing import Findings, as_in_file


def choose_inputs(
    groups: list[Series], target: str, features: FeaturesConfig, stored: FileDescription | None
) -> dict[str, str]:
    """The table's name for each input -> its name in the file."""
    nearest = sorted(groups, key=lambda group: target not in group.frame)  # of two sensors, the inverter's own
    names = list(dict.fromkeys(name for group in nearest for name in group.frame))
    chosen = _meaning.weather_columns(names, target)
    chosen |= {name: column for name, column in (stored.columns if stored else {}).items() if column in names}
    for asked in (*(features.inputs or []), *features.known_ahead):
        column = _meaning.find_named(asked, names)
        if column and column != target and column not in chosen.values():
            chosen[column] = column
        elif not column and asked not in ("target", "poa_global") and not stored:  # a panel's yield brings poa_global
            raise SolarjaxError(f"No numeric column is called {asked!r}. The columns: {', '.join(names[:30])}.")
    return chosen


def read_inputs(
    groups: list[Series], chosen: dict[str, str], target: Target, label: str, needed: list[str], findings: Findings
) -> dict[str, np.ndarray]:
    """Clean values. A dead input is dropped, unless it is `needed`."""
    grid = target.grid
    producing = target.power > 0.3 * target.level
    inputs = {}
    for name, column in chosen.items():
        held = next(group.sheet.held for group in groups if column in group.frame)
        values = _quality.without_sentinels(column_of(groups, column), name, findings)
        gridded = _meaning.to_pvlib_units(name, column, _gridding.input_on_grid(values, grid, label, held), grid.step)
        inputs[name] = _quality.clean_input(name, gridded, producing, grid.step, findings)
        if _quality.is_dead(inputs[name], producing, grid.step):
            kept = name in needed or column in needed
            findings.warnings.append(
                f"{'Kept' if kept else 'Dropped'} input {column!r}: it is dead, constant or mostly missing."
            )
            if not kept:
                del inputs[name]
    if shown := [name if name == chosen[name] else f"{name} ({as_in_file(chosen[name])!r})" for name in inputs]:
        findings.notes.append(f"Inputs: {', '.join(shown)}.")
    return inputs
