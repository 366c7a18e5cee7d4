"""Fine-tunes a trained network on a short history, if that helps on days held out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError, TooLittleData
from solarjax.config import Config, TaskConfig, with_settings
from solarjax.data import Table
from solarjax.features import DAY, Windows
from solarjax.runs import Networks, TrainedModel
from solarjax.training._fit import Listener, fit_one
from solarjax.training._objective import check_settings
from solarjax.training._problem import build_problem
from solarjax.training._recording import untrained_record

_HELD_OUT = 0.3  # of the span, and
_MOST_HELD_OUT_DAYS = 30
_BAND_DAYS = 20  # held-out days at which the new calibration counts as much as the old
_CLIMATE_DAYS = 60  # with fewer, the first days' rough curve would skew the mean index, and so the references
_MARGIN = 0.01  # the gain needed with one held-out day; it shrinks with the root of their number


@dataclass(frozen=True)
class Adapted:
    trained: TrainedModel
    changed: bool
    reason: str


def _config(start: TrainedModel, tables: list[Table], settings: Mapping[str, Any]) -> Config:
    old = start.config
    share = min(_HELD_OUT, _MOST_HELD_OUT_DAYS / tables[0].days)
    task = TaskConfig(
        kind=old.task.kind,
        horizons=old.task.horizons,
        quantiles=old.task.quantiles,
        lookback=old.task.lookback,
        split=[1 - share, share, 0.0],
    )
    rate = 1e-4 * float(np.clip(tables[0].days / 20, 1, 5))  # a few weeks teach mostly their own weather
    train = replace(
        old.train,
        epochs=10,
        batch_size=64,
        learning_rate=rate,
        schedule="one_cycle",
        schedule_args={},
        weight_decay=0.0,
        patience=None,
    )
    config = with_settings(replace(old, task=task, train=train, rival=False), settings)
    check_settings(config, settings)
    return config


def relative_error(candidate: np.ndarray, incumbent: np.ndarray, windows: Windows) -> np.ndarray:
    """For each horizon, the RMSE of one point forecast over that of another."""
    new, old = (windows.rmse(forecast) for forecast in (candidate, incumbent))
    return new / np.maximum(old, 1e-12)


def fine_tune(
    start: TrainedModel, tables: list[Table], settings: Mapping[str, Any], listener: Listener | None = None
) -> Adapted:
    if not isinstance(start.estimator, Networks):
        raise SolarjaxError(
            f"{start.config.model.name} is a classical model, which cannot be fine-tuned. Use solarjax train."
        )
    config = _config(start, tables, settings)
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
        return Adapted(kept, False, f"{table.days:.1f} days are too few to adapt on and check")
    tuned = fit_one(problem, start=start, listener=listener)
    held = problem.validation
    if table.days < _CLIMATE_DAYS:
        tuned = replace(tuned, climate=start.climate)
    days = len(np.unique(held.origin // DAY))
    gain = 1 - relative_error(tuned.forecast(held)[..., 0], kept.forecast(held)[..., 0], held).mean()
    reason = f"adapting changed the RMSE by {-gain:+.1%} on {days} held-out days"
    if not gain > _MARGIN / np.sqrt(days):
        return Adapted(replace(kept, climate=tuned.climate), False, reason)
    trust = days / (days + _BAND_DAYS)
    # The old sample keeps the quantiser's ranges wide enough for seasons that the new data lacks.
    samples: dict[str, Any] = {
        name: np.concatenate([getattr(model, name)[::2] for model in (start, tuned)])
        for name in ("sample_sequences", "sample_context")
    }
    return Adapted(
        replace(tuned, band=trust * tuned.band + (1 - trust) * start.band, seen_until=end, **samples), True, reason
    )
