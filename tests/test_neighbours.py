"""Neighbours. The clouds of these sites reach the roof an hour after `upwind`, so that one foretells them."""

import hashlib
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import solarjax
from solarjax import Forecaster, SolarjaxError
from solarjax.edge import Tflite, _export, _neighbours_graph
from solarjax.runs import open_model
from tests.helpers import POWER, QUICK, cli, need, site, table_of

DAYS = 80
ZONE = "data.timezone=Asia/Shanghai"
NOON = pd.Timestamp("2023-06-10 12:00")
FIXTURE = Path(__file__).parent / "fixtures" / "neighbours"


def under_clouds(earlier, seed=0, days=DAYS):
    """A roof under the clouds of `seed`, so many quarter hours before they reach ours."""
    times = pd.date_range("2023-04-01", periods=days * 96, freq="15min")
    sun = np.sin(((times.hour + times.minute / 60).to_numpy() - 6) / 12 * np.pi).clip(0)
    drift = pd.Series(np.random.default_rng(seed).normal(size=len(times) + 96)).ewm(span=32).mean().to_numpy()
    clearness = 0.15 + 0.85 / (1 + np.exp(-2 * drift / drift[48:].std() - 1))
    return pd.DataFrame({"time": times, POWER: (4000 * sun * clearness[48 + earlier :][: len(times)]).round(1)})


ROOF = under_clouds(0)
UPWIND = under_clouds(4)
POWERS = UPWIND[POWER]
NOISE = pd.Series(np.random.default_rng(0).uniform(0, 4000, len(POWERS)))


def naming(*files):
    return f"data.neighbours={json.dumps(list(map(str, files)))}"


def written(folder, **logs):
    for name, log in logs.items():
        log.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in logs]


def forecasts(*files, settings=(ZONE,)):
    """The shipped model's at every origin, and the windows."""
    model = open_model("pretrained")
    windows = model.windows([table_of(ROOF, *settings, naming(*files))])
    return model.from_outputs(model.estimator.predict_few(windows), windows), windows


def rmse(*files, since="2023-05-01"):
    heads, windows = forecasts(*files)
    late = windows.origin >= pd.Timestamp(since).timestamp()
    return windows[late].rmse(heads[late, :, 0])


def in_utc_kw_stamped_at_the_end(log, step):
    means = log.set_index("time")[POWER].resample(step, label="right").mean() / 1000
    stamps = means.index.tz_localize("Asia/Shanghai").tz_convert("UTC")
    return pd.DataFrame({"Period end": stamps, "AC power (kW)": means.to_numpy()})


def in_new_york(log, step):
    means = log.set_index("time")[POWER].resample(step).mean()
    return means.tz_localize("Asia/Shanghai").tz_convert("America/New_York").reset_index()


FORMS = {
    "alike": lambda log: log,
    "five minutes": lambda log: log.set_index("time").resample("5min").ffill().reset_index(),
    "half hours in UTC": lambda log: in_utc_kw_stamped_at_the_end(log, "30min"),
    "hours in UTC": lambda log: in_utc_kw_stamped_at_the_end(log, "1h"),
    "hours in New York": lambda log: in_new_york(log, "1h"),
    "two hours in New York": lambda log: in_new_york(log, "2h"),
}


@pytest.fixture(scope="module")
def alone():
    return rmse()


@pytest.mark.parametrize(("form", "gain"), list(zip(FORMS, (0.15, 0.15, 0.15, 0.03, 0.03))))
def test_an_upwind_neighbour_helps_on_any_clock_step_and_unit(form, gain, alone, tmp_path):
    assert rmse(*written(tmp_path, upwind=FORMS[form](UPWIND)))[1] < (1 - gain) * alone[1]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("future", [0 * POWERS, 1000 * POWERS, NOISE], ids=["zero", "larger", "noise"])
def test_a_neighbours_future_moves_nothing_earlier(form, future, tmp_path):
    since = NOON + pd.Timedelta("15min")
    altered = UPWIND.assign(**{POWER: POWERS.where(UPWIND["time"] < since, future)})
    first, second = written(tmp_path, first=FORMS[form](UPWIND), second=FORMS[form](altered))
    (before, windows), (after, _) = forecasts(first), forecasts(second)
    issued_earlier = windows.origin + 1800 <= since.timestamp()
    np.testing.assert_allclose(after[issued_earlier], before[issued_earlier], atol=1e-6)
    assert np.abs(after - before).max() > 1


