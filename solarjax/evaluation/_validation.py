"""Scores on the validation span, by which models are chosen."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from solarjax.evaluation._references import climate_of, references
from solarjax.features import VALIDATION, Windows
from solarjax.runs import TrainedModel
from solarjax.storage import numbers_from_json


@dataclass(frozen=True, kw_only=True)
class ValidationScores:
    """Of one span or fold: RMSE over that of clear-sky persistence, as a mean over the horizons.

    `score` is on the model's own rows and with its own curve. `ratio` is on rows and with a curve that no setting of
    the model changes, so that is the one to compare, and what searches minimise. Earlier releases had only the first.
    """

    score: float
    rmse: list[float]
    ratio: float = np.nan
    common_rmse: list[float] = field(default_factory=list)
    common_reference_rmse: list[float] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Validation:
    """The mean of `ValidationScores` over a run's folds, or its one span's. The lists are on the common rows."""

    score: float
    ratio: float = np.nan
    rmse: list[float] = field(default_factory=list)
    reference_rmse: list[float] = field(default_factory=list)

    @classmethod
    def mean_of(cls, parts: list[ValidationScores]) -> "Validation":
        def mean(name: str) -> Any:
            return np.mean([getattr(part, name) for part in parts], axis=0).tolist()

        by_horizon = {"rmse": mean("common_rmse"), "reference_rmse": mean("common_reference_rmse")}
        return cls(score=mean("score"), ratio=mean("ratio"), **by_horizon)

    def to_json(self) -> dict[str, Any]:
        by_horizon = {"rmse": self.rmse, "reference_rmse": self.reference_rmse}
        return {"validation_score": self.score, "validation_ratio": self.ratio, "validation": by_horizon}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Validation":
        by_horizon = {name: values or [] for name, values in stored.get("validation", {}).items()}
        means = {"score": stored["validation_score"], "ratio": stored.get("validation_ratio")}
        return numbers_from_json(cls, means | by_horizon)


def _common_windows(trained: TrainedModel, windows: Windows) -> Windows:
    """Those that any model of this step and task is held to, whatever its features, look-back and curve."""
    pipeline = trained.pipeline
    bare = replace(pipeline, inputs=(), ahead=(), weather=(), dropped=(), extra=())
    common = replace(bare, recipe_name=pipeline.task.common_recipe, clear_sky="learned", lookback=1)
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


def _ratio(errors: np.ndarray, reference: np.ndarray) -> float:
    return float(np.mean(errors / np.maximum(reference, 1e-12)))


def validation_scores(trained: TrainedModel, windows: Windows) -> ValidationScores:
    span = windows.span(VALIDATION)
    forecasts = (trained.forecast(span)[..., 0], references(span, trained.climate)["clear_sky_persistence"])
    rmse, reference = (span.rmse(forecast) for forecast in forecasts)
    common_rmse, common_reference = _common_rmse(trained, windows)
    return ValidationScores(
        score=_ratio(rmse, reference),
        rmse=rmse.tolist(),
        ratio=_ratio(common_rmse, common_reference),
        common_rmse=common_rmse.tolist(),
        common_reference_rmse=common_reference.tolist(),
    )
