from solarjax.reporting import score_table, verdict


def horizon(minutes, boosting, interval):
    """A model with an RMSE of 100."""
    errors = {"persistence": 200, "yesterday": 250, "clear_sky_persistence": 130, "cliper": 112.5, "boosting": boosting}
    block = {name: {"rmse": rmse} for name, rmse in (errors | {"model": 100}).items()}
    tests = {name: {"skill_interval": interval if name == "boosting" else [0.05, 0.6]} for name in errors}
    return {
        "horizon_min": minutes,
        "all": block | {"skill": {name: 1 - 100 / rmse for name, rmse in errors.items()}},
        "daylight": {"model": {"coverage": 0.8}},
        "significance": tests,
    }


METRICS = {
    "model": "lstm",
    "task": "forecast",
    "unit": "W",
    "horizons": [horizon(30, 105, [0.01, 0.08]), horizon(60, 99, [-0.03, 0.01]), horizon(120, 95, [-0.09, -0.01])],
}


def test_each_horizon_is_called_better_level_or_worse():
    first, second, *_ = verdict(METRICS)
    assert first == "Against gradient boosting: better at 30min (-4.8%); level at 1h (+1.0%); worse at 2h (+5.3%)."
    assert second.startswith("Against CLIPER: better at 30min (-11.1%), 1h (-11.1%)")


def test_skill_is_quoted_over_the_strongest_reference():
    skills = [row for row in score_table(METRICS).to_numpy().tolist() if row[0].startswith("skill")]
    assert skills == [["skill over CLIPER", "11.1%", "11.1%", "11.1%"]]
