import json
import os
import pty
import struct
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
import wandb
from wandb.proto import wandb_internal_pb2

from solarjax import workflows
from solarjax.evaluation import rank
from solarjax.reporting._wandb import build_report
from solarjax.training._members import Member
from tests.helpers import QUICK, cli, command, loopback_only, process

pytestmark = pytest.mark.slow


def stored_records(path):
    """What `wandb sync` would upload. The file is a LevelDB log: 32 kB blocks of framed fragments."""
    data = path.read_bytes()
    position = 7
    pending = b""
    while position + 7 <= len(data):
        if -position % 32768 in range(1, 7):
            position += -position % 32768
            continue
        _, size, kind = struct.unpack_from("<IHB", data, position)
        pending = pending + data[position + 7 : position + 7 + size]
        position = position + 7 + size
        if kind in (1, 4):  # whole, or the last fragment
            yield wandb_internal_pb2.Record.FromString(pending)
            pending = b""


@pytest.fixture(scope="module")
def sweep(log_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("logged") / "question"
    process(
        "train", log_file, "-m", *[item for item in QUICK if "logger" not in item], "task.lookback=2,4", "--out", folder
    )
    return folder


def test_an_offline_run_holds_everything(sweep):
    assert len(list(sweep.glob("*/wandb/offline-run-*/*.wandb"))) == 2
    folder = sweep / "task.lookback-2"
    records = list(stored_records(next(folder.glob("wandb/offline-run-*/*.wandb"))))
    run = next(record.run for record in records if record.HasField("run"))
    rows = [
        {"/".join(item.nested_key) or item.key: json.loads(item.value_json) for item in r.history.item}
        for r in records
        if r.HasField("history")
    ]
    metrics = json.loads((folder / "metrics.json").read_text())
    history = json.loads((folder / "model/model.json").read_text())["history"]
    assert run.run_group == "question"
    updates = [*run.config.update, *(item for record in records for item in record.config.update)]
    config = {item.key: json.loads(item.value_json) for item in updates}
    assert (config["task"]["lookback"], config["record"]["start"]) == (2, "scratch")
    assert rows[-1]["best_epoch"] == history["best_epoch"][0]
    assert [row["validation_loss"] for row in rows[:-1]] == pytest.approx(history["validation_loss"][0])
    assert rows[-1]["test_rmse_30min"] == pytest.approx(metrics["horizons"][0]["all"]["model"]["rmse"])
    assert rows[-1]["test_crps"] == pytest.approx(sum(h["all"]["model"]["crps"] for h in metrics["horizons"]) / 4)
    assert {"test_ramp", "test_crps_ch_peen", "figures/PIT histogram"} <= {
        key.removesuffix("/path") for key in rows[-1]
    }
    assert {"edge_bytes", "edge_us", "by_horizon", "figures"} <= {key.split("/")[0] for key in rows[-1]}
    model = next(record.artifact for record in records if record.artifact.type == "model")
    assert "model.json" in [entry.path for entry in model.manifest.contents]


def test_an_offline_artifact_outlives_its_overwritten_model(log_file, tmp_path):
    arguments = ["train", log_file, "--out", tmp_path, *QUICK, "--overwrite"]
    process(*arguments, "logger=offline")
    first = (tmp_path / "model" / "model.json").read_bytes()
    cli(*arguments, "seed=1")
    records = stored_records(next(tmp_path.glob("wandb/offline-run-*/*.wandb")))
    entries = next(record.artifact for record in records if record.artifact.type == "model").manifest.contents
    assert next(Path(entry.local_path) for entry in entries if entry.path == "model.json").read_bytes() == first
    assert all(Path(entry.local_path).is_relative_to(tmp_path / "wandb") for entry in entries)


def test_each_epoch_is_logged_as_it_ends_to_its_own_trial(log_file, tmp_path, monkeypatch):
    events = []
    log, plan = wandb.Run.log, Member.plan
    monkeypatch.setattr(wandb.Run, "log", lambda run, row: (events.append((run.name, row.get("epoch"))), log(run, row)))
    monkeypatch.setattr(Member, "plan", lambda *arguments: (events.append("epoch begins"), plan(*arguments))[1])
    cli("train", log_file, "-m", "--out", tmp_path, *QUICK[:3], "rival=false", "seed=0,1")
    epochs = [event for n in (1, 2, 3) for event in (*["epoch begins"] * 2, ("seed-0", n), ("seed-1", n))]
    assert events == [*epochs, ("seed-0", None), ("seed-1", None)]
    wandb.teardown()  # which waits for its files
    for trial in ("seed-0", "seed-1"):
        (stored,) = (tmp_path / trial).glob("wandb/offline-run-*/*.wandb")
        entries = next(r.artifact for r in stored_records(stored) if r.artifact.type == "model").manifest.contents
        assert all(Path(entry.local_path).is_relative_to(tmp_path / trial) for entry in entries)


def test_a_training_that_diverges_leaves_its_losses_in_a_failed_run(log_file, tmp_path):
    wild = ["train.learning_rate=1e30", "train.from_pretrained=false", "logger=offline"]
    cli("train", log_file, "--out", tmp_path, *QUICK, *wild, status=2)
    wandb.teardown()
    records = list(stored_records(next(tmp_path.glob("wandb/offline-run-*/*.wandb"))))
    assert any(record.HasField("history") for record in records)
    assert [record.exit.exit_code for record in records if record.HasField("exit")] == [1]
    cli("train", log_file, "--out", tmp_path, *QUICK)


def test_wandb_mode_can_switch_it_off(log_file, tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "disabled")
    cli("train", log_file, "--out", tmp_path, *QUICK, "logger=offline")
    assert not (tmp_path / "wandb").exists()
    assert "WANDB_MODE" in cli("compare", tmp_path, "--out", tmp_path / "compared", "--wandb", status=2).err


def test_a_report_goes_to_the_accounts_default_entity_once_its_runs_are_uploaded(sweep, tmp_path, monkeypatch):
    from wandb_workspaces.reports.v2 import Report

    def save(report):
        return SimpleNamespace(url=f"{report.entity}/{report.blocks[-1].runsets[0].entity}")

    def upload(trial):
        identity = json.loads((sweep / trial / "metrics.json").read_text())["identity"]
        uploaded.append(SimpleNamespace(config={"run": identity}))

    uploaded = []
    monkeypatch.delenv("WANDB_ENTITY", raising=False)
    monkeypatch.setattr(wandb, "setup", lambda: SimpleNamespace(settings=SimpleNamespace(api_key="key")))
    monkeypatch.setattr(wandb, "Api", lambda: SimpleNamespace(default_entity="team", runs=lambda *_, **__: uploaded))
    monkeypatch.setattr(Report, "save", save)
    upload("task.lookback-2")
    refusal = cli("compare", sweep, "--out", tmp_path, "--wandb", status=2).err
    assert "1 of the 2 runs are not in team/solarjax" in refusal and "task.lookback-4" in refusal
    upload("task.lookback-4")
    assert "W&B Report: team/team" in cli("compare", sweep, "--out", tmp_path, "--wandb").err


def test_nothing_that_a_sync_uploads_has_the_coordinates(log_file, tmp_path):
    place = ["site.latitude=12.3456,12.34561", "site.longitude=-3.21987,-3.21988", "data.timezone=UTC"]
    process("train", log_file, "-m", "--out", tmp_path, *QUICK, *place, "logger=offline")
    uploads = [path for path in tmp_path.glob("*/wandb/**/*") if path.is_file() and "logs" not in path.parts]
    assert any(b'"architecture"' in path.read_bytes() for path in uploads)
    runs = [record for path in uploads if path.suffix == ".wandb" for record in stored_records(path)]
    for record in (record for record in runs if record.HasField("artifact")):
        for entry in record.artifact.manifest.contents:
            entry.ClearField("local_path")  # says where to find it here, and is not sent
    sent = [str(record).encode() for record in runs if not record.HasField("environment")]
    sent += [path.read_bytes() for path in uploads if path.suffix != ".wandb"]
    assert not [text for text in sent if b"12.3456" in text or b"3.2198" in text]
    assert "12.3456" in next(tmp_path.glob("*/model/model.json")).read_text()


def test_online_without_a_login_logs_offline_and_asks_nothing(log_file, tmp_path):
    nobody = {"HOME": str(tmp_path), "NETRC": str(tmp_path / "netrc"), "WANDB_API_KEY": ""}
    arguments = command("train", log_file, "--out", tmp_path / "run", *QUICK, "logger=online")
    keyboard, terminal = pty.openpty()  # W&B asks only at a terminal
    options = {"stdin": terminal, "stdout": terminal, "stderr": terminal, "env": os.environ | nobody}
    subprocess.run([*loopback_only(), *arguments], **options, timeout=300, check=True)
    assert b"W&B has no login" in os.read(keyboard, 1 << 16)
    assert list(tmp_path.glob("run/wandb/offline-run-*/*.wandb"))


def test_a_failure_costs_no_run(log_file, tmp_path, monkeypatch):
    monkeypatch.setattr(wandb, "init", lambda **_: 1 / 0)
    assert cli("train", log_file, "--out", tmp_path, *QUICK, "logger=offline").noticed("wandb_failed")
    assert (tmp_path / "metrics.json").exists()


def test_the_report_selects_the_compared_runs(sweep):
    entries = workflows.compare_into([sweep]).ranking.entries
    identities = [entry.scores.identity for entry in entries]
    report = build_report(rank(entries), "team", "solarjax")
    panels = [panel._to_model().model_dump_json() for panel in report.blocks[-1].panels]
    assert "task.lookback=2" in report.blocks[1].text
    assert all(identity in report.blocks[-1].runsets[0].filters for identity in identities)
    assert ["bytes" in panels[0], "lookback" in panels[1], "validation_loss" in panels[2]] == [True] * 3
