"""Finds the reasons not to take a run's scores at face value."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solarjax.durations import DAY, HOUR
from solarjax.features import TRAIN, VALIDATION, Windows, assign_roles
from solarjax.notices import Notice, NoticeKind, distinct
from solarjax.reader import Table, copied_days
from solarjax.runs import PRETRAINED_START, TrainedModel, days_in_pretraining

_MOST_OUTPUT = 0.75  # which hours that are meant to be the day's hold
_START_KEPT = NoticeKind(
    "start_kept",
    "No epoch was clearly better than the pretrained weights, so they were kept. The seed makes no difference{idle}. "
    "To train on this data alone, set train.from_pretrained=false.",
)
_SEEN_BY_SHIPPED = NoticeKind(
    "seen_in_pretraining",
    "The pretrained weights{perhaps} have seen {seen:,} of the {days:,} days on which {site} is scored, as {known_as} "
    "or under the same clouds. So the scores may be too good.",
)
_SEEN_BY_START = replace(_SEEN_BY_SHIPPED, command="For a fair test, train with train.from_pretrained=false.")
_FITTED_DAYS = NoticeKind(
    "fitted_days_scored", "If this is the model's own site, the scores include days that it was fitted on."
)
_PARENTS_DAYS = NoticeKind(
    "parents_days_scored",
    "If this is the site of the run it started from, the scores include days which that run was fitted on.",
)
_COPIES = NoticeKind(
    "test_days_copied",
    "{copied:,} of the {days:,} test days of {site} are copies of days that the model was fitted on, so the scores may "
    "be too good. Leave them out, as with task.years or task.test_start.",
)
_SIMULATED = NoticeKind(
    "federation_simulated",
    "Federated averaging was simulated on one machine, which read every log. Training shared only weights; but the "
    "choice and scales of the inputs, the best epoch and the band come from all sites' data, and the rival is pooled.",
)
_NOT_SCORED = NoticeKind("site_not_scored", "{site} has no readings in the span that is scored, and so no scores.")
_HOURS_MISS = NoticeKind(
    "hours_miss_output",
    "task.hours holds only {share:.0%} of the output of {site}. They are hours of the log's own clock, which may be "
    "UTC.",
)


def _of_the_weights(trained: TrainedModel, windows: Windows, span: str) -> Iterator[Notice]:
    record = trained.record
    if span == "whole":
        if trained.may_know(windows.tables[0]) and windows.origin.min() < trained.seen_until:
            yield _FITTED_DAYS()
        return
    if record.start == PRETRAINED_START and record.best_epochs and record.kept_its_start:
        yield _START_KEPT(idle=f", and {', '.join(record.idle_inputs)} have no say" if record.idle_inputs else "")
    if windows.origin.min() < (record.start_seen_until or 0):
        yield _PARENTS_DAYS()


def _days_in(table: Table, trained: TrainedModel, *roles: int) -> np.ndarray:
    """Return the days, since 1970, on which a site has output in one of these spans."""
    in_span = np.isin(assign_roles(table.starts, trained.config.task), roles)
    return np.unique(table.starts[in_span & (table.frame["target"].to_numpy() > 0)] // DAY)


def _of_a_site(trained: TrainedModel, table: Table, days: np.ndarray, span: str) -> Iterator[Notice]:
    """Yield the cautions about one site, which is scored on `days`."""
    yield from (notice for notice in table.findings.notices if notice.kind.doubts_scores)
    found = days_in_pretraining(table, trained.pipeline) if trained.may_know_pretraining else None
    if found and (seen := int(np.isin(days, found[1]).sum())) > 1:
        is_shipped = trained.description is None
        perhaps = "" if is_shipped or trained.record.knows_pretraining else ", if it started from them,"
        kind = _SEEN_BY_SHIPPED if is_shipped else _SEEN_BY_START
        yield kind(perhaps=perhaps, seen=seen, days=len(days), site=table.name, known_as=found[0])
    if hours := trained.config.task.hours:
        output = table.frame["target"]
        hour = table.starts % DAY // HOUR
        if (within := output[(hour >= hours[0]) & (hour < hours[1])].sum()) < _MOST_OUTPUT * output.sum():
            yield _HOURS_MISS(share=within / output.sum(), site=table.name)
    if span in ("test", "backtest"):
        pairs = copied_days(table).to_numpy()
        day, twin = np.vstack([pairs, pairs[:, ::-1]]).T
        is_fitted = twin < day if span == "backtest" else np.isin(twin, _days_in(table, trained, TRAIN, VALIDATION))
        if leaked := set(day[np.isin(day, days) & is_fitted]):
            yield _COPIES(copied=len(leaked), days=len(days), site=table.name)


def cautions_about(trained: TrainedModel, windows: Windows, span: str, later: Sequence[Windows] = ()) -> list[Notice]:
    """Return the reasons to doubt the scores of a model on `windows`, and on any `later` ones of the same tables."""
    if not len(windows):
        return []
    cautions = list(_of_the_weights(trained, windows, span))
    if trained.config.train.federated and trained.config.model.is_network:
        cautions.append(_SIMULATED())
    for site, table in enumerate(windows.tables):
        origins = np.concatenate([part.origin[part.site == site] for part in (windows, *later)])
        days = np.unique(origins // DAY)
        cautions += _of_a_site(trained, table, days, span) if len(days) else [_NOT_SCORED(site=table.name)]
    return distinct(cautions)
