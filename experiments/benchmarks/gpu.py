"""make bench-gpu: solarjax beside PyTorch's cuDNN LSTM on one NVIDIA GPU, and beside itself on that machine's CPU.

It needs JAX and PyTorch with CUDA, which are no dependencies of solarjax.
"""

import argparse
import os
import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.benchmarks.train import HEADLINE, in_new_process, own_row, peer_row
from experiments.benchmarks.train_cases import CASES, Case, write_site, write_start
from experiments.benchmarks.train_peers import with_torch

LSTMS = (HEADLINE, "LSTM 120")
SEEDS = 16


def _on(platforms: str, case: Case, site: Path, *swept: str) -> dict[str, float]:
    os.environ["JAX_PLATFORMS"] = platforms
    return own_row(case, site, *swept)


def _round(case: Case, site: Path, start: Path, with_seeds: bool) -> pd.DataFrame:
    on_gpu = partial(with_torch, device="cuda")
    contenders = {
        "solarjax": (_on, "cuda,cpu", case, site),
        "solarjax on the CPU": (_on, "cpu", case, site),
        "PyTorch": (peer_row, on_gpu, case, start),
        "PyTorch, CUDA graph": (peer_row, partial(on_gpu, graphed=True), case, start),
    }
    if with_seeds:
        contenders |= {
            f"{name}, {SEEDS} seeds": (*contenders[name], f"seed=range(0,{SEEDS})", "rival=false")
            for name in ("solarjax", "solarjax on the CPU")
        }
    rows = {}
    for name, call in contenders.items():
        rows[name] = in_new_process(*call)
        print(f"{name}: {rows[name]['s/epoch']:.4g} s", file=sys.stderr)
    table = pd.DataFrame(rows).T
    table["over ours"] = table["s/epoch"] / table["s/epoch"]["solarjax"]
    return table[["s/epoch", "over ours", "first epoch s", "final loss"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=1)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        site, start = Path(folder, "site.parquet"), Path(folder, "start.npz")
        for name in LSTMS:
            case = replace(CASES[name], epochs=8)
            write_site(site, case.rows)
            in_new_process(write_start, case, site, start)
            table = pd.concat(_round(case, site, start, with_seeds=name == HEADLINE) for _ in range(rounds))
            medians = table.groupby(level=0, sort=False).median()
            print(f"\n{name}", medians.to_string(float_format="%.4g"), sep="\n", flush=True)


if __name__ == "__main__":
    main()
