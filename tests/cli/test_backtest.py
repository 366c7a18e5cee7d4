"""A backtest walks forward: what it forecast at one time rests on nothing later."""

import json

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax.training import _fit
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, QUICK, cli, logged, site

pytestmark = pytest.mark.slow
SMALL = [*QUICK, "train.from_pretrained=false"]
SPAN = ["task.test_start=2023-05-11", "task.refit=10d"]
LOG = site(days=70)


@pytest.fixture(scope="module")
def walked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walked")
    LOG.to_csv(folder / "roof.csv", index=False)
    said = cli("backtest", folder / "roof.csv", *SMALL, *SPAN, "task.test_end=2023-06-05", "--out", folder / "run")
    return folder, said


def test_it_forecasts_every_step_from_the_start_to_the_end(walked):
    folder, _ = walked
    rows = pd.read_csv(folder / "run/predictions.csv", parse_dates=["target_time"])
    expected = pd.date_range("2023-05-11 03:30", "2023-06-04 23:30", freq="30min")  # from the first that 4h reaches
    for _, of_horizon in rows.groupby("horizon_min"):
        assert list(of_horizon["target_time"]) == list(expected)
    assert json.loads((folder / "run/metrics.json").read_text())["refits"] == ["2023-05-11", "2023-05-21", "2023-05-31"]


@pytest.mark.parametrize(
    "settings",
    [["rival=true"], ["model=lstm"], ["task=day_ahead", "task.horizons=[12h]", "train.from_pretrained=false"]],
    ids=["default", "plain", "day ahead"],
)
def test_altering_the_future_moves_nothing_earlier(settings):
    moment = pd.Timestamp("2023-05-25 12:00")
    log = zoned_site(days=70)[["time", POWER]]
    weather = runs_of(zoned_site(days=70)) if "task=day_ahead" in settings else None
    is_later = pd.to_datetime(log["time"]).dt.tz_localize(None) >= moment
    altered = log.assign(**{POWER: log[POWER].mask(is_later, 1.7 * site(days=70, seed=5)[POWER])})
    first, second = (solarjax.backtest(one, *SMALL, *SPAN, *settings, weather=weather) for one in (log, altered))
    forecasts = first.columns.intersection(["forecast", "q10", "q50", "q90", "cliper", "boosting", "clear_sky"])
    earlier, later = (
        [rows.loc[(rows["origin"].dt.tz_localize(None) < moment) == side, forecasts] for rows in (first, second)]
        for side in (True, False)
    )
    assert len(earlier[0]) > 2000
    pd.testing.assert_frame_equal(*earlier, rtol=1e-5)
    assert later[1]["forecast"].mean() > 1.1 * later[0]["forecast"].mean()


def test_one_issue_time_a_day_is_on_the_sites_own_clock():
    log = site(days=60, start="2023-02-10")
    log["time"] = log["time"].dt.tz_localize("+01:00").dt.tz_convert("Europe/Berlin")
    settings = {"task.test_start": "2023-03-22", "task.issue_time": "10:00", "data.timezone": "Europe/Berlin"}
    rows = solarjax.backtest(log, *SMALL, "task=day_ahead", "task.horizons=[38h]", settings)
    origins = rows["origin"].drop_duplicates()
    assert set(origins.dt.strftime("%H:%M")) == {"09:00"}  # the hour that ends at ten, in summer time too
    assert list(origins.dt.strftime("%F")) == list(pd.date_range("2023-03-22", "2023-04-10").strftime("%F"))
    assert set(rows["horizon_min"]) == set(range(60, 38 * 60 + 1, 60))


def test_the_worst_days_are_named_with_their_share(tmp_path):
    is_out = LOG["time"].between("2023-05-20 09:00", "2023-05-21 18:00")
    LOG.assign(**{POWER: LOG[POWER].mask(is_out, 0)}).to_csv(tmp_path / "log.csv", index=False)
    said = cli("backtest", tmp_path / "log.csv", *SMALL, SPAN[0], "--out", tmp_path / "run")
    rows = pd.read_csv(tmp_path / "run/predictions.csv")
    squares = ((rows["forecast"] - rows["observed"]) ** 2).groupby(rows["target_time"].str[:10]).sum()
    shares = (squares / squares.sum()).nlargest(3)
    worst = json.loads((tmp_path / "run/metrics.json").read_text())["worst_days"]
    assert {day["date"]: day["share"] for day in worst} == pytest.approx(shares.to_dict(), rel=1e-3)
    assert f"{shares.index[0]} ({shares.iloc[0]:.1%})" in said.out


def test_days_that_are_copies_of_earlier_ones_are_one_caution(tmp_path):
    log = LOG.copy()
    log.loc[45 * 96 : 65 * 96 - 1, POWER] = LOG[POWER][5 * 96 : 25 * 96].to_numpy()
    log.to_csv(tmp_path / "log.csv", index=False)
    said = cli("backtest", tmp_path / "log.csv", *SMALL, *SPAN, "--out", tmp_path / "run")
    assert [(one["copied"], one["site"]) for one in said.noticed("test_days_copied")] == [(20, "log")]


