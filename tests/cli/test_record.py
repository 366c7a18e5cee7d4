"""A run records what happened, and says what makes its scores mislead."""

import html
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax.config import compose
from solarjax.reader import copied_days
from solarjax.runs import _pretraining_data, days_in_pretraining, open_model
from solarjax.sources import load_tables
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, QUICK, cli, codes, site, table_of, train

pytestmark = pytest.mark.slow
SHIPPED = ["train.epochs=1", "logger=disabled", "rival=false"]  # the network that has pretrained weights


def metrics_of(run):
    return json.loads((run / "metrics.json").read_text())


def test_it_is_in_the_terminal_the_report_and_the_model(log_file, tmp_path, monkeypatch):
    monkeypatch.setattr("solarjax.evaluation._promotion._LEARNED_DAYS", (1, 2, 3))  # as on a long log
    result = cli("train", log_file, *SHIPPED, "train.epochs=2", "--out", tmp_path)
    record = metrics_of(tmp_path)["record"]
    (data,) = record["data"]
    assert (data["files"], data["start"], data["rows"]) == ([log_file.name], "2023-04-01T00:00:00", 60 * 96)
    assert (record["start"], record["learning_rate"], record["weather"]) == ("pretrained", 0.002, [])
    assert record["inputs"] == ["target", "ghi"]
    assert record["best_epochs"] == [np.argmin(open_model(tmp_path).history["validation_loss"]) + 1]
    assert record["versions"]["pandas"] == pd.__version__
    assert open_model(tmp_path).record.data[0].hash == data["hash"]
    for text in (result.out, (tmp_path / "report.html").read_text()):
        assert "Training: from the pretrained weights, learning rate 0.002, best epoch" in text
        assert f"hash {data['hash'][:6]}" in text


def test_a_start_that_does_not_fit_is_said_and_recorded(log_file, tmp_path):
    said = cli("train", log_file, *SHIPPED, "task.lookback=5", "--out", tmp_path).err
    assert "do not fit this task.lookback" in said
    assert [metrics_of(tmp_path)["record"][key] for key in ("start", "learning_rate")] == ["scratch", 0.02]


def test_weights_that_were_kept_are_said_with_the_inputs_that_have_no_say(tmp_path):
    log = zoned_site(days=60)
    log.drop(columns="GHI").to_csv(tmp_path / "log.csv", index=False)
    runs_of(log).to_csv(tmp_path / "weather.csv", index=False)
    settings = [*SHIPPED, "train.learning_rate=30", "--weather", tmp_path / "weather.csv"]
    said = cli("train", tmp_path / "log.csv", "--out", tmp_path / "run", *settings)
    record = metrics_of(tmp_path / "run")["record"]
    assert (record["best_epochs"], record["inputs"], record["idle_inputs"]) == ([0], ["target"], ["weather.ghi"])
    assert said.noticed("start_kept")
    assert "weather.ghi have no say" in (tmp_path / "run/report.html").read_text()


def test_an_adapted_run_names_its_start(trained_run, log_file, tmp_path):
    cli("adapt", trained_run, log_file, "train.epochs=1", "--out", tmp_path)
    assert metrics_of(tmp_path)["record"]["start"] == "run"
    assert metrics_of(tmp_path)["record"]["start_model"] not in ("", None)


def test_a_run_of_an_earlier_release_has_what_is_unknown_marked(tmp_path):
    fixtures = Path(__file__).parents[1] / "fixtures"
    run = shutil.copytree(fixtures / "format2/roof", tmp_path / "run")
    (row,) = json.loads(cli("compare", run, "--json").out)
    assert row["start"] == "unknown"
    assert row["validation_ratio"] == pytest.approx(metrics_of(run)["validation_score"], rel=1e-4)
    assert "start unknown, learning rate unknown" in (tmp_path / "comparison/report.html").read_text()
    assert "start unknown" in cli("evaluate", run, fixtures / "format1/log.csv", "--out", tmp_path / "scored").out