def test_the_sites_label_is_not_taken_for_another_loggers(tmp_path):
    """Hours that are stamped at their start, read as ending then, would be known an hour early."""
    (file,) = written(tmp_path, upwind=in_new_york(UPWIND, "1h"))
    (neighbour,) = table_of(ROOF, ZONE, "data.label=end", naming(file)).neighbours
    expected = UPWIND.set_index("time")[POWER][NOON : NOON + pd.Timedelta("45min")].mean()
    assert neighbour.frame["target"][NOON] == pytest.approx(expected)


def test_the_order_of_neighbours_changes_nothing(tmp_path):
    logs = [UPWIND, under_clouds(2), under_clouds(0, seed=1)]
    one = written(tmp_path, **dict(zip("abc", logs)))
    other = written(tmp_path, **dict(zip("zyx", logs)))
    np.testing.assert_allclose(forecasts(*one)[0], forecasts(*other[::-1])[0], atol=1e-3)


FAULTS = {
    "frozen": POWERS * 0 + 1234.5,
    "another unit": POWERS * 1000,
    "clock three hours late": POWERS.shift(12),
    "noise": NOISE,
    "far away": under_clouds(0, seed=1)[POWER],
    "zero": POWERS * 0,
    "dead": POWERS * np.nan,
    "the site's own": ROOF[POWER],
}


@pytest.mark.parametrize("fault", ["zero", "dead"])
def test_a_neighbour_without_output_is_refused(fault, tmp_path):
    with pytest.raises(SolarjaxError, match=r"wrong\.csv cannot be used"):
        table_of(ROOF, naming(*written(tmp_path, wrong=UPWIND.assign(**{POWER: FAULTS[fault]}))))


@pytest.mark.parametrize("frames", [UPWIND, [UPWIND], [POWERS], {"upwind": UPWIND}])
def test_frames_are_refused_as_neighbours(frames):
    with pytest.raises(SolarjaxError, match="paths of files"):
        Forecaster({"data.neighbours": frames})


def test_a_folder_of_sites_gives_a_neighbour_for_each_but_the_sites_own(tmp_path):
    written(tmp_path, roof=ROOF, upwind=UPWIND, far=under_clouds(0, seed=1))
    table = table_of(ROOF, naming(tmp_path))
    assert [neighbour.name for neighbour in table.neighbours] == ["far", "upwind"]
    assert [one.values["name"] for one in table.findings.notices if one.code == "neighbour_left_out"] == ["roof.csv"]


def test_a_folder_of_one_sites_parts_is_one_neighbour(tmp_path):
    written(tmp_path, april=UPWIND[: 30 * 96], later=UPWIND[30 * 96 :])
    (neighbour,) = table_of(ROOF, naming(tmp_path)).neighbours
    assert len(neighbour.frame) == len(UPWIND)


@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault not in ("zero", "dead")])
def test_a_wrong_neighbour_costs_at_most_half_a_percent(fault, alone, tmp_path):
    assert (rmse(*written(tmp_path, wrong=UPWIND.assign(**{POWER: FAULTS[fault]}))) < 1.005 * alone).all()


@pytest.mark.parametrize("fault", [fault for fault in FAULTS if fault != "far away"])
def test_so_does_a_good_neighbour_that_goes_wrong(fault, alone, tmp_path):
    log = UPWIND.assign(**{POWER: POWERS.where(UPWIND["time"] < "2023-05-01", FAULTS[fault])})
    assert (rmse(*written(tmp_path, wrong=log)) < 1.005 * alone).all()


def test_a_neighbour_whose_clock_shows_the_future_is_noticed(tmp_path):
    (file,) = written(tmp_path, early=UPWIND.assign(time=ROOF["time"] - pd.Timedelta("1h")))
    (notice,) = (one for one in table_of(ROOF, naming(file)).findings.notices if one.code == "neighbour_early")
    assert notice.values["lead"] == pytest.approx(3600, abs=450)


