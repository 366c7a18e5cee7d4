"""make bench-train: solarjax, Keras and PyTorch on the same networks and data, each in its own process.

The peers are no dependencies of solarjax. Keras comes with the edge extra; for PyTorch, pip install torch.
"""

import argparse
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.benchmarks.train_cases import CASES, Case, write_site, write_start
from experiments.benchmarks.train_peers import with_keras, with_torch
from solarjax.host import prepare_for_jax, thread_count

PEERS: dict[str, tuple[str, Callable]] = {  # each with the module that it needs
    "Keras": ("tensorflow", partial(with_keras, tuned=False)),
    "Keras XLA": ("tensorflow", partial(with_keras, tuned=True)),
    "PyTorch": ("torch", with_torch),
}
ONLY_AVX2 = {
    "SOLARJAX_CFLAGS": "-march=x86-64-v3",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ATEN_CPU_CAPABILITY": "avx2",
}
SMALL = replace(CASES["LSTM 16+8"], epochs=20)
HEADLINE = "LSTM 64+32"
GRU = Case("gru", [64, 32], epochs=8)
ROUNDS = 5


def in_new_process(function: Callable, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _row(case: Case, seconds: list[float], loss: float) -> dict[str, float]:
    steady = float(np.median(seconds[1:]))
    return {
        "s/epoch": steady,
        "first epoch s": seconds[0],
        "GFLOP/s": case.gflop / steady,
        "peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "final loss": loss,
    }


def own_row(case: Case, site: Path, *swept: str) -> dict[str, float]:
    from solarjax import workflows

    with tempfile.TemporaryDirectory() as folder:
        os.environ["SOLARJAX_CACHE"] = f"{folder}/cache"  # so the first epoch pays for compiling
        prepare_for_jax()
        if case.own_cell:
            import_module("experiments.benchmarks.train_cells")
        if swept:
            workflows.sweep_into(Path(folder) / "run", site, [*case.overrides(), *swept], own_process=True)
        else:
            workflows.train(site, case.overrides(), Path(folder) / "run", own_process=True)
        cost = next(Path(folder).rglob("cost.json"))
        history = json.loads((cost.parent / "model/model.json").read_text())["history"]
        return _row(case, json.loads(cost.read_text())["epoch_seconds"], history["train_loss"][0][-1])


def peer_row(peer: Callable, case: Case, start: Path) -> dict[str, float]:
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "3"
    return _row(case, *peer(case, dict(np.load(start))))


def _sgemm_gflops() -> float:
    matrix = np.ones((2048, 2048), "f")
    times = []
    for _ in range(8):
        began = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - began)
    return 2 * 2048**3 / min(times) / 1e9


def _round(case: Case, site: Path, start: Path) -> pd.DataFrame:
    """Each once, one straight after the other, since a shared machine's speed drifts. sgemm counts at its best."""
    sgemm = in_new_process(_sgemm_gflops)
    rows = {
        "solarjax": in_new_process(own_row, case, site),
        "solarjax, plain JAX": in_new_process(own_row, replace(case, kernels=False), site),
    }
    rows |= {
        name: in_new_process(peer_row, peer, case, start) for name, (module, peer) in PEERS.items() if find_spec(module)
    }
    table = pd.DataFrame(rows).T
    table["% of sgemm"] = 100 * table["GFLOP/s"] / sgemm
    table["over ours"] = table["s/epoch"] / rows["solarjax"]["s/epoch"]
    table["over plain"] = table["s/epoch"] / rows["solarjax, plain JAX"]["s/epoch"]
    return table


def against_peers(name: str, folder: Path) -> None:
    case = CASES[name]
    site = folder / "site.parquet"
    start = folder / "start.npz"
    write_site(site, case.rows)
    in_new_process(write_start, case, site, start)
    rounds = pd.concat(_round(case, site, start) for _ in range(ROUNDS if name == HEADLINE else 1))
    by_contender = rounds.groupby(level=0, sort=False)
    print(f"\n{name}", by_contender.median().to_string(float_format="%.4g"), sep="\n", flush=True)
    if name == HEADLINE:
        ranges = by_contender[["first epoch s", "% of sgemm", "over ours", "over plain"]].agg(["min", "max"])
        print(
            f"Those are medians of {ROUNDS} rounds, which range over:",
            ranges.round(1).to_string(),
            sep="\n",
            flush=True,
        )


