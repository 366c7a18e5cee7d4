"""solarjax removes or replaces only what it wrote itself."""

import json
import shutil
from pathlib import Path

import pytest

from solarjax import Forecaster, SolarjaxError
from tests.helpers import QUICK, cli

pytestmark = pytest.mark.slow

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format1"
RUN_FILES = ["config.yaml", "metrics.json", "cost.json", "report.html", "predictions.csv", "data/0.parquet"]
HIDDEN = [".lock", ".staged/notes", ".progress/notes", ".download.partial"]


def plant(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.write_text("mine")
    return path


def plant_link(path, tmp_path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.symlink_to(plant(tmp_path / "elsewhere"))
    return path


def test_training_into_the_folder_that_holds_the_log(log_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    log = shutil.copy(log_file, "data/roof.csv")
    assert "not written by solarjax" in cli("train", log, "--out", ".", "--overwrite", *QUICK, status=2).err
    assert Path(log).read_bytes() == log_file.read_bytes()


@pytest.mark.parametrize("name", [*RUN_FILES, "model/weights.h5", "data", *HIDDEN[:2]])
def test_a_foreign_file_stops_a_run(name, log_file, tmp_path):
    mine = plant(tmp_path / name)
    cli("train", log_file, "--out", tmp_path, "--overwrite", *QUICK, status=2)
    cli("adapt", "pretrained", log_file, "--out", tmp_path, "--overwrite", "train.epochs=1", status=2)
    assert mine.read_text() == "mine"


def test_overwriting_a_run_keeps_what_the_user_put_into_it(run_copy, log_file):
    names = ["data/roof.csv", "model/notes.txt", "model/arrays/README", "notes.txt", *HIDDEN[2:]]
    mine = [plant(run_copy / name) for name in names]
    cli("train", log_file, "--out", run_copy, "--overwrite", *QUICK)
    assert [path.read_text() for path in mine] == ["mine"] * len(mine)
    assert len(Forecaster.load(run_copy).predict(log_file)) == 4


def test_a_run_of_the_first_release_can_be_overwritten(log_file, tmp_path):
    run = shutil.copytree(FIXTURE / "network", tmp_path / "run")
    cli("train", log_file, "--out", run, "--overwrite", *QUICK)
    assert json.loads((run / "metrics.json").read_text())["sites"] == [log_file.stem]
    assert {path.name for path in (run / "model").rglob("*") if path.is_file()} == {"model.json", "arrays.npz"}


@pytest.mark.parametrize("name", ["report.html", "data"])
def test_links_in_a_run_are_not_followed_or_replaced(run_copy, log_file, tmp_path, name):
    moved = (run_copy / name).rename(tmp_path / "moved")
    (run_copy / name).symlink_to(moved)
    assert "symbolic link" in cli("train", log_file, "--out", run_copy, "--overwrite", *QUICK, status=2).err
    with pytest.raises(SolarjaxError, match="symbolic link"):
        Forecaster.load(FIXTURE / "network").save(run_copy, overwrite=True)
    assert (run_copy / name).is_symlink() and moved.exists()


def test_a_runs_own_table_is_not_replaced_while_it_is_the_input(run_copy):
    table = run_copy / "data" / "0.parquet"
    assert "is an input" in cli("train", table, "--out", run_copy, "--overwrite", *QUICK, status=2).err


def test_results_among_the_logs_are_not_read_as_logs(log_file, tmp_path):
    shutil.copy(log_file, tmp_path)
    before = cli("inspect", tmp_path, "--json").out
    cli("train", tmp_path, "--out", tmp_path / "run", *QUICK)
    assert cli("inspect", tmp_path, "--json").out == before


@pytest.mark.parametrize("name", ["multirun.yaml", "optimization_results.yaml", "seed-0/config.yaml"])
def test_a_foreign_file_stops_a_sweep(name, log_file, tmp_path):
    mine = plant(tmp_path / name)
    cli("train", log_file, "-m", "seed=0,1", "--out", tmp_path, "--overwrite", *QUICK, status=2)
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("evaluate", "metrics.json"),
        ("evaluate", "predictions.csv"),
        ("compare", "report.html"),
        ("compare", "ranking.csv"),
    ],
)
def test_reports_replace_only_earlier_reports(command, name, link, trained_run, log_file, tmp_path):
    arguments = [command, trained_run, *([log_file] if command == "evaluate" else []), "--out", tmp_path / "out"]
    cli(*arguments)
    cli(*arguments)
    mine = plant_link(tmp_path / "out" / name, tmp_path) if link else plant(tmp_path / "out" / name)
    cli(*arguments, status=2)
    assert (mine.read_text(), mine.is_symlink()) == ("mine", link)


def test_the_clean_table_replaces_only_an_earlier_one(log_file, tmp_path):
    for _ in range(2):
        cli("inspect", log_file, "--out", tmp_path / "clean.csv")
    assert "input" in cli("inspect", tmp_path, "--out", tmp_path / "clean.csv", status=2).err
    for mine in (plant(tmp_path / "notes.csv"), plant_link(tmp_path / "link.csv", tmp_path)):
        cli("inspect", log_file, "--out", mine, status=2)
        assert mine.read_text() == "mine"


@pytest.mark.parametrize("name", ["previous.bin", "model.bin", "runs"])
def test_a_foreign_file_stops_publishing(name, trained_run, log_file, tmp_path):
    mine = plant(tmp_path / name)
    for source in (log_file, "--rollback"):
        assert "not written by solarjax" in cli("update", trained_run, source, "--publish", tmp_path, status=2).err
    assert mine.read_text() == "mine"


def test_exporting_again_leaves_the_users_work_as_it_is(exported_run, tmp_path):
    run = shutil.copytree(exported_run, tmp_path / "run")
    folder = run / "export"
    script = plant(folder / "flash.sh")
    script.chmod(0o755)
    example = plant(folder / "example.c")
    (folder / "empty").mkdir()
    (folder / "sdk").symlink_to(plant(tmp_path / "sdk" / "a.h").parent)
    cli("export", run)
    assert (script.stat().st_mode & 0o777, example.read_text()) == (0o755, "mine")
    assert (folder / "sdk").is_symlink() and (folder / "empty").is_dir()
    patched = plant(folder / "sj_tuned.c")
    assert "sj_tuned.c" in cli("export", run, status=2).err
    assert patched.read_text() == "mine"


def test_a_foreign_export_json_does_not_make_a_folder_an_export(trained_run, tmp_path):
    (tmp_path / "export.json").write_text(json.dumps({"written": ["notes.txt"]}))
    mine = plant(tmp_path / "notes.txt")
    cli("export", trained_run, "--out", tmp_path, status=2)
    assert mine.read_text() == "mine"
