"""Keras and PyTorch on solarjax's windows, from its initial weights. Each gives its epochs' seconds and last loss."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from experiments.benchmarks.train_cases import DENSE, FEATURES, Case

Start = Mapping[str, np.ndarray]  # what `write_start` wrote


def _cells(case: Case, start: Start, layer: int) -> list[list[np.ndarray]]:
    """The kernel, the recurrent weights and the bias of each direction."""
    names = ("kernel", "recurrent", "bias")
    return [[start[f"layers.{layer}.cells.{i}.{name}"] for name in names] for i in range(1 + case.bidirectional)]


def _keras_model(case: Case, start: Start, unroll: bool) -> Any:
    import keras

    layers = []
    for i, units in enumerate(case.units, 1):
        options = {"return_sequences": i < len(case.units), "kernel_regularizer": keras.regularizers.L2(1e-3)}
        if case.is_gru:
            layer = keras.layers.GRU(units, reset_after=False, unroll=unroll, **options)
        else:
            layer = keras.layers.LSTM(units, unroll=unroll, **options)
        layer = keras.layers.Bidirectional(layer) if case.bidirectional else layer
        layers += [layer, keras.layers.Dropout(0.2), keras.layers.BatchNormalization()]
    head = [keras.layers.Dense(DENSE, "relu"), keras.layers.Dense(1)]
    model = keras.Sequential([keras.Input((case.lookback, FEATURES)), *layers, *head])
    for i, layer in enumerate(layers[::3]):
        layer.set_weights([array for cell in _cells(case, start, i) for array in cell])
    for i, layer in enumerate(head):
        layer.set_weights([start[f"dense.{i}.kernel"], start[f"dense.{i}.bias"]])
    return model


def with_keras(case: Case, start: Start, tuned: bool) -> tuple[list[float], float]:
    import keras

    model = _keras_model(case, start, unroll=tuned and case.lookback < 20)
    model.compile("adam", "mse", metrics=["mse"], **({"jit_compile": True, "steps_per_execution": 32} if tuned else {}))
    train, validation = ((start[f"{span}.x"], start[f"{span}.y"]) for span in ("train", "validation"))
    times = [time.perf_counter()]
    clock = keras.callbacks.LambdaCallback(on_epoch_end=lambda *_: times.append(time.perf_counter()))
    fitted = model.fit(*train, case.batch, case.epochs, verbose=0, validation_data=validation, callbacks=[clock])
    return np.diff(times).tolist(), fitted.history["mse"][-1]


def _torch_layer(case: Case, cells: list[list[np.ndarray]]) -> Any:
    import torch

    kind = torch.nn.GRU if case.is_gru else torch.nn.LSTM
    kernel, recurrent, _ = cells[0]
    layer = kind(len(kernel), len(recurrent), batch_first=True, bidirectional=case.bidirectional)
    order = (1, 0, 2) if case.is_gru else (0, 1, 2, 3)  # its GRU has the reset gate first
    for cell, suffix in zip(cells, ("l0", "l0_reverse")):
        for name, array in zip(("weight_ih", "weight_hh", "bias_ih"), cell):
            gates = np.split(array.T, len(order))
            getattr(layer, f"{name}_{suffix}").data.copy_(torch.tensor(np.concatenate([gates[i] for i in order])))
        getattr(layer, f"bias_hh_{suffix}").requires_grad_(False).zero_()  # the others have one bias
    return layer


def _as_cuda_graph(step: Callable, batch: Any) -> Callable:
    """Record a training step once, and return a function that replays it on another batch of that size."""
    import torch

    batch = batch.clone()
    torch.cuda.synchronize()
    with torch.cuda.stream(stream := torch.cuda.Stream()):  # a step must have run before it can be recorded
        step(batch)
    stream.synchronize()
    with torch.cuda.graph(graph := torch.cuda.CUDAGraph()):
        loss = step(batch)

    def replay(rows: Any) -> Any:
        batch.copy_(rows)
        graph.replay()
        return loss.clone()

    return replay


def with_torch(case: Case, start: Start, device: str = "cpu", graphed: bool = False) -> tuple[list[float], float]:
    import torch
    from torch import nn

    x, y, x_check = (torch.from_numpy(start[name]).to(device) for name in ("train.x", "train.y", "validation.x"))
    widths = [(1 + case.bidirectional) * units for units in case.units]
    layers = nn.ModuleList(_torch_layer(case, _cells(case, start, i)) for i in range(len(widths)))
    norms = nn.ModuleList(nn.Sequential(nn.Dropout(0.2), nn.BatchNorm1d(width, 1e-3, 0.01)) for width in widths)
    head = nn.Sequential(nn.Linear(widths[-1], DENSE), nn.ReLU(), nn.Linear(DENSE, 1))
    for i, linear in enumerate(head[::2]):
        linear.load_state_dict(
            {"weight": torch.tensor(start[f"dense.{i}.kernel"].T), "bias": torch.tensor(start[f"dense.{i}.bias"])}
        )
    model = nn.ModuleList([layers, norms, head]).to(device)
    times = [time.perf_counter()]
    groups = [[p for name, p in model.named_parameters() if ("weight_ih" in name) == flag] for flag in (True, False)]
    optimiser = torch.optim.Adam(
        [{"params": groups[0], "weight_decay": 2e-3}, {"params": groups[1]}], eps=1e-7, fused=True, capturable=graphed
    )

    def forward(x: torch.Tensor) -> torch.Tensor:
        for layer, norm in zip(layers[:-1], norms):
            x = norm(layer(x)[0].flatten(0, 1)).unflatten(0, x.shape[:2])
        state = layers[-1](x)[1]
        return head(norms[-1](torch.cat(list(state if case.is_gru else state[0]), dim=1)))

    def step(batch: torch.Tensor) -> torch.Tensor:
        optimiser.zero_grad()
        (loss := nn.functional.mse_loss(forward(x[batch]), y[batch])).backward()
        optimiser.step()
        return loss.detach()

    whole_step = _as_cuda_graph(step, torch.arange(case.batch, device=device)) if graphed else step
    for _ in range(case.epochs):
        model.train()
        batches = torch.randperm(len(x), device=device).split(case.batch)
        losses = [(whole_step if len(batch) == case.batch else step)(batch) for batch in batches]
        model.eval()
        with torch.no_grad():
            for part in x_check.split(512):
                forward(part)
        loss = torch.stack(losses).mean().item()  # which waits for a GPU
        times.append(time.perf_counter())
    return np.diff(times).tolist(), loss
