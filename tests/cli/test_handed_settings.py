"""A run's config.yaml names what it needs, so that someone else cannot train it on something else by mistake."""

import json
import shutil

import pytest

from solarjax import Forecaster, SolarjaxError
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, QUICK, cli, site

pytestmark = pytest.mark.slow
FEATURE = "from solarjax.features import register_feature\nregister_feature('twice', lambda past: 2 * past['target'])"


@pytest.fixture
def handed(tmp_path, monkeypatch):
    """Trains in one folder, and then stands in another that has only the run's settings."""
    theirs, ours = tmp_path / "theirs", tmp_path / "ours"
    theirs.mkdir(), ours.mkdir()
    monkeypatch.chdir(theirs)
    log = zoned_site(days=30)
    log[["time", POWER]].to_csv("plant [1].csv", index=False)
    runs_of(log).to_csv("sky.csv", index=False)
    (theirs / "idea.py").write_text(FEATURE)

    def hand(*arguments):
        cli("train", "plant [1].csv", *QUICK, "train.epochs=1", *arguments, "--out", "run")
        shutil.copy("run/config.yaml", ours)
        monkeypatch.chdir(ours)
        monkeypatch.setattr("solarjax.plugins._registry._registered", {})
        return theirs

    return hand


def test_it_stops_until_the_data_the_weather_and_the_imports_are_there(handed):
    theirs = handed("--weather", "sky.csv", "--import", "idea.py", "features.extra=[twice]")
    again = ["train", "--config", "config.yaml", "--out", "again"]
    assert "--import idea.py" in cli(*again, status=2).err
    again += ["--import", shutil.copy(theirs / "idea.py", ".")]
    assert "sky.csv" in cli(*again, status=2).err
    assert "sky.csv" in cli(*again, theirs / "plant [1].csv", status=2).err
    shutil.copy(theirs / "sky.csv", ".")
    assert "plant [1].csv" in cli(*again, status=2).err
    assert "plant [1].csv" in cli(*again, "-m", "seed=0,1", status=2).err
    shutil.copy(theirs / "plant [1].csv", ".")
    first = json.loads((theirs / "run/metrics.json").read_text())
    second = json.loads(cli(*again, "--json").out)
    assert (second["identity"], second["horizons"]) == (first["identity"], first["horizons"])
    assert str(theirs) not in (theirs / "run/config.yaml").read_text()


def test_other_data_may_be_given(handed):
    handed()
    site(days=30, seed=3).to_csv("mine.csv", index=False)
    assert json.loads(cli("train", "mine.csv", "--config", "config.yaml", "--out", "run", "--json").out)["sites"] == [
        "mine"
    ]


def test_the_settings_of_a_data_frame_do_not_train_on_the_built_in_rooftop(tmp_path):
    Forecaster(*QUICK).fit(site(days=30)).save(tmp_path / "run")
    with pytest.raises(SolarjaxError, match="data that they do not name"):
        Forecaster(config=tmp_path / "run/config.yaml").fit()
