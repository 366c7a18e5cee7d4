"""Tunes the shipped day-ahead model on a log, and tries it against the model in use on days that neither saw."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from solarjax.durations import DAY
from solarjax.evaluation import trial
from solarjax.features import Windows
from solarjax.reader import Table
from solarjax.runs import TrainedModel, save_model
from solarjax.storage import replacing_folder
from solarjax.training import HeldOut, fine_tune

_TRIAL_DAYS = 14
_LEAST_DAYS = 7  # of the trial, with output
_LEAST_DAYS_BEFORE = 21


@dataclass(frozen=True)
class Verdict:
    won: bool
    reason: str


def _days_with_output(table: Table, first: int, end: int) -> int:
    starts = table.starts[(table.frame["target"] > 0) & (table.starts >= first) & (table.starts < end)]
    return len(np.unique(starts // DAY))


def _forecasts(model: TrainedModel, table: Table, first: int) -> tuple[np.ndarray, Windows]:
    windows = model.windows([table], lambda origins: origins >= first).scored()
    return model.forecast(windows)[..., 0], windows


def challenge(shipped: TrainedModel, table: Table, old: TrainedModel, old_table: Table, out: Path) -> Verdict:
    """Tune a challenger and try it against the `old` model, which has its own table of the same log.

    If it wins, it is written to `out`, which then opens like a run.
    """
    first = max(table.end - _TRIAL_DAYS * DAY, old.seen_until)
    days = min(_days_with_output(table, first, table.end), _TRIAL_DAYS)
    if days < _LEAST_DAYS or _days_with_output(table, 0, first) < _LEAST_DAYS_BEFORE:
        return Verdict(False, "There were too few days with output to tune on and to try.")
    before = replace(table, frame=table.frame[table.starts + table.description.step <= first])
    held_out = HeldOut.of(before.days)._replace(reporting=0)
    adapted = fine_tune(shipped, [before], {}, held_out=held_out)
    new_values, windows = _forecasts(adapted.trained, table, first)
    old_values, old_windows = _forecasts(old, old_table, first)
    _, in_new, in_old = np.intersect1d(windows.origin, old_windows.origin, return_indices=True)
    learned = _days_with_output(table, old.seen_until, first)
    _, won = trial(old_values[in_old], [new_values[in_new]], windows[in_new], adapted.trained.pipeline, [learned])
    if not won:
        return Verdict(
            False, f"The newly tuned model was not clearly better on {days} unseen days, so the model stays."
        )
    with replacing_folder(out / "model") as folder:
        save_model(adapted.trained, folder)
    return Verdict(True, f"The newly tuned model was clearly better on {days} unseen days, so it was taken.")
