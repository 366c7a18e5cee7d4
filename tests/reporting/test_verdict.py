from dataclasses import replace

import numpy as np

from solarjax.evaluation import HorizonScores, Scores, point_scores
from solarjax.evaluation._metrics import BandScores
from solarjax.evaluation._scores import Significance, SubsetScores
from solarjax.reporting import score_table, verdict


def horizon(minutes, boosting, interval):
    """A model with an RMSE of 100."""
    errors = {"persistence": 200, "yesterday": 250, "clear_sky_persistence": 130, "cliper": 112.5, "boosting": boosting}
    model = point_scores(np.zeros(2), np.full(2, 100.0), 1)
    references = {name: replace(model, rmse=rmse) for name, rmse in errors.items()}
    subset = SubsetScores(rows=2, model=model, band=BandScores(coverage=0.8), references=references)
    sure = Significance(skill_interval=[0.05, 0.6], diebold_mariano_p=0, welch_p=0)
    tests = dict.fromkeys(errors, sure) | {"boosting": replace(sure, skill_interval=interval)}
    return HorizonScores(minutes=minutes, all=subset, daylight=subset, significance=tests, rmse_by={})


HORIZONS = [horizon(30, 105, [0.01, 0.08]), horizon(60, 99, [-0.03, 0.01]), horizon(120, 95, [-0.09, -0.01])]
SCORES = Scores(
    model="lstm",
    title="lstm",
    task="forecast",
    sites=[],
    unit="W",
    capacity=1,
    span=None,
    record=None,
    horizons=HORIZONS,
)


def test_each_horizon_is_called_better_level_or_worse():
    first, second, *_ = verdict(SCORES)
    assert first == "Against gradient boosting: better at 30min (-4.8%); level at 1h (+1.0%); worse at 2h (+5.3%)."
    assert second.startswith("Against CLIPER: better at 30min (-11.1%), 1h (-11.1%)")


def test_skill_is_quoted_over_the_strongest_reference():
    skills = [row for row in score_table(SCORES).to_numpy().tolist() if row[0].startswith("skill")]
    assert skills == [["skill over CLIPER", "11.1%", "11.1%", "11.1%"]]
