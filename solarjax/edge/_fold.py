"""Trained networks in the simpler forms that export needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from solarjax._errors import SolarjaxError
from solarjax.models._network import NORM_EPSILON
from solarjax.training._estimators import Networks
from solarjax.training._trained import Trained


@dataclass(frozen=True)
class Stack:
    """LSTM layers of (kernel, recurrent, bias), then dense layers of (kernel, bias), ReLU between."""

    lstm: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    dense: list[tuple[np.ndarray, np.ndarray]]


def networks_of(trained: Trained) -> Networks:
    if not isinstance(trained.estimator, Networks):
        raise SolarjaxError(f"{trained.config.model.name} is a classical model; only networks can be exported.")
    if trained.config.task.kind != "forecast":
        raise SolarjaxError("This model makes same-step estimates; only forecasters can be exported.")
    return trained.estimator


def is_fusable(trained: Trained) -> bool:
    model = trained.config.model
    return model.kind == "lstm" and not model.bidirectional and trained.config.task.kind == "forecast"


def without_batch_norm(networks: Networks) -> Networks:
    """The same function, with each normalisation folded into the layer that reads it."""
    shape, arrays = networks.shape, {name: array.astype(float) for name, array in networks.arrays.items()}
    if not shape.batch_norm or shape.kind == "mlp":
        return networks
    for i in range(len(shape.units)):
        factor = arrays[f"norms.{i}.scale"] / np.sqrt(arrays[f"norms.{i}.var"] + NORM_EPSILON)
        shift = arrays[f"norms.{i}.bias"] - arrays[f"norms.{i}.mean"] * factor
        cells = [f"layers.{i + 1}.cells.{d}" for d in range(1 + shape.bidirectional)]
        for reader in cells if i + 1 < len(shape.units) else ["dense.0"]:
            kernel = arrays[f"{reader}.kernel"][:, : factor.shape[1]]  # a view; context rows come after
            arrays[f"{reader}.bias"] += np.einsum("mi,mij->mj", shift, kernel)
            kernel *= factor[..., None]
    shape = replace(shape, batch_norm=False)
    return replace(
        networks, shape=shape, weights=Networks.flatten(shape, {k: v.astype(np.float32) for k, v in arrays.items()})
    )


def as_stack(trained: Trained) -> Stack:
    """A unidirectional LSTM. Several members become one wider network, with block-diagonal weights."""
    networks = without_batch_norm(networks_of(trained))
    shape, arrays = networks.shape, networks.arrays

    def gates(array: np.ndarray, join: Callable[..., np.ndarray]) -> np.ndarray:
        return np.hstack([join(*gate) for gate in np.split(array, 4, axis=-1)])

    def beside(*parts: np.ndarray) -> np.ndarray:
        return np.hstack(parts)

    lstm = []
    for i in range(len(shape.units)):
        kernel, recurrent, bias = (arrays[f"layers.{i}.cells.0.{name}"] for name in ("kernel", "recurrent", "bias"))
        lstm.append((gates(kernel, block_diag if i else beside), gates(recurrent, block_diag), gates(bias, beside)))
    dense = []
    for i in range(len(shape.dense) + 1):
        kernel, own = arrays[f"dense.{i}.kernel"], shape.dense[i - 1] if i else shape.units[-1]
        dense.append(
            (np.vstack([block_diag(*kernel[:, :own]), beside(*kernel[:, own:])]), beside(*arrays[f"dense.{i}.bias"]))
        )
    mix = np.vstack([np.diag(share) for share in networks.shares(len(trained.pipeline.horizons))])
    return Stack(lstm, [*dense[:-1], (dense[-1][0] @ mix, dense[-1][1] @ mix)])
