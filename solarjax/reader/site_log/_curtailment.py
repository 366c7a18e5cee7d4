"""The steps in which output was held down on purpose. They say nothing of the power that was available."""

from dataclasses import replace

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.notices import NoticeKind
from solarjax.reader.cleaning import input_on_grid
from solarjax.reader.meaning import find_named
from solarjax.reader.parsing import Findings
from solarjax.reader.site_log._series import Series, column_of
from solarjax.reader.site_log._target import Target

_CURTAILMENT_MISSING = NoticeKind("curtailment_missing", "{problem} All output is taken to be what was available.")


def without_curtailed(
    target: Target, groups: list[Series], asked: str, label: str, findings: Findings, *, required: bool
) -> Target:
    """Set the marked steps' output apart from the target. A model's later files may lack the column."""
    names = [name for group in groups for name in group.frame]
    column = find_named(asked, names)
    if column is None:
        problem = f"data.curtailed: no column of numbers, or of true and false, is called {asked!r}."
        if required:
            raise SolarjaxError(f"{problem} The columns: {', '.join(names[:30])}.")
        findings.notices.append(_CURTAILMENT_MISSING(problem=problem))
        return target
    held = next(group.sheet.held for group in groups if column in group.frame)
    curtailed = input_on_grid(column_of(groups, column).abs(), target.grid, label, held) > 0
    findings.count("target", "curtailed, left out", (curtailed & np.isfinite(target.power)).sum())
    power, held_down = (np.where(rows, target.power, np.nan) for rows in (~curtailed, curtailed))
    return replace(target, power=power, curtailed=held_down, columns=[*target.columns, column])
