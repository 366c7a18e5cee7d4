"""Scores forecasts against references, tests leads for significance, and ranks runs."""

from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._entries import read_entry
from solarjax.evaluation._metrics import point_scores
from solarjax.evaluation._promotion import (
    count_days,
    day_numbers,
    is_clearly_better,
    rmse_ratio,
    significance_level,
    trial,
)
from solarjax.evaluation._ranking import RUN_CAUTION, SIGNIFICANT, TRIAL_FAILED, Ranking, comparable_hash, rank
from solarjax.evaluation._references import SIMPLE, TITLES, climate_of, references
from solarjax.evaluation._scores import Cost, HorizonScores, Reliability, RunScores, Scores, read_cost, read_scores
from solarjax.evaluation._scoring import Scored, capacity_of, predictions_of, score, scores_by_horizon
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.evaluation._validation import ValidationScores, validation_scores