def against_own_cell(folder: Path, rounds: int) -> None:
    """Time a user's cell, which no fused kernel computes, against the built-in GRU of the same size."""
    site = folder / "site.parquet"
    write_site(site, GRU.rows)
    own = replace(GRU, own_cell="reset_after_gru")
    cases = {"built-in GRU": GRU, "a user's GRU": own, "the same, plain JAX": replace(own, kernels=False)}
    tables = []
    for _ in range(rounds):
        table = pd.DataFrame({name: in_new_process(own_row, case, site) for name, case in cases.items()}).T
        tables.append(table.assign(**{"over ours": table["s/epoch"] / table["s/epoch"]["built-in GRU"]}))
    by_contender = pd.concat(tables).groupby(level=0, sort=False)
    ratios = by_contender["over ours"]
    summary = by_contender.median().assign(least=ratios.min(), most=ratios.max())
    print(f"\nGRU 64+32, medians of {rounds} rounds", summary.to_string(float_format="%.4g"), sep="\n", flush=True)


def against_one_run(folder: Path, sizes: bool) -> None:
    def measure(case: Case, *swept: str) -> dict[str, float]:
        write_site(folder / "site.parquet", case.rows)
        return in_new_process(own_row, case, folder / "site.parquet", *swept)

    one = measure(SMALL)
    others = {"eight members": measure(SMALL, "seed=range(0,8)")}
    if sizes:
        longer = replace(SMALL, rows=10 * SMALL.rows, epochs=4)
        others["ten times the rows"] = measure(longer)
        others["ten times the rows and the look-back"] = measure(replace(longer, lookback=80, epochs=2))
    print(f"\nLSTM 16+8, against one run of {one['s/epoch']:.3f} s an epoch and {one['peak MB']:.0f} MB")
    for name, row in others.items():
        print(f"  {name}: {row['s/epoch'] / one['s/epoch']:.1f} times the time, {row['peak MB']:.0f} MB", flush=True)


def _spin() -> None:
    while True:
        pass


def under_load(folder: Path) -> None:
    def seconds() -> float:
        began = time.perf_counter()
        command = [sys.executable, "-m", "solarjax", "train", "--out", str(folder / "run"), "--overwrite"]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | {"SOLARJAX_CACHE": str(folder)})
        return time.perf_counter() - began

    first, quiet = seconds(), seconds()
    with multiprocessing.get_context("spawn").Pool(thread_count(), _spin):
        loaded = seconds()
    print(f"\nA default train takes {quiet:.0f} s, and {first:.0f} s the first time.")
    print(f"Beside a busy process for each core, it takes {loaded / quiet:.1f} times as long.", flush=True)
    write_site(folder / "site.parquet", CASES[HEADLINE].rows)
    for kernels in (True, False):
        epoch = partial(in_new_process, own_row, replace(CASES[HEADLINE], kernels=kernels), folder / "site.parquet")
        alone = epoch()["s/epoch"]
        with multiprocessing.get_context("spawn").Pool(thread_count(), _spin):
            print(f"An epoch of {HEADLINE}, {kernels=}: {epoch()['s/epoch'] / alone:.1f} times as long.", flush=True)


def _has_avx512() -> bool:
    found = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    return any(name.startswith(("AVX512", "X86_V4")) for name in found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--own-cell", type=int, metavar="ROUNDS", help="time only a user's cell against our GRU")
    rounds = parser.parse_args().own_cell
    print("Every epoch includes a validation pass.")
    if _has_avx512():  # on a processor that it does not know, OpenBLAS would take its slower kernels
        os.environ["OPENBLAS_CORETYPE"] = "SkylakeX"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        against_own_cell(folder, rounds or ROUNDS)
        if rounds:
            return
        for case in CASES:
            against_peers(case, folder)
        against_one_run(folder, sizes=True)
        under_load(folder)
        if _has_avx512():
            print("\nThat was with AVX-512. Now every engine, and sgemm, is held to AVX2.")
            os.environ.update(ONLY_AVX2)
            against_peers(HEADLINE, folder)
            against_one_run(folder, sizes=False)


if __name__ == "__main__":
    main()
