"""Metrics, reference forecasts, significance and ranking."""

from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._configurations import Entry
from solarjax.evaluation._forecast_files import ForecastFile, quantile_columns, read_forecast_file
from solarjax.evaluation._metrics import point_scores
from solarjax.evaluation._promotion import (
    count_days,
    day_numbers,
    is_clearly_better,
    p_value,
    rmse_ratio,
    significance_level,
    trial,
)
from solarjax.evaluation._ranking import SIGNIFICANT, Ranking, rank
from solarjax.evaluation._references import SIMPLE, TITLES, climate_of, references
from solarjax.evaluation._scores import (
    Adaptation,
    CurveScores,
    HorizonScores,
    Reliability,
    RunScores,
    Scores,
    read_scores,
)
from solarjax.evaluation._scoring import Scored, capacity_of, predictions_of, score, scores_by_horizon
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.evaluation._validation import Validation, ValidationScores, validation_scores

__all__ = [
    "Adaptation",
    "CurveScores",
    "Entry",
    "ForecastFile",
    "HorizonScores",
    "Ranking",
    "Reliability",
    "RunScores",
    "SIGNIFICANT",
    "SIMPLE",
    "Scored",
    "Scores",
    "TITLES",
    "Validation",
    "ValidationScores",
    "capacity_of",
    "cautions_about",
    "climate_of",
    "count_days",
    "day_numbers",
    "diebold_mariano",
    "is_clearly_better",
    "p_value",
    "point_scores",
    "predictions_of",
    "quantile_columns",
    "rank",
    "read_forecast_file",
    "read_scores",
    "references",
    "rmse_ratio",
    "score",
    "scores_by_horizon",
    "significance_level",
    "trial",
    "validation_scores",
    "welch",
]
