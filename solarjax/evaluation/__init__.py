"""Metrics, reference forecasts, significance and ranking."""

from solarjax.evaluation._metrics import point_scores
from solarjax.evaluation._ranking import Entry, Ranking, rank
from solarjax.evaluation._references import SIMPLE, TITLES, references
from solarjax.evaluation._scoring import (
    Scored,
    capacity_of,
    predictions_of,
    score,
    scores_by_horizon,
    strongest,
    validation_scores,
)
from solarjax.evaluation._significance import diebold_mariano, welch

__all__ = [
    "Entry",
    "Ranking",
    "SIMPLE",
    "Scored",
    "TITLES",
    "capacity_of",
    "diebold_mariano",
    "point_scores",
    "predictions_of",
    "rank",
    "references",
    "score",
    "scores_by_horizon",
    "strongest",
    "validation_scores",
    "welch",
]
