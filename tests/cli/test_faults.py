"""Whatever goes wrong, nothing stored is lost, and the message names the cause."""

import contextlib
import errno
import json
import os
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from solarjax import Forecaster
from solarjax.runs import commit_run, fingerprint, open_model, stored_tables
from solarjax.storage import locked, recover, replacing_folder
from tests.helpers import POWER, QUICK, cli, command, lacking, site, train

pytestmark = pytest.mark.slow


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_a_finished_run_is_kept_unless_asked(run_copy, log_file):
    before = contents(run_copy)
    assert "already finished" in cli("train", log_file, "--out", run_copy, *QUICK, "train.epochs=12").err
    assert "--overwrite" in cli("train", log_file, "--out", run_copy, *QUICK, status=2).err
    assert "would be lost" in cli("evaluate", run_copy, log_file, "--out", run_copy, status=2).err
    assert (
        "diverged"
        in cli("train", log_file, "--out", run_copy, *QUICK, "train.learning_rate=1e30", "--overwrite", status=2).err
    )
    assert contents(run_copy) == before
    cli("train", log_file, "--out", run_copy, *QUICK, "--overwrite")
    assert open_model(run_copy).config.train.epochs == 3


def test_two_runs_cannot_share_a_folder(log_file, tmp_path):
    with locked(tmp_path):
        assert "Another solarjax" in cli("train", log_file, "--out", tmp_path, *QUICK, status=2).err


class Killed(BaseException):
    pass


def test_a_kill_at_any_rename_leaves_one_whole_run(trained_run, tmp_path, monkeypatch):
    new = train(site(), "seed=5")[0]
    tables = stored_tables(trained_run)
    pairs = {fingerprint(open_model(trained_run)): (trained_run / "metrics.json").read_text(), fingerprint(new): "new"}
    found = set()
    left = [0]

    def mortal(call):
        def renaming(*arguments):
            left[0] -= 1
            if left[0] == 0:
                raise Killed
            return call(*arguments)

        return renaming

    for name in ("rename", "replace"):
        monkeypatch.setattr(Path, name, mortal(getattr(Path, name)))
    for moment in range(1, 30, 2):
        folder = shutil.copytree(trained_run, tmp_path / str(moment))
        left[0] = moment
        with contextlib.suppress(Killed):
            commit_run(folder, new, tables, {"metrics.json": "new"})
        left[0] = 0
        found.add(model := fingerprint(open_model(folder)))
        assert (folder / "metrics.json").read_text() == pairs[model]
    assert found == set(pairs)


@pytest.mark.parametrize("step", ["lightgbm.train", "matplotlib.figure.Figure.savefig"])
def test_a_failure_after_training_is_a_warning(step, log_file, tmp_path, monkeypatch):
    monkeypatch.setattr(step, lambda *_, **__: 1 / 0)
    said = cli("train", log_file, "--out", tmp_path, *QUICK, "rival=true", "task.horizons=[2h]")
    assert "ZeroDivisionError" in said.noticed("saved_without")[0]["error"]
    assert len(Forecaster.load(tmp_path).evaluate()) == 1


def test_a_kill_after_training_costs_no_training(log_file, tmp_path, monkeypatch):
    def kill(*_, **__):
        raise Killed

    arguments = ["train", log_file, "--out", tmp_path, *QUICK, "rival=true", "task.horizons=[3h]", "--json"]
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("lightgbm.train", kill)
        cli(*arguments)
    assert len(Forecaster.load(tmp_path).predict(log_file)) == 1
    cli("compare", tmp_path, "--out", tmp_path / "compared")
    monkeypatch.setattr("solarjax.training._fit.train_members", kill)
    assert "boosting" in json.loads(cli(*arguments).out)["horizons"][0]["all"]
    assert json.loads((tmp_path / "cost.json").read_text())["inference_us"] > 0


def test_a_folder_swap_cut_in_half_is_undone(tmp_path):
    for text in ("old", "new"):
        with replacing_folder(tmp_path / "export") as fresh:
            (fresh / "file").write_text(text)
    (tmp_path / "export").rename(tmp_path / ".export.old")
    recover(tmp_path / "export")
    assert (tmp_path / "export" / "file").read_text() == "new"


@pytest.mark.parametrize(("mount", "cause"), [("size=60k", "space"), ("ro", "Read-only")])
def test_a_full_or_read_only_disk(log_file, tmp_path, mount, cause):
    jail = ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c"]
    if subprocess.run([*jail, "true"], capture_output=True).returncode:
        lacking("user namespaces")
    script = f'mount -t tmpfs -o {mount} none {tmp_path} && "$@"; status=$?; ls {tmp_path}/run; exit $status'
    done = subprocess.run(
        [*jail, script, "sh", *command("train", log_file, "--out", tmp_path / "run", *QUICK)],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr and "Traceback" not in done.stderr


def test_a_failed_write_keeps_the_old_run(run_copy, log_file, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(run_copy)
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in cli("train", log_file, "--out", run_copy, *QUICK, "--overwrite", status=2).err
    assert contents(run_copy) == before


@pytest.mark.parametrize("fault", ["newer", "edited", "cut", "arrays"])
def test_a_newer_or_damaged_run_is_refused(run_copy, log_file, fault):
    path = run_copy / "model" / "model.json"
    text = path.read_text()
    changed = {
        "newer": json.dumps(json.loads(text) | {"format": 5}),
        "edited": text.replace('"lookback": 4', '"lookback": 5'),
        "cut": text[:300],
    }
    path.write_text(changed.get(fault, text))
    if fault == "arrays":
        path.with_name("arrays.npz").write_bytes(path.with_name("arrays.npz").read_bytes()[:-20])
    assert ("Upgrade solarjax" if fault == "newer" else "damaged") in cli("forecast", run_copy, log_file, status=2).err


@pytest.mark.renders
def test_hostile_names_stay_text(tmp_path):
    target = "<script>alert(1)</script> PV */ ${oc.env:HOME} $x^ (W)"
    extra = "=cmd|<b>x</b> $\\bad$"
    path = tmp_path / "=1+1 <img src=x>.csv"
    site(weather=True).rename(columns={POWER: target, "GHI": extra}).to_csv(path, index=False)
    settings = [f"data.target={target}", f"features.inputs=[{extra}]"]
    cli("train", path, "--out", tmp_path / "run", *QUICK, *settings)
    cli("inspect", path, "--out", tmp_path / "clean.csv", *settings)
    page = (tmp_path / "run" / "report.html").read_text()
    assert "&lt;script&gt;" in page and not any(tag in page for tag in ("<script", "<b>", "<img src=x"))
    assert pd.read_csv(tmp_path / "run" / "predictions.csv")["site"][0] == "'=1+1 <img src=x>"
    assert f"'{extra}" in pd.read_csv(tmp_path / "clean.csv")
    assert len(Forecaster.load(tmp_path / "run").predict(path)) == 4
    assert open_model(tmp_path / "run").description.target == target
