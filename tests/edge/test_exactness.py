"""The C runtime against TFLite Micro itself, on the host and on emulated processors."""

import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from experiments.benchmarks.edge import bench_case, run_on
from solarjax.edge import CModel, Tflite, fused_tflite, integer_outputs, pack, quantise
from solarjax.models import GATES, CellWeights, DenseLayer, Stack
from solarjax.storage import packaged
from tests.helpers import need


def drawn_stack(seed, cell, ways):
    """A network of random shape and scale, and some inputs."""
    random = np.random.default_rng(seed)
    steps = random.integers(1, 10)
    features = random.integers(1, 14)
    context = random.integers(0, 6)
    layers = []
    dense = []
    width = features
    size = 10 ** random.uniform(-1.5, -0.7 if cell == "relu" else 0.3)
    for units in random.integers(1, 41, random.integers(1, 4)):
        shapes = ((width, GATES[cell] * units), (units, GATES[cell] * units), GATES[cell] * units)
        layers.append(tuple(CellWeights(*(random.normal(0, size, shape) for shape in shapes)) for _ in range(ways)))
        width = ways * units
    width += context
    for units in random.integers(1, 20, random.integers(1, 4)):
        dense.append(DenseLayer(random.normal(0, size, (width, units)), random.normal(0, size, units)))
        width = units
    sequences = random.normal(random.normal(), 10 ** random.uniform(-1, 0.5), (24, steps, features))
    return Stack(layers, dense, cell), sequences, random.uniform(-1, 1, (24, context))


def drawn(seed, bits, cell="lstm"):
    """Such a network quantised, with inputs that go far past its calibration. Every third runs both ways."""
    stack, sequences, extra = drawn_stack(seed, cell, ways=1 + (seed % 3 == 2))
    network = quantise(stack, sequences, extra, bits)
    powers = iter(np.random.default_rng(seed).integers(-15, -7, 6).tolist())
    layers = [tuple(replace(way, cell_power=next(powers)) for way in layer) for layer in network.recurrent]
    sequences[:8] *= 1000
    return replace(network, recurrent=layers), sequences, extra


def cases_of(cell, count):
    cases = {}
    for seed in range(count):
        network, sequences, context = drawn(seed, 8 << seed % 2, cell)
        cases[f"{cell} {seed}"] = bench_case(network, network.inputs(sequences, context))
    return cases


@cache
def answered_by_tflite_micro(bits):
    """150 drawn networks, each with its quantised inputs and TFLite Micro's outputs."""
    need(module="tflite_micro")
    answered = []
    for seed in range(150):
        network, sequences, context = drawn(seed, bits)
        oracle = Tflite(fused_tflite(network))
        expected = oracle.run_micro(oracle.feeds(sequences, context))
        answered.append((network, network.inputs(sequences, context), expected))
    return answered


@pytest.fixture(scope="module")
def drawn_cases():
    return cases_of("lstm", 24) | cases_of("gru", 12) | cases_of("tanh", 6) | cases_of("relu", 6)


@pytest.mark.parametrize("bits", [8, 16])
@pytest.mark.slow
def test_both_paths_and_numpy_equal_tflite_micro(bits):
    distinct = 0
    for seed, (network, inputs, expected) in enumerate(answered_by_tflite_micro(bits)):
        model = CModel(pack(network, inputs[0]))
        for reference in (True, False, False):
            np.testing.assert_array_equal(model.invoke(inputs, reference), expected, f"seed {seed}")
        np.testing.assert_array_equal(integer_outputs(network, inputs), expected, f"seed {seed}")
        distinct += len(np.unique(expected, axis=0))
    assert distinct > 150 * 15


@pytest.mark.parametrize("cell", ["gru", "tanh", "relu"])
@pytest.mark.slow
def test_the_other_cells_are_the_same_on_both_paths_and_in_numpy(cell):
    cases = cases_of(cell, 60)
    for name, case in cases.items():
        for reference in (True, False):
            np.testing.assert_array_equal(CModel(case.model).invoke(case.inputs, reference), case.outputs, name)
    assert sum(len(np.unique(case.outputs, axis=0)) for case in cases.values()) > 60 * 12


@pytest.mark.parametrize("board", ["cortex-m4", "cortex-m4-portable", "cortex-a7", "xtensa", "riscv32"])
@pytest.mark.slow
def test_vectors_on_emulated_processors(board, drawn_cases):
    need("arm-none-eabi-gcc", "qemu-system-arm", "xtensa-lx106-elf-gcc", "qemu-system-xtensa")
    need("riscv64-unknown-elf-gcc", "qemu-system-riscv32")
    mismatches = {name: result["mismatches"] for name, result in run_on(board, drawn_cases).items()}
    assert mismatches == dict.fromkeys(drawn_cases, 0)


@pytest.mark.parametrize(
    "processor",
    ["cortex-a7 -marm", "cortex-a7 -mthumb", "cortex-m4 -mthumb", "arm1176jzf-s -marm", "cortex-m0 -mthumb"],
)
@pytest.mark.parametrize("flags", ["-O0", "-O2 -fPIC -fno-omit-frame-pointer"])
@pytest.mark.slow
def test_the_runtime_compiles_for_any_arm(processor, flags, tmp_path):
    need("arm-none-eabi-gcc")
    root = packaged("kernels_c")
    options = f"-mcpu={processor} {flags} -std=c99 -Wall -Wextra -Werror -ffreestanding -c".split()
    sources = list(root.glob("src/*.c"))
    headers = [f"-I{root / 'include'}", f"-I{root / 'bench/boards'}"]
    subprocess.run(["arm-none-eabi-gcc", *options, *headers, *sources], cwd=tmp_path, check=True)
    assert len(list(tmp_path.glob("*.o"))) == len(sources)
