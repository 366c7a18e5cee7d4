"""Runs a .tflite file in the TFLite Micro interpreter or in desktop TFLite."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import IO, Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._quantise import Quant


def require_edge_extra() -> None:
    if missing := [name for name in ("tensorflow", "ai_edge_litert", "tflite_micro") if find_spec(name) is None]:
        raise SolarjaxError(
            f"This needs the edge extra ({', '.join(missing)} not found). "
            "Install it: pip install 'solarjax[edge]', or pip install '.[edge]' in a checkout."
        )


@contextmanager
def _native_stderr() -> Iterator[IO[bytes]]:
    """Collects what C++ prints."""
    sys.stderr.flush()
    saved = os.dup(2)
    with tempfile.TemporaryFile() as sink:
        os.dup2(sink.fileno(), 2)
        try:
            yield sink
        finally:
            os.dup2(saved, 2)
            os.close(saved)


class Tflite:
    """Takes and gives real values; `integers` gives the output as the model does."""

    def __init__(self, content: bytes) -> None:
        from ai_edge_litert import schema_py_generated as schema

        self.content = content
        model = schema.ModelT.InitFromPackedBuf(content)
        graph, names = (
            model.subgraphs[0],
            {code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()},
        )
        codes = (model.operatorCodes[operator.opcodeIndex] for operator in graph.operators)
        self.ops = sorted({names[max(code.builtinCode, code.deprecatedBuiltinCode)] for code in codes})
        self.fused = "UNIDIRECTIONAL_SEQUENCE_LSTM" in self.ops
        bits = {schema.TensorType.INT8: 8, schema.TensorType.INT16: 16}
        *self.inputs, self.output = (
            Quant(float(t.quantization.scale[0]), int(t.quantization.zeroPoint[0]), bits[t.type])
            if t.type in bits
            else None
            for t in (graph.tensors[i] for i in (*graph.inputs, graph.outputs[0]))
        )
        scales = (tensor.quantization.scale for tensor in graph.tensors if tensor.quantization)
        self.has_channel_scales = any(scale is not None and len(scale) > 1 for scale in scales)
        self.is_sequence = [len(graph.tensors[i].shape) == 3 for i in graph.inputs]

    def feeds(self, sequences: np.ndarray, context: np.ndarray) -> list[np.ndarray]:
        values = (sequences if sequence else context for sequence in self.is_sequence)
        return [
            np.ascontiguousarray(quant.quantise(v) if quant else v)[:, None] for quant, v in zip(self.inputs, values)
        ]

    def real(self, outputs: np.ndarray) -> np.ndarray:
        return self.output.real(outputs) if self.output else outputs

    def micro(self) -> Any:
        from tflite_micro.python.tflite_micro import runtime

        return runtime.Interpreter.from_bytes(self.content, arena_size=10 * len(self.content) + 200_000)

    def run_micro(self, feeds: list[np.ndarray]) -> np.ndarray:
        interpreter, outputs = self.micro(), []
        for one in zip(*feeds):
            if self.fused:
                interpreter.reset()  # the op keeps its state between calls
            for i, value in enumerate(one):
                interpreter.set_input(value, i)
            interpreter.invoke()
            outputs.append(interpreter.get_output(0)[0])
        return np.array(outputs)

    def run_desktop(self, feeds: list[np.ndarray]) -> np.ndarray:
        from ai_edge_litert.interpreter import Interpreter, OpResolverType

        interpreter = Interpreter(
            model_content=self.content, experimental_op_resolver_type=OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        )
        interpreter.allocate_tensors()
        places, result = (
            [d["index"] for d in interpreter.get_input_details()],
            interpreter.get_output_details()[0]["index"],
        )
        outputs = []
        for one in zip(*feeds):
            interpreter.reset_all_variables()
            for place, value in zip(places, one):
                interpreter.set_tensor(place, value)
            interpreter.invoke()
            outputs.append(interpreter.get_tensor(result)[0])
        return np.array(outputs)

    def arena_bytes(self) -> int:
        """As the host's interpreter uses. A 32-bit device needs somewhat less."""
        interpreter = self.micro()
        with _native_stderr() as printed:
            interpreter.print_allocations()
            printed.seek(0)
            return int(re.findall(rb"allocation total (\d+) bytes", printed.read())[0])
