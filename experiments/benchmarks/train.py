"""make bench-train: solarjax, Keras and PyTorch on the same networks and data, each in its own process.

The peers are no dependencies of solarjax. Keras comes with the edge extra; for PyTorch, pip install torch.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, dataclass
from importlib.util import find_spec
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

    @property
    def gflop(self) -> float:
        """Of one epoch's recurrent products: forward, and twice that backward."""
        directions = 1 + self.model.startswith("bi")
        gates = 3 if "gru" in self.model else 4
        inputs = [FEATURES, *(directions * units for units in self.units)]
        products = sum(directions * gates * units * (units + width) for units, width in zip(self.units, inputs))
        return 6 * products * self.lookback * 0.7 * self.rows / 1e9

    def overrides(self) -> list[str]:
        sizes = [f"model.units={self.units}", f"task.lookback={self.lookback}", f"train.batch_size={self.batch}"]
        return [
            f"model={self.model}",
            *sizes,
            f"train.epochs={self.epochs}",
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


def windows(case: Case, path: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """Training and validation arrays, from solarjax's own pipeline."""
    from solarjax.config import compose
    from solarjax.data import load_tables
    from solarjax.features import TRAIN, VALIDATION, fit_pipeline

    config = compose(case.overrides())
    tables = load_tables(path, config)
    parts = (fit_pipeline(tables, config).windows(tables, config.task).span(role) for role in (TRAIN, VALIDATION))
    return [(w.sequences(), ((w.observed - w.offset) / w.gain).astype("f")) for w in parts]


def with_solarjax(case: Case, path: str, *swept: str) -> tuple[list[float], float]:
    from solarjax import workflows
    from solarjax.host import cache_programs

    with tempfile.TemporaryDirectory() as folder:
        os.environ["SOLARJAX_CACHE"] = f"{folder}/cache"  # so the first epoch pays for compiling
        cache_programs()
        if swept:
            workflows.sweep_into(Path(folder) / "run", path, [*case.overrides(), *swept], own_process=True)
        else:
            workflows.train(path, case.overrides(), Path(folder) / "run", own_process=True)
        cost = next(Path(folder).rglob("cost.json"))
        history = json.loads((cost.parent / "model/model.json").read_text())["history"]
        return json.loads(cost.read_text())["epoch_seconds"], history["train_loss"][0][-1]


def with_keras(case: Case, path: str, tuned: bool) -> tuple[list[float], float]:
    import keras

    (x, y), validation = windows(case, path)
    layers = [keras.Input(x.shape[1:])]
    times = []
    for i, units in enumerate(case.units, 1):
        options = {
            "return_sequences": i < len(case.units),
            "kernel_regularizer": keras.regularizers.L2(1e-3),
            "unroll": tuned and case.lookback < 20,
        }
        layer = (
            keras.layers.GRU(units, reset_after=False, **options)
            if "gru" in case.model
            else keras.layers.LSTM(units, **options)
        )
        layers += [
            keras.layers.Bidirectional(layer) if case.model.startswith("bi") else layer,
            keras.layers.Dropout(0.2),
            keras.layers.BatchNormalization(),
        ]
    model = keras.Sequential([*layers, keras.layers.Dense(DENSE, "relu"), keras.layers.Dense(1)])
    model.compile("adam", "mse", metrics=["mse"], **({"jit_compile": True, "steps_per_execution": 32} if tuned else {}))
    times.append(time.perf_counter())
    clock = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: times.append(time.perf_counter()))
    history = model.fit(x, y, case.batch, case.epochs, verbose=0, validation_data=validation, callbacks=[clock]).history
    return np.diff(times).tolist(), history["mse"][-1]


def with_torch(case: Case, path: str) -> tuple[list[float], float]:
    import torch
    from torch import nn

    (x, y), (x_check, _) = ([torch.from_numpy(a) for a in pair] for pair in windows(case, path))
    both = case.model.startswith("bi")
    cell = nn.GRU if "gru" in case.model else nn.LSTM
    widths = [FEATURES, *((1 + both) * units for units in case.units)]
    layers = nn.ModuleList(
        cell(width, units, batch_first=True, bidirectional=both) for width, units in zip(widths, case.units)
    )
    norms = nn.ModuleList(nn.Sequential(nn.Dropout(0.2), nn.BatchNorm1d(width, 1e-3, 0.01)) for width in widths[1:])
    head = nn.Sequential(nn.Linear(widths[-1], DENSE), nn.ReLU(), nn.Linear(DENSE, 1))
    model = nn.ModuleList([layers, norms, head])
    times = [time.perf_counter()]
    groups = [[p for name, p in model.named_parameters() if ("weight_ih" in name) == flag] for flag in (True, False)]
    optimiser = torch.optim.Adam([{"params": groups[0], "weight_decay": 2e-3}, {"params": groups[1]}], fused=True)

    def forward(x: torch.Tensor) -> torch.Tensor:
        for layer, norm in zip(layers[:-1], norms):
            x = norm(layer(x)[0].flatten(0, 1)).unflatten(0, x.shape[:2])
        state = layers[-1](x)[1]
        return head(norms[-1](torch.cat(list(state if cell is nn.GRU else state[0]), dim=1)))

    for _ in range(case.epochs):
        model.train()
        losses = []
        for batch in torch.randperm(len(x)).split(case.batch):
            optimiser.zero_grad()
            (loss := nn.functional.mse_loss(forward(x[batch]), y[batch])).backward()
            optimiser.step()
            losses.append(loss.item())
        model.eval()
        with torch.no_grad():
            for part in x_check.split(512):
                forward(part)
        times.append(time.perf_counter())
    return np.diff(times).tolist(), float(np.mean(losses))


ENGINES = {
    "solarjax": with_solarjax,
    "Keras": lambda case, path: with_keras(case, path, False),
    "Keras XLA": lambda case, path: with_keras(case, path, True),
    "PyTorch": with_torch,
}


def measure(engine: str, case: Case, *extra: str) -> dict[str, float]:
    with tempfile.NamedTemporaryFile(suffix=".parquet") as data:
        write_site(Path(data.name), case.rows)
        command = [sys.executable, "-m", __spec__.name, engine, json.dumps(asdict(case)), data.name, *extra]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    seconds, loss, memory = json.loads(done.stdout.splitlines()[-1])
    steady = float(np.median(seconds[1:]))
    return {
        "s/epoch": steady,
        "first epoch s": seconds[0],
        "GFLOP/s": case.gflop / steady,
        "peak MB": memory,
        "final loss": loss,
    }


def sgemm_gflops() -> float:
    matrix = np.ones((2048, 2048), "f")
    times = []
    for _ in range(8):
        began = time.perf_counter()
        matrix @ matrix
        times.append(time.perf_counter() - began)
    return 2 * 2048**3 / min(times) / 1e9


def main() -> None:
    print(f"sgemm reaches {sgemm_gflops():.0f} GFLOP/s. Every epoch includes a validation pass.")
    engines = [name for name in ENGINES if find_spec({"K": "tensorflow", "P": "torch"}.get(name[0], "solarjax"))]
    for name, case in CASES.items():
        table = pd.DataFrame({engine: measure(engine, case) for engine in engines}).T
        table["time over ours"] = table["s/epoch"] / table["s/epoch"]["solarjax"]
        print(f"\n{name}\n{table.to_string(float_format='%.4g')}", flush=True)
    small = Case("lstm", [16, 8], epochs=12)
    one = measure("solarjax", small)
    others = {
        "eight members": measure("solarjax", small, "seed=range(0,8)"),
        "ten times the rows": measure("solarjax", Case("lstm", [16, 8], rows=10 * small.rows)),
        "ten times the rows and the look-back": measure(
            "solarjax", Case("lstm", [16, 8], 80, rows=10 * small.rows, epochs=2)
        ),
    }
    print(f"\nLSTM 16+8, against one run of {one['s/epoch']:.3f} s an epoch and {one['peak MB']:.0f} MB")
    for name, result in others.items():
        print(f"  {name}: {result['s/epoch'] / one['s/epoch']:.1f} times the time, {result['peak MB']:.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        result = ENGINES[sys.argv[1]](Case(**json.loads(sys.argv[2])), *sys.argv[3:])
        print(json.dumps([*result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))
