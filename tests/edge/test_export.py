import io
import json
import os
import shutil
import subprocess
import threading

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks.edge import make
from solarjax.edge import Tflite, _export, _verify, cross_check, fused_tflite, quantised, write_export
from solarjax.edge._c_sources import c_string
from solarjax.edge._convert import unrolled_tflite
from solarjax.runs import open_model
from tests.helpers import POWER, cli, logged, need, site, train

pytestmark = pytest.mark.slow


@pytest.fixture
def export_copy(exported_run, tmp_path):
    return shutil.copytree(exported_run, tmp_path / "copy")


def test_the_default_model_survives_quantisation(exported_run):
    result = json.loads(cli("verify", exported_run, "--json").out)
    assert (result["c_vs_tflm_mismatches"], result["windows"] > 500) == (0, True)
    assert result["formats"]["model_int16x8.tflite"]["rmse_loss"] < 0.005
    assert result["formats"]["model_int8.tflite"]["rmse_loss"] < 0.02
    assert result["formats"]["model_int8.tflite"]["desktop_vs_micro"] < 0.05
    assert result["device"]["max_error_vs_float"] < 0.002


@pytest.mark.parametrize(
    "model",
    [
        ["model=rnn", "model.activation=relu"],
        ["model=bigru"],
        ["model=bilstm", "model.ensemble=2"],
        ["features=sequence", "model.kind=gru", "model.ensemble=2"],
        ["model.kind=rnn", "model.bidirectional=true"],
        ["model=mlp"],
    ],
    ids=str,
)
def test_every_network_runs_in_tflite_micro_and_every_cell_in_c(model, tmp_path, caplog):
    need(module="tflite_micro")
    trained, problem = train(
        site(days=30, weather=True), *model, "model.units=[6,4]", "task.lookback=3", "train.epochs=8"
    )
    manifest = write_export(trained, tmp_path / "export")
    result = cross_check(trained, problem.windows.held_out()[0], tmp_path / "export")
    assert (result["failures"], result["not_checked"]) == ([], [])
    assert result["formats"]["model_float32.tflite"]["max_output_error"] < 1e-5  # with batch normalisation folded
    assert result["formats"]["model_int8.tflite"]["max_output_error"] < 0.1
    assert ("no_c_forecaster" in logged(caplog)) == (model == ["model=mlp"])
    if model == ["model=mlp"]:
        assert list(manifest["files"]) == ["model_float32.tflite", "model_int8.tflite"]
        return
    assert result["device"]["max_error"] < 0.002
    if "model=bilstm" in model:
        assert result["c_vs_tflm_mismatches"] == 0
    else:
        assert result["formats"]["model.bin"]["c_vs_unrolled"] < 0.01


@pytest.mark.parametrize(("bits", "smallest"), [(16, 3648), (8, 3616)])
def test_the_chips_arena_is_just_enough(bits, smallest):
    """Bisected with esp-tflite-micro 1.4.0 and esp-nn on the emulated ESP32-S3."""
    model = Tflite(fused_tflite(quantised(open_model("pretrained"), bits)))
    assert smallest < model.chip_arena_bytes() <= smallest + 32


def test_the_printed_arena_is_the_smallest_that_the_interpreter_starts_in(exported_run):
    files = json.loads((exported_run / "export/export.json").read_text())["files"]
    for name in ("model_int16x8.tflite", "model_int8_unrolled.tflite"):
        model = Tflite((exported_run / "export" / name).read_bytes())
        model.micro(files[name]["arena_bytes"]).invoke()
        with pytest.raises(RuntimeError):
            model.micro(files[name]["arena_bytes"] - 32)


@pytest.mark.parametrize("name", ["model.bin", "model_int16x8.tflite", "model_float32.tflite"])
def test_verify_fails_on_a_corrupted_weight(export_copy, name):
    path = export_copy / "export" / name
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0x40
    path.write_bytes(content)
    assert name in cli("verify", export_copy, status=1).err


def test_verify_fails_on_another_model_in_the_c_sources(export_copy):
    for name in ("esp-idf/solarjax/src/sj_model_data.c", "sj_band.c", "example.c"):
        with (export_copy / "export" / name).open("a") as file:
            file.write("/* changed */")
    result = json.loads(cli("verify", export_copy, "--json", status=1).out)
    assert result["failures"] == ["esp-idf/solarjax/src/sj_model_data.c differs from what export wrote"]
    assert result["not_checked"] == ["your changes to sj_band.c"]


def test_an_export_may_lie_anywhere(export_copy, tmp_path):
    site(days=20, weather=True, seed=3)[:-56].to_csv(tmp_path / "now.csv", index=False)
    command = ["forecast", export_copy, tmp_path / "now.csv", "--engine", "c"]
    expected = cli(*command).out
    moved = (export_copy / "export").rename(tmp_path / "device")
    assert "--export" in cli(*command, status=2).err
    assert cli(*command, "--export", moved).out == expected


