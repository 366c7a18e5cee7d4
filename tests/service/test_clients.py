"""The real Home Assistant and the real EMHASS, against the service."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import lacking, loopback_only
from tests.service.roof import PLANES

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def python_of(name):
    python = Path(os.environ.get(f"{name.upper().replace('-', '_')}_VENV", ROOT / f".venv-{name}")) / "bin/python"
    if not python.exists():
        lacking(f"make install-{name}")
    return python


@pytest.mark.parametrize("way", ["scenario", "app_scenario"], ids=["by hand", "as an app"])
def test_home_assistant_from_nothing_to_the_energy_dashboard(tmp_path, way):
    scenario = [sys.executable, "-m", f"tests.service.home_assistant_{way}", python_of("home-assistant"), tmp_path]
    done = subprocess.run([*loopback_only(), *scenario], capture_output=True, text=True, cwd=ROOT, timeout=600)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr and "Detected" not in done.stderr, done.stderr  # Home Assistant's rebukes


def test_emhass_takes_the_services_curve(start, clock, tmp_path):
    now = "2024-06-02T12:07:00+02:00"
    clock(now)
    client = start(PLANES)
    client.service.weather.step()
    command = [*loopback_only(), python_of("emhass"), ROOT / "tests/day_ahead/emhass_parser.py", now]
    curve = client.get("/forecast?format=emhass").text
    done = subprocess.run(command, input=curve, capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    hours = pd.DataFrame(client.get("/outlook").json()["hours"][12:36])
    taken = json.loads(done.stdout)
    np.testing.assert_allclose(taken["pv_power_forecast"][::2], hours["forecast"], atol=0.11)
    np.testing.assert_allclose(taken["pv_power_forecast_p10"][::2], hours["q10"], atol=0.11)
