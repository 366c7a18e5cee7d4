import os
import shutil
import time

import pandas as pd
import pytest

from solarjax.host import cache_programs, share_cores

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side
os.environ.pop("SOLARJAX_DATA", None)
os.environ.pop("OPEN_METEO_API_KEY", None)
os.environ["no_proxy"] = "127.0.0.1"
cache_programs()
share_cores()

from tests.helpers import QUICK, cli, need, site  # noqa: E402


@pytest.fixture(scope="session")
def log_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "my roof [2023].csv"
    site(weather=True).to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def trained_run(tmp_path_factory, log_file):
    folder = tmp_path_factory.mktemp("runs") / "roof"
    cli("train", log_file, "--out", folder, *QUICK, "train.epochs=12")
    return folder


@pytest.fixture(scope="session")
def exported_run(trained_run):
    need(module="tflite_micro")
    cli("export", trained_run)
    return trained_run


@pytest.fixture
def clock(monkeypatch):
    """Call it with a time that has a zone, and the clock stands there."""
    return lambda now: monkeypatch.setattr(time, "time", pd.Timestamp(now).timestamp)


@pytest.fixture
def run_copy(trained_run, tmp_path):
    return shutil.copytree(trained_run, tmp_path / "copy")


@pytest.fixture(autouse=True)
def nothing_stays_registered(monkeypatch):
    monkeypatch.setattr("solarjax.plugins._registry._registered", {})
