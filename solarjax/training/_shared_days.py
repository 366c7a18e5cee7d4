"""Keep a pooled site from teaching the days on which another site under the same clouds is tested."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solarjax.config import TaskConfig
from solarjax.durations import DAY
from solarjax.features import TEST, assign_roles
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Table, some_of
from solarjax.runs import have_related_skies

_LEFT_OUT = NoticeKind(
    "shared_days_left_out",
    "{days:,} days of {site} are not trained on, since they are test days of {others}, with much the same weather. "
    "task.test_start gives all sites one date.",
)


def _days(table: Table, task: TaskConfig) -> tuple[np.ndarray, np.ndarray]:
    """Return the days with output, since 1970, that lie wholly in a site's test span, and the others."""
    is_tested = assign_roles(table.starts, task) == TEST
    is_lit = table.frame["target"].to_numpy() > 0
    tested, others = (np.unique(table.starts[is_lit & rows] // DAY) for rows in (is_tested, ~is_tested))
    return np.setdiff1d(tested, others), others


def _without(table: Table, days: np.ndarray) -> Table:
    is_closed = np.isin(table.starts // DAY, days)
    curtailed = None if table.curtailed is None else table.curtailed.mask(is_closed)
    return replace(table, frame=table.frame.assign(target=table.frame["target"].mask(is_closed)), curtailed=curtailed)


def without_shared_days(tables: Sequence[Table], task: TaskConfig) -> list[Table]:
    """Return the logs without readings on such days. They keep their rows, and so their spans."""
    if len(tables) == 1 or task.test_start:
        return list(tables)
    days = [_days(table, task) for table in tables]
    lessons = []
    for table, (_, taught) in zip(tables, days):
        closed, others = taught[:0], []
        for other, (tested, _) in zip(tables, days):
            if len(more := np.setdiff1d(np.intersect1d(tested, taught), closed)) and have_related_skies(other, table):
                closed = np.append(closed, more)
                others.append(other.name)
        if others:
            log_notices([_LEFT_OUT(days=len(closed), site=table.name, others=some_of(others))])
        lessons.append(_without(table, closed) if others else table)
    return lessons