@pytest.mark.parametrize("reading", [0, np.nan], ids=["outage", "gap"])
def test_weeks_without_output_before_a_refit_stop_nothing(reading, tmp_path):
    log = LOG.assign(**{POWER: LOG[POWER].mask(LOG["time"].between("2023-05-12", "2023-05-31"), reading)})
    rows = solarjax.backtest(log, *SMALL, *SPAN)
    june = rows[rows["target_time"] >= "2023-06-02"]
    assert ((june["forecast"] - june["observed"]) ** 2).mean() < ((june["yesterday"] - june["observed"]) ** 2).mean()
    with pytest.raises(solarjax.SolarjaxError, match="in the validation span, 2023-05-2|0 to validate"):
        solarjax.Forecaster(*SMALL, "task.test_start=2023-05-31").fit(log)


def test_forecasts_that_are_all_of_the_night_are_scored_and_saved(walked, tmp_path):
    cli("backtest", walked[0] / "roof.csv", *SMALL, SPAN[0], "task.issue_time=22:00", "--out", tmp_path)
    assert set(pd.read_csv(tmp_path / "predictions.csv")["forecast"]) == {0}


def test_pooled_sites_are_scored_wherever_they_have_readings(caplog):
    logs = {"early": site(days=30, start="2023-03-01"), "all": LOG, "late": site(days=20, start="2023-05-21", seed=1)}
    rows = solarjax.backtest(logs, *SMALL, *SPAN)
    spans = rows.groupby("site")["target_time"].agg(["min", "max"]).map(lambda time: f"{time:%m-%d}")
    assert spans.T.to_dict("list") == {"all": ["05-11", "06-09"], "late": ["05-22", "06-09"]}
    assert "site_not_scored" in logged(caplog)


def test_refits_and_seeds_train_together(walked, tmp_path, monkeypatch):
    sizes = []
    train = _fit.train_members
    monkeypatch.setattr(_fit, "train_members", lambda *given, **more: (sizes.append(given), train(*given, **more))[1])
    cli("backtest", walked[0] / "roof.csv", "-m", *SMALL, *SPAN, "train.batch_size=64", "seed=0,1", "--out", tmp_path)
    assert len(sizes) == 1
    (row,) = json.loads(cli("compare", tmp_path, "--json").out)
    assert row["runs"] == 2 and row["spread"] > 0


def test_it_is_ranked_beside_a_run_on_the_rows_that_both_have(walked, tmp_path):
    folder, _ = walked
    cli("train", folder / "roof.csv", *SMALL, "--out", tmp_path / "run")
    table = solarjax.compare(folder / "run", tmp_path / "run").set_index("configuration")
    ours, theirs = (pd.read_csv(run / "predictions.csv") for run in (folder / "run", tmp_path / "run"))
    shared = ours.merge(theirs[["origin", "horizon_min"]])
    rmse = np.sqrt(((shared["forecast"] - shared["observed"]) ** 2).groupby(shared["horizon_min"]).mean()).mean()
    assert table.loc["solar_lstm (backtest)", "rmse"] == pytest.approx(rmse)
    assert set(table.index) == {"solar_lstm (backtest)", "solar_lstm"}
    cli("train", folder / "roof.csv", *SMALL, "task.lookback=2", "--out", tmp_path / "other")
    said = cli("compare", folder / "run", tmp_path / "other", "--out", tmp_path / "table")
    assert "(backtest) task.lookback=4" in said.out and not said.noticed("sources_differ")


def test_a_finished_one_is_kept_and_another_needs_overwrite(walked):
    folder, _ = walked
    arguments = ["backtest", folder / "roof.csv", *SMALL, *SPAN, "--out", folder / "run"]
    before = (folder / "run/predictions.csv").stat().st_mtime_ns
    cli(*arguments, "task.test_end=2023-06-05")
    assert "--overwrite" in cli(*arguments, status=2).err
    assert "Choose another --out" in cli("train", folder / "roof.csv", *SMALL, "--out", folder / "run", status=2).err
    assert (folder / "run/predictions.csv").stat().st_mtime_ns == before


@pytest.mark.parametrize(
    ("command", "setting", "named"),
    [
        ("backtest", "task.test_start=2024-01-01", "data is of 2023-04-01 to 2023-06-10"),
        ("backtest", "task.test_start=2023-04-02", "Set a later task.test_start"),
        ("backtest", "task.test_start=01/06/2023", "such as 2024-01-31"),
        ("backtest", "task.refit=60", "whole days"),
        ("backtest", "task.refit=36h", "whole days"),
        ("backtest", "task.issue_time=10:10", "multiple of 30min"),
        ("backtest", "task.issue_time=noon", "such as 10:00"),
        ("backtest", "task.folds=3", "task.folds"),
        ("train", "task.refit=10d", "only in solarjax backtest"),
    ],
)
def test_a_mistake_is_named(command, setting, named, walked, tmp_path):
    assert named in cli(command, walked[0] / "roof.csv", *SMALL, setting, "--out", tmp_path / "run", status=2).err
