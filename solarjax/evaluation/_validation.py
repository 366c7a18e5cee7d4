"""Scores on the validation span, by which models are chosen."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from solarjax.evaluation._references import climate_of, references
from solarjax.features import VALIDATION, Windows
from solarjax.runs import TrainedModel


def _common_windows(trained: TrainedModel, windows: Windows) -> Windows:
    """Those that any model of this step and task is held to, whatever its features, look-back and curve."""
    pipeline = trained.pipeline
    recipe = pipeline.recipe if pipeline.is_day_ahead else "roof"
    common = replace(pipeline, recipe=recipe, clear_sky="learned", lookback=1, inputs=(), ahead=(), weather=())
    return common.windows(windows.tables, trained.config.task)


def _common_rmse(trained: TrainedModel, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """For each horizon: the model's, and clear-sky persistence's. Where the model declines, the last value counts."""
    common = _common_windows(trained, windows)
    climate = climate_of(common)
    common = common.span(VALIDATION)
    keys = [pd.MultiIndex.from_arrays([part.site, part.origin]) for part in (windows, common)]
    rows = keys[0].get_indexer(keys[1])
    simple = references(common, climate)
    forecast = simple["persistence"].copy()
    forecast[rows >= 0] = trained.forecast(windows[rows[rows >= 0]])[..., 0]
    return common.rmse(forecast), common.rmse(simple["clear_sky_persistence"])


def _ratio(own: np.ndarray, reference: np.ndarray) -> float:
    return float(np.mean(own / np.maximum(reference, 1e-12)))


def validation_scores(trained: TrainedModel, windows: Windows) -> dict[str, Any]:
    """RMSE over that of clear-sky persistence, as a mean over the horizons.

    `score` is on the model's own rows and with its own curve. `ratio` is on rows and with a curve that no setting of
    the model changes, so that is the one to compare, and what searches minimise.
    """
    own = windows.span(VALIDATION)
    forecasts = (trained.forecast(own)[..., 0], references(own, trained.climate)["clear_sky_persistence"])
    rmse, reference = (own.rmse(forecast) for forecast in forecasts)
    common_rmse, common_reference = _common_rmse(trained, windows)
    return {
        "score": _ratio(rmse, reference),
        "rmse": rmse,
        "ratio": _ratio(common_rmse, common_reference),
        "common_rmse": common_rmse,
        "common_reference_rmse": common_reference,
    }


def validation_summary(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """For metrics.json: the mean of `validation_scores` over the folds, or of the one validation span."""

    def mean(key: str) -> Any:
        return np.mean([np.array(part.get(key), float) for part in parts], axis=0).tolist()  # older folds lack some

    by_horizon = {"rmse": mean("common_rmse"), "reference_rmse": mean("common_reference_rmse")}
    return {"validation_score": mean("score"), "validation_ratio": mean("ratio"), "validation": by_horizon}
