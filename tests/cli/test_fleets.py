"""Sweeps over sites, as a user types them."""

import json
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest

from solarjax import Forecaster
from solarjax.config import _multirun, plan_sweep
from solarjax.host._cores import core_count
from solarjax.workflows import _saving, _sweep_sites
from tests.helpers import QUICK, cli, command, site
from tests.service.roof import eventually

pytestmark = pytest.mark.slow

POOLED = [*QUICK, "data.pooled=true"]
NAMES = ("a", "b", "my roof")


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    for seed, name in enumerate(NAMES):
        site(days=30 + 3 * seed, seed=seed).to_csv(folder / f"{name}.csv", index=False)
    return folder


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def scores_in(folder):
    return [json.loads(path.read_text()) for path in sorted(folder.glob("*/metrics.json"))]


def test_each_site_is_left_out_in_one_stack_and_ranked_beside_the_pool(logs, tmp_path):
    cli("train", logs, "-m", *POOLED, "task.hold_out=each", "--out", tmp_path / "unseen")
    runs = scores_in(tmp_path / "unseen")
    assert [(run["sites"], run["record"]["trained_beside"]) for run in runs] == [([name], 2) for name in NAMES]
    cli("train", logs, *POOLED, "--out", tmp_path / "pooled")
    ranking = json.loads(cli("compare", tmp_path / "unseen", tmp_path / "pooled", "--json").out)
    names = {row["configuration"] for row in ranking}
    assert names == {"solar_lstm task.hold_out=each", "solar_lstm task.hold_out=none"}


def test_a_held_out_run_has_a_rival_and_is_saved_and_trained_again_as_it_was(logs, tmp_path):
    typed = [*POOLED, "task.hold_out=[my roof]", "task.tune_days=14", "train.federated=true", "rival=true"]
    result = cli("train", logs, *typed, "--out", tmp_path / "run")
    assert "14 days of my roof" in result.out and "simulated on one machine" in result.err
    rows = pd.read_csv(tmp_path / "run" / "predictions.csv")
    assert rows["boosting"].notna().all()
    Forecaster.load(tmp_path / "run").save(tmp_path / "saved")
    cli("train", logs, "--config", tmp_path / "run" / "config.yaml", "--out", tmp_path / "trained")
    assert len({run["validation_ratio"] for run in scores_in(tmp_path)}) == 1
    for copy in ("saved", "trained"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / copy / "predictions.csv"), rows)


def test_a_fleet_trains_as_a_stack_and_no_site_stops_another(logs, tmp_path, monkeypatch):
    (tmp_path / "notes.csv").write_text("no log\n")
    site(days=2).to_csv(tmp_path / "short.csv", index=False)
    files = [logs, tmp_path / "notes.csv", tmp_path / "short.csv"]
    result = json.loads(cli("train", *files, "-m", *QUICK, "data.files=each", "--out", tmp_path / "all", "--json").out)
    assert set(result["failed"]) == {"data.files-notes.csv", "data.files-short.csv"}
    runs = scores_in(tmp_path / "all")
    assert [(run["sites"], run["record"]["trained_beside"]) for run in runs] == [([name], 2) for name in NAMES]

    commit_run = _saving.commit_run
    monkeypatch.setattr(
        _saving, "commit_run", lambda run, *rest: 1 / (not run.name.endswith("-b.csv")) and commit_run(run, *rest)
    )
    result = json.loads(cli("train", logs, "-m", *QUICK, "data.files=each", "--out", tmp_path / "two", "--json").out)
    assert (list(result["failed"]), len(result["validation_ratios"])) == (["data.files-b.csv"], 2)


def test_named_files_keep_their_trials_names_over_several_stacks(logs, tmp_path, monkeypatch):
    monkeypatch.setenv("SOLARJAX_DATA", str(logs))
    monkeypatch.setattr(_multirun, "_STACK", 1)
    cli("train", "-m", "data.files=[a.csv],[b.csv]", *QUICK, "seed=0,1", "--out", tmp_path)
    sites = {path.parent.name: json.loads(path.read_text())["sites"] for path in tmp_path.glob("*/metrics.json")}
    assert sites == {f"data.files-{name}.csv_seed-{seed}": [name] for name in "ab" for seed in (0, 1)}


def test_a_large_fleet_is_cut_into_stacks_of_like_logs_for_the_cores(tmp_path, monkeypatch):
    for size in range(1, 21):
        (tmp_path / f"{size}.csv").write_text("x" * size)
    plan = plan_sweep(["data.files=each"])
    plan = _sweep_sites.with_each_file(plan, plan.shared_config(), tmp_path)
    assert [label for stack in plan.stacks for label in stack] == [f"data.files={n}.csv" for n in range(20, 0, -1)]
    assert list(map(len, plan.stacks)) == [6, 7, 7]
    monkeypatch.setattr(_sweep_sites, "thread_count", lambda: 16)
    assert "hydra.launcher.n_jobs=3" in _sweep_sites.with_a_process_a_core(plan).for_hydra
    chosen = plan.with_setting("hydra/launcher", "ray")
    assert _sweep_sites.with_a_process_a_core(chosen) == chosen


def test_a_fleets_processes_say_what_they_do_and_end_with_it(tmp_path, monkeypatch):
    if core_count() < 2:
        pytest.skip("needs two cores")
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    for seed in range(9):
        site(days=10, seed=seed).to_csv(tmp_path / f"{seed}.csv", index=False)
    typed = [
        *tmp_path.glob("*.csv"),
        "-m",
        *QUICK,
        "data.files=each",
        "train.epochs=100000",
        "--out",
        tmp_path / "runs",
    ]
    said = tmp_path / "said.txt"
    with said.open("a") as stderr, psutil.Popen(command("train", *typed), stderr=stderr) as running:
        try:  # until each process has its job; an idle one ends only minutes later
            eventually(lambda: sum(line.startswith("Reading ") for line in said.read_text().splitlines()) == 9, 240)
            workers = running.children()
        finally:
            running.kill()
        deadline = time.monotonic() + 120
        while (alive := list(filter(is_alive, workers))) and time.monotonic() < deadline:
            time.sleep(0.1)
        for worker in alive:
            worker.kill()
    assert len(workers) >= 2 and not alive


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (["task.hold_out=each"], "add -m"),
        (["-m", "data.files=each"], "needs the sites' files"),
        (["task.hold_out=[roof]"], "data.pooled=true"),
    ],
)
def test_what_names_no_sites_is_refused(typed, message, tmp_path):
    assert message in cli("train", *typed, *QUICK, "--out", tmp_path, status=2).err
