import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

from solarjax.host import prepare_for_jax, share_cores

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run side by side
os.environ.pop("SOLARJAX_DATA", None)
os.environ.pop("OPEN_METEO_API_KEY", None)
os.environ["no_proxy"] = "127.0.0.1"
# A cache of their own, and without a limit: under one, JAX reads through all entries whenever it adds another.
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(__file__).parents[1] / ".xla_cache")
os.environ["JAX_COMPILATION_CACHE_MAX_SIZE"] = "-1"
prepare_for_jax()
share_cores()

from solarjax.reporting import _canvas  # noqa: E402
from tests.helpers import QUICK, cli, need, site, without  # noqa: E402

SAVE_FIGURE = Figure.savefig
FIX_LAYOUT = _canvas._fix_layout


def save_blank(figure, *arguments, **options):
    SAVE_FIGURE(Figure((0.1, 0.1)), *arguments, **options)


def pytest_collection_modifyitems(items):
    """Run the files that are slow throughout first, so that the workers end together, on short ones."""
    with_quick_tests = {item.path for item in items if not item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path in with_quick_tests)


def pytest_runtest_setup(item):
    """Rendering a run's figures takes longer than a test's training. They are still drawn, and a subprocess renders."""
    renders = item.get_closest_marker("renders")
    Figure.savefig = SAVE_FIGURE if renders else save_blank
    _canvas._fix_layout = FIX_LAYOUT if renders else lambda figure: None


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
def no_tensorflow(monkeypatch):
    """For a test that needs no unrolled model: loading the converter is most of an export's time."""
    without(monkeypatch, "tensorflow")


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
