"""Scores a model on the validation span, by which models are chosen."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from solarjax.evaluation._references import climate_of, plain_windows, positions_in, references
from solarjax.evaluation._sites import scale_of
from solarjax.features import VALIDATION, Windows
from solarjax.runs import TrainedModel


@dataclass(frozen=True, kw_only=True)
class ValidationScores:
    """Holds the validation scores of one span or fold.

    The common rows, and their clear-sky curve, are those that no setting of the model changes.
    """

    rmse: list[float]  # by horizon, on the model's own rows
    ratio: float  # RMSE over that of clear-sky persistence on the common rows, as a mean over sites and horizons
    common_rmse: list[float] = field(default_factory=list)
    common_reference_rmse: list[float] = field(default_factory=list)

    @classmethod
    def mean_of(cls, folds: list["ValidationScores"]) -> "ValidationScores":
        return cls(**{key: np.mean([vars(fold)[key] for fold in folds], axis=0).tolist() for key in vars(folds[0])})

    @classmethod
    def of_run(cls, ratio: float, by_horizon: dict[str, list[float]]) -> "ValidationScores":
        """Return the scores that `as_run_fields` stored."""
        rmse = by_horizon["rmse"]
        return cls(rmse=rmse, ratio=ratio, common_rmse=rmse, common_reference_rmse=by_horizon["reference_rmse"])

    def as_run_fields(self) -> dict[str, Any]:
        """Return these scores under their keys in `RunScores`."""
        by_horizon = {"rmse": self.common_rmse, "reference_rmse": self.common_reference_rmse}
        return {"validation_ratio": self.ratio, "validation": by_horizon}


def validation_scores(trained: TrainedModel, windows: Windows) -> ValidationScores:
    """Score a model on the validation span of `windows`. In a common row that it declines, the last value counts."""
    windows = trained.with_neighbours(windows)
    tables = windows.tables
    common = plain_windows(trained.pipeline, tables, trained.config.task, "learned")
    climate = climate_of(common)
    common = common.span(VALIDATION)
    rows = positions_in(windows, common)
    simple = references(common, climate)
    forecast = simple["persistence"].copy()
    forecast[rows >= 0] = trained.forecast(windows[rows[rows >= 0]])[..., 0]
    factors = pd.Series(scale_of(tables).factors.values())
    reference = common.rmse_by_site(simple["clear_sky_persistence"])
    ratios = (common.rmse_by_site(forecast) / reference.clip(lower=1e-12)).mean()
    mean_reference = reference.mul(factors, axis=0).mean()
    span = windows.span(VALIDATION)
    return ValidationScores(
        rmse=span.rmse_by_site(trained.forecast(span)[..., 0]).mul(factors, axis=0).mean().tolist(),
        ratio=float(ratios.mean()),
        common_rmse=(ratios * mean_reference.clip(lower=1e-12)).tolist(),
        common_reference_rmse=mean_reference.tolist(),
    )