def test_verify_compares_outputs_and_not_only_checksums(export_copy, monkeypatch):
    from ai_edge_litert import schema_py_generated as schema

    path = export_copy / "export" / "model_int8.tflite"
    content = bytearray(path.read_bytes())
    schema.Model.GetRootAs(content).Buffers(1).DataAsNumpy()[:8] ^= 0x55
    path.write_bytes(content)
    monkeypatch.setattr(_verify, "is_intact", lambda *_: True)
    assert json.loads(cli("verify", export_copy, "--json", status=1).out)["c_vs_tflm_mismatches"] > 0


def test_verify_fails_a_network_that_quantisation_ruined(tmp_path, monkeypatch):
    need(module="tflite_micro")
    from ai_edge_litert import schema_py_generated as schema

    def ruined(trained):
        models = convert(trained)
        content = bytearray(models["int8"])
        model = schema.Model.GetRootAs(content)
        largest = max((model.Buffers(i) for i in range(model.BuffersLength())), key=lambda buffer: buffer.DataLength())
        largest.DataAsNumpy()[:] ^= 0x80
        return models | {"int8": bytes(content)}

    convert = unrolled_tflite
    monkeypatch.setattr(_export, "unrolled_tflite", ruined)
    trained, problem = train(site(days=30), "model=gru", "task.lookback=2", "train.epochs=8", "model.dense=[32]")
    write_export(trained, tmp_path)
    (failure,) = cross_check(trained, problem.windows.held_out()[0], tmp_path)["failures"]
    assert "model_int8.tflite lost too much" in failure


def test_a_converter_that_ignores_its_flag_is_noticed(export_copy, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import tensorflow as tf\n"
        "flag = property(lambda self: False, lambda self, value: None)\n"
        "tf.lite.TFLiteConverter.__mro__[-2]._experimental_disable_per_channel_quantization_for_dense_layers = flag\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert "one scale" in cli("export", export_copy, status=2).err
    cli("verify", export_copy)


def test_engines_and_the_c_example_agree(export_copy, tmp_path):
    log = site(days=20, weather=True, seed=3)[:-56]
    log.to_csv(tmp_path / "now.csv", index=False)
    jax, tflite, c = (
        pd.read_csv(io.StringIO(cli("forecast", export_copy, tmp_path / "now.csv", "--engine", e).out))
        for e in ("jax", "tflite", "c")
    )
    pd.testing.assert_frame_equal(tflite, jax, atol=0.1)
    pd.testing.assert_frame_equal(c, jax, atol=8)
    subprocess.run("cc -std=c99 -Wall -Wextra -Werror *.c", shell=True, cwd=export_copy / "export", check=True)
    rows = log[[POWER, "GHI"]].set_axis(log["time"].dt.as_unit("s").astype(int)).to_csv(header=False)
    printed = subprocess.run(
        export_copy / "export" / "a.out", input=rows, capture_output=True, text=True, check=True
    ).stdout
    example = np.loadtxt(io.StringIO(printed), delimiter=",")
    assert pd.to_datetime(example[:, 0], unit="s").tolist() == pd.to_datetime(c["target_time"]).tolist()
    np.testing.assert_allclose(example[:, 1:], c[["forecast", "q10", "q90"]], rtol=1e-4)
    for bad in ("time,power\n", "1718236800000,1\n", "1718236800,1,2,x\n"):
        done = subprocess.run(export_copy / "export" / "a.out", input=rows + bad, capture_output=True, text=True)
        assert (done.returncode, done.stdout, bad in done.stderr) == (1, "", True)


def test_names_stay_text_in_c(tmp_path):
    name = 'x */ "\\ ??/\n#error Größe'
    (tmp_path / "a.c").write_text(f"#include <stdio.h>\nint main(void) {{ fputs({c_string(name)}, stdout); }}")
    assert (
        subprocess.run(
            "cc -std=c99 -Wall -Werror a.c && ./a.out", shell=True, cwd=tmp_path, capture_output=True
        ).stdout.decode()
        == name
    )


def test_bench_reads_a_log_or_a_port_and_checks_it(export_copy, tmp_path):
    printed = make("run-host", f"VECTORS={export_copy / 'export/bench/sj_vectors.c'}")
    (tmp_path / "log").write_text(f"I (31) boot: {{ESP-IDF}}\n{printed[-150:]}{printed}")
    assert [
        r["matches_host"] for r in json.loads(cli("bench", export_copy, tmp_path / "log", "--json").out)["results"]
    ] == [True, True, True]  # each precision, and the whole forecaster
    (tmp_path / "log").write_text(printed.replace('"crc32": ', '"crc32": 1', 1))
    assert "differs from the host" in cli("bench", export_copy, tmp_path / "log", status=1).err

    device, port = os.openpty()
    done = threading.Event()

    def talk():
        while not done.wait(0.2):
            os.write(device, printed.encode())

    threading.Thread(target=talk, daemon=True).start()
    try:
        assert "int16x8 on solarjax" in cli("bench", export_copy, os.ttyname(port), "--timeout", 10).out
    finally:
        done.set()
