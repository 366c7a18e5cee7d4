"""Run a .tflite file in the TFLite Micro interpreter or in desktop TFLite."""

import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from solarjax.edge._arena import arena_on_a_chip
from solarjax.edge._graph import FUSED_LSTM
from solarjax.edge._quantise import Quant
from solarjax.edge._tools import tflite_module


class Tflite:
    """A `Tflite` runs one model. `feeds` converts real values to its own numbers, and `dequantise` converts back."""

    def __init__(self, content: bytes) -> None:
        schema = tflite_module("schema_py_generated")
        self.content = content
        self._ample_arena = 10 * len(content) + 200_000
        model = schema.ModelT.InitFromPackedBuf(content)
        graph = model.subgraphs[0]
        names = {code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()}
        codes = (model.operatorCodes[operator.opcodeIndex] for operator in graph.operators)
        ops = [names[max(code.builtinCode, code.deprecatedBuiltinCode)] for code in codes]
        self.ops = sorted(set(ops))
        self._graph, self._ops_in_order = graph, ops
        bits = {schema.TensorType.INT8: 8, schema.TensorType.INT16: 16}
        *self.inputs, self.output = (
            Quant(float(t.quantization.scale[0]), int(t.quantization.zeroPoint[0]), bits[t.type])
            if t.type in bits
            else None
            for t in (graph.tensors[i] for i in (*graph.inputs, graph.outputs[0]))
        )
        weights = (graph.tensors[op.inputs[1]] for op, name in zip(graph.operators, ops) if name == "FULLY_CONNECTED")
        scales = (tensor.quantization.scale for tensor in weights if tensor.quantization)
        self.has_channel_scales = any(scale is not None and len(scale) > 1 for scale in scales)
        self.is_sequence = [len(graph.tensors[i].shape) == 3 for i in graph.inputs]
        self.runs_on_desktop = not (self.output and self.output.bits == 16)  # which has no 16x8 LSTM

    def feeds(self, sequences: np.ndarray, context: np.ndarray) -> list[np.ndarray]:
        """Return each of the model's inputs for every window, in batches of one."""
        parts = (sequences if is_sequence else context for is_sequence in self.is_sequence)
        values = (quant.quantise(part) if quant else part for quant, part in zip(self.inputs, parts))
        return [np.ascontiguousarray(value)[:, None] for value in values]

    def dequantise(self, outputs: np.ndarray) -> np.ndarray:
        return self.output.dequantise(outputs) if self.output else outputs

    def micro(self, arena_bytes: int | None = None) -> Any:
        from tflite_micro.python.tflite_micro import runtime

        return runtime.Interpreter.from_bytes(self.content, arena_size=arena_bytes or self._ample_arena)

    def run_micro(self, feeds: list[np.ndarray]) -> np.ndarray:
        interpreter = self.micro()
        outputs = []
        for one in zip(*feeds):
            if FUSED_LSTM in self.ops:
                interpreter.reset()  # the op keeps its state between calls
            for i, value in enumerate(one):
                interpreter.set_input(value, i)
            interpreter.invoke()
            outputs.append(interpreter.get_output(0)[0])
        return np.array(outputs)

    def run_desktop(self, feeds: list[np.ndarray]) -> np.ndarray:
        desktop = tflite_module("interpreter")
        resolver = desktop.OpResolverType.BUILTIN_WITHOUT_DEFAULT_DELEGATES
        with warnings.catch_warnings(action="ignore"):  # TensorFlow's own copy says that it is deprecated
            interpreter = desktop.Interpreter(model_content=self.content, experimental_op_resolver_type=resolver)
        interpreter.allocate_tensors()
        places = [d["index"] for d in interpreter.get_input_details()]
        result = interpreter.get_output_details()[0]["index"]
        outputs = []
        for one in zip(*feeds):
            interpreter.reset_all_variables()
            for place, value in zip(places, one):
                interpreter.set_tensor(place, value)
            interpreter.invoke()
            outputs.append(interpreter.get_tensor(result)[0])
        return np.array(outputs)

    def chip_arena_bytes(self) -> int | None:
        """Return the tensor arena that a 32-bit chip needs, if that is known for all of the model's ops."""
        return arena_on_a_chip(self._graph, self._ops_in_order)

    def arena_bytes(self) -> int:
        """Return the smallest tensor arena in which this machine's interpreter starts."""
        self.micro()  # raises if no size will do
        child = [sys.executable, "-P", str(Path(__file__).with_name("_arena_child.py")), str(self._ample_arena)]
        return int(subprocess.run(child, input=self.content, capture_output=True, check=True).stdout)
