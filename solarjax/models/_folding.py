"""Turn trained weights into simpler forms that compute the same. Arrays have the members in front."""

from collections.abc import Callable, Mapping

import numpy as np
from jaxtyping import Float

from solarjax.models._architecture import NORM_EPSILON, Architecture
from solarjax.models._parts import Parts
from solarjax.models._standard_cells import GATES, CellWeights, DenseLayer, Stack


def fold_batch_norm(architecture: Architecture, weights: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Fold each batch normalisation into the layer that reads it, which must take its input as x W + b."""
    if not (architecture.batch_norm and architecture.kinds):
        return dict(weights)
    parts = Parts({name: array.astype(float) for name, array in weights.items()})
    layers = len(architecture.units)
    directions = range(2 if architecture.bidirectional else 1)
    for i in range(layers):
        scale, bias, mean, variance = parts.norm(i)
        factor = scale / np.sqrt(variance + NORM_EPSILON)
        shift = bias - mean * factor
        readers: list[CellWeights | DenseLayer] = [parts.cell(i + 1, way) for way in directions if i + 1 < layers]
        for reader in readers or [parts.dense(0)]:
            kernel = reader.kernel[:, : factor.shape[1]]  # a view; context rows come after
            reader.bias[...] += np.einsum("mi,mij->mj", shift, kernel)
            kernel *= factor[..., None]
    return {name: array.astype(np.float32) for name, array in parts.without_norms().arrays.items()}


def _diagonal(matrices: Float[np.ndarray, "members rows columns"]) -> np.ndarray:
    """Join the members' matrices block-diagonally, so that each member reads only its own values.

    Importing SciPy's function for this would slow every forecast.
    """
    members, rows, columns = matrices.shape
    result = np.zeros((members, rows, members, columns), matrices.dtype)
    result[np.arange(members), :, np.arange(members)] = matrices
    return result.reshape(members * rows, members * columns)


def merge_members(
    architecture: Architecture, arrays: Mapping[str, np.ndarray], shares: Float[np.ndarray, "members outputs"]
) -> Stack:
    """Merge standard networks without batch normalisation into one wider network that gives their weighted mean."""
    parts = Parts(arrays)
    cell = architecture.standard_cell
    assert cell
    ways = 2 if architecture.bidirectional else 1

    def by_gate(array: np.ndarray, join: Callable) -> np.ndarray:
        return np.hstack([join(gate) for gate in np.split(array, GATES[cell], axis=-1)])

    def from_each_way(kernel: np.ndarray) -> np.ndarray:
        return np.vstack([_diagonal(rows) for rows in np.split(kernel, ways, axis=1)])

    def merged(layer: int, way: int) -> CellWeights:
        kernel, recurrent, bias = parts.cell(layer, way)
        from_input = by_gate(kernel, from_each_way if layer else np.hstack)  # all members read the first layer's input
        return CellWeights(from_input, by_gate(recurrent, _diagonal), by_gate(bias, np.hstack))

    layers = [tuple(merged(layer, way) for way in range(ways)) for layer in range(len(architecture.units))]
    dense = []
    for i, width in enumerate((ways * architecture.units[-1], *architecture.dense)):
        kernel, bias = parts.dense(i)
        from_below = (_diagonal if i else from_each_way)(kernel[:, :width])
        dense.append(DenseLayer(np.vstack([from_below, np.hstack(list(kernel[:, width:]))]), bias.ravel()))
    mix = np.vstack([np.diag(share) for share in shares])
    dense[-1] = DenseLayer(dense[-1].kernel @ mix, dense[-1].bias @ mix)
    return Stack(layers, dense, cell)
