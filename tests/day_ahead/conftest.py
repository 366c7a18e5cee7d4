import pytest

from solarjax.weather import _open_meteo
from tests.day_ahead.weather import SMALL, runs_of, zoned_site
from tests.helpers import cli


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(_open_meteo, "PAUSES", (0, 0))


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    """A log that ends at 11:00 local time, and weather that goes on for three more days."""
    folder = tmp_path_factory.mktemp("day-ahead")
    log = zoned_site(days=93)
    runs_of(log).to_csv(folder / "weather.csv", index=False)
    log[: 89 * 96 + 44].drop(columns="GHI").to_csv(folder / "log.csv", index=False)
    return folder


@pytest.fixture(scope="session")
def curve_run(files):
    cli("train", files / "log.csv", "--weather", files / "weather.csv", *SMALL, "rival=true", "--out", files / "run")
    return files / "run"
