"""The vector path, on QEMU with a handler for the ESP32-S3's further instructions."""

import os
import shutil
import subprocess
import tempfile
from dataclasses import replace

import numpy as np
import pytest

from experiments.benchmarks.edge import bench_case, make, random_network, run_on
from solarjax.edge import BenchCase, CModel, first_pass, model_bin, pack, quantised, replay_case, vectors_source
from solarjax.runs import open_model
from solarjax.storage import packaged
from tests.edge.test_exactness import answered_by_tflite_micro, cases_of
from tests.helpers import XTENSA, need, need_esp32s3
from tests.test_formats import FIXTURE, FORMAT_2

pytestmark = pytest.mark.slow
UNCOUNTED = "COUNTING="  # QEMU is faster if it counts no instructions


@pytest.fixture(autouse=True)
def tools():
    need("xtensa-lx106-elf-gcc", "qemu-system-xtensa")
    need_esp32s3()


def made(target, cases, *variables, replay=None):
    with tempfile.NamedTemporaryFile("w", suffix=".c") as vectors:
        vectors.write(vectors_source(cases, replay))
        vectors.flush()
        return make(target, f"VECTORS={vectors.name}", *variables).splitlines()


def at_every_alignment(cases, *variables):
    """The most instructions and bytes of stack."""
    lines = made("test-esp32s3", cases, *variables)
    return {name: int(value, 16) for name, value in map(str.split, lines)}


@pytest.fixture(scope="module")
def default():
    trained = open_model("pretrained")
    network = quantised(trained, 16)
    case = bench_case(network, network.inputs(trained.sample_sequences, trained.sample_context)[100:104])
    return {"default": replace(case, model=model_bin(trained))}


@pytest.mark.parametrize("bits", [8, 16])
def test_it_equals_tflite_micro_on_the_whole_property_test(bits):
    cases = {
        str(seed): BenchCase(model=pack(network, inputs[0]), inputs=inputs, outputs=outputs)
        for seed, (network, inputs, outputs) in enumerate(answered_by_tflite_micro(bits))
    }
    assert at_every_alignment(cases, UNCOUNTED)["stack"] < 1000


@pytest.mark.parametrize("cell", ["gru", "tanh", "relu"])
def test_the_other_cells_equal_the_reference_and_pass_the_units_test(cell):
    cases = cases_of(cell, 30)
    assert at_every_alignment(cases, UNCOUNTED)["stack"] < 1000
    assert {result["path"] for result in run_on("esp32s3", dict([*cases.items()][:3])).values()} == {"vector"}


@pytest.mark.parametrize("cell", ["gru", "tanh", "relu"])
def test_the_other_cells_across_batches_of_units(cell):
    cases = {}
    for bits, units in ((8, (33, 60)), (16, (69, 32))):
        network, inputs = random_network(units, (37,), 3, bits, cell)
        cases[str(bits)] = bench_case(network, inputs[:4])
    assert at_every_alignment(cases, UNCOUNTED)["stack"] < 1000


def test_wide_layers_and_every_shift():
    cases = {}
    for bits in (8, 16):
        network, inputs = random_network((131, 1), (1024, 3), 2, bits)
        cases[f"wide {bits}"] = bench_case(network, inputs[:4])
        network, inputs = random_network((9,), (5,), 2, bits)
        for power in range(-16, 8):  # times each factor of the first gate and of the dense layer
            layers = [
                replace(layer, products=[rescaled(layer.products[0], power), *layer.products[1:]])
                for layer in network.layers
            ]
            if all(layer.products[0].factor[1] in range(-30, 8 if bits == 8 else 3) for layer in layers):
                rescaled_network = replace(network, recurrent=[(layers[0],)], dense=layers[1:])
                cases[f"{bits} {power}"] = bench_case(rescaled_network, inputs[:8])
    assert len(cases) > 40 and at_every_alignment(cases, UNCOUNTED)["stack"] < 1000


def rescaled(product, power):
    return replace(product, result_scale=product.result_scale / 2.0**power)


def test_the_instruction_budgets(default):
    networks = {str(bits): random_network((64, 32), (), 4, bits) for bits in (8, 16)}
    networks["gru"] = random_network((64, 32), (), 4, 8, "gru")
    cases = {name: bench_case(network, inputs[:4]) for name, (network, inputs) in networks.items()}
    counts = {name: result["ticks"] for name, result in run_on("esp32s3", cases | default).items()}
    assert max(counts["8"], counts["16"]) <= 79_000 and counts["gru"] <= 60_000 and counts["default"] <= 32_000
    assert at_every_alignment(cases)["instructions"] <= 105_000


def test_the_whole_forecaster_equals_python_within_its_budget(default):
    *_, whole = first_pass(made("run-esp32s3", default, replay=replay_case(open_model("pretrained"))))[1]
    assert (whole["case"], whole["mismatches"]) == ("forecaster", 0) and whole["ticks"] <= 60_000