def test_a_neighbour_in_utc_beside_a_log_without_a_zone_is_refused(tmp_path):
    with pytest.raises(SolarjaxError, match=r"Set data\.timezone"):
        table_of(ROOF, naming(*written(tmp_path, utc=FORMS["hours in UTC"](UPWIND))))


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    roof, *others = written(folder, roof=ROOF, upwind=UPWIND, far=under_clouds(0, seed=1))
    cli("train", roof, naming(*others), *QUICK, "train.epochs=12", "rival=true", "--out", folder / "run")
    return folder


@pytest.fixture(scope="module")
def trained_alone(fleet):
    cli("train", fleet / "roof.csv", *QUICK, "train.epochs=12", "rival=true", "--out", fleet / "alone")
    return fleet / "alone"


def printed(result):
    return pd.read_csv(io.StringIO(result.out))


@pytest.mark.slow
def test_a_run_and_its_rival_gain_and_the_run_keeps_its_neighbours(fleet, trained_alone, tmp_path):
    near, alone = (pd.read_csv(run / "predictions.csv") for run in (fleet / "run", trained_alone))

    def an_hour_ahead(rows, column):
        return ((rows[column] - rows["observed"])[rows["horizon_min"] == 60] ** 2).mean() ** 0.5

    for column in ("forecast", "boosting"):
        assert an_hour_ahead(near, column) < 0.9 * an_hour_ahead(alone, column)
    run = shutil.copytree(fleet / "run", tmp_path / "moved")
    assert Forecaster.load(run).evaluate()["rmse"][60] == pytest.approx(an_hour_ahead(near, "forecast"), rel=1e-4)
    assert not any(str(fleet) in (run / name).read_text() for name in ("config.yaml", "model/model.json"))
    without, of_alone = (cli("forecast", one, fleet / "roof.csv", "--at", NOON) for one in (run, trained_alone))
    assert without.out == of_alone.out
    assert without.noticed("neighbours_missing")
    cli("train", fleet / "roof.csv", *QUICK, "--out", run, "--overwrite")
    assert not list(run.glob("data/*neighbour*"))


@pytest.mark.slow
def test_a_forecast_is_what_was_scored_and_notices_a_late_or_absent_neighbour(fleet, tmp_path):
    upwind, far = fleet / "upwind.csv", fleet / "far.csv"
    scored = pd.read_csv(fleet / "run/predictions.csv", parse_dates=["origin"])
    expected = scored[scored["origin"] == NOON - pd.Timedelta("30min")][["forecast", "q10", "q90"]]
    live = Forecaster.load(fleet / "run").predict(ROOF, naming(far, upwind), at=NOON)
    np.testing.assert_allclose(live[list(expected)], expected, atol=0.5)
    (late,) = written(tmp_path, late=UPWIND[UPWIND["time"] < NOON - pd.Timedelta("2h")])
    command = ("forecast", fleet / "run", fleet / "roof.csv", "--at", NOON)
    result = cli(*command, naming(late, tmp_path / "gone.csv"))
    assert [values["name"] for values in result.noticed("neighbour_silent")] == ["late"]
    assert "gone.csv" in result.noticed("neighbour_left_out")[0]["name"]
    np.testing.assert_allclose(printed(result)["forecast"], printed(cli(*command))["forecast"])


@pytest.mark.slow
def test_handed_on_settings_name_the_neighbours_and_stop_without_them(fleet, tmp_path):
    settings = fleet / "run/config.yaml"
    assert yaml.safe_load(settings.read_text())["data"]["neighbours"] == ["far.csv", "upwind.csv"]
    again = ("--config", settings, "--out", shutil.copytree(fleet / "run", tmp_path / "run"))
    assert "already finished" in cli("train", fleet / "roof.csv", *again).err
    assert "far.csv, which is not here" in cli("train", *written(tmp_path, roof=ROOF), *again, status=2).err


@pytest.fixture(scope="module")
def exported(fleet, tmp_path_factory):
    need(module="tflite_micro")
    run = shutil.copytree(fleet / "run", tmp_path_factory.mktemp("exported") / "run")
    assert cli("export", run).noticed("neighbours_not_in_c")
    return run


