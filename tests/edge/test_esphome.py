"""The exported component in the real ESPHome: generated for the ESP32-S3, and run on the host against Python."""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax.edge import model_bin
from solarjax.edge._c_sources import forecaster_sources
from solarjax.edge._components import components
from solarjax.runs import open_model
from tests.helpers import POWER, lacking, loopback_only

pytestmark = pytest.mark.slow
OWN = Path(__file__).with_name("esphome")
TOOLS = Path(os.environ.get("ESPHOME_VENV", Path(__file__).parents[2] / ".venv-esphome")) / "bin"
LEADS = ["30min", "1h", "2h", "4h"]
STATUS = "Solar forecast status"
ONLY_TIME = -1  # in place of a reading


def exported(run, folder, site=None):
    """The export's ESPHome folder, without waiting for the TFLite files."""
    trained = open_model(run, task="day_ahead" if site else "forecast")
    sources = forecaster_sources(trained, model_bin(trained, site=site), site)
    for name, text in components(trained, sources, site).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "esphome"


def run(folder, program, *arguments, status=0, stdin=None):
    """ESPHome announces itself and writes to its home, so it gets a network and a home of its own."""
    if not (TOOLS / "esphome").exists():
        lacking("ESPHome (make install-esphome)")
    environment = os.environ | {"HOME": str(folder), "PATH": f"{TOOLS}:{os.environ['PATH']}"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # it is installed without bytecode
    command = [*loopback_only(), TOOLS / program, *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, input=stdin, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == status, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout if stdin else done.stdout + done.stderr


def test_the_example_generates_for_the_esp32_s3(trained_run, tmp_path):
    folder = exported(trained_run, tmp_path)
    (folder / "secrets.yaml").write_text("wifi_ssid: home\nwifi_password: eight-or-more\n")
    example = folder / "forecaster.yaml"
    text = (
        example.read_text().replace("    # inputs:", "    inputs:").replace('#   "ghi": SENSOR_ID', "  ghi: pv_power")
    )
    example.write_text(text)
    run(folder, "esphome", "compile", "--only-generate", example.name)
    (main,) = folder.glob(".esphome/build/*/src/main.cpp")
    assert "set_source(1, pv_power)" in main.read_text()
    assert (main.parent / "esphome/components/solarjax/sj_model_data.c").exists()
    assert all(call in main.read_text() for call in ("ESPHomeOTAComponent", "set_unit_source(pv_power_unit)"))
    assert "too small" not in run(folder, "esphome", "config", example.name)
    example.write_text(re.sub(r"esp32:\n(  .*\n)+", "esp8266:\n  board: d1_mini\n", text))
    assert "too small for the history" in run(folder, "esphome", "config", example.name)
    example.write_text(text + "deep_sleep:\n  run_duration: 20s\n  sleep_duration: 1h\n")
    assert "a reading every 30 minutes" in run(folder, "esphome", "config", example.name)
    example.write_text(text.replace("  ghi: pv_power", "  dni: pv_power"))
    assert "[dni] is an invalid option" in run(folder, "esphome", "config", example.name, status=2)
    example.write_text(text.replace("    id: pv_power\n", "    id: pv_power\n    unit_of_measurement: kWh\n"))
    assert "which is energy" in run(folder, "esphome", "config", example.name, status=2)


@pytest.fixture(scope="module")
def power():
    """Sixteen real days in UTC, with each reading held for its 15 minutes."""
    watts = solarjax.read(None, "data.timezone=America/Denver")["target"].tz_convert("UTC").tz_localize(None)
    return watts["2013-05-01 07:00":"2013-05-17 07:00"].ffill().resample("5min").ffill()


def readings(power, first, last, every="5min", on_change=False):
    """From `first` until the clock shows `last`."""
    kilowatts = power.resample(every).ffill()[first:last].iloc[:-1] / 1000
    if on_change:
        kilowatts = kilowatts[kilowatts.diff() != 0]
    rows = [(int(time.timestamp()), value) for time, value in kilowatts.items()]
    return [*rows, (int(pd.Timestamp(last).timestamp()), ONLY_TIME)]


def assert_agrees(states, power, now, tolerance):
    log = power[:now].iloc[:-1].rename(POWER)
    expected = solarjax.Forecaster.load("pretrained").predict(log)
    shown = [[states[f"Solar forecast in {lead}{edge}"] for edge in ("", " low", " high")] for lead in LEADS]
    assert states[STATUS] == "forecasting"
    assert expected["forecast"].max() > 500
    np.testing.assert_allclose(shown, expected[["forecast", "q10", "q90"]], atol=tolerance)
    kilowatt_hours = np.interp(range(1, 9), [1, 2, 4, 8], expected["forecast"]).sum() / 2 / 1000
    assert states["Solar energy in the next 4h"] == pytest.approx(kilowatt_hours, abs=4 * tolerance / 1000)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = exported("pretrained", tmp_path_factory.mktemp("device"))
    shutil.copytree(OWN, folder, dirs_exist_ok=True)
    run(folder, "esphome", "compile", "host.yaml")
    (built,) = [path for path in folder.glob(".esphome/build/**/program") if path.is_file()]
    return built


def drive(program, plan, home):
    """What the device showed after each item of the plan. Its store is in `home`."""
    later = 3653 * 86400  # ESPHome takes no time before 2019 as valid
    plan = {
        name: [(time + later * (time > 1e6), value) for time, value in item] if isinstance(item, list) else item
        for name, item in plan.items()
    }
    return json.loads(run(home, "python", OWN / "drive.py", program, stdin=json.dumps(plan)))


def test_on_the_host_through_restarts_and_a_wrong_clock(power, program, tmp_path):
    plan = {
        "no clock": [(1000, 1.5), (5000, 2.5)],
        "first day": readings(power, "2013-05-01 07:00", "2013-05-01 20:00"),
        "on change": readings(power, "2013-05-01 20:00", "2013-05-08 17:00", on_change=True),
        "reboot": "SIGTERM",
        "every second": readings(power, "2013-05-08 17:00", "2013-05-08 18:00", every="1s"),
        "a week more": readings(power, "2013-05-08 18:00", "2013-05-15 16:00"),
        "power cut": "SIGKILL",
        "after the cut": readings(power, "2013-05-15 16:00", "2013-05-15 19:00"),
        "ten years ahead": [(int(pd.Timestamp("2023-05-15 19:10").timestamp()), 1.0)],
        "set back": readings(power, "2013-05-15 19:10", "2013-05-16 17:00"),
    }
    seen = drive(program, plan, tmp_path)

    assert seen["no clock"][STATUS] == "waiting for the clock"
    assert seen["first day"][STATUS] == "warming up"
    assert np.isnan(seen["first day"]["Solar forecast in 1h"])
    assert_agrees(seen["on change"], power, "2013-05-08 17:00", 10)
    assert_agrees(seen["every second"], power, "2013-05-08 18:00", 10)
    assert_agrees(seen["a week more"], power, "2013-05-15 16:00", 10)
    assert_agrees(seen["after the cut"], power, "2013-05-15 19:00", 60)  # up to an hour of readings is lost
    assert seen["ten years ahead"][STATUS] == "no readings"
    assert_agrees(seen["set back"], power, "2013-05-16 17:00", 150)
    assert seen["entities"]["Solar forecast in 4h high"] == ["W", "power"]
    assert seen["entities"]["Solar energy in the next 4h"] == ["kWh", "energy"]
    assert seen["state classes"] == [0]


def test_a_sensor_in_another_unit_is_noticed_or_followed(power, program, tmp_path):
    """The configuration says kW."""
    plan = {
        "in MW": readings(power / 1000, "2013-05-02 07:00", "2013-05-03 07:00"),
        "its unit arrives": {"unit": "MW"},
        "followed": readings(power / 1000, "2013-05-03 07:00", "2013-05-10 17:00"),
        "its unit changes": {"unit": "W"},
        "still followed": readings(power * 1000, "2013-05-10 17:00", "2013-05-17 06:00"),
        "relearned": readings(power.shift(14, freq="D"), "2013-05-17 06:00", "2013-05-21 17:00"),
        "energy": {"unit": "kWh"},
        "as energy": readings(power.shift(14, freq="D"), "2013-05-21 17:00", "2013-05-21 18:00"),
    }
    seen = drive(program, plan, tmp_path)
    assert seen["in MW"][STATUS] == "readings are too small: is the sensor in kW?"
    assert seen["followed"][STATUS] == seen["still followed"][STATUS] == "forecasting"
    assert 500 < seen["followed"]["Solar forecast in 1h"] < 3400
    assert seen["relearned"][STATUS] == "output has changed size: snow, or another unit?"
    assert seen["as energy"][STATUS] == "the sensor's unit is no unit of power"


def test_under_deep_sleep_a_reading_at_each_wake_is_enough(power, program, tmp_path):
    """Deep sleep ends the program through its shutdown hooks, as SIGTERM does. It sleeps through the night too."""
    samples = power.resample("30min").first()["2013-05-02 07:00":"2013-05-03 17:30"]
    plan = {}
    for time, watts in samples[samples > 0].items():
        plan |= {str(time): [(int(time.timestamp()) + 60, watts / 1000)], f"sleep after {time}": "SIGTERM"}
    plan["awake"] = [(int(pd.Timestamp("2013-05-03 18:00").timestamp()), ONLY_TIME)]
    assert_agrees(
        drive(program, plan, tmp_path)["awake"],
        pd.concat([samples, power["2013-05-03 18:00":][:1]]),
        "2013-05-03 18:00",
        10,
    )


def test_a_save_that_fails_is_said(power, program, tmp_path):
    (tmp_path / ".esphome/prefs/replay.prefs").mkdir(parents=True)
    seen = drive(program, {"days": readings(power, "2013-05-01 07:00", "2013-05-03 17:00")}, tmp_path)
    assert seen["days"][STATUS] == "forecasting, but the history cannot be saved"
