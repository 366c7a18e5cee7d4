"""A network's stored arrays as named parts. No other module reads the stored names, which never change.

layers.I.cells.D.{kernel,recurrent,bias}   the cell of direction D in sequence layer I
layers.I.module....                        a layer that is not recurrent
norms.I.{scale,bias,mean,var}              the batch normalisation after layer I
dense.I.{kernel,bias}
summary, across, trust                     of the day-ahead network
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solarjax.models._standard_lstm import DenseLayer, LstmLayer


@dataclass(frozen=True)
class Role:
    """Tells from a stored array's name what it is for."""

    name: str

    @property
    def is_matrix(self) -> bool:
        return self.name.endswith(("kernel", "recurrent"))

    @property
    def is_in_sequence_layer(self) -> bool:
        return self.name.startswith("layers.")

    @property
    def is_input_matrix(self) -> bool:
        """Tell whether the array is the input weights of a sequence layer."""
        return self.is_in_sequence_layer and self.name.endswith("kernel")

    @property
    def is_batch_statistic(self) -> bool:
        return self.name.endswith((".mean", ".var"))


class Norm(NamedTuple):
    scale: np.ndarray
    bias: np.ndarray
    mean: np.ndarray
    var: np.ndarray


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

    def cell(self, layer: int, direction: int = 0) -> LstmLayer:
        """Return a cell's kernel, recurrent weights and bias. Every kind of cell has these three."""
        return LstmLayer(*self._under(f"layers.{layer}.cells.{direction}", LstmLayer._fields))

    def dense(self, layer: int) -> DenseLayer:
        return DenseLayer(*self._under(f"dense.{layer}", DenseLayer._fields))

    def across(self, direction: int) -> LstmLayer:
        return LstmLayer(*self._under(f"across.cells.{direction}", LstmLayer._fields))

    @property
    def summary(self) -> DenseLayer:
        return DenseLayer(*self._under("summary", DenseLayer._fields))

    @property
    def trust(self) -> DenseLayer:
        return DenseLayer(*self._under("trust", DenseLayer._fields))

    def member(self, number: int) -> "Parts":
        """Return one member's parts, whose arrays have no members in front."""
        return Parts({name: array[number] for name, array in self.arrays.items()})

    def norm(self, layer: int) -> Norm:
        return Norm(*self._under(f"norms.{layer}", Norm._fields))

    def replacing(self, *pairs: tuple[np.ndarray, np.ndarray]) -> "Parts":
        """Return the parts with the second of each pair in place of the first, which is one of their own arrays."""
        new = {id(old): array for old, array in pairs}
        return Parts({name: new.get(id(array), array) for name, array in self.arrays.items()})

    def without_norms(self) -> "Parts":
        return Parts({name: array for name, array in self.arrays.items() if not name.startswith("norms.")})