@pytest.mark.slow
def test_verify_runs_the_correction_in_tflite_micro(exported):
    verified = json.loads(cli("verify", exported, "--json").out)
    said = cli("verify", exported).out
    assert "Every row includes the neighbours' correction" in said and "The C forecaster has no neighbours" in said
    scored = Forecaster.load(exported).evaluate()["rmse"]
    np.testing.assert_allclose(verified["formats"]["model_float32.tflite"]["rmse"], scored, rtol=0.03)
    assert verified["neighbours"]["engine"] == "TFLite Micro"
    assert verified["neighbours"]["max_error"] < 1e-5 < 0.05 < verified["neighbours"]["largest_correction"]


@pytest.mark.slow
def test_a_wrong_graph_fails_verify_and_shows_in_the_forecast(fleet, exported, tmp_path, monkeypatch):
    run = shutil.copytree(exported, tmp_path / "run")
    manifest = json.loads((run / "export/export.json").read_text())
    monkeypatch.setattr(_neighbours_graph, "LARGEST_SURPRISE", 0.01)
    wrong = _neighbours_graph.correction_tflite({one["name"]: one["shape"] for one in manifest["neighbours"]["inputs"]})
    (run / "export/neighbours.tflite").write_bytes(wrong)
    manifest["files"]["neighbours.tflite"]["sha256"] = hashlib.sha256(wrong).hexdigest()
    (run / "export/export.json").write_text(json.dumps(manifest))
    assert "neighbours.tflite differs from Python" in cli("verify", run, status=1).err
    command = ("forecast", run, fleet / "roof.csv", naming(fleet / "upwind.csv"), "--at", NOON)
    apart = printed(cli(*command, "--engine", "tflite"))["forecast"] - printed(cli(*command))["forecast"]
    assert apart.abs().max() > 10


@pytest.mark.slow
@pytest.mark.parametrize("leads", [(), (4,), (4, 1), (1, 4), (1, 2, 3, 4, 5, 6, 7, 8)], ids=str)
def test_the_tflite_engine_agrees_with_any_neighbours_that_fit(leads, fleet, exported, tmp_path):
    files = written(tmp_path, **{f"site{i}": under_clouds(lead) for i, lead in enumerate(leads)})
    command = ("forecast", exported, fleet / "roof.csv", naming(*files), "--at", NOON)
    pd.testing.assert_frame_equal(printed(cli(*command, "--engine", "tflite")), printed(cli(*command)), atol=0.2)


@pytest.mark.slow
def test_an_engine_without_room_for_the_neighbours_says_so(fleet, exported, tmp_path):
    files = written(tmp_path, **{f"site{lead}": under_clouds(lead) for lead in range(1, 10)})
    command = ("forecast", exported, fleet / "roof.csv", "--at", NOON, "--engine")
    assert (
        "9 neighbours are given, and neighbours.tflite has 8 slots"
        in cli(*command, "tflite", naming(*files), status=2).err
    )
    assert "takes no neighbours" in cli(*command, "c", naming(files[0]), status=2).err


@pytest.mark.slow
def test_firmware_needs_only_the_file_and_export_json(exported):
    """A clearer sky upwind raises the forecast, one far away hardly does, and empty slots do nothing."""
    section = json.loads((exported / "export/export.json").read_text())["neighbours"]
    model = Tflite((exported / "export" / section["file"]).read_bytes())

    def an_hour_ahead(**indices):
        given = {"own": 0.6, "forecast": 2400, "curve": 4000, "peak": 4000, "present": 0, "index": 123}
        given |= section["learned"]["inputs"]
        inputs = {one["name"]: np.full(one["shape"], given[one["name"]], np.float32) for one in section["inputs"]}
        for name, index in indices.items():
            slot = section["sites"].index(name)
            inputs["present"][0, slot], inputs["index"][0, slot] = 1, index
        return model.run_micro([values[None] for values in inputs.values()])[0, section["horizons_min"].index(60)]

    assert an_hour_ahead() == 0
    assert an_hour_ahead(upwind=0.3) < -200 < 200 < an_hour_ahead(upwind=0.9)
    assert abs(an_hour_ahead(far=0.9)) < an_hour_ahead(upwind=0.9) / 2


