"""What export, verify and forecast do on a machine that lacks some of the tools."""

import json
import shutil
from importlib.metadata import requires

import pytest
from packaging.requirements import Requirement

from tests.helpers import QUICK, cli, need, process, without

pytestmark = pytest.mark.slow


def test_the_core_alone_exports_for_the_c_runtime(exported_run, tmp_path, monkeypatch):
    without(monkeypatch, "tensorflow", "ai_edge_litert", "tflite_micro")
    assert cli("export", exported_run, "--out", tmp_path).noticed("no_tensorflow") == [{"files": "TFLite files"}]
    assert not list(tmp_path.glob("*.tflite"))
    for name in ("model.bin", "model_int8.bin", "sj_model.h", "sj_model_data.c", "sj_tuned.c"):
        assert (tmp_path / name).read_bytes() == (exported_run / "export" / name).read_bytes()
    verified = cli("verify", exported_run, "--export", tmp_path, "--json")
    result = json.loads(verified.out)
    assert (result["c_vs_tflm_mismatches"], list(result["formats"])) == (None, ["jax", "model.bin", "model_int8.bin"])
    assert result["device"]["max_error_vs_float"] < 0.002
    assert "Not checked: TFLite Micro" in verified.err


def test_other_networks_say_what_to_install(log_file, tmp_path, monkeypatch):
    cli("train", log_file, "--out", tmp_path, *QUICK, "model.kind=conv")
    without(monkeypatch, "tensorflow")
    assert "solarjax[edge]" in cli("export", tmp_path, status=2).err


@pytest.mark.parametrize("lacking", [["tflite_micro"], ["tflite_micro", "ai_edge_litert"]], ids=str)
def test_without_tflite_micro_every_file_is_written(exported_run, tmp_path, monkeypatch, lacking):
    need(module="tensorflow")
    without(monkeypatch, *lacking)
    cli("export", exported_run, "--out", tmp_path)
    assert len(list(tmp_path.glob("*.tflite"))) == 4
    result = json.loads(cli("verify", exported_run, "--export", tmp_path, "--json").out)
    assert result["formats"]["model_float32.tflite"]["max_output_error"] < 1e-5
    assert [check.partition(",")[0] for check in result["not_checked"]] == ["model_int16x8.tflite", "TFLite Micro"]


def test_without_a_compiler(exported_run, tmp_path):
    run = shutil.copytree(exported_run, tmp_path / "run", ignore=shutil.ignore_patterns("export"))
    process("export", run, CC="no-such-compiler")
    assert (run / "export/model.bin").read_bytes() == (exported_run / "export/model.bin").read_bytes()
    assert "Not checked: the C runtime" in process("verify", run, CC="no-such-compiler").stderr


@pytest.mark.parametrize(
    ("system", "machine", "expected"),
    [
        ("linux", "x86_64", {"ai-edge-litert", "tensorflow", "tflite-micro"}),
        ("linux", "aarch64", {"ai-edge-litert", "tensorflow"}),
        ("darwin", "arm64", {"ai-edge-litert", "tensorflow"}),
        ("win32", "AMD64", {"ai-edge-litert", "tensorflow"}),
    ],
)
def test_the_edge_extra_asks_only_for_what_has_wheels(system, machine, expected):
    environment = {"sys_platform": system, "platform_machine": machine, "extra": "edge"}
    wanted = map(Requirement, requires("solarjax"))
    assert {one.name for one in wanted if one.marker and one.marker.evaluate(environment)} == expected
