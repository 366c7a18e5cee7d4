"""List operations on arrays as instructions of interpreter.c.

An array is a `View`: the address of each of its elements. So a slice, a transpose or a broadcast is NumPy's own,
applied to the addresses, and needs no instruction.

A copy touches only its own elements. Every other instruction works on whole vectors, and so reads and writes past the
end of a row. Its arrays are therefore in padded blocks, but for the left factor of a product.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from jax.typing import ArrayLike

ELEMENTWISE = (
    *("add", "sub", "mul", "div", "max", "min", "lt", "le", "eq", "select_n"),
    *("logistic", "tanh", "exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "pow"),
)  # by JAX's names. A truth value is the float 0 or 1
OPERATIONS = ("copy", "product", "product_add", *ELEMENTWISE)  # in the order of interpreter.c
VECTOR = 16  # floats in the widest processor's vector


class Untranslatable(Exception):
    """Signals an operation that the interpreter does not have."""


class Stage(IntEnum):
    BEFORE = 0
    EACH_STEP = 1
    AFTER = 2


@dataclass(frozen=True, eq=False)
class Block:
    """Stands for a piece of one task's memory, which is written in `stage`."""

    stage: Stage
    size: int = 0  # floats


@dataclass(frozen=True, eq=False)
class Buffer(Block):
    """Stands for an argument or a result of the kernel. Its rows are not padded."""

    chunk_stride: int = 0
    step_stride: int = 0


class View(NamedTuple):
    block: Block
    at: np.ndarray  # each element's place in the block

    def moved(self, at: np.ndarray) -> "View":
        return View(self.block, np.asarray(at))


class Operand(NamedTuple):
    block: Block
    offset: int
    row_stride: int
    column_stride: int


class Instruction(NamedTuple):
    operation: str
    stage: Stage
    sizes: tuple[int, int, int]  # the target's rows and columns, and a product's depth
    target: Operand
    sources: tuple[Operand, ...]


def _padded(columns: int) -> int:
    return -(-columns // VECTOR) * VECTOR


def _matrix(view: View) -> np.ndarray:
    return view.at.reshape(-1, *view.at.shape[-1:] or (1,))


def _is_regular(view: View) -> bool:
    """Tell whether two strides lead to all of a view's elements."""
    at = _matrix(view)
    _, offset, row_stride, column_stride = _operand(view)
    return np.array_equal(
        at, offset + row_stride * np.arange(len(at))[:, None] + column_stride * np.arange(at.shape[1])
    )


def _operand(view: View) -> Operand:
    at = _matrix(view)
    row_stride = at[1, 0] - at[0, 0] if len(at) > 1 else 0
    column_stride = at[0, 1] - at[0, 0] if at.shape[1] > 1 else 1
    return Operand(view.block, int(at[0, 0]), int(row_stride), int(column_stride))


def new_array(shape: Sequence[int], stage: Stage) -> View:
    """Return an array in a padded block of its own."""
    *leading, columns = shape or (1,)
    rows = math.prod(leading)
    stride = _padded(columns)
    stride += VECTOR * (stride % 128 == 0)  # or else a column would fall into few sets of the cache
    return View(Block(stage, rows * stride), (stride * np.arange(rows)[:, None] + np.arange(columns)).reshape(shape))


def stage_of(views: Sequence[View]) -> Stage:
    """Return when something can be computed from these: before the loop, if none of them changes in it."""
    return max(view.block.stage for view in views)


class Listing:
    """Collects instructions, and the constants that they read."""

    def __init__(self) -> None:
        self.instructions: list[Instruction] = []
        self.constants: list[float] = []
        self.constants_buffer = Buffer(Stage.BEFORE)

    def constant(self, value: ArrayLike) -> View:
        array = np.asarray(value, np.float32)
        at = len(self.constants) + np.arange(array.size)
        self.constants += array.ravel().tolist()
        return View(self.constants_buffer, at.reshape(array.shape))

    def copy(self, target: View, source: View, stage: Stage | None = None) -> View:
        """Copy `source`, broadcast, to `target`, and return that. The stage is the target's unless it is given."""
        source = source.moved(np.broadcast_to(source.at, target.at.shape))
        if _is_regular(source) and _is_regular(target):
            when = target.block.stage if stage is None else stage
            rows, columns = _matrix(target).shape
            self.instructions.append(
                Instruction("copy", when, (rows, columns, 0), _operand(target), (_operand(source),))
            )
        elif target.at.ndim > 2:
            for i in range(target.at.shape[-2]):
                self.copy(target.moved(target.at[..., i, :]), source.moved(source.at[..., i, :]), stage)
        elif len(jumps := np.flatnonzero(np.diff(_matrix(source)[0]) != 1) + 1):  # where a reshape joined padded rows
            for to, of in zip(np.split(target.at, jumps, -1), np.split(source.at, jumps, -1)):
                self.copy(target.moved(to), source.moved(of), stage)
        else:
            raise Untranslatable("a reshape of the batch's axis")
        return target

    def in_vectors(self, view: View) -> View:
        """Return the view if its rows can be read as whole vectors, and else a copy whose rows can."""
        if not isinstance(view.block, Buffer) and _is_regular(view) and _operand(view).column_stride == 1:
            return view
        at = _matrix(view)
        distinct = view.moved(at[0].reshape(view.at.shape[-1:])) if (at == at[0]).all() else view
        copied = self.copy(new_array(distinct.at.shape, view.block.stage), distinct)
        return copied.moved(np.broadcast_to(copied.at, view.at.shape))

    def elementwise(self, operation: str, *sources: View, target: View | None = None) -> View:
        """Apply an operation to broadcast arrays, and return the result: a new array, unless a `target` is given."""
        shape = np.broadcast_shapes(*(source.at.shape for source in sources))
        operands = tuple(_operand(self.in_vectors(view.moved(np.broadcast_to(view.at, shape)))) for view in sources)
        target = target or new_array(shape, stage_of(sources))
        rows, columns = _matrix(target).shape
        sizes = (rows, _padded(columns), 0)
        self.instructions.append(Instruction(operation, target.block.stage, sizes, _operand(target), operands))
        return target

    def product(self, left: View, right: View) -> View:
        """Return the product of an array, along its last axis, with a matrix."""
        if not _is_regular(left):
            left = self.in_vectors(left)
        depth, columns = right.at.shape
        target = new_array((*left.at.shape[:-1], columns), stage_of([left, right]))
        sizes = (left.at.size // depth, _padded(columns), depth)
        operands = (_operand(left), _operand(self.in_vectors(right)))
        self.instructions.append(Instruction("product", target.block.stage, sizes, _operand(target), operands))
        return target