@pytest.mark.slow
def test_a_run_that_has_lost_its_logs_is_exported_without_weights(fleet, tmp_path, monkeypatch):
    need(module="tflite_micro")
    monkeypatch.setattr(_export, "has_tensorflow", lambda: False)
    run = shutil.copytree(fleet / "run", tmp_path / "run")
    Forecaster.load(run).export(tmp_path / "whole")
    assert json.loads((tmp_path / "whole/export.json").read_text())["neighbours"]["learned"]
    shutil.rmtree(run / "data")
    assert cli("export", run).noticed("neighbours_not_learned")


@pytest.mark.slow
def test_update_measures_drift_against_the_skill_without_neighbours(fleet, trained_alone, tmp_path):
    (longer,) = written(tmp_path, roof=under_clouds(0, days=DAYS + 3))
    result = cli("update", fleet / "run", longer, "--publish", tmp_path / "published", "--json", status=3)
    horizons = json.loads((trained_alone / "metrics.json").read_text())["horizons"]
    at_training = json.loads(result.out)["drift"]["at_training"]
    np.testing.assert_allclose(
        at_training["skill"], [one["all"]["skill"]["clear_sky_persistence"] for one in horizons], atol=1e-4
    )
    assert result.noticed("update_without_neighbours") and not result.noticed("neighbours_missing")


@pytest.mark.slow
def test_compare_merges_sites_with_their_own_neighbours(tmp_path):
    east, west, north = written(tmp_path, east=ROOF, west=UPWIND, north=under_clouds(2))

    def trained(log, *neighbours):
        run = tmp_path / "-".join(file.stem for file in (log, *neighbours))
        cli("train", log, naming(*neighbours), *QUICK, "train.epochs=1", "--out", run)
        return run

    def ranked(*runs):
        cli("compare", *runs, "--out", tmp_path / "ranking")
        return pd.read_csv(tmp_path / "ranking/ranking.csv").set_index("configuration")["sites"].to_dict()

    runs = trained(east), trained(west), trained(east, west, north), trained(west, east)
    assert ranked(*runs) == {"solar_lstm": 2, "solar_lstm with neighbours": 2}
    assert ranked(runs[2], trained(east, north)) == {f"solar_lstm with neighbours logs={n}": 1 for n in (1, 2)}


@pytest.mark.slow
def test_backtest_and_adapt_gain_by_them(fleet, tmp_path):
    def error(*settings):
        rows = solarjax.backtest(ROOF, *QUICK, "task.test_start=2023-06-01", *settings)
        return ((rows["forecast"] - rows["observed"])[rows["horizon_min"] == 60] ** 2).mean() ** 0.5

    upwind = naming(fleet / "upwind.csv")
    assert error(upwind) < 0.9 * error()
    Forecaster.load(fleet / "run").adapt(ROOF, upwind, "train.epochs=1").save(tmp_path / "adapted")
    assert [one.site for one in open_model(tmp_path / "adapted").record.neighbours] == ["upwind"]


def test_a_stored_run_opens_with_its_neighbours_and_forecasts_the_same():
    result = cli("forecast", FIXTURE / "roof", FIXTURE.with_name("format1") / "log.csv", naming(FIXTURE / "upwind.csv"))
    pd.testing.assert_frame_equal(printed(result), pd.read_csv(FIXTURE / "roof.csv"), atol=0.1)
    stored = pd.read_csv(FIXTURE / "roof/predictions.csv")
    expected = ((stored["forecast"] - stored["observed"]) ** 2).mean() ** 0.5
    assert Forecaster.load(FIXTURE / "roof").evaluate()["rmse"][60] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("setting", ["task=day_ahead", "task=estimate features=plain", "data.pooled=true"])
def test_settings_that_cannot_take_neighbours_say_so(setting, tmp_path):
    roof, upwind = written(tmp_path, roof=site(days=5, weather=True), upwind=site(days=5))
    with pytest.raises(SolarjaxError, match=r"data\.neighbours is for"):
        Forecaster(*setting.split(), naming(upwind)).fit(roof)
