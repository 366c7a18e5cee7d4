"""The networks and the data of `make bench-train`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

FEATURES = 7
DENSE = 24


@dataclass(frozen=True)
class Case:
    model: str
    units: list[int]
    lookback: int = 8
    batch: int = 64
    rows: int = 35_040  # half-hours; 70% train
    epochs: int = 4
    kernels: bool = True
    own_cell: str | None = None  # of train_cells.py, in place of the model's

    @property
    def bidirectional(self) -> bool:
        return self.model.startswith("bi")

    @property
    def is_gru(self) -> bool:
        return self.model.endswith("gru")

    @property
    def gflop(self) -> float:
        """Of one epoch's recurrent products: forward, and twice that backward."""
        directions = 1 + self.bidirectional
        gates = 3 if self.is_gru else 4
        inputs = [FEATURES, *(directions * units for units in self.units)]
        products = sum(directions * gates * units * (units + width) for units, width in zip(self.units, inputs))
        return 6 * products * self.lookback * 0.7 * self.rows / 1e9

    def overrides(self) -> list[str]:
        sizes = [f"model.units={self.units}", f"task.lookback={self.lookback}", f"train.batch_size={self.batch}"]
        return [
            f"model={self.model}",
            *([f"model.kind={self.own_cell}"] if self.own_cell else []),
            *sizes,
            f"train.epochs={self.epochs}",
            f"train.kernels={self.kernels}",
            "train.patience=null",
            "task.horizons=[30min]",
            "logger=disabled",
        ]


CASES = {
    "LSTM 64+32": Case("lstm", [64, 32]),
    "LSTM 16+8": Case("lstm", [16, 8]),
    "BiGRU 64+32": Case("bigru", [64, 32]),
    "BiLSTM 64+32": Case("bilstm", [64, 32]),
    "LSTM 120": Case("lstm", [120], lookback=120, batch=512, rows=8_760, epochs=3),
}


def write_site(path: Path, rows: int) -> None:
    """Power and six weather columns, under clouds that persist."""
    random = np.random.default_rng(0)
    times = pd.date_range("2001-01-01", periods=rows, freq="30min")
    sun = np.sin((np.arange(rows) / 2 % 24 - 6) / 12 * np.pi).clip(0)
    light = sun / (1 + np.exp(-1 - 6 * pd.Series(random.normal(size=rows)).ewm(span=16).mean().to_numpy()))
    columns = {name: 900 * light * random.uniform(0.9, 1.1, rows) for name in ("power (W)", "ghi", "dni", "poa_global")}
    columns |= {
        name: 20 + 10 * sun + random.normal(size=rows) for name in ("temp_air", "relative_humidity", "pressure")
    }
    pd.DataFrame(columns, times).to_parquet(path)


def write_start(case: Case, site: Path, path: Path) -> None:
    """For the peers: solarjax's own windows, and the weights that it starts from."""
    from solarjax.config import compose
    from solarjax.sources import load_tables
    from solarjax.training import build_problem, fit_one

    standing_still = ["train.epochs=1", "train.steps_per_epoch=1", "train.learning_rate=1e-12"]
    config = compose([*case.overrides(), *standing_still])
    problem = build_problem(load_tables(site, config), config)
    arrays = {name: members[0] for name, members in fit_one(problem).estimator.arrays.items()}
    for name, windows in {"train": problem.train, "validation": problem.validation}.items():
        arrays |= {f"{name}.x": windows.sequences(), f"{name}.y": problem.targets(windows)[0]}
    np.savez(path, **arrays)
