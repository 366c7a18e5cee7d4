import pandas as pd
from msgspec.structs import replace

from solarjax.evaluation import Scores, scores_by_horizon
from solarjax.reporting import score_table, verdict


def horizon(minutes, boosting, interval):
    """A model with an RMSE of 100."""
    errors = {"persistence": 200, "yesterday": 250, "clear_sky_persistence": 130, "cliper": 112.5, "boosting": boosting}
    forecasts = {
        "forecast": 100,
        "q10": 0,
        "q50": 100,
        "q90": 200,
        "crps_ch_peen": 1,
        "crps_cliper": 1,
        "hour": 0,
        **errors,
    }
    keys = {"site": "", "sky": "clear", "daylight": True, "target_time": pd.Timestamp(0), "horizon_min": minutes}
    (scores,) = scores_by_horizon(pd.DataFrame({"day": range(3), "observed": 0.0, **forecasts, **keys}), 1)
    rival = replace(scores.significance["boosting"], skill_interval=interval)
    return replace(scores, significance=scores.significance | {"boosting": rival})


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
    cautions=[],
    horizons=HORIZONS,
)


def test_each_horizon_is_called_better_level_or_worse():
    first, second, *_ = verdict(SCORES)
    assert first == "Against gradient boosting: better at 30min (-4.8%); level at 1h (+1.0%); worse at 2h (+5.3%)."
    assert second.startswith("Against CLIPER: better at 30min (-11.1%), 1h (-11.1%)")


def test_skill_is_quoted_over_the_strongest_reference():
    skills = [row for row in score_table(SCORES).to_numpy().tolist() if row[0].startswith("skill")]
    assert skills == [["skill over CLIPER", "11.1%", "11.1%", "11.1%"]]
