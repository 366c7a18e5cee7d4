"""Scores a model on the validation span, by which models are chosen."""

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

    @classmethod
    def mean_of(cls, folds: list["ValidationScores"]) -> "ValidationScores":
        return cls(**{key: np.mean([vars(fold)[key] for fold in folds], axis=0).tolist() for key in vars(folds[0])})

    def as_run_fields(self) -> dict[str, Any]:
        """Return these scores under their keys in `RunScores`."""
        by_horizon = {"rmse": self.common_rmse, "reference_rmse": self.common_reference_rmse}
        return {"validation_ratio": self.ratio, "validation": by_horizon}


def _common_windows(trained: TrainedModel, windows: Windows) -> Windows:
    """Return the windows that all models of this step and task share, whatever their features, look-back and curve."""
    pipeline = trained.pipeline
    bare = replace(pipeline, inputs=(), ahead=(), weather=(), dropped=(), extra=())
    common = replace(bare, recipe_name=pipeline.task.common_recipe, clear_sky="learned", lookback=1)
    return common.windows(windows.tables, trained.config.task)


def validation_scores(trained: TrainedModel, windows: Windows) -> ValidationScores:
    """Score a model on the validation span of `windows`. In a common row that it declines, the last value counts."""
    common = _common_windows(trained, windows)
    climate = climate_of(common)
    common = common.span(VALIDATION)
    keys = [pd.MultiIndex.from_arrays([part.site, part.origin]) for part in (windows, common)]
    rows = keys[0].get_indexer(keys[1])
    simple = references(common, climate)
    forecast = simple["persistence"].copy()
    forecast[rows >= 0] = trained.forecast(windows[rows[rows >= 0]])[..., 0]
    common_rmse, common_reference = common.rmse(forecast), common.rmse(simple["clear_sky_persistence"])
    span = windows.span(VALIDATION)
    return ValidationScores(
        rmse=span.rmse(trained.forecast(span)[..., 0]).tolist(),
        ratio=float(np.mean(common_rmse / np.maximum(common_reference, 1e-12))),
        common_rmse=common_rmse.tolist(),
        common_reference_rmse=common_reference.tolist(),
    )
