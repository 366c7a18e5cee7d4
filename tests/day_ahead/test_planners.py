"""What evcc and EMHASS make of a curve whose step is not theirs. EMHASS is the real one."""

import io
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.day_ahead.weather import SMALL, zoned_site
from tests.helpers import POWER, cli, lacking, loopback_only

pytestmark = pytest.mark.slow
EMHASS = Path(os.environ.get("EMHASS_VENV", Path(__file__).parents[2] / ".venv-emhass")) / "bin/python"
NOW = "2023-05-05T12:12:00+02:00"


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    """By a model with steps of ten minutes, three hours ahead."""
    folder = tmp_path_factory.mktemp("fine")
    log = zoned_site(days=36).set_index("time")[POWER].resample("5min").interpolate()
    log.to_csv(folder / "log.csv")
    settings = [*SMALL, "data.step=10min", "task.horizons=[3h]", "train.epochs=1", "rival=false"]
    cli("train", folder / "log.csv", *settings, "--out", folder / "run")
    return lambda form: cli("forecast", folder / "run", folder / "log.csv", "--at", NOW, "--format", form).out


def test_evcc_gets_quarters_of_an_hour_with_the_same_energy(printed):
    slots = pd.DataFrame(json.loads(printed("evcc")))
    watts = pd.read_csv(io.StringIO(printed("csv")))["forecast"]  # from 12:10
    quarters = pd.date_range("2023-05-05 10:00", "2023-05-05 13:00", freq="15min").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert (list(slots["start"]), list(slots["end"])) == (list(quarters[:-1]), list(quarters[1:]))
    every_five_minutes = np.repeat(watts.to_numpy(), 2)
    expected = [watts[0], *every_five_minutes[1:-2].reshape(-1, 3).mean(axis=1)]
    np.testing.assert_allclose(slots["value"], expected, atol=0.06)


def test_emhass_takes_the_curve_and_its_q10_and_holds_nothing_overnight(printed, tmp_path):
    if not EMHASS.exists():
        lacking("EMHASS (make install-emhass)")
    command = [*loopback_only(), EMHASS, Path(__file__).with_name("emhass_parser.py"), NOW]
    done = subprocess.run(command, input=printed("emhass"), capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    taken = json.loads(done.stdout)
    rows = pd.read_csv(io.StringIO(printed("csv")))
    for key, column in (("pv_power_forecast", "forecast"), ("pv_power_forecast_p10", "q10")):
        half_hours = [rows[column][:2].mean(), *rows[column][2:17].to_numpy().reshape(-1, 3).mean(axis=1)]
        np.testing.assert_allclose(taken[key][:6], half_hours, atol=0.06)
        assert len(taken[key]) == 48
        assert not any(taken[key][7:])
