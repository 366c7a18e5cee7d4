"""The service with only the packages of its requirements.txt, as the Home Assistant app runs it, and with no home."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from dataclasses import asdict, replace
from importlib import metadata
from pathlib import Path

import pandas as pd
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from solarjax.runs import open_model, save_model
from solarjax.service import write_app
from solarjax.service._history import history_in
from solarjax.service._settings import settings_from
from tests.service.roof import PLACE, PLANES, as_readings, eventually, power_between, problems, send, served

ROOT = Path(__file__).parents[2]
NOW = pd.Timestamp("2024-06-02T12:07+02:00")
DAY = pd.Timedelta("1D")
LINES = (ROOT / "solarjax/service/requirements.txt").read_text().splitlines()
LISTED = {canonicalize_name(Requirement(line).name) for line in LINES if not line.startswith("#")}
AT_NOON_AND_HOMELESS = f"""
import pwd, time
time.time = lambda: {NOW.timestamp()}
pwd.getpwuid = {{}}.__getitem__
"""


@pytest.fixture(scope="module")
def light_python(tmp_path_factory):
    """A Python that sees links to the listed packages, the package of a written app, and nothing else."""
    folder = tmp_path_factory.mktemp("light")
    venv.create(folder / "env", symlinks=True)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": folder / "env"}))
    files = (file for name in LISTED for file in metadata.files(name) if file.parts[0] not in ("..", "__pycache__"))
    for top, file in {file.parts[0]: file for file in files}.items():
        (site / top).symlink_to(file.dist.locate_file(top))
    (site / "solarjax").symlink_to(write_app(folder / "app") / "solarjax")
    (site / "sitecustomize.py").write_text(AT_NOON_AND_HOMELESS)
    return str(folder / "env/bin/python")


@pytest.fixture
def light(light_python, monkeypatch, tmp_path, clock):
    """Makes the processes of a test light ones."""
    clock(NOW)
    monkeypatch.setattr(sys, "executable", light_python)
    monkeypatch.chdir(tmp_path)
    for name in ("PYTHONPATH", "HOME", "XDG_CACHE_HOME", "SOLARJAX_CACHE"):
        monkeypatch.delenv(name, raising=False)


def test_the_list_has_all_that_its_packages_require_and_no_research_library():
    required = (Requirement(line) for name in LISTED for line in metadata.requires(name) or [])
    needed = (each for each in required if not each.marker or each.marker.evaluate({"extra": ""}))
    assert {canonicalize_name(each.name) for each in needed} <= LISTED
    assert not LISTED & {"jax", "flax", "optax", "tensorstore", "wandb", "matplotlib", "lightgbm", "scikit-learn"}


def test_it_answers_every_route_as_a_full_installation_does(light, start, weather, tmp_path):
    power = power_between(NOW.floor("D") - 8 * DAY, NOW.floor("h"), "1h").tz_localize(None)
    power[:96].to_excel(tmp_path / "older.xlsx")
    power[96:].to_csv(tmp_path / "newer.csv")
    files = [tmp_path / "older.xlsx", tmp_path / "newer.csv"]
    planes = "site.planes=[[3,30,150],[2,20,240]]"
    more = as_readings(power_between(NOW.floor("D") - 10 * DAY, NOW.floor("D") - 8 * DAY, "1h"))
    routes = [f"/forecast?format={name}" for name in ("evcc", "emhass", "energy")]
    routes += ["/outlook", "/readings.csv", "/openapi.json"]

    full = start(planes)
    full.service.add_history(*history_in(files, settings_from(PLACE, has_history=True)))
    send(full, more)
    full.service.weather.step()
    expected = [full.get(route).raise_for_status().text for route in routes]

    with served(*files, "--state", tmp_path / "light", *PLACE, planes, f"weather.url={weather.url}") as client:
        send(client, more)
        eventually(lambda: [client.get(route).text for route in routes] == expected, seconds=30)
        for route in ("/", "/track-record", f"/issued?at={NOW.tz_convert(None).isoformat()}Z"):
            client.get(route).raise_for_status()
        assert client.delete("/readings?from=2024-06-01T10:00Z&to=2024-06-01T12:00Z").json() == {"removed": 2}
        assert not problems(client)
        assert "leaves out the weekly tuning" in client.get("/status").json()["tuning"]["outcome"]


def with_tuned_model(service, write):
    """Leave the state as a tuning that won does, and return the model's folder."""
    name = "tuned-1"
    write(folder := service.weather.folder.parents[1] / "models" / name / "model")
    service.database.begin_tuning(name, 0, 1, None)
    service.database.set_note("tuning", asdict(replace(service.tuning.last, model=name, time=1, outcome="It won.")))
    return folder


def brighter_model(folder):
    shipped = open_model("pretrained", task="day_ahead")
    save_model(replace(shipped, band=replace(shipped.band, shifts=shipped.band.shifts + 0.1)), folder)


def model_of_format_2(folder):
    shutil.copytree(ROOT / "tests/fixtures/format2/adaptive/model", folder)


@pytest.mark.parametrize(("write", "is_read"), [(brighter_model, True), (model_of_format_2, False)])
def test_a_tuned_model_is_used_or_else_kept(light, start, weather, tmp_path, write, is_read):
    client = start(PLANES)
    send(client, as_readings(power_between(NOW.floor("D") - 5 * DAY, NOW.floor("h"), "1h")))
    client.service.weather.step()
    of_shipped = client.get("/forecast").json()
    folder = with_tuned_model(client.service, write)
    of_tuned = start(PLANES).get("/forecast").json()
    assert of_tuned != of_shipped

    state = shutil.copytree(tmp_path / "state", tmp_path / "light")
    with served("--state", state, *PLACE, PLANES, f"weather.url={weather.url}") as client:
        assert client.get("/forecast").json() == (of_tuned if is_read else of_shipped)
        status = client.get("/status").json()
    assert status["problems"] == [] and "leaves out the weekly tuning" in status["tuning"]["outcome"]
    assert ("cannot be read here" in status["tuning"]["outcome"]) != is_read
    shutil.rmtree(tmp_path / "state")
    state.rename(tmp_path / "state")
    assert start(PLANES).get("/status").json()["model"] == str(folder.parent)
    assert start(PLANES).get("/forecast").json() == of_tuned


@pytest.mark.parametrize("is_possible", [True, False])
def test_a_tuning_that_is_due_starts_only_where_it_is_possible(start, monkeypatch, is_possible):
    monkeypatch.setattr("solarjax.service._tuning.can_train", lambda: is_possible)
    tuning = start().service.tuning
    started = []
    monkeypatch.setattr(tuning, "_is_due", lambda now: True)
    monkeypatch.setattr(tuning, "_challenge", lambda *_: started.append(1) or {"won": False, "reason": "It lost."})
    tuning.step()
    assert tuning.is_possible == bool(started) == is_possible
    assert ("leaves out the weekly tuning" in tuning.last.outcome) != is_possible


@pytest.mark.parametrize(
    "arguments",
    [
        ["train"],
        ["export", "pretrained"],
        ["forecast", ROOT / "tests/fixtures/format3/roof", ROOT / "tests/fixtures/format1/log.csv"],
    ],
)
def test_a_research_command_says_what_to_install(light, arguments):
    done = subprocess.run([sys.executable, "-m", "solarjax", *arguments], capture_output=True, text=True)
    assert done.returncode == 2 and done.stderr.startswith("Error: ") and "pip install ." in done.stderr
    assert "damaged" not in done.stderr and os.listdir() == []
