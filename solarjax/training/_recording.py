"""Write the record of a training."""

from collections.abc import Sequence
from dataclasses import replace

from solarjax.features import Pipeline
from solarjax.reader import Table
from solarjax.runs import PRETRAINED_START, History, Record, TrainedModel, digest, inputs_of, sources_of, versions
from solarjax.training._problem import Problem


def _of_the_start(start: TrainedModel | None, table: Table) -> dict:
    if start is None:
        return {"start": "scratch", "start_model": "", "knows_pretraining": False}
    return {
        "start": PRETRAINED_START if start.description is None else "run",
        "start_model": digest(*(array.tobytes().hex() for _, array in sorted(start.estimator.arrays.items()))),
        "start_seen_until": start.seen_until if start.may_know(table) else None,
        "knows_pretraining": start.description is None or start.may_know_pretraining,
    }


def untrained_record(tables: Sequence[Table], pipeline: Pipeline, start: TrainedModel | None) -> Record:
    """Return the record of a model that is still its `start`. Inputs that the start lacks have weights of zero."""
    given = inputs_of(pipeline)
    heard = given if start is None else start.record.inputs
    heard = [name for name in given if name in heard or name == "ghi_clear.ahead"]  # which is the curve, no feature
    return Record(
        **sources_of(tables),
        **_of_the_start(start, tables[0]),
        inputs=heard,
        idle_inputs=[name for name in given if name not in heard],
        learning_rate=0.0,
        best_epochs=[],
        epochs=[],
        training_windows=0,
        augmented_share=0.0,
        versions=versions(),
    )


def record_of(problem: Problem, history: History, start: TrainedModel | None, learning_rate: float) -> Record:
    """Return the record of a training. `history` is empty for a classical model."""
    most_rows = None if history else problem.config.model.max_rows
    best_epochs = history.get("best_epoch", [])
    record = untrained_record(problem.windows.tables, problem.pipeline, start)
    if any(best_epochs):
        record = replace(record, inputs=inputs_of(problem.pipeline), idle_inputs=[])
    return replace(
        record,
        learning_rate=float(f"{learning_rate:.12g}"),
        best_epochs=best_epochs,
        epochs=list(map(len, history.get("validation_loss", []))),
        training_windows=min(len(problem.augmented), most_rows or len(problem.augmented)),
        augmented_share=round(problem.augmented_share, 4),
    )
