"""Write the neighbours' correction as a float32 TFLite graph, which holds no state and no learned weights."""

from collections.abc import Mapping

import numpy as np

from solarjax.edge._graph import Graph
from solarjax.features import FEW_NEIGHBOURS, HIGHEST_CURVE, LARGEST_SURPRISE, LEAST_DOUBT
from solarjax.plant import FLOOR


class _FloatGraph(Graph):
    """A `_FloatGraph` adds arithmetic that broadcasts as NumPy's does."""

    def real(self, shape: tuple[int, ...], **fields: object) -> int:
        return self.tensor(shape, None, type=self.schema.TensorType.FLOAT32, **fields)

    def number(self, value: float) -> int:
        return self.real((1,), buffer=self.buffer(np.array([value], np.float32)))

    def apply(self, name: str, *inputs: int) -> int:
        shape = np.broadcast_shapes(*(self.tensors[x].shape for x in inputs))
        return self.operator(name, list(inputs), self.real(shape))

    def total(self, x: int) -> int:
        """Sum over the last axis. A row gives a row of one number."""
        *rest, _ = self.tensors[x].shape
        is_row = len(rest) == 1
        axis = self.constant(np.array([len(rest)], np.int32))
        return self.operator("SUM", [x, axis], self.real((*rest, 1) if is_row else tuple(rest)), keepDims=is_row)


def _move(graph: _FloatGraph, x: Mapping[str, int]) -> int:
    """Add the weighted sum of the surprises, for each horizon."""
    op, number, total = graph.apply, graph.number, graph.total
    expected = op("ADD", x["baseline"], total(op("MUL", x["slopes"], x["own"])))
    bounded = op("TANH", op("MUL", op("SUB", x["index"], expected), number(1 / LARGEST_SURPRISE)))
    heard = op("MUL", x["present"], x["likeness"])
    count = op("MAXIMUM", total(heard), number(1))
    share = op("SQRT", op("MINIMUM", op("DIV", number(FEW_NEIGHBOURS), count), number(1)))
    surprises = op("MUL", op("MUL", heard, bounded), op("MUL", share, number(LARGEST_SURPRISE)))
    common = op("DIV", total(surprises), op("SQRT", count))
    return op("ADD", total(op("MUL", x["weights"], surprises)), op("MUL", x["common_weights"], common))


def _reach(graph: _FloatGraph, x: Mapping[str, int]) -> int:
    """Add the clear-sky curve times the root of the doubt, as a share of the peak."""
    op, number = graph.apply, graph.number
    curve = op("MINIMUM", op("DIV", x["curve"], x["peak"]), number(HIGHEST_CURVE))
    index = op("DIV", op("DIV", x["forecast"], x["peak"]), op("ADD", curve, number(FLOOR)))
    doubt = op("MUL", op("MUL", index, number(4)), op("SUB", number(1), index))
    return op("MUL", curve, op("SQRT", op("MAXIMUM", doubt, number(LEAST_DOUBT))))


def correction_tflite(shapes: Mapping[str, tuple[int, ...]]) -> bytes:
    """Return a model whose inputs are the fields of `NeighbourTerms`, in these shapes and this order."""
    graph = _FloatGraph()
    x = {name: graph.real(shape, name=name) for name, shape in shapes.items()}
    scale = graph.apply("MUL", x["trust"], x["peak"])
    correction = graph.apply("MUL", graph.apply("MUL", _move(graph, x), _reach(graph, x)), scale)
    return graph.serialised(list(x.values()), correction)
