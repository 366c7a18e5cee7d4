"""make bench-edge: the C runtime on the host and under QEMU, beside TFLite Micro."""

import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax.edge import (
    BenchCase,
    CModel,
    Quantised,
    Tflite,
    first_pass,
    fused_tflite,
    integer_outputs,
    model_bin,
    pack,
    quantise,
    quantised,
    replay_case,
    vectors_source,
)
from solarjax.models import GATES, CellWeights, DenseLayer, Stack
from solarjax.runs import open_model
from solarjax.storage import packaged

BOARDS = {
    "cortex-m4-portable": "M4 portable",
    "cortex-m4": "M4 DSP",
    "xtensa": "Xtensa",
    "esp32s3": "ESP32-S3",
    "riscv32": "RV32IMC",
    "host": "host ns",
}
# Instructions of esp-tflite-micro 1.4.0's fused LSTM on the same emulated Cortex-M4 (gcc 12, -O2).
PEER = {
    "7-64-32 x4 int8": 1_543_120,
    "7-64-32 x4 16x8": 2_161_760,
    "7-16-8 x8 int8": 378_880,
    "7-16-8 x8 16x8": 472_640,
}
# CMSIS-NN (99f736a6) at the flags that suit it best, on the same emulator, with no interpreter around it.
CMSIS_NN = {
    "7-64-32 x4 int8": 374_520,
    "7-64-32 x4 16x8": 471_480,
    "7-16-8 x8 int8": 143_480,
    "7-16-8 x8 16x8": 178_880,
}
TABLE_4 = [(128, 64, 32), (64, 32, 24), (32, 16, 20), (16, 8, 16), (8, 4, 8)]


def make(target: str, *variables: str) -> str:
    with tempfile.TemporaryDirectory() as build:
        command = ["make", "-s", "-C", packaged("kernels_c"), target, f"BUILD={build}", *variables]
        output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=600).stdout
        return output + "".join(path.read_text() for path in Path(build).glob("*.su"))


def bench_case(network: Quantised, inputs: np.ndarray) -> BenchCase:
    return BenchCase(model=pack(network, inputs[0]), inputs=inputs, outputs=integer_outputs(network, inputs))


def run_on(board: str, cases: dict[str, BenchCase]) -> dict[str, dict]:
    """Each case's result. A wrong output is an error."""
    with tempfile.NamedTemporaryFile("w", suffix=".c") as vectors:
        vectors.write(vectors_source(cases))
        vectors.flush()
        results = first_pass(make(f"run-{board}", f"VECTORS={vectors.name}").splitlines())[1]
    return {result["case"]: result for result in results if result["engine"] == "solarjax"}


def random_network(
    units: tuple[int, ...], dense: tuple[int, ...], steps: int, bits: int, cell: str = "lstm", ways: int = 1
) -> tuple[Quantised, np.ndarray]:
    """Seven inputs. The work hardly depends on the weights' values."""
    random = np.random.default_rng(0)

    def drawn(*shapes: tuple[int, ...]) -> list[np.ndarray]:
        return [random.normal(0, 0.15, shape) for shape in shapes]

    widths = (7, *(ways * size for size in units), *dense)
    layers = [
        tuple(CellWeights(*drawn((a, GATES[cell] * b), (b, GATES[cell] * b), (GATES[cell] * b,))) for _ in range(ways))
        for a, b in zip(widths, units)
    ]
    last = [DenseLayer(*drawn((a, b), (b,))) for a, b in zip(widths[len(units) :], dense)]
    sequences = random.random((64, steps, 7))
    context = np.zeros((64, 0))
    network = quantise(Stack(layers, last, cell), sequences, context, bits)
    return network, network.inputs(sequences, context)


def interpreter_ns(network: Quantised) -> float:
    """The fastest of many bare invoke() calls, as for our own runtime."""
    interpreter = Tflite(fused_tflite(network)).micro()
    times = []
    for _ in range(300):
        interpreter.reset()
        began = time.perf_counter_ns()
        interpreter.invoke()
        times.append(time.perf_counter_ns() - began)
    return min(times)


