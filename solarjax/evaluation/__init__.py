"""Scores forecasts against references, tests leads for significance, and ranks runs."""

from solarjax.evaluation._cautions import cautions_about
from solarjax.evaluation._common_ground import comparable_hash
from solarjax.evaluation._entries import read_entry
from solarjax.evaluation._field import STRONGEST
from solarjax.evaluation._metrics import point_scores
from solarjax.evaluation._predictions import SEASONS, predictions_of, task_on_other_data, with_common_targets
from solarjax.evaluation._promotion import (
    count_days,
    day_numbers,
    is_clearly_better,
    rmse_ratio,
    significance_level,
    trial,
)
from solarjax.evaluation._ranking import Ranking, rank
from solarjax.evaluation._ranking_notices import RUN_CAUTION, SIGNIFICANT, TRIAL_FAILED
from solarjax.evaluation._references import PROBABILISTIC, SIMPLE, TITLES, climate_of, references, references_beside
from solarjax.evaluation._scores import Cost, HorizonScores, Reliability, RunScores, Scores, read_cost, read_scores
from solarjax.evaluation._scoring import Scored, Stretch, score, score_stretches, scores_by_horizon
from solarjax.evaluation._significance import diebold_mariano, welch
from solarjax.evaluation._sites import capacity_of, scale_of
from solarjax.evaluation._validation import ValidationScores, validation_scores
