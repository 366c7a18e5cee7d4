"""What the service meets under systemd: no home, and faults at boot that pass or that do not."""

import errno
import os
import pwd
import re
from pathlib import Path

import pytest

from solarjax.runs import open_model
from solarjax.storage import cache_folder, locked
from tests.helpers import cli
from tests.service.roof import PLACE

ROOT = Path(__file__).parents[2]
MISTAKE = int(re.search(r"RestartPreventExitStatus=(\d+)\n", (ROOT / "deploy/solarjax.service").read_text())[1])
TRY_AGAIN = os.EX_TEMPFAIL


@pytest.fixture
def serve(weather, tmp_path, monkeypatch):
    monkeypatch.setattr("uvicorn.Config", lambda *_, **__: None)  # it would close the streams of other loggers
    monkeypatch.setattr("uvicorn.Server.run", lambda *_: None)
    usual = ["--state", tmp_path / "state", "--port", 0, *PLACE, f"weather.url={weather.url}"]
    return lambda *more, status: cli("serve", *usual, *more, status=status).err


def test_without_a_home_models_open_and_there_is_a_cache(monkeypatch, tmp_path):
    for name in ("HOME", "XDG_CACHE_HOME", "SOLARJAX_CACHE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    assert open_model("pretrained", task="day_ahead") and open_model(ROOT / "tests/fixtures/format3/roof")
    assert cache_folder().is_absolute() and os.access(cache_folder().parent, os.W_OK)
    monkeypatch.setenv("SOLARJAX_CACHE", str(tmp_path))
    assert cache_folder() == tmp_path


def test_a_lock_that_is_still_held_is_tried_again(serve, tmp_path):
    with locked(tmp_path / "state"):
        assert "Another solarjax" in serve(status=TRY_AGAIN)


def test_an_address_that_is_not_to_be_had_yet_is_tried_again(serve, weather):
    assert "Cannot listen" in serve("--port", weather.server_port, status=TRY_AGAIN)
    assert "Cannot listen" in serve("--port", 70000, status=MISTAKE)


def test_a_state_folder_that_cannot_be_made_is_tried_again(serve, monkeypatch):
    def as_below_a_bare_mount_point(path, **options):
        raise PermissionError(errno.EACCES, "Permission denied", str(path))

    monkeypatch.setattr(Path, "mkdir", as_below_a_bare_mount_point)
    assert "Permission denied" in serve(status=TRY_AGAIN)


def test_history_on_an_absent_disk_is_tried_again_but_a_mistyped_name_is_not(serve, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    assert "mounted" in serve(disk / "log.csv", status=TRY_AGAIN)
    (disk / "logs.csv").touch()
    serve(disk / "log.csv", status=MISTAKE)


def test_a_mistake_in_the_settings_is_not_tried_again(serve):
    serve("site.capacity=4", status=MISTAKE)