def test_a_forecast_with_the_targets_name_is_kept_and_the_target_itself_is_not():
    log = zoned_site(days=30)[["time", "GHI"]].rename(columns={"GHI": "ghi"})
    forecasts = runs_of(log.rename(columns={"ghi": "GHI"}))

    def columns_of(weather):
        return list(load_tables(log, compose([]), weather=weather)[0].weather)[4:]

    assert columns_of(forecasts) == columns_of(forecasts.drop_duplicates("time").drop(columns="issued")) == ["ghi"]
    assert columns_of(log.assign(cloud_cover=np.arange(len(log)) % 100)) == ["cloud_cover"]


def test_what_is_dropped_or_idle_is_said(caplog):
    log = zoned_site(days=40)
    weather = runs_of(log).assign(temp_air=20.0)
    solarjax.Forecaster(*QUICK, "weather.inputs=[ghi,temp_air,dni]").fit(log[["time", POWER]], weather=weather)
    solarjax.Forecaster(*QUICK, "weather.label=end").fit(log[["time", POWER]])
    for words in ("Dropped weather temp_air", "the weather has only ghi, temp_air", "no effect: weather.label"):
        assert words in caplog.text


def test_no_two_seeds_share_a_member():
    def members(seed, ensemble):
        arrays = train(site(days=30), f"seed={seed}", f"model.ensemble={ensemble}", "train.epochs=1")[
            0
        ].estimator.arrays
        return list(arrays["dense.0.kernel"])

    all_of_them = [member for seed in (0, 1, 2) for member in members(seed, 2)]
    correlations = np.corrcoef(np.reshape(all_of_them, (6, -1)))
    assert np.abs(np.triu(correlations, 1)).max() < 0.5
    assert np.corrcoef(all_of_them[0].ravel(), members(0, 1)[0].ravel())[0, 1] > 0.99


def test_the_shipped_model_lists_its_sites():
    sites = _pretraining_data._known_sites(_pretraining_data._file(open_model("pretrained").pipeline))
    assert len(sites) == 25
    assert len(sites["State Grid 1"]) == pytest.approx(0.7 * 731, abs=2)


def test_days_that_the_pretraining_saw_are_known_in_any_unit_zone_or_step(monkeypatch, tmp_path):
    log = site(days=60)
    monkeypatch.setattr(_pretraining_data, "_file", lambda pipeline: tmp_path / "sites.json")
    monkeypatch.setattr(_pretraining_data, "_known_sites", _pretraining_data._known_sites.__wrapped__)
    _pretraining_data.save_pretraining_data([replace(table_of(log[: 55 * 96]), name="a known roof")], None)
    disguised = (log.set_index("time")[POWER] / 1000).resample("h").mean().shift(14, freq="h").rename("PV power (kW)")
    assert days_in_pretraining(table_of(disguised), None)[0] == "a known roof"
    assert days_in_pretraining(table_of(site(days=60, seed=1)), None) is None

    log.to_csv(tmp_path / "log.csv", index=False)
    (seen,) = cli("train", tmp_path / "log.csv", *SHIPPED, "--out", tmp_path / "a").noticed("seen_in_pretraining")
    assert (seen["seen"], seen["days"]) == (7, 12)
    assert cli("evaluate", "pretrained", tmp_path / "log.csv", "--out", tmp_path / "b").noticed("seen_in_pretraining")
    adapted = cli("adapt", "pretrained", tmp_path / "log.csv", "--out", tmp_path / "c", *SHIPPED)
    assert adapted.noticed("seen_in_pretraining")
    repeated = [values["caution"] for values in cli("compare", tmp_path / "a").noticed("run_caution")]
    assert repeated == metrics_of(tmp_path / "a")["cautions"] != []
    scratch = [*SHIPPED, "train.from_pretrained=false"]
    assert not cli("train", tmp_path / "log.csv", *scratch, "--out", tmp_path / "d").noticed("seen_in_pretraining")


