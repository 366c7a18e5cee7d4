"""Reasons not to take a run's scores at face value."""

from collections.abc import Iterator

import numpy as np

from solarjax.data import Table, copied_days
from solarjax.features import DAY, TEST, TRAIN, VALIDATION, Windows, assign_roles
from solarjax.runs import PRETRAINED_START, TrainedModel, days_in_pretraining


def _of_the_start(trained: TrainedModel) -> Iterator[str]:
    record = trained.record
    if record and record.start == PRETRAINED_START and record.best_epochs and record.kept_its_start:
        unused = f", and {', '.join(record.idle_inputs)} have no say" if record.idle_inputs else ""
        yield (
            f"No epoch improved on the pretrained weights, so they were kept. The seed makes no difference{unused}. "
            "To train on this data alone, set train.from_pretrained=false."
        )


def _of_the_pretraining(trained: TrainedModel, table: Table, days: np.ndarray) -> Iterator[str]:
    is_shipped = trained.description is None
    if not trained.may_know_pretraining:
        return
    if (found := days_in_pretraining(table)) and (count := np.isin(days, found[1]).sum()) > 1:
        perhaps = "" if is_shipped or trained.record else ", if it started from them,"
        cure = "" if is_shipped else " For a fair test, train with train.from_pretrained=false."
        yield (
            f"The pretrained weights{perhaps} have seen {count:,} of the {len(days):,} days on which {table.name} is "
            f"scored, as {found[0]} or under the same clouds. So the scores may be too good.{cure}"
        )


def _of_copies(trained: TrainedModel, table: Table, days: np.ndarray) -> Iterator[str]:
    roles = assign_roles(table.starts, trained.config.task)
    fitted, tested = (np.unique(table.starts[np.isin(roles, own)] // DAY) for own in ((TRAIN, VALIDATION), TEST))
    pairs = copied_days(table).to_numpy()
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    leaked = np.unique(pairs[np.isin(pairs[:, 0], np.intersect1d(days, tested)) & np.isin(pairs[:, 1], fitted), 0])
    if len(leaked):
        yield (
            f"{len(leaked):,} of the {len(days):,} test days of {table.name} are copies of days that the model was "
            "fitted on, so the scores may be too good. Leave them out, as with task.years or task.test_start."
        )


def cautions_about(trained: TrainedModel, windows: Windows, span: str) -> list[str]:
    """`windows` are those that are scored."""
    cautions = list(_of_the_start(trained)) if span != "whole" else []
    for site, table in enumerate(windows.tables):
        days = np.unique(windows.origin[windows.site == site] // DAY)
        cautions += _of_the_pretraining(trained, table, days)
        if span == "test":
            cautions += _of_copies(trained, table, days)
    return cautions
