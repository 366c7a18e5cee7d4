"""Write model.bin. kernels_c/src/sj_format.h defines the layout, and has the structs named here."""

import struct
import zlib

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._integer import integer_outputs
from solarjax.edge._pipeline_section import pipeline_section
from solarjax.edge._quantise import Layer, Quantised, quantised
from solarjax.runs import TrainedModel

_SEAL = struct.Struct("<4s3I")  # the start of sj_model: magic, format, size and checksum
_HEADER = struct.Struct("<6I fi fi fi 2I")  # the rest of it
_LAYER = struct.Struct("<2I 3i 3I 18i")
_NO_FACTOR = (0, -1)
_MOST_LAYERS = 16
_MOST_WIDTH = 1024


def _blocks(rows: np.ndarray) -> bytes:
    """Return a matrix as the kernels read it: in blocks of 4 by 4 bytes, offset by 128."""
    padded = np.pad(rows.astype(int), [(0, -size % 4) for size in rows.shape]) + 128
    return padded.reshape(len(padded) // 4, 4, -1, 4)[..., [0, 2, 1, 3]].swapaxes(1, 2).astype(np.uint8).tobytes()


def _sections(layer: Layer) -> list[bytes]:
    """Return a layer's bias, weights and recurrent weights. An LSTM's gates are interleaved, unit by unit."""
    groups = [group for group in (layer.products[:4], layer.products[4:]) if group]
    bias = np.stack([product.bias for product in groups[0]], axis=1).ravel()
    matrices = [np.stack([product.weights for product in group], axis=1).reshape(len(bias), -1) for group in groups]
    return [np.pad(bias, (0, -len(bias) % 4)).astype("<i4").tobytes(), *map(_blocks, matrices)]


def _aligned(content: bytes) -> bytes:
    return content + bytes(-len(content) % 16)


def _layer_record(layer: Layer, offsets: list[int]) -> bytes:
    """Return an sj_layer. A dense layer leaves the places of the recurrent weights and the other gates empty."""
    factors = [product.factor for product in layer.products]
    if len(factors) > 1:
        factors.append(layer.output_factor)
    else:
        factors += [_NO_FACTOR] * 8
        offsets = [*offsets, 0]
    sizes = (layer.inputs, layer.units)
    return _LAYER.pack(*sizes, layer.output.zero, layer.relu, layer.cell_power, *offsets, *np.ravel(factors))


def pack(network: Quantised, known_input: np.ndarray, pipeline: bytes = b"", version: int = 1) -> bytes:
    """Return model.bin for a network, with its answer to `known_input` for the device's self-test."""
    widest = max(max(layer.inputs, layer.units) for layer in network.layers)
    if widest > _MOST_WIDTH or max(len(network.lstm), len(network.dense)) > _MOST_LAYERS:
        raise SolarjaxError(
            f"The C runtime takes up to {_MOST_LAYERS} layers of each kind, each up to {_MOST_WIDTH} wide over all "
            "members. Use fewer model.units or a smaller model.ensemble."
        )
    head_size = len(_aligned(bytes(_SEAL.size + _HEADER.size + len(network.layers) * _LAYER.size)))
    data = bytearray()

    def place(section: bytes) -> int:
        offset = head_size + len(data)
        data.extend(_aligned(section))
        return offset

    records = [_layer_record(layer, [place(section) for section in _sections(layer)]) for layer in network.layers]
    known_at = place(known_input.astype("<i2").tobytes() + integer_outputs(network, known_input[None]).tobytes())
    pipeline_at = place(pipeline) if pipeline else 0
    sizes = (network.steps, network.features, network.context, len(network.lstm), len(network.dense))
    quants = (network.input, network.lstm[-1].output, network.output)
    scales = [number for quant in quants for number in (quant.scale, quant.zero)]
    head = _HEADER.pack(network.input.bits, *sizes, *scales, known_at, pipeline_at) + b"".join(records)
    body = head.ljust(head_size - _SEAL.size, b"\0") + data
    return _SEAL.pack(b"SJAX", version, _SEAL.size + len(body), zlib.crc32(body)) + body


def model_bin(trained: TrainedModel, bits: int = 16) -> bytes:
    """Return the whole forecaster for the device, in the oldest format that holds it."""
    network = quantised(trained, bits)
    inputs = network.inputs(trained.sample_sequences, trained.sample_context)
    version = 2 if trained.pipeline.recipe.handles_faults else 1
    return pack(network, inputs[len(inputs) // 2], pipeline_section(trained), version)
