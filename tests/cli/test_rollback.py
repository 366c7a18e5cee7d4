"""A rollback holds until the user lifts it, or a new run is published."""

import json
import os
import shutil
from dataclasses import replace

import pytest

from solarjax import workflows
from solarjax.edge import model_bin
from solarjax.runs import open_model
from tests.helpers import cli, site

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_tensorflow")]
LOG = site(days=75, step="30min")
QUIET = ["logger=disabled"]


def log_of(folder, days):
    LOG[: 48 * days].to_csv(folder / f"{days}.csv", index=False)
    return folder / f"{days}.csv"


def biased_run(run, bias):
    """Write a run of the pretrained model whose forecasts are too high by `bias` of clear sky."""
    trained = open_model("pretrained")
    arrays = trained.estimator.arrays
    biased = replace(trained.estimator, arrays=arrays | {"dense.2.bias": arrays["dense.2.bias"] + bias})
    workflows.adapt(replace(trained, estimator=biased), [log_of(run.parent, 5)], QUIET, run, overwrite=False)


def update(home, run, *arguments, status):
    result = cli("update", home / run, *arguments, "--publish", home / "published", "--json", status=status)
    return json.loads(result.out)


def live(home):
    return (home / "published" / "model.bin").read_bytes()


@pytest.fixture(scope="module")
def published_once(tmp_path_factory):
    home = tmp_path_factory.mktemp("published")
    for name, bias in (("first", 0.3), ("better", 0.0), ("worse", 0.5)):
        biased_run(home / name, bias)
    update(home, "first", log_of(home, 60), *QUIET, status=0)
    return home


@pytest.fixture
def home(published_once, tmp_path):
    return shutil.copytree(published_once, tmp_path / "home")


def test_cron_publishes_nothing_until_the_hold_is_lifted(home):
    update(home, "first", "--rollback", status=0)
    first = model_bin(open_model(home / "first"))
    said = cli("update", home / "first", log_of(home, 75), "--publish", home / "published", status=3).out
    assert live(home) == first
    assert "rolled back" in said and "nothing was tuned or published" in said
    cli(*said.split("`")[1].split()[1:])
    assert update(home, "first", log_of(home, 75), *QUIET, status=0)["held"] is False
    assert live(home) != first


def test_a_new_run_ends_the_hold_only_by_being_better(home):
    update(home, "first", "--rollback", status=0)
    assert update(home, "worse", log_of(home, 75), status=3)["held"]
    assert live(home) == model_bin(open_model(home / "first"))
    assert not update(home, "better", log_of(home, 75), status=0)["held"]
    assert live(home) == model_bin(open_model(home / "better"))


def test_a_withdrawn_run_is_not_new(home):
    update(home, "first", "--rollback", status=0)
    update(home, "better", log_of(home, 75), status=0)
    update(home, "first", "--rollback", status=0)
    restored = live(home)
    assert update(home, "better", log_of(home, 75), status=3)["held"]
    workflows.adapt(open_model(home / "better"), [log_of(home, 4)], QUIET, home / "same weights", overwrite=False)
    assert update(home, "same weights", log_of(home, 75), status=3)["held"]
    assert live(home) == restored != model_bin(open_model(home / "better"))


def test_a_rollback_by_an_earlier_release_holds(home):
    """That left an empty mark, and no copy of the first run."""
    folder = home / "published"
    for run in (folder / "runs").iterdir():
        if model_bin(open_model(run)) == live(home):
            (run / "rolled_back").touch()
        else:
            shutil.rmtree(run)
    shutil.copy(folder / "previous.bin", folder / "model.bin")
    usual = shutil.copytree(home, home.with_name("with a better usual run"))
    assert "nothing was tuned or published" in update(usual, "better", log_of(home, 75), status=3)["reason"]
    assert update(home, "first", log_of(home, 75), status=3)["held"]
    assert update(home, "better", log_of(home, 75), status=0)["challenger"] == "given"


def test_a_rollback_that_is_killed_has_happened_whole_or_not_at_all(published_once, tmp_path, monkeypatch):
    before = live(published_once)
    outcomes = []
    for survived in range(100):
        home = shutil.copytree(published_once, tmp_path / str(survived))
        moves = iter(range(survived))

        def dying(source, target, moves=moves, move=os.replace):
            if next(moves, None) is None:
                raise SystemExit
            move(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", dying)
            patch.setattr(os, "rename", dying)
            try:
                workflows.roll_back(home / "first", home / "published")
                break
            except SystemExit:
                pass
        held = workflows.update(home / "first", log_of(home, 10), [], home / "published")["held"]
        outcomes.append((held, live(home) != before))
    assert set(outcomes) == {(False, False), (True, True)}


def test_resuming_a_mistyped_folder_is_an_error(home):
    assert "no published model" in cli("update", home / "first", "--resume", "--publish", home / "x", status=2).err
    assert not (home / "x").exists()
