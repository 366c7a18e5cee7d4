"""The day-ahead component in the real ESPHome: generated for the ESP32-S3, and run on the host against Python."""

import json
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

from solarjax.durations import DAY, HOUR
from solarjax.edge import made_up_table
from solarjax.forecasting import daily_energy, forecast
from solarjax.runs import open_model
from tests.edge.device import BERLIN
from tests.edge.test_esphome import ONLY_TIME, OWN, STATUS, TOOLS, exported, run

pytestmark = pytest.mark.slow
TABLE = made_up_table(BERLIN, 14)
FIRST = int(TABLE.starts[0]) - BERLIN.offset  # local midnight, in UTC
THEIR_NAMES = {"ghi": "shortwave_radiation", "temp_air": "temperature_2m", "relative_humidity": "relative_humidity_2m"}


def test_the_example_generates_and_fetches_only_when_told_to(tmp_path):
    folder = exported("pretrained", tmp_path, BERLIN)
    (folder / "secrets.yaml").write_text("wifi_ssid: home\nwifi_password: eight-or-more\n")
    example = folder / "forecaster.yaml"
    text = example.read_text()

    def generated(yaml):
        example.write_text(yaml)
        run(folder, "esphome", "compile", "--only-generate", example.name)
        return next(folder.glob(".esphome/build/*/src/main.cpp")).read_text()

    assert "https://api.open-meteo.com/v1/forecast?latitude=52.52&longitude=13.41&hourly=short" in generated(text)
    assert "open-meteo" not in generated(text.partition("    weather:")[0]).lower()
    example.write_text(text.replace("\nhttp_request:", "      latitude: -33.9\nhttp_request:"))
    assert "Export it again with site.latitude=-33.9" in run(folder, "esphome", "config", example.name, status=2)


def hours(first, last):
    """Readings in kW from one hour of the table to another, and then the clock alone."""
    power = TABLE.frame["target"].to_numpy() / 1000
    quarters = [(FIRST + quarter * 900, power[quarter // 4]) for quarter in range(4 * first, 4 * last)]
    return [*quarters, (FIRST + last * HOUR, ONLY_TIME)]


def server(day, more=""):
    return {"open": f"http://127.0.0.1:8099/?today={pd.Timestamp(FIRST + day * DAY + HOUR, unit='s').date()}{more}"}


def assert_agrees(states, hour, within):
    at = pd.Timestamp(FIRST + hour * HOUR, unit="s", tz="UTC")
    days, _ = daily_energy(forecast(open_model("pretrained", task="day_ahead"), TABLE, TABLE.weather, at))
    for day, name in zip(days, ("today", "tomorrow")):
        shown = [1000 * states[f"Solar energy {name}{edge}"] for edge in ("", " low", " high")]
        assert shown == pytest.approx([day["expected"], day["q10"], day["q90"]], abs=within * day["expected"])
    remaining = 1000 * states["Solar energy remaining today"]
    assert remaining == pytest.approx(days[0]["remaining"], abs=within * days[0]["expected"])


def test_on_the_host_with_a_weather_server_that_fails(tmp_path):
    folder = exported("pretrained", tmp_path, BERLIN)
    shutil.copytree(OWN, folder, dirs_exist_ok=True)
    run(folder, "esphome", "compile", "day_ahead.yaml")
    (program,) = [path for path in folder.glob(".esphome/build/**/program") if path.is_file()]
    weather = TABLE.weather.set_axis(pd.to_datetime(TABLE.weather["end"] - BERLIN.offset, unit="s").rename("time"))
    weather.rename(columns=THEIR_NAMES).to_csv(tmp_path / "weather.csv")

    plan = {"server down": server(0, "&faults=503"), "no weather": hours(0, 0), "retried": hours(0, 1)}
    for day in range(8):
        plan |= {f"server {day}": server(day), f"day {day}": hours(max(24 * day, 1), 24 * day + 24)}
    plan |= {"server 8": server(8), "morning": hours(192, 202), "reboot": "SIGTERM", "rebooted": hours(202, 203)}
    faults = {"429": "used up", "cut": "cannot be reached", "400": "refused"}
    for i, fault in enumerate(faults):  # each meets the first fetch after a reboot
        plan |= {
            f"set {fault}": server(8, f"&faults={fault}"),
            f"reboot {fault}": "SIGTERM",
            fault: hours(203 + i, 203 + i),
        }
        plan[f"after {fault}"] = hours(203 + i, 204 + i)
    plan |= {"zeros": server(8, "&dark=1"), "older": hours(206, 214), "ended": hours(214, 270)}
    plan |= {"mended": server(11), "again": hours(270, 274)}
    command = [OWN / "with_weather.py", tmp_path / "weather.csv", TOOLS / "python", OWN / "drive.py", program]
    python = [f"PYTHONPATH={Path(__file__).parents[2]}", sys.executable]
    seen = json.loads(run(tmp_path, shutil.which("env"), *python, *command, stdin=json.dumps(plan)))

    assert seen["no weather"][STATUS] == "forecasting without weather: the server refused the request"
    assert seen["no weather"]["Solar energy tomorrow"] > 3
    assert seen["retried"][STATUS] == "forecasting, but recent readings are missing"  # from before the start
    assert seen["morning"][STATUS] == seen["again"][STATUS] == "forecasting"
    assert_agrees(seen["retried"], 1, 0.03)
    assert_agrees(seen["morning"], 202, 0.03)
    assert_agrees(seen["rebooted"], 203, 0.03)
    for fault, words in faults.items():
        assert "older weather" in seen[fault][STATUS] and words in seen[fault][STATUS]
        assert seen[f"after {fault}"][STATUS] == "forecasting"
    assert seen["older"][STATUS] == "forecasting with older weather: the reply holds no forecast of sunlight"
    assert_agrees(seen["older"], 214, 0.03)
    assert seen["ended"][STATUS].startswith("forecasting without weather")
    assert_agrees(seen["again"], 274, 0.05)
    assert seen["entities"]["Solar energy tomorrow"] == ["kWh", "energy"]
