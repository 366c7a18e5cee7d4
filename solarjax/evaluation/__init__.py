"""Metrics, reference forecasts, significance and ranking."""

from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._configurations import Entry
from solarjax.evaluation._metrics import point_scores
from solarjax.evaluation._ranking import Ranking, rank
from solarjax.evaluation._references import SIMPLE, TITLES, climate_of, references
from solarjax.evaluation._scoring import Scored, capacity_of, predictions_of, score, scores_by_horizon, strongest
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.evaluation._validation import validation_scores, validation_summary

__all__ = [
    "Entry",
    "Ranking",
    "SIMPLE",
    "Scored",
    "TITLES",
    "capacity_of",
    "cautions_about",
    "climate_of",
    "diebold_mariano",
    "point_scores",
    "predictions_of",
    "rank",
    "references",
    "score",
    "scores_by_horizon",
    "strongest",
    "validation_scores",
    "validation_summary",
    "welch",
]