def test_copied_days_are_reported_and_so_are_test_days_among_them(tmp_path):
    power = solarjax.read(None, "data.timezone=America/Denver")["target"].tz_convert("Etc/GMT+7").tz_localize(None)
    power = power["2013-05-01":"2013-07-29"].rename(POWER)
    assert copied_days(table_of(power)).empty
    noise = np.random.default_rng(0).normal(1, 0.002, 10 * 96)
    power["2013-07-15":"2013-07-24"] = (0.9 * power["2013-05-20":"2013-05-29"].to_numpy() * noise).round(1)
    power.to_csv(tmp_path / "log.csv")
    (warning,) = [text for text in solarjax.read(power).attrs["warnings"] if "copied" in text]
    assert "10 day(s) of 2013-07-15 to 2013-07-24 repeat days of 2013-05-20 to 2013-05-29" in warning
    (copies,) = cli("train", tmp_path / "log.csv", *QUICK, "--out", tmp_path / "run").noticed("test_days_copied")
    assert (copies["copied"], copies["days"]) == (10, 18)


def test_each_pooled_site_gets_its_own_weather_and_a_name_of_its_own(tmp_path):
    log = zoned_site(days=20)
    for name, factor in (("roof1", 1), ("roof10", 0.5)):
        log[["time", POWER]].to_csv(tmp_path / f"{name}.csv", index=False)
        for weather in (f"{name}_weather.csv", f"sky{factor}.csv"):
            runs_of(log).assign(ghi=lambda runs, factor=factor: factor * runs["ghi"]).to_csv(
                tmp_path / weather, index=False
            )
    logs = [tmp_path / "roof1.csv", tmp_path / "roof10.csv"]
    pooled = compose(["data.pooled=true"])
    first, second = load_tables(logs, pooled, weather=sorted(tmp_path.glob("*_weather.csv")))
    np.testing.assert_allclose(second.weather["ghi"], first.weather["ghi"] / 2)
    assert first.weather_files == ["roof1_weather.csv"]
    with pytest.raises(ValueError, match="nothing says whose"):
        load_tables(logs, pooled, weather=sorted(tmp_path.glob("sky*.csv")))
    (alone,) = load_tables(logs[0], compose([]), weather=sorted(tmp_path.glob("sky*.csv")))
    assert "weather_conflicts" in codes(alone.findings.notices)
    (tmp_path / "other").mkdir()
    twin = shutil.copy(logs[0], tmp_path / "other")
    assert [table.name for table in load_tables([logs[0], twin], pooled)] == ["roof1", "roof1 (2)"]


def test_leaks_are_cautions(tmp_path):
    log = site(days=60, weather=True).rename(columns={"GHI": "model light"})
    log[: 40 * 96].to_csv(tmp_path / "short.csv", index=False)
    log.rename(columns={POWER: "PV power (kW)"}).to_csv(tmp_path / "long.csv", index=False)
    settings = [*QUICK, "train.epochs=1", "data.pooled=true", "features.known_ahead=[model light]"]
    said = cli("train", tmp_path / "short.csv", tmp_path / "long.csv", *settings, "--out", tmp_path / "run")
    assert said.noticed("shared_days_left_out") == [{"days": 8, "site": "long", "others": "short"}]
    of_the_data = [notice for notice in said.notices if notice.kind.doubts_scores]
    repeated = {values["caution"] for values in cli("compare", tmp_path / "run").noticed("run_caution")}
    assert of_the_data
    assert {notice.worded() for notice in of_the_data} <= repeated


def test_days_that_a_run_or_its_parent_was_fitted_on_are_a_caution(trained_run, log_file, tmp_path):
    split = "task.split=[0.5,0.2,0.3]"
    adapted = cli("adapt", trained_run, log_file, "train.epochs=1", split, "--out", tmp_path / "adapted")
    (caution,) = {notice.worded() for notice in adapted.notices if notice.code == "parents_days_scored"}
    assert caution in metrics_of(tmp_path / "adapted")["cautions"]
    other = shutil.copy(log_file, tmp_path / "later.csv")
    scored = cli("evaluate", trained_run, other, "--out", tmp_path / "scored")
    assert "Scored data: later.csv" in scored.out
    (caution,) = (notice.worded() for notice in scored.notices if notice.code == "fitted_days_scored")
    assert caution in html.unescape((tmp_path / "scored/report.html").read_text())
