"""Hand a shared model over to the sites that it is for, tuned on their own days if the settings ask for that."""

from dataclasses import replace
from typing import Any

from solarjax.config import SCORING_KEYS, Config, flatten
from solarjax.features import TEST, assign_roles
from solarjax.reader import Table, some_of
from solarjax.runs import TrainedModel, sources_of
from solarjax.training._division import Division, part_of
from solarjax.training._fine_tuning import HeldOut, fine_tune

_OF_THE_SPANS = ("task.years", "task.months", *SCORING_KEYS)


def _past(table: Table, config: Config) -> Table:
    tested = table.starts[assign_roles(table.starts, config.task) == TEST]
    return part_of(table, end=tested[0])


def _tuned(shared: TrainedModel, own_days: list[Table], config: Config) -> TrainedModel:
    """Tune as `adapt` does. A site that has taught the model too validates on the days on which it did then."""
    given = flatten(config)
    settings: dict[str, Any] = {key: given[key] for key in _OF_THE_SPANS}
    days = own_days[0].days
    choosing = HeldOut.of(days).choosing
    if config.task.tune_for:
        choosing = days * config.task.split[1] / sum(config.task.split[:2])
        settings["task.split_by"] = config.task.split_by
    # The test of promotion would otherwise count only the days after the shared model's last.
    start = replace(shared, description=own_days[0].description, seen_until=0)
    adapted = fine_tune(start, own_days, settings, held_out=HeldOut(choosing, 0))
    what = f"{days:.0f} days of {some_of([table.name for table in own_days])}"
    if not adapted.changed:
        return replace(shared, record=replace(shared.record, tuning=f"not tuned on {what}: {adapted.reason}"))
    tuned, record = adapted.trained, shared.record
    record = replace(
        record,
        tuning=f"then tuned on {what}",
        inputs=tuned.record.inputs,
        idle_inputs=tuned.record.idle_inputs,
        best_epochs=[*(record.best_epochs or []), *(tuned.record.best_epochs or [])],
        epochs=[*(record.epochs or []), *(tuned.record.epochs or [])],
    )
    seen_until = max(shared.seen_until, tuned.seen_until)
    return replace(shared, estimator=tuned.estimator, band=tuned.band, seen_until=seen_until, record=record)


def handed_over(shared: TrainedModel, tables: list[Table], division: Division, config: Config) -> TrainedModel:
    """Return the model of a run with task.hold_out or task.tune_for, from the one that its teachers gave."""
    trained = _tuned(shared, division.own_days, config) if division.own_days else shared
    description = _past(division.scored[0], config).description
    return replace(
        trained, config=config, description=description, record=replace(trained.record, **sources_of(tables))
    )
