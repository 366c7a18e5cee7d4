"""The shipped models against what they forecast in 3.0.0. The day-ahead one has other weights and another estimate."""

import io
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import cli

FIXTURES = Path(__file__).parent / "fixtures"
LOG = FIXTURES / "format1" / "log.csv"
AT = ["--at", "2023-04-15T10:10"]
WEATHER = ["--weather", FIXTURES / "format2" / "weather.csv"]
PLACE = ["site.latitude=5", "site.longitude=0", "data.timezone=UTC"]
PLANES = "site.planes=[[4.5,10,180]]"
CASES = {
    "half_hours": [LOG, *AT],
    "hours": ["hourly.csv", *AT],
    "two_days": [LOG, *AT, *WEATHER],
    "two_days_placed": [LOG, *PLACE, PLANES, "task.quantiles=[0.05,0.7]", *AT, *WEATHER],
    "two_days_halved": ["halved.csv", *PLACE, *AT, *WEATHER],
    "planes_alone": [*PLACE, PLANES, *AT, *WEATHER],
    "without_weather": [LOG, "task=day_ahead", *AT],
    "seven_days": [LOG, "task.horizons=[7d]", "--at", "2023-04-10T18:00", *WEATHER],
}


def forecast_of(case):
    """In the current folder."""
    log = pd.read_csv(LOG, index_col="time", parse_dates=True)
    log.resample("h").mean().to_csv("hourly.csv")
    log.mul(1 - 0.5 * (log.index >= "2023-04-12"), axis=0).to_csv("halved.csv")
    return pd.read_csv(io.StringIO(cli("forecast", "pretrained", *CASES[case]).out))


@pytest.mark.parametrize("case", ["half_hours", "hours"])
def test_a_short_range_model_forecasts_the_same(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.testing.assert_frame_equal(forecast_of(case), pd.read_csv(FIXTURES / "frozen" / f"{case}.csv"), atol=0.1)


@pytest.mark.parametrize("case", list(CASES)[2:])
def test_the_day_ahead_model_forecasts_the_same_rows_and_nearly_the_same_power(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    today, released = forecast_of(case), pd.read_csv(FIXTURES / "frozen" / f"{case}.csv")
    assert list(today) == list(released)
    pd.testing.assert_frame_equal(today.select_dtypes(exclude=float), released.select_dtypes(exclude=float))
    for column in ["forecast", "q10"] + ["q90"] * (case != "two_days_halved"):  # there, it allows for a mend
        hours = len(today) if column == "forecast" else 48  # the band of later days follows another rule
        assert ((today[column] - released[column])[:hours] ** 2).mean() ** 0.5 < 0.06 * released["forecast"].max()
