"""Reasons not to take a run's scores at face value."""

from collections.abc import Iterator, Sequence

import numpy as np

from solarjax.durations import DAY, HOUR
from solarjax.features import TEST, TRAIN, VALIDATION, Windows, assign_roles
from solarjax.reader import Table, copied_days
from solarjax.runs import PRETRAINED_START, TrainedModel, days_in_pretraining, have_the_same_sky

_MOST_OUTPUT = 0.75  # which hours that are meant to be the day's hold


def _of_the_start(trained: TrainedModel) -> Iterator[str]:
    record = trained.record
    if record.start == PRETRAINED_START and record.best_epochs and record.kept_its_start:
        unused = f", and {', '.join(record.idle_inputs)} have no say" if record.idle_inputs else ""
        yield (
            f"No epoch was clearly better than the pretrained weights, so they were kept. "
            f"The seed makes no difference{unused}. To train on this data alone, set train.from_pretrained=false."
        )


def _of_the_pretraining(trained: TrainedModel, table: Table, days: np.ndarray) -> Iterator[str]:
    is_shipped = trained.description is None
    if not trained.may_know_pretraining:
        return
    if (found := days_in_pretraining(table, trained.pipeline)) and (count := np.isin(days, found[1]).sum()) > 1:
        perhaps = "" if is_shipped or trained.record.knows_pretraining else ", if it started from them,"
        cure = "" if is_shipped else " For a fair test, train with train.from_pretrained=false."
        yield (
            f"The pretrained weights{perhaps} have seen {count:,} of the {len(days):,} days on which {table.name} is "
            f"scored, as {found[0]} or under the same clouds. So the scores may be too good.{cure}"
        )


def _of_its_own_past(trained: TrainedModel, windows: Windows, span: str) -> Iterator[str]:
    if span == "whole":
        if trained.may_know(windows.tables[0]) and windows.origin.min() < trained.seen_until:
            yield "If this is the model's own site, the scores include days that it was fitted on."
    elif windows.origin.min() < (trained.record.start_seen_until or 0):
        yield "If this is the site of the run it started from, the scores include days which that run was fitted on."


def _days_in(table: Table, trained: TrainedModel, *roles: int) -> np.ndarray:
    return np.unique(table.starts[np.isin(assign_roles(table.starts, trained.config.task), roles)] // DAY)


def _of_the_pool(trained: TrainedModel, tables: Sequence[Table], span: str) -> Iterator[str]:
    if len(units := dict.fromkeys(table.description.unit for table in tables)) > 1:
        yield f"The sites are in different units ({', '.join(units)}), which the pooled scores mix. Read those by site."
    if span != "test" or len(tables) == 1:
        return
    fitted = [_days_in(table, trained, TRAIN, VALIDATION) for table in tables]
    for table in tables:
        tested = _days_in(table, trained, TEST)
        overlapping = (other for other, days in zip(tables, fitted) if np.isin(tested, days).sum() > 1)
        if other := next((other for other in overlapping if have_the_same_sky(table, other)), None):
            yield (
                f"Test days of {table.name} are training days of {other.name}, which has the same clouds. "
                "Each site is split alone; task.test_start gives all one date."
            )


def _of_copies(trained: TrainedModel, table: Table, days: np.ndarray) -> Iterator[str]:
    fitted = _days_in(table, trained, TRAIN, VALIDATION)
    pairs = copied_days(table).to_numpy()
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    leaked = np.unique(pairs[np.isin(pairs[:, 0], days) & np.isin(pairs[:, 1], fitted), 0])
    if len(leaked):
        yield (
            f"{len(leaked):,} of the {len(days):,} test days of {table.name} are copies of days that the model was "
            "fitted on, so the scores may be too good. Leave them out, as with task.years or task.test_start."
        )


def _of_the_hours(trained: TrainedModel, table: Table) -> Iterator[str]:
    if not (hours := trained.config.task.hours):
        return
    output = table.frame["target"]
    hour = table.starts % DAY // HOUR
    if (within := output[(hour >= hours[0]) & (hour < hours[1])].sum()) < _MOST_OUTPUT * output.sum():
        yield (
            f"task.hours holds only {within / output.sum():.0%} of the output of {table.name}. "
            "They are hours of the log's own clock, which may be UTC."
        )


def cautions_about(trained: TrainedModel, windows: Windows, span: str) -> list[str]:
    """Return the reasons to doubt the scores of a model on `windows`."""
    if not len(windows):
        return []
    cautions = list(_of_the_start(trained)) if span != "whole" else []
    cautions += [*_of_its_own_past(trained, windows, span), *_of_the_pool(trained, windows.tables, span)]
    for site, table in enumerate(windows.tables):
        days = np.unique(windows.origin[windows.site == site] // DAY)
        cautions += [*table.findings.cautions, *_of_the_pretraining(trained, table, days)]
        cautions += _of_the_hours(trained, table)
        if span == "test":
            cautions += _of_copies(trained, table, days)
    return list(dict.fromkeys(cautions))