@pytest.mark.parametrize("folder", [FIXTURE, FORMAT_2])
def test_released_models_take_the_path_as_they_are(folder):
    content = (folder / "model.bin").read_bytes()
    model = CModel(content)
    inputs = np.random.default_rng(0).integers(-9000, 9000, (8, model.info.inputs))
    case = BenchCase(model=content, inputs=inputs, outputs=model.invoke(inputs, reference=True))
    assert at_every_alignment({"released": case})["stack"] < 1000


@pytest.mark.parametrize(
    ("flags", "paths"),
    [
        ("", ["vector", "scalar"]),
        ("-DPIE_INDEX_BIAS=-1", ["vector", "scalar"]),  # as some accounts of the chip's indexed load have it
        ("-DPIE_ERROR=1", ["scalar, since the vector path failed"]),
        ("-DSJ_NO_VECTOR", ["scalar"]),
        ("-O0", ["vector", "scalar"]),
    ],
)
def test_the_outputs_are_right_on_whichever_path_is_reported(flags, paths, default):
    results = first_pass(made("run-esp32s3", default, f"DEFINES={flags}"))[1]
    assert [(result["path"], result["mismatches"]) for result in results] == [(path, 0) for path in paths]


@pytest.mark.parametrize(
    ("sound", "broken"),
    [
        ("saturated(x + y)", "x + y"),
        ("saturated(qacc[i] >>= shift)", "(int16_t)(qacc[i] >>= shift)"),
        ("saturated(qacc[i] >>= shift)", "saturated(qacc[i] >> shift)"),
        ("x < INT16_MIN ? INT16_MIN", "x <= INT16_MIN ? -INT16_MAX"),
        ("-(x < y)", "-(x <= y)"),
    ],
)
def test_a_unit_with_one_wrong_instruction_is_not_used(sound, broken, default, tmp_path):
    copy = shutil.copytree(packaged("kernels_c"), tmp_path / "kernels_c")
    handler = copy / "bench/boards/pie.c"
    handler.write_text(handler.read_text().replace(sound, broken))
    (result,) = first_pass(made("run-esp32s3", default, f"--directory={copy}", f"XTENSA={XTENSA}"))[1]
    assert "failed" in result["path"] and result["mismatches"] == 0


def test_the_handler_stops_at_an_instruction_that_it_does_not_know(tmp_path):
    program = tmp_path / "unknown.c"  # ee.vadds.s32 q0, q0, q0
    program.write_text('int run(void) { __asm__(".byte 0x74, 0x00, 0x8e"); return 0; }')
    with pytest.raises(subprocess.CalledProcessError) as stopped:
        make("test-esp32s3", f"ON_BOARD={program}")
    assert stopped.value.stdout.startswith("Unknown instruction at")


@pytest.mark.parametrize("body", ["V V", "V S", "S V"])
def test_every_round_of_a_hardware_loop_is_counted(body, tmp_path):
    code = body.replace("V", r".byte 0x44, 0x08, 0x25\n").replace("S", r"nop\n")  # ee.zero.qacc, or a scalar one
    program = tmp_path / "loop.c"
    program.write_text(
        '#include "xtensa_sim.h"\n'
        "int run(void) { const uint32_t began = esp32s3_instructions();"
        f'__asm__ volatile("loopnez %0, 1f\\n {code} 1:" : : "r"(1000));'
        "return esp32s3_instructions() - began - 2000 > 100; }"
    )
    make("test-esp32s3", f"ON_BOARD={program}")


@pytest.mark.parametrize(("chip", "has_path"), [("ESP32S3", True), ("ESP32S2", False), ("ESP32", False)])
def test_esp_idfs_configuration_turns_it_on_for_the_s3_alone(chip, has_path, tmp_path):
    (tmp_path / "sdkconfig.h").write_text(f"#define CONFIG_IDF_TARGET_{chip} 1\n")
    root = packaged("kernels_c")
    options = ["-Os", "-ffreestanding", "-I.", f"-I{root / 'include'}", "-c", root / "src/sj_esp32s3.c"]
    compiler = [XTENSA / "usr/bin/xtensa-lx106-elf-gcc", f"-B{XTENSA}/usr/lib/xtensa-lx106-elf/bin"]
    environment = os.environ | {"XTENSA_GNU_CONFIG": str(XTENSA / "core.so")}
    subprocess.run([*compiler, *options], cwd=tmp_path, env=environment, check=True)
    symbols = subprocess.check_output(["xtensa-lx106-elf-nm", "sj_esp32s3.o"], cwd=tmp_path, text=True)
    assert ("sj_vector_kernels" in symbols) == has_path
    assert not {"b", "B", "d", "D"} & {line.split()[-2] for line in symbols.splitlines()}  # no static state
