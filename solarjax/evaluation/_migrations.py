"""Finishes what `runs/migrations.py` begins, where a run of an earlier release has to be scored again."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from solarjax._errors import SolarjaxError
from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._scores import RunScores
from solarjax.evaluation._validation import validation_scores
from solarjax.runs import open_model, sources_of, stored_tables


def completed(folder: Path, scores: RunScores) -> RunScores:
    """Fill in the data, cautions and validation of a run that kept no record, from its copy of the data."""
    if scores.record.data is not None:
        return scores
    with suppress(SolarjaxError):  # its data is gone, or its cell is not registered
        tables = stored_tables(folder)
        scores = structs.replace(scores, record=replace(scores.record, **sources_of(tables)))
        trained = open_model(folder)
        windows = trained.pipeline.windows(tables, trained.config.task)
        scores = structs.replace(scores, cautions=cautions_about(trained, *windows.held_out()))
        if not scores.cross_validation:
            scores = structs.replace(scores, **validation_scores(trained, windows).as_run_fields())
    return scores
