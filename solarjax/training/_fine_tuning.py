"""Fine-tune a trained network on a site's log.

The log has three spans in order: days to learn from, days that choose the epoch and whether to keep the start, and days
that choose nothing. Only those last give the gain that is reported.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from solarjax._errors import SolarjaxError, TooLittleData
from solarjax.config import Config, TaskConfig, with_settings
from solarjax.evaluation import count_days, rmse_ratio
from solarjax.features import TEST, Windows
from solarjax.reader import Table
from solarjax.runs import Networks, TrainedModel
from solarjax.training._division import check_federation
from solarjax.training._fit import Listener, fit_many, only
from solarjax.training._objective import check_settings
from solarjax.training._problem import build_problem
from solarjax.training._recording import untrained_record
from solarjax.training._schedules import ONE_CYCLE

_BAND_DAYS = 20  # held-out days at which the new calibration counts as much as the old
_CLIMATE_DAYS = 60  # with fewer, the first days' rough curve would skew the mean index, and so the references


class HeldOut(NamedTuple):
    """Holds the lengths of a log's last two spans, in days."""

    choosing: float
    reporting: float

    @classmethod
    def of(cls, days: float) -> "HeldOut":
        """Return the usual lengths in a log of so many days. The report has a whole day, if it can, for daylight."""
        return cls(min(0.3 * days, 21), min(max(0.2 * days, 1), 0.4 * days, 14))


@dataclass(frozen=True)
class Adapted:
    trained: TrainedModel
    changed: bool
    reason: str
    unseen_from: int  # standard seconds; later readings neither taught nor chose anything


def _config(start: TrainedModel, tables: list[Table], settings: Mapping[str, Any], held_out: HeldOut) -> Config:
    old = start.config
    shares = [days / tables[0].days for days in held_out]
    of_the_model = {key: getattr(old.task, key) for key in ("kind", "horizons", "quantiles", "lookback")}
    task = TaskConfig(**of_the_model, split=[max(1 - sum(shares), 1e-9), *shares])
    rate = 1e-4 * float(np.clip(tables[0].days / 20, 1, 5))  # a few weeks teach mostly their own weather
    train = replace(old.train, epochs=10, batch_size=64, learning_rate=rate, patience=None, **ONE_CYCLE)
    train = replace(train, federated=False)
    config = with_settings(replace(old, task=task, train=train, rival=False), settings)
    check_settings(config, settings)
    check_federation(tables, config)
    return config


def _gain(tuned: TrainedModel, kept: TrainedModel, test: Windows) -> str:
    """Return the change in RMSE on the test span, in words."""
    if not test.daylight.any():
        return "No days are left to measure the gain on"
    ratio = np.nanmean(rmse_ratio(tuned.forecast(test)[..., 0], kept.forecast(test)[..., 0], test))
    days = count_days(test, tuned.pipeline)
    return f"On {days} later days, which chose nothing, it changed the RMSE by {ratio - 1:+.1%}"


def fine_tune(
    start: TrainedModel,
    tables: list[Table],
    settings: Mapping[str, Any],
    listener: Listener | None = None,
    held_out: HeldOut | None = None,
) -> Adapted:
    """Return the tuned model if it passes the test of promotion, and else `start`, made ready for this site."""
    if not isinstance(start.estimator, Networks):
        raise SolarjaxError(
            f"{start.config.model.name} is a classical model, which cannot be fine-tuned. Use solarjax train."
        )
    config = _config(start, tables, settings, held_out or HeldOut.of(tables[0].days))
    table = tables[0]
    pipeline = start.pipeline_for(table, rescale=True)
    if pipeline.interval % table.description.step:
        pipeline = replace(pipeline, interval=table.description.step)
    end = int(table.starts[-1]) + table.description.step
    kept = replace(start, config=config, pipeline=pipeline, description=table.description, history={}, seen_until=end)
    kept = replace(kept, record=untrained_record(tables, pipeline, start))
    try:
        problem = build_problem(tables, config, pipeline)
    except TooLittleData:
        return Adapted(kept, False, f"{table.days:.1f} days are too few to adapt on and check", int(table.starts[0]))
    tuned = only(fit_many([problem], start=start, listener=listener))
    unseen_from = min(tuned.seen_until, end)
    if table.days < _CLIMATE_DAYS:
        tuned = replace(tuned, climate=start.climate)
    days = count_days(problem.validation, pipeline)
    if not any(tuned.history["best_epoch"]):
        reason = f"on {days} held-out days, tuning was not clearly better"
        return Adapted(replace(kept, climate=tuned.climate), False, reason, unseen_from)
    trust = days / (days + _BAND_DAYS)
    # The old sample keeps the quantiser's ranges wide enough for seasons that the new data lacks.
    samples: dict[str, Any] = {
        name: np.concatenate([getattr(model, name)[::2] for model in (start, tuned)])
        for name in ("sample_sequences", "sample_context")
    }
    band = replace(tuned.band, shifts=trust * tuned.band.shifts + (1 - trust) * start.band.shifts)
    tuned = replace(tuned, band=band, seen_until=end, **samples)
    reason = f"tuning was better on {days} held-out days. {_gain(tuned, kept, problem.windows.span(TEST))}"
    return Adapted(tuned, True, reason, unseen_from)
