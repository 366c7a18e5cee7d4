"""Work out the tensor arena that TFLite Micro needs on a 32-bit chip, from a model's graph.

The sizes of its records are those of esp-tflite-micro 1.4.0, in bytes.

On the emulated ESP32-S3, the result was 16 or 32 bytes more than enough for each of 52 models. For a graph with an
unknown operator, as in attention, `export` gives the host's arena, which is larger. The interpreter's
`arena_used_bytes()` is less than either: it leaves out what the planner needs at the start.
"""

from math import prod
from typing import Any, NamedTuple

from solarjax.edge._graph import FUSED_LSTM

_OF_OPERATOR = {  # its options and its kernel's data
    FUSED_LSTM: 704,
    "STRIDED_SLICE": 120,
    "ADD": 72,
    "SUB": 72,
    "FULLY_CONNECTED": 64,
    "PAD": 64,
    "MUL": 52,
    "CONCATENATION": 40,
    "RESHAPE": 36,
    "QUANTIZE": 32,
    "LOGISTIC": 16,
    "TANH": 16,
    "SLICE": 0,
}
_WIDTHS = {0: 4, 2: 4, 4: 8, 7: 2, 9: 1}  # by TensorType: float32, int32, int64, int16 and int8
_ALIGNMENT = 16
_CELL_STATE = 19  # among an LSTM's inputs. It asks for four buffers of that size while it runs


class _Buffer(NamedTuple):
    size: int
    first: int  # operator that uses it, counted from 1
    last: int


def _aligned(size: int) -> int:
    return size + -size % _ALIGNMENT


def _planned(buffers: list[_Buffer]) -> int:
    """Return the bytes that the greedy planner takes: the largest buffer first, each at the lowest free place."""
    placed: list[tuple[int, _Buffer]] = []
    for buffer in sorted(reversed(buffers), key=lambda buffer: -buffer.size):
        offset = 0
        for start, other in sorted(placed):
            if other.first <= buffer.last and buffer.first <= other.last and start < offset + buffer.size:
                offset = max(offset, start + other.size)
        placed.append((offset, buffer))
    return max(start + buffer.size for start, buffer in placed)


def arena_on_a_chip(graph: Any, ops: list[str]) -> int | None:
    """Return the arena for a `SubGraphT` whose operators have these names, or None if one is of an unknown kind."""
    if not _OF_OPERATOR.keys() >= set(ops) or any(tensor.type not in _WIDTHS for tensor in graph.tensors):
        return None
    sizes = [_aligned(_WIDTHS[t.type] * prod(map(int, () if t.shape is None else t.shape))) for t in graph.tensors]
    uses = list(enumerate([graph.inputs, *([*op.inputs, *op.outputs] for op in graph.operators)]))
    first = {tensor: step for step, used in reversed(uses) for tensor in used}
    last = {tensor: step for step, used in uses for tensor in used} | dict.fromkeys(graph.outputs, len(ops))
    computed = sorted({*graph.inputs, *(tensor for op in graph.operators for tensor in op.outputs)})
    lstms = [(step, op) for step, op in enumerate(graph.operators, 1) if ops[step - 1] == FUSED_LSTM]
    scratch = [_Buffer(sizes[op.inputs[_CELL_STATE]], step, step) for step, op in lstms for _ in range(4)]
    buffers = [_Buffer(sizes[tensor], first[tensor], last[tensor]) for tensor in computed] + scratch
    lasting = _aligned(132 + 12 * len(sizes) + sum(32 + _OF_OPERATOR[name] for name in ops)) + 4 * len(scratch)
    states = sum(size for size, tensor in zip(sizes, graph.tensors) if tensor.isVariable)
    # The planner's records lie where the tensors go later. `arena_used_bytes` leaves them out, and is too little.
    while_planning = _aligned(148 + 24 * len(sizes) + 36 * len(scratch)) + 40 * len(buffers)
    while_running = _planned(buffers) + 32 + 64 * (len(graph.inputs) + len(graph.outputs))
    return _aligned(lasting + states + max(while_planning, while_running)) + _ALIGNMENT  # for an unaligned arena
