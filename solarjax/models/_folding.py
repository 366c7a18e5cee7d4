"""Trained weights in simpler forms that compute the same. Arrays have the members in front."""

from collections.abc import Callable, Mapping

import numpy as np
from jaxtyping import Float

from solarjax.models._architecture import NORM_EPSILON, Architecture
from solarjax.models._standard_lstm import DenseLayer, LstmLayer, Stack


def fold_batch_norm(architecture: Architecture, weights: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each normalisation moved into the layer that reads it, which must take its input as x W + b."""
    if not (architecture.batch_norm and architecture.is_recurrent):
        return dict(weights)
    arrays = {name: array.astype(float) for name, array in weights.items()}
    for i in range(len(architecture.units)):
        factor = arrays[f"norms.{i}.scale"] / np.sqrt(arrays[f"norms.{i}.var"] + NORM_EPSILON)
        shift = arrays[f"norms.{i}.bias"] - arrays[f"norms.{i}.mean"] * factor
        cells = [f"layers.{i + 1}.cells.{direction}" for direction in range(2 if architecture.bidirectional else 1)]
        for reader in cells if i + 1 < len(architecture.units) else ["dense.0"]:
            kernel = arrays[f"{reader}.kernel"][:, : factor.shape[1]]  # a view; context rows come after
            arrays[f"{reader}.bias"] += np.einsum("mi,mij->mj", shift, kernel)
            kernel *= factor[..., None]
    return {name: array.astype(np.float32) for name, array in arrays.items() if not name.startswith("norms.")}


def _diagonal(matrices: Float[np.ndarray, "members rows columns"]) -> np.ndarray:
    """Block-diagonal, so that each member reads only its own values. Importing SciPy's would slow every forecast."""
    members, rows, columns = matrices.shape
    result = np.zeros((members, rows, members, columns), matrices.dtype)
    result[np.arange(members), :, np.arange(members)] = matrices
    return result.reshape(members * rows, members * columns)


def _beside(arrays: np.ndarray) -> np.ndarray:
    """For what all members read."""
    return np.hstack(list(arrays))


def _by_gate(array: np.ndarray, join: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return np.hstack([join(gate) for gate in np.split(array, 4, axis=-1)])


def merge_members(
    architecture: Architecture, arrays: Mapping[str, np.ndarray], shares: Float[np.ndarray, "members outputs"]
) -> Stack:
    """Unidirectional LSTMs without batch normalisation, as one wider network that gives their mix."""
    lstm = []
    for i in range(len(architecture.units)):
        kernel, recurrent, bias = (arrays[f"layers.{i}.cells.0.{name}"] for name in LstmLayer._fields)
        from_input = _by_gate(kernel, _diagonal if i else _beside)
        lstm.append(LstmLayer(from_input, _by_gate(recurrent, _diagonal), _by_gate(bias, _beside)))
    dense = []
    for i, own in enumerate((architecture.units[-1], *architecture.dense)):
        kernel = arrays[f"dense.{i}.kernel"]
        with_context = np.vstack([_diagonal(kernel[:, :own]), _beside(kernel[:, own:])])
        dense.append(DenseLayer(with_context, _beside(arrays[f"dense.{i}.bias"])))
    mix = np.vstack([np.diag(share) for share in shares])
    dense[-1] = DenseLayer(dense[-1].kernel @ mix, dense[-1].bias @ mix)
    return Stack(lstm, dense)
