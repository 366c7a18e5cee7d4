"""Give a network's stored arrays as named parts. No other module reads the stored names, which never change.

layers.I.cells.D.{kernel,recurrent,bias}   the cell of direction D in sequence layer I
layers.I.module....                        a layer that is not recurrent
norms.I.{scale,bias,mean,var}              the batch normalisation after layer I
dense.I.{kernel,bias}
summary, across, trust                     of the day-ahead network
"""

from collections.abc import Mapping

import numpy as np

from solarjax.models._standard_cells import CellWeights, DenseLayer


def is_matrix(name: str) -> bool:
    return name.endswith(("kernel", "recurrent"))


def is_in_sequence_layer(name: str) -> bool:
    return name.startswith("layers.")


def is_input_matrix(name: str) -> bool:
    """Tell whether an array is the input weights of a sequence layer."""
    return is_in_sequence_layer(name) and name.endswith("kernel")


def is_batch_statistic(name: str) -> bool:
    return name.endswith((".mean", ".var"))


class Parts:
    """Gives a network's stored arrays by layer, for all members, which each array has in front.

    The arrays are shared with those given, never copied.
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.arrays = dict(arrays)

    def _under(self, prefix: str, names: tuple[str, ...]) -> list[np.ndarray]:
        return [self.arrays[f"{prefix}.{name}"] for name in names]

    @property
    def members(self) -> int:
        return len(self.dense(0).bias)

    def cell(self, layer: int, direction: int = 0) -> CellWeights:
        """Return a cell's kernel, recurrent weights and bias. Every kind of cell has these three."""
        return CellWeights(*self._under(f"layers.{layer}.cells.{direction}", CellWeights._fields))

    def dense(self, layer: int) -> DenseLayer:
        return DenseLayer(*self._under(f"dense.{layer}", DenseLayer._fields))

    def across(self, direction: int) -> CellWeights:
        return CellWeights(*self._under(f"across.cells.{direction}", CellWeights._fields))

    @property
    def summary(self) -> DenseLayer:
        return DenseLayer(*self._under("summary", DenseLayer._fields))

    @property
    def trust(self) -> DenseLayer:
        return DenseLayer(*self._under("trust", DenseLayer._fields))

    def member(self, number: int) -> "Parts":
        """Return one member's parts, whose arrays have no members in front."""
        return Parts({name: array[number] for name, array in self.arrays.items()})

    def norm(self, layer: int) -> list[np.ndarray]:
        """Return the scale, bias, mean and variance of the batch normalisation after a layer."""
        return self._under(f"norms.{layer}", ("scale", "bias", "mean", "var"))

    def replacing(self, *pairs: tuple[np.ndarray, np.ndarray]) -> "Parts":
        """Return the parts with the second of each pair in place of the first, which is one of their own arrays."""
        new = {id(old): array for old, array in pairs}
        return Parts({name: new.get(id(array), array) for name, array in self.arrays.items()})

    def without_norms(self) -> "Parts":
        return Parts({name: array for name, array in self.arrays.items() if not name.startswith("norms.")})
