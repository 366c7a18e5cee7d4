"""Build a TFLite flatbuffer from tensors and operators, without a converter."""

from typing import Any

import numpy as np

from solarjax.edge._quantise import Quant
from solarjax.edge._tools import tflite_module

FUSED_LSTM = "UNIDIRECTIONAL_SEQUENCE_LSTM"
_OPTIONS = {
    FUSED_LSTM: "UnidirectionalSequenceLSTMOptions",
    "STRIDED_SLICE": "StridedSliceOptions",
    "CONCATENATION": "ConcatenationOptions",
    "FULLY_CONNECTED": "FullyConnectedOptions",
    "ADD": "AddOptions",
    "SUB": "SubOptions",
    "MUL": "MulOptions",
    "DIV": "DivOptions",
    "SUM": "ReducerOptions",
}


class Graph:
    """A `Graph` collects tensors and operators. Each method that adds some returns the index of its output."""

    def __init__(self) -> None:
        self.schema = tflite_module("schema_py_generated")
        self.tensors: list[Any] = []
        self.operators: list[Any] = []
        self.codes: list[int] = []
        self.buffers = [self.record("Buffer")]  # the first is empty, for tensors without data

    def record(self, kind: str, **fields: Any) -> Any:
        record = getattr(self.schema, f"{kind}T")()
        vars(record).update(fields)
        return record

    def tensor(self, shape: tuple[int, ...], quant: Quant | None, **fields: Any) -> int:
        scales = quant and self.record("QuantizationParameters", scale=[quant.scale], zeroPoint=[quant.zero])
        kind = getattr(self.schema.TensorType, f"INT{quant.bits if quant else 32}")
        self.tensors.append(self.record("Tensor", shape=list(shape), quantization=scales, **({"type": kind} | fields)))
        return len(self.tensors) - 1

    def buffer(self, values: np.ndarray) -> int:
        self.buffers.append(self.record("Buffer", data=np.frombuffer(values.tobytes(), np.uint8)))
        return len(self.buffers) - 1

    def constant(self, values: np.ndarray, scale: float | None = None) -> int:
        quant = Quant(scale, 0, 8 * values.itemsize) if scale else None
        return self.tensor(values.shape, quant, buffer=self.buffer(values))

    def operator(self, name: str, inputs: list[int], output: int, **options: Any) -> int:
        code = getattr(self.schema.BuiltinOperator, name)
        if code not in self.codes:
            self.codes.append(code)
        operator = self.record("Operator", opcodeIndex=self.codes.index(code), inputs=inputs, outputs=[output])
        if name in _OPTIONS:
            operator.builtinOptionsType = getattr(self.schema.BuiltinOptions, _OPTIONS[name])
            operator.builtinOptions = self.record(_OPTIONS[name], **options)
        self.operators.append(operator)
        return output

    def serialised(self, inputs: list[int], output: int) -> bytes:
        import flatbuffers  # which comes with the schema

        graph = self.record("SubGraph", tensors=self.tensors, inputs=inputs, outputs=[output], operators=self.operators)
        codes = [self.record("OperatorCode", builtinCode=c, deprecatedBuiltinCode=c, version=1) for c in self.codes]
        model = self.record(
            "Model", version=3, operatorCodes=codes, subgraphs=[graph], buffers=self.buffers, description="solarjax"
        )
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), b"TFL3")
        return bytes(builder.Output())
