"""`solarjax home-assistant --app`: what it writes, and what it does to a folder that is there."""

import json
import os

import pytest
import yaml

from solarjax import __version__
from tests.helpers import cli


@pytest.fixture(autouse=True)
def without_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def write(folder, status=0):
    return cli("home-assistant", "--app", folder, status=status)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def as_if_written_earlier(folder, *names):
    listing = json.loads((folder / "solarjax-app.json").read_text())
    (folder / "solarjax-app.json").write_text(json.dumps(listing | {"written": [*listing["written"], *names]}))


def test_the_supervisor_finds_one_app_with_all_that_its_dockerfile_copies(tmp_path):
    write(tmp_path)
    app = tmp_path / "solarjax"
    # The Supervisor takes each such file for an app.
    found = [path for path in tmp_path.glob("**/config.*") if path.suffix in (".yaml", ".yml", ".json")]
    assert found == [app / "config.yaml"]
    config = yaml.safe_load(found[0].read_text())
    assert (config["version"], set(config["arch"])) == (__version__, {"amd64", "aarch64"})
    assert yaml.safe_load((tmp_path / "repository.yaml").read_text())["name"]
    copied = [line.split()[1] for line in (app / "Dockerfile").read_text().splitlines() if line.startswith("COPY")]
    assert all((app / name).exists() for name in [*copied, "DOCS.md", "solarjax/_home_assistant/manifest.json"])
    assert not list(app.rglob("*.pyc"))


def test_an_upgrade_removes_stale_modules_and_keeps_what_is_the_users(tmp_path):
    folder = tmp_path / "app"
    write(folder)
    fresh = contents(folder)
    stale = folder / "solarjax/solarjax/gone/_old.py"
    stale.parent.mkdir()
    for path in (stale, folder / "solarjax/Dockerfile", folder / "solarjax/notes.txt", tmp_path / "outside"):
        path.write_text("text")
    as_if_written_earlier(folder, "solarjax/solarjax/gone/_old.py", "../outside", str(tmp_path / "outside"))
    write(folder)
    assert contents(folder) == fresh | {"solarjax/notes.txt": b"text"}
    assert not stale.parent.exists() and (tmp_path / "outside").exists()


@pytest.mark.parametrize("name", ["repository.yaml", "other_app/config.yaml", "solarjax-app.json"])
def test_a_foreign_folder_is_refused_and_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    assert "something other than this app" in write(tmp_path, status=2).err
    assert contents(tmp_path) == {name: b"mine"}


def test_a_full_disk_leaves_the_earlier_app_whole(tmp_path, monkeypatch):
    write(tmp_path)
    (tmp_path / "solarjax/Dockerfile").write_text("of an earlier release")
    before = contents(tmp_path)
    room = iter(range(100))

    def fill(descriptor):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill)
    assert "No space left" in write(tmp_path, status=2).err
    assert contents(tmp_path) == before
