"""Write a quantised LSTM as a TFLite flatbuffer with the fused op, which no converter gives for JAX."""

import numpy as np

from solarjax.edge._graph import FUSED_LSTM, Graph
from solarjax.edge._quantise import GATE_SCALE, Layer, Product, Quant, Quantised

_ABSENT = -1  # in place of an optional input


class _Graph(Graph):
    """A `_Graph` adds the layers of a quantised network."""

    def bias(self, product: Product) -> int:
        values = product.bias.astype(np.int32 if product.source.bits == 8 else np.int64)
        return self.constant(values, product.source.scale * product.scale)

    def lstm(self, x: int, layer: Layer, steps: int) -> int:
        cell = Quant(2.0**layer.cell_power, 0, 16)
        state = [self.tensor((1, layer.units), quant, isVariable=True) for quant in (layer.output, cell)]
        weights = [self.constant(product.weights, product.scale) for product in layer.products]
        biases = [self.bias(product) for product in layer.products[:4]]
        peepholes, projection, layer_norm = ([_ABSENT] * count for count in (3, 2, 4))
        inputs = [x, *weights, *peepholes, *biases, *projection, *state, *layer_norm]
        gates = [Quant(GATE_SCALE, 0, 16)] * 4
        intermediates = [self.tensor((0,), quant) for quant in (*gates, layer.output)]
        output = self.tensor((1, steps, layer.units), layer.output)
        self.operator(FUSED_LSTM, inputs, output, fusedActivationFunction=self.schema.ActivationFunctionType.TANH)
        self.operators[-1].intermediates = intermediates  # desktop TFLite reads these
        return output

    def sliced(self, x: int, shape: tuple[int, ...], quant: Quant, steps: tuple[int, int, int], **masks: int) -> int:
        """Take some steps of a sequence, by their first, their end and their stride."""
        begin_end_strides = np.array([(0, 1, 1), steps, (0, shape[-1], 1)], np.int32).T
        inputs = [x, *map(self.constant, begin_end_strides)]
        return self.operator("STRIDED_SLICE", inputs, self.tensor(shape, quant), **masks)

    def backwards(self, x: int, shape: tuple[int, ...], quant: Quant) -> int:
        return self.sliced(x, shape, quant, (shape[1] - 1, 0, -1), endMask=2)

    def joined(self, parts: list[int], quant: Quant) -> int:
        shapes = [self.tensors[part].shape for part in parts]
        shape = (*shapes[0][:-1], sum(shape[-1] for shape in shapes))
        if len(parts) == 1:
            return parts[0]
        return self.operator("CONCATENATION", parts, self.tensor(shape, quant), axis=len(shape) - 1)

    def dense(self, x: int, layer: Layer) -> int:
        (product,) = layer.products
        output = self.tensor((1, layer.units), layer.output)
        inputs = [x, self.constant(product.weights, product.scale), self.bias(product)]
        activation = getattr(self.schema.ActivationFunctionType, "RELU" if layer.relu else "NONE")
        return self.operator("FULLY_CONNECTED", inputs, output, fusedActivationFunction=activation)


def fused_tflite(network: Quantised) -> bytes:
    """Return the network as a TFLite model with the fused LSTM op.

    Its inputs are the sequence, then the context if there is one. The op keeps its state: reset it before each call.
    """
    graph = _Graph()
    steps = network.steps
    x = graph.tensor((1, steps, network.features), network.input, name="sequence")
    inputs = [x]
    for forward, *others in network.recurrent:
        ways = [graph.lstm(x, forward, steps)]
        for backward in others:
            reversed_input = graph.backwards(x, (1, steps, forward.inputs), forward.products[0].source)
            ways.append(graph.lstm(reversed_input, backward, steps))
        if forward is not network.recurrent[-1][0]:
            in_order = [graph.backwards(way, (1, steps, forward.units), forward.output) for way in ways[1:]]
            x = graph.joined([ways[0], *in_order], forward.output)
    last = [
        graph.sliced(way, (1, forward.units), forward.output, (steps - 1, steps, 1), shrinkAxisMask=2) for way in ways
    ]
    if network.context:
        inputs.append(graph.tensor((1, network.context), forward.output, name="context"))
    x = graph.joined([*last, *inputs[1:]], forward.output)
    for layer in network.dense:
        x = graph.dense(x, layer)
    return graph.serialised(inputs, x)
