"""The exported ESP-IDF component, copied away from the export and built against stand-ins for ESP-IDF."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from solarjax.edge import model_bin
from solarjax.runs import open_model

pytestmark = pytest.mark.slow
STAND_INS = Path(__file__).with_name("esp_idf")
FIRST = "https://example.org/releases/latest/model.bin"
LONG = "https://assets.example.org/model.bin?signature=" + "x" * 1200
SJ_OK, SJ_BAD_ARGUMENT, SJ_DAMAGED, SJ_NETWORK_ERROR, SJ_TIMED_OUT = 0, 1, 2, 12, 13


@pytest.fixture(scope="module")
def built(exported_run, tmp_path_factory):
    folder = shutil.copytree(exported_run / "export/esp-idf/solarjax", tmp_path_factory.mktemp("project") / "solarjax")
    flags = ["-std=gnu11", "-Wall", "-Werror", "-fsanitize=address,undefined", "-Iinclude", f"-I{STAND_INS}"]
    subprocess.run(["cc", *flags, *folder.rglob("*.c"), STAND_INS / "update.c", "-o", "update"], cwd=folder, check=True)
    trained = open_model(exported_run)
    newer = model_bin(replace(trained, band=replace(trained.band, shifts=trained.band.shifts + 0.01)))
    (folder / "newer").write_bytes(newer)
    (folder / "damaged").write_bytes(newer[:-1] + b"x")
    return folder


def update(built, *arguments, **environment):
    """(the addresses asked for, whether it succeeded, the status, whether the model changed)."""
    done = subprocess.run(
        ["./update", *arguments], cwd=built, env=os.environ | environment, capture_output=True, text=True, check=True
    )
    *asked, outcome = done.stdout.splitlines()
    error, status, switched = map(int, outcome.split())
    return asked, error == 0, status, bool(switched)


def test_the_component_reaches_nothing_outside_its_folder(built):
    assert (built / "idf_component.yml").exists()
    assert ".." not in (built / "CMakeLists.txt").read_text()
    assert not any(re.search(r'#include "\.\.', path.read_text()) for path in built.rglob("*.[ch]"))


def test_redirects_and_long_addresses_are_followed(built):
    asked = [FIRST, "https://example.org/v2/model.bin", LONG]
    assert update(built, "newer", FIRST, "/v2/model.bin", LONG, "whole") == (asked, True, SJ_OK, True)


@pytest.mark.parametrize(
    ("file", "replies", "requests", "status"),
    [
        ("newer", ["http://example.org/model.bin", "whole"], 1, SJ_NETWORK_ERROR),
        ("newer", [FIRST] * 9, 6, SJ_NETWORK_ERROR),
        ("newer", ["404"], 1, SJ_NETWORK_ERROR),
        ("newer", ["refused"], 1, SJ_NETWORK_ERROR),
        ("newer", ["cut"], 1, SJ_NETWORK_ERROR),
        ("newer", ["silent"], 1, SJ_TIMED_OUT),
        ("newer", ["stall"], 1, SJ_TIMED_OUT),
        ("damaged", ["whole"], 1, SJ_DAMAGED),
    ],
)
def test_a_failure_says_what_it_was_and_keeps_the_model(built, file, replies, requests, status):
    assert update(built, file, FIRST, *replies) == ([FIRST] * requests, False, status, False)


def test_nothing_is_fetched_without_https_or_a_certificate(built):
    assert update(built, "newer", "http://example.org/model.bin") == ([], False, SJ_BAD_ARGUMENT, False)
    assert update(built, "newer", FIRST, NO_CERTIFICATE="1") == ([], False, SJ_BAD_ARGUMENT, False)
