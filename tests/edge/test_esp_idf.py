"""The exported ESP-IDF component, copied away from the export and built against stand-ins for ESP-IDF."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from urllib.parse import urldefrag, urljoin

import numpy as np
import pytest

from solarjax.edge import CModel, model_bin
from solarjax.edge._c_sources import forecaster_sources
from solarjax.runs import open_model
from tests.edge.device import Device
from tests.helpers import site

pytestmark = pytest.mark.slow
STAND_INS = Path(__file__).with_name("esp_idf")
CC = ["cc", "-std=gnu11", "-Wall", "-Werror", "-Iinclude", f"-I{STAND_INS}"]
FIRST = "https://example.org/releases/latest/model.bin"
LONG = "https://assets.example.org/model.bin?signature=" + "x" * 1200
SJ_OK, SJ_BAD_ARGUMENT, SJ_DAMAGED, SJ_NETWORK_ERROR, SJ_TIMED_OUT = 0, 1, 2, 12, 13


@pytest.fixture(scope="module")
def built(exported_run, tmp_path_factory):
    folder = shutil.copytree(exported_run / "export/esp-idf/solarjax", tmp_path_factory.mktemp("project") / "solarjax")
    sources = [*folder.rglob("*.c"), STAND_INS / "stand_ins.c", STAND_INS / "update.c"]
    subprocess.run([*CC, "-fsanitize=address,undefined", *sources, "-o", "update"], cwd=folder, check=True)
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


@pytest.mark.parametrize("reply", ["unsized", "trickle"])
def test_a_whole_file_is_taken_however_it_comes(built, reply):
    assert update(built, "newer", FIRST, reply) == ([FIRST], True, SJ_OK, True)


@pytest.mark.parametrize("base", [FIRST + "?from=/a/b", "https://example.org"])
def test_a_relative_redirect_leads_where_a_browser_would_go(built, base):
    references = ["v2.bin", "./a/b.bin", "../b.bin", "../../../../c", "a/../..", "//cdn.example.org/m", "?v=../2"]
    for reference in [*references, "/a/./b/../c?d/../e", "a.bin#top", "..a/b.", "a.bin?to=https://b.example.org/"]:
        assert update(built, "newer", base, reference, "whole")[0] == [base, urldefrag(urljoin(base, reference)).url]


def test_with_flash_encryption_the_flagged_partitions_take_a_model(built):
    assert update(built, "newer", FIRST, "trickle", ENCRYPTION="flagged") == ([FIRST], True, SJ_OK, True)
    assert update(built, "newer", FIRST, "whole", ENCRYPTION="unflagged") == ([], False, SJ_BAD_ARGUMENT, False)


@pytest.fixture(scope="module")
def example(built, exported_run):
    """Builds the example around a model.bin, and returns the program."""
    main = exported_run / "export/esp-idf/example/main"
    sources = [main / "main.c", main / "store.c", STAND_INS / "stand_ins.c", STAND_INS / "boot.c"]

    def build(name, content):
        folder = shutil.copytree(built, built.with_name(name))
        texts = forecaster_sources(open_model(exported_run), content)
        for file in ("src/sj_model_data.c", "include/sj_model.h"):
            (folder / file).write_text(texts[Path(file).name])
        flags = ["-DCONFIG_MBEDTLS_CERTIFICATE_BUNDLE", f"-I{main}"]
        subprocess.run([*CC, *flags, *folder.rglob("*.c"), *sources, "-o", "boot"], cwd=folder, check=True)
        return folder / "boot"

    return build


@pytest.fixture(scope="module")
def firmware(example, exported_run):
    return example("firmware", (exported_run / "export/model.bin").read_bytes())


READINGS = [(int(time.timestamp()), values) for time, *values in site(days=3, weather=True).iloc[:, :3].to_numpy()]


def boot(program, folder, reading, served, reply="404"):
    """What one boot prints, with a line for each address that it asks for."""
    line = ",".join(map(str, [reading[0], *reading[1]])) + "\n"
    done = subprocess.run([program, served, reply], cwd=folder, input=line, capture_output=True, text=True, check=True)
    return [json.loads(line) if line.startswith("{") else {"asked": line} for line in done.stdout.splitlines()]


def forecast_in(lines):
    return [line["forecast"] for line in lines if "forecast" in line]


def forecast_awake(content, readings):
    device = Device(CModel(content))
    for time, values in readings:
        device.push(time, values)
    return device.forecast(time, np.zeros(0))[:, 0]


@pytest.mark.parametrize("loses_power", [False, True], ids=["deep sleep", "switched off"])
def test_one_reading_a_boot_forecasts_as_if_awake(loses_power, firmware, built, exported_run, tmp_path):
    (tmp_path / "leftover").write_text("of other firmware")
    saves = 0
    for reading in READINGS[:140]:
        lines = boot(firmware, tmp_path, reading, built / "newer")
        saves += {"written": "history"} in lines
        if loses_power:
            (tmp_path / "rtc").unlink()
    expected = forecast_awake((exported_run / "export/model.bin").read_bytes(), READINGS[:140])
    assert expected.min() > 100 and forecast_in(lines) == pytest.approx(expected, rel=1e-4)
    assert saves == (140 if loses_power else 35)


def test_it_asks_for_a_model_each_day_and_an_hour_after_a_failure(firmware, built, tmp_path):
    asked = []
    for i, reading in enumerate(READINGS[30:170], 30):  # never awake at midnight, and without power at night
        if i % 96 > 80 or i % 96 < 20:
            (tmp_path / "rtc").unlink(missing_ok=True)
        elif any(
            "asked" in line for line in boot(firmware, tmp_path, reading, built / "newer", "404" if i < 36 else "whole")
        ):
            asked.append(i)
    assert asked == [30, 34, 38, 38 + 96]


def test_a_newly_flashed_model_outranks_the_download_even_if_that_is_still_served(
    example, firmware, exported_run, tmp_path
):
    trained = open_model(exported_run)
    weights = trained.estimator.arrays
    served, flashed = (
        model_bin(
            replace(trained, estimator=replace(trained.estimator, arrays={k: v * factor for k, v in weights.items()}))
        )
        for factor in (0.9, 1.1)
    )
    (tmp_path / "served").write_bytes(served)
    for reading in READINGS[:140]:
        lines = boot(firmware, tmp_path, reading, "served", "whole")
    assert forecast_in(lines) == pytest.approx(forecast_awake(served, READINGS[:140]), rel=1e-4)
    reflashed = example("reflashed", flashed)
    for reading in READINGS[140:236]:
        lines = boot(reflashed, tmp_path, reading, "served", "whole")
    assert forecast_in(lines) == pytest.approx(forecast_awake(flashed, READINGS[:236]), rel=1e-4)
