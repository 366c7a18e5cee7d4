"""Scores on the validation span, by which models are chosen."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from solarjax.evaluation._references import climate_of, references
from solarjax.features import VALIDATION, Windows
from solarjax.runs import TrainedModel


@dataclass(frozen=True, kw_only=True)
class ValidationScores:
    """Holds the validation scores of one span or fold.

    The common rows, and their clear-sky curve, are those that no setting of the model changes.
    """

    rmse: list[float]  # by horizon, on the model's own rows
    ratio: float  # RMSE over that of clear-sky persistence on the common rows, as a mean over the horizons
    common_rmse: list[float] = field(default_factory=list)
    common_reference_rmse: list[float] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Validation:
    """Holds the mean of `ValidationScores` over a run's folds, or its one span's. The lists are on the common rows."""

    ratio: float
    rmse: list[float] = field(default_factory=list)
    reference_rmse: list[float] = field(default_factory=list)

    @classmethod
    def mean_of(cls, parts: list[ValidationScores]) -> "Validation":
        def mean(name: str) -> Any:
            return np.mean([getattr(part, name) for part in parts], axis=0).tolist()

        return cls(ratio=mean("ratio"), rmse=mean("common_rmse"), reference_rmse=mean("common_reference_rmse"))


def _common_windows(trained: TrainedModel, windows: Windows) -> Windows:
    """Return the windows that all models of this step and task share, whatever their features, look-back and curve."""
    pipeline = trained.pipeline
    bare = replace(pipeline, inputs=(), ahead=(), weather=(), dropped=(), extra=())
    common = replace(bare, recipe_name=pipeline.task.common_recipe, clear_sky="learned", lookback=1)
    return common.windows(windows.tables, trained.config.task)


def _common_rmse(trained: TrainedModel, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """Return by horizon the model's RMSE, and clear-sky persistence's.

    Where the model declines, the last value counts.
    """
    common = _common_windows(trained, windows)
    climate = climate_of(common)
    common = common.span(VALIDATION)
    keys = [pd.MultiIndex.from_arrays([part.site, part.origin]) for part in (windows, common)]
    rows = keys[0].get_indexer(keys[1])
    simple = references(common, climate)
    forecast = simple["persistence"].copy()
    forecast[rows >= 0] = trained.forecast(windows[rows[rows >= 0]])[..., 0]
    return common.rmse(forecast), common.rmse(simple["clear_sky_persistence"])


def validation_scores(trained: TrainedModel, windows: Windows) -> ValidationScores:
    span = windows.span(VALIDATION)
    common_rmse, common_reference = _common_rmse(trained, windows)
    return ValidationScores(
        rmse=span.rmse(trained.forecast(span)[..., 0]).tolist(),
        ratio=float(np.mean(common_rmse / np.maximum(common_reference, 1e-12))),
        common_rmse=common_rmse.tolist(),
        common_reference_rmse=common_reference.tolist(),
    )
