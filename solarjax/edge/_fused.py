"""Writes a quantised LSTM as a TFLite flatbuffer with the fused op, which no converter gives for JAX."""

from types import ModuleType
from typing import Any

import numpy as np

from solarjax.edge._quantise import GATE_SCALE, Layer, Product, Quant, Quantised
from solarjax.edge._tools import tflite_module

_ABSENT = -1


def _schema() -> ModuleType:
    return tflite_module("schema_py_generated")


def _made(kind: str, **fields: Any) -> Any:
    record = getattr(_schema(), f"{kind}T")()
    vars(record).update(fields)
    return record


class _Graph:
    def __init__(self) -> None:
        self.tensors: list[Any] = []
        self.operators: list[Any] = []
        self.codes: list[int] = []
        self.buffers = [_schema().BufferT()]

    def tensor(self, shape: Any, quant: Quant | None, data: np.ndarray | None = None, **fields: Any) -> int:
        if data is not None:
            self.buffers.append(_made("Buffer", data=np.frombuffer(data.tobytes(), np.uint8)))
        scales = quant and _made("QuantizationParameters", scale=[quant.scale], zeroPoint=[quant.zero])
        kind = getattr(_schema().TensorType, f"INT{quant.bits if quant else 32}")
        buffer = 0 if data is None else len(self.buffers) - 1
        self.tensors.append(_made("Tensor", shape=list(shape), type=kind, buffer=buffer, quantization=scales, **fields))
        return len(self.tensors) - 1

    def weights(self, product: Product) -> int:
        return self.tensor(product.weights.shape, Quant(product.scale, 0, 8), product.weights)

    def bias(self, product: Product) -> int:
        bits = 32 if product.source.bits == 8 else 64
        return self.tensor(
            product.bias.shape, Quant(product.source.scale * product.scale, 0, bits), product.bias.astype(f"int{bits}")
        )

    def operator(
        self,
        name: str,
        inputs: list[int],
        output: int,
        options: str,
        intermediates: list[int] | None = None,
        **fields: Any,
    ) -> int:
        code = getattr(_schema().BuiltinOperator, name)
        if code not in self.codes:
            self.codes.append(code)
        settings = {
            "builtinOptionsType": getattr(_schema().BuiltinOptions, options),
            "builtinOptions": _made(options, **fields),
        }
        self.operators.append(
            _made(
                "Operator",
                opcodeIndex=self.codes.index(code),
                inputs=inputs,
                outputs=[output],
                intermediates=intermediates,
                **settings,
            )
        )
        return output

    def lstm(self, x: int, layer: Layer, steps: int) -> int:
        units = layer.units
        state = [
            self.tensor((1, units), quant, isVariable=True)
            for quant in (layer.output, Quant(2.0**layer.cell_power, 0, 16))
        ]
        # No peepholes, projection or layer normalisation.
        inputs = [
            x,
            *map(self.weights, layer.products),
            *[_ABSENT] * 3,
            *map(self.bias, layer.products[:4]),
            *[_ABSENT] * 2,
            *state,
            *[_ABSENT] * 4,
        ]
        inner = [
            self.tensor((0,), quant) for quant in (*[Quant(GATE_SCALE, 0, 16)] * 4, layer.output)
        ]  # desktop TFLite reads these
        output = self.tensor((1, steps, units), layer.output)
        tanh = _schema().ActivationFunctionType.TANH
        return self.operator(
            "UNIDIRECTIONAL_SEQUENCE_LSTM",
            inputs,
            output,
            "UnidirectionalSequenceLSTMOptions",
            inner,
            fusedActivationFunction=tanh,
        )

    def serialised(self, inputs: list[int], output: int) -> bytes:
        import flatbuffers  # which comes with the schema

        graph = _made("SubGraph", tensors=self.tensors, inputs=inputs, outputs=[output], operators=self.operators)
        codes = [_made("OperatorCode", builtinCode=code, deprecatedBuiltinCode=code, version=1) for code in self.codes]
        builder = flatbuffers.Builder()
        model = _made(
            "Model", version=3, operatorCodes=codes, subgraphs=[graph], buffers=self.buffers, description="solarjax"
        )
        builder.Finish(model.Pack(builder), b"TFL3")
        return bytes(builder.Output())


def fused_tflite(network: Quantised) -> bytes:
    """Return the network as a TFLite model with the fused LSTM op.

    Its inputs are the sequence, then the context if there is one. The op keeps its state: reset it before each call.
    """
    graph = _Graph()
    last = network.lstm[-1]
    x = graph.tensor((1, network.steps, network.features), network.input, name="sequence")
    inputs = [x]
    units = last.units
    for layer in network.lstm:
        x = graph.lstm(x, layer, network.steps)
    bounds = [
        graph.tensor((3,), None, np.array(v, np.int32))
        for v in ((0, network.steps - 1, 0), (1, network.steps, units), (1, 1, 1))
    ]
    x = graph.operator(
        "STRIDED_SLICE", [x, *bounds], graph.tensor((1, units), last.output), "StridedSliceOptions", shrinkAxisMask=2
    )
    if network.context:
        inputs.append(graph.tensor((1, network.context), last.output, name="context"))
        x = graph.operator(
            "CONCATENATION",
            [x, inputs[1]],
            graph.tensor((1, units + network.context), last.output),
            "ConcatenationOptions",
            axis=1,
        )
    for layer in network.dense:
        (product,) = layer.products
        output = graph.tensor((1, layer.units), layer.output)
        activation = _schema().ActivationFunctionType.RELU if layer.relu else _schema().ActivationFunctionType.NONE
        x = graph.operator(
            "FULLY_CONNECTED",
            [x, graph.weights(product), graph.bias(product)],
            output,
            "FullyConnectedOptions",
            fusedActivationFunction=activation,
        )
    return graph.serialised(inputs, x)
