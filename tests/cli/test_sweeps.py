import json
import os
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import stats

from solarjax.workflows import _sweep
from tests.helpers import QUICK, cli, command, loopback_only, need, need_cpu, process, site

pytestmark = pytest.mark.slow

GRID = ["-m", *QUICK, "model=lstm,gru", "task.lookback=2,4", "seed=0,1"]


def results(folder):
    return {path.parent.name: path.read_bytes() for path in sorted(folder.glob("*/predictions.csv"))}


def wait_for(condition, running):
    deadline = time.monotonic() + 180
    while not (found := condition()):
        assert running.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture(scope="module")
def sweep(log_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep") / "a grid [1]"
    process("train", log_file, *GRID, "--out", folder)
    assert len(results(folder)) == 8
    return folder


@pytest.mark.renders
def test_compare_ranks_on_common_rows(sweep, tmp_path):
    table = pd.DataFrame(json.loads(cli("compare", sweep, "--out", tmp_path, "--json").out)).set_index("configuration")
    frames = {
        path.parent.name: pd.read_csv(path).set_index(["origin", "horizon_min"])
        for path in sweep.glob("*/predictions.csv")
    }
    seeds = [frames[f"model-gru_task.lookback-4_seed-{seed}"] for seed in (0, 1)]
    errors = [np.sqrt(((f["forecast"] - f["observed"]) ** 2).groupby("horizon_min").mean()).mean() for f in seeds]
    assert table.loc["gru task.lookback=4", ["rmse", "spread", "runs"]].tolist() == pytest.approx(
        [np.mean(errors), np.std(errors, ddof=1), 2]
    )
    best, second = (table.iloc[i][["rmse", "spread", "runs"]] for i in (0, 1))
    assert table["p_vs_best"].iloc[1] >= stats.ttest_ind_from_stats(*best, *second, equal_var=False).pvalue - 1e-9
    assert table["rmse"].is_monotonic_increasing
    assert "Effect of task.lookback" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(("days", "overrides"), [(50, []), (60, ["task.split=[0.6,0.1,0.3]"])])
def test_compare_refuses_other_data_or_splits(sweep, tmp_path, days, overrides):
    site(days=days, weather=True).to_csv(tmp_path / "other.csv", index=False)
    cli("train", tmp_path / "other.csv", "--out", tmp_path / "run", *QUICK, *overrides)
    assert "cannot be ranked together" in cli("compare", sweep, tmp_path / "run", status=2).err


def test_a_killed_sweep_resumes_to_the_same_numbers(sweep, log_file, tmp_path):
    running = subprocess.Popen(command("train", log_file, *GRID, "--out", tmp_path), stderr=subprocess.DEVNULL)
    finished = wait_for(lambda: list(tmp_path.glob("*/metrics.json"))[2:], running)[0]
    running.kill()
    running.wait()
    written = finished.stat().st_mtime_ns
    process("train", log_file, *GRID, "--out", tmp_path)
    assert (results(tmp_path), finished.stat().st_mtime_ns) == (results(sweep), written)


def test_failing_trials_are_recorded_and_data_is_parsed_once(log_file, tmp_path, monkeypatch):
    parsed = []
    load_tables = _sweep.load_tables
    monkeypatch.setattr(
        _sweep, "load_tables", lambda *arguments, **options: parsed.append(1) or load_tables(*arguments, **options)
    )
    summary = json.loads(
        cli(
            "train",
            log_file,
            "-m",
            *QUICK,
            "train.learning_rate=0.01,1e30",
            "data.step=30min,20min",
            "--out",
            tmp_path,
            "--json",
        ).out
    )
    assert (len(summary["validation_ratios"]), len(summary["failed"]), len(parsed)) == (1, 3, 1)
    assert sum("diverged" in why for why in summary["failed"].values()) == 1


@pytest.mark.parametrize("search", ["random", "bayes"])
def test_searches_minimise_a_validation_score_and_resume(log_file, tmp_path, search):
    small = [
        "hydra.sweeper.n_trials=3",
        "model.units=[8]",
        "task.lookback=4",
        "train.epochs=2",
        "logger=disabled",
        "rival=false",
    ]
    first, again = (
        cli("train", log_file, "-m", f"search={search}", *small, "--out", tmp_path, "--json") for _ in range(2)
    )
    scores = json.loads(first.out)["validation_ratios"]
    assert (len(scores), again.out, again.err.count("already finished")) == (3, first.out, 3)
    assert f"best_value: {min(scores.values())}" in (tmp_path / "optimization_results.yaml").read_text()


@pytest.mark.parametrize(("search", "learns"), [("bayes", True), ("random", False)])
def test_later_trials_follow_from_earlier_scores(log_file, tmp_path, monkeypatch, search, learns):
    def rates_tried(sign):
        tried = []

        def score(worker, job):
            tried.append(job.config.train.learning_rate)
            return sign * tried[-1]

        monkeypatch.setattr(_sweep._Worker, "__call__", score)
        cli("train", log_file, "-m", f"search={search}", "hydra.sweeper.n_trials=10", "--out", tmp_path, status=2)
        return tried

    low_is_best = rates_tried(1)
    high_is_best = rates_tried(-1)
    assert low_is_best[:3] == high_is_best[:3]
    assert (np.median(low_is_best[3:]) < np.median(high_is_best[3:])) == learns


def test_members_sharded_over_devices_equal_one_device(log_file, tmp_path):
    need_cpu()
    scores = []
    for devices in (1, 4):
        flags = f"--xla_force_host_platform_device_count={devices}"
        done = process(
            "train", log_file, "-m", *QUICK, "seed=0,1,2,3", "--out", tmp_path / str(devices), "--json", XLA_FLAGS=flags
        )
        scores.append(json.loads(done.stdout)["validation_ratios"])
        assert ("on 4 devices" in done.stderr) == (devices == 4)
    assert scores[1] == pytest.approx(scores[0], rel=0.005)


def test_joblib_gives_the_serial_results(sweep, log_file, tmp_path):
    process("train", log_file, *GRID, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "--out", tmp_path)
    assert results(tmp_path) == results(sweep)


def test_ray_gives_the_serial_results_though_a_worker_is_killed(sweep, log_file, tmp_path):
    need(module="ray")
    jail = loopback_only()  # Ray probes cloud addresses
    ray = [
        "hydra/launcher=ray",
        "+hydra.launcher.ray.init.num_cpus=2",
        "+hydra.launcher.ray.init.include_dashboard=false",
    ]
    running = subprocess.Popen(
        [*jail, *command("train", log_file, *GRID, *ray, "--out", tmp_path)], start_new_session=True
    )

    def busy_workers():
        children = psutil.Process(running.pid).children(recursive=True)
        return [child for child in children if any(file.path.startswith(str(tmp_path)) for file in child.open_files())]

    try:
        wait_for(lambda: list(tmp_path.glob("*/.lock")), running)
        wait_for(busy_workers, running)[0].kill()
        assert running.wait(240) == 0
    finally:
        if running.poll() is None:
            os.killpg(running.pid, signal.SIGKILL)
    assert results(tmp_path) == results(sweep)