def measure(networks: dict[str, tuple[Quantised, np.ndarray]]) -> pd.DataFrame:
    cases = {name: bench_case(network, inputs) for name, (network, inputs) in networks.items()}
    table = pd.DataFrame({"bytes": {name: len(case.model) for name, case in cases.items()}})
    emulated = {name: bench_case(network, inputs[:2]) for name, (network, inputs) in networks.items()}
    for board, title in BOARDS.items():
        few = cases if board == "host" else emulated
        table[title] = {name: result["ticks"] for name, result in run_on(board, few).items()}
    table["TFLM host ns"] = pd.Series({name: interpreter_ns(one) for name, (one, _) in networks.items() if one.is_lstm})
    return table.assign(**{"host ratio": table["TFLM host ns"] / table["host ns"]})


def main() -> None:
    shapes = {"7-64-32 x4": ((64, 32), 4), "7-16-8 x8": ((16, 8), 8)}
    layers = measure(
        {
            f"{name} {kind}": random_network(units, (), steps, bits)
            for name, (units, steps) in shapes.items()
            for kind, bits in (("int8", 8), ("16x8", 16))
        }
    )
    layers["TFLM M4"] = pd.Series(PEER)
    layers["portable ratio"], layers["DSP ratio"] = (
        layers["TFLM M4"] / layers[name] for name in ("M4 portable", "M4 DSP")
    )
    layers["DSP over CMSIS-NN"] = pd.Series(CMSIS_NN) / layers["M4 DSP"]
    print("The LSTM layers alone. All but the host's are instructions under QEMU, not cycles on a board.")
    print(layers.to_string(float_format="%.1f"), end="\n\n")
    sizes = {
        f"{'+'.join(map(str, size))} x{steps}": random_network(size[:2], (size[2], 1), steps, 8)
        for steps in (8, 4)
        for size in TABLE_4
    }
    print(
        "Hayajneh et al., Table 4: whole networks at int8.",
        measure(sizes).to_string(float_format="%.1f"),
        sep="\n",
        end="\n\n",
    )

    four = {
        f"{'Bi' * (ways - 1)}{cell.upper()}": random_network((64, 32), (24, 1), 4, 8, cell, ways)
        for cell in ("lstm", "gru")
        for ways in (1, 2)
    }
    four["RNN"] = random_network((64, 32), (24, 1), 4, 8, "tanh")
    print("Their four networks and an RNN, at 64+32+24 x4.", measure(four).to_string(float_format="%.1f"), sep="\n")

    pretrained = open_model("pretrained")
    info = CModel(model_bin(pretrained)).info
    default = {"default": bench_case(quantised(pretrained, 16), np.zeros((2, info.inputs)))}
    counts = {title: run_on(board, default)["default"]["ticks"] for board, title in BOARDS.items()}
    print(f"The default model, power only: {info.bytes:,} bytes, {info.memory_bytes:,} bytes of RAM, {counts}")
    with tempfile.NamedTemporaryFile("w", suffix=".c") as vectors:
        whole = {"default": replace(default["default"], model=model_bin(pretrained))}
        vectors.write(vectors_source(whole, replay_case(pretrained)))
        vectors.flush()
        results = first_pass(make("run-esp32s3", f"VECTORS={vectors.name}").splitlines())[1]
    print("On the ESP32-S3:", {f"{result['case']} on {result['engine']}": result["ticks"] for result in results})
    lines = make("size").splitlines()
    frames = sorted(
        ((int(line.split()[1]), line.split()[0].rpartition(":")[2]) for line in lines if line.endswith("static")),
        reverse=True,
    )
    print(
        f"Code on a Cortex-M4F: {next(line.split()[0] for line in lines if 'TOTALS' in line)} bytes. "
        f"Largest stack frames: {frames[:5]}"
    )


if __name__ == "__main__":
    main()
