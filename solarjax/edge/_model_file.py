"""Write model.bin. kernels_c/src/sj_format.h defines the layout, and has the structs named here."""

import struct
import zlib

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._day_ahead_networks import ENSEMBLE, quantised_members
from solarjax.edge._day_ahead_site import DeviceSite
from solarjax.edge._integer import integer_outputs
from solarjax.edge._pipeline_section import pipeline_section
from solarjax.edge._quantise import Layer, Quantised, in_c, quantised
from solarjax.models import GATES
from solarjax.runs import TrainedModel

_SEAL = struct.Struct("<4s3I")  # the start of sj_model: magic, format, size and checksum
_HEADER = struct.Struct("<6I fi fi fi 2I")  # the rest of it
_LAYER = struct.Struct("<2I 3i 3I 18i")
_NO_FACTOR = (0, -1)
_TWO_WAY = 0x100
_FORMATS = {"roof": 2, "sequence": 3, "adaptive": 4}  # that first held these recipes
_MOST_LAYERS = 16
_MOST_WIDTH = 1024


def _blocks(rows: np.ndarray) -> bytes:
    """Return a matrix as the kernels read it: in blocks of 4 by 4 bytes, offset by 128."""
    padded = np.pad(rows.astype(int), [(0, -size % 4) for size in rows.shape]) + 128
    return padded.reshape(len(padded) // 4, 4, -1, 4)[..., [0, 2, 1, 3]].swapaxes(1, 2).astype(np.uint8).tobytes()


def _sections(layer: Layer) -> list[bytes]:
    """Return a layer's bias, weights and any recurrent weights.

    An LSTM's gates are interleaved, unit by unit. Another cell's follow each other, each padded as a dense layer is.
    """
    gates = GATES.get(layer.cell, 1)

    def joined(parts: list[np.ndarray]) -> np.ndarray:
        if layer.cell == "lstm":
            return np.stack(parts, axis=1).reshape(gates * layer.units, -1)
        return np.vstack([np.pad(part.reshape(layer.units, -1), [(0, -layer.units % 4), (0, 0)]) for part in parts])

    groups = [group for group in (layer.products[:gates], layer.products[gates:]) if group]
    bias = joined([product.bias for product in groups[0]]).astype("<i4").tobytes()
    return [bias, *(_blocks(joined([product.weights for product in group])) for group in groups)]


def _aligned(content: bytes) -> bytes:
    return content + bytes(-len(content) % 16)


def _layer_record(layer: Layer, offsets: list[int], is_two_way: bool) -> bytes:
    """Return an sj_layer. The places of any gates or recurrent weights that it lacks stay empty."""
    gates = GATES.get(layer.cell, 1)
    factors = [product.factor for product in layer.products]
    from_input, from_state = ([*part, *[_NO_FACTOR] * 4][:4] for part in (factors[:gates], factors[gates:]))
    factors = [*from_input, *from_state, layer.output_factor if layer.cell else _NO_FACTOR]
    kind = list(GATES).index(layer.cell) | _TWO_WAY * is_two_way if layer.cell else layer.relu
    fields = (layer.inputs, layer.units, layer.output.zero, kind, layer.cell_power, *[*offsets, 0][:3])
    return _LAYER.pack(*fields, *np.ravel(factors))


def pack(network: Quantised, known_input: np.ndarray, pipeline: bytes = b"", version: int = 1) -> bytes:
    """Return model.bin for a network, with its answer to `known_input` for the device's self-test.

    Args:
        version: The oldest format that holds the pipeline. The network may need a later one.
    """
    version = version if network.is_lstm and not network.is_two_way else max(version, 3)
    widest = max(max(layer.inputs, layer.units) for layer in network.layers)
    if widest > _MOST_WIDTH or max(len(network.cells), len(network.dense)) > _MOST_LAYERS:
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

    records = [_layer_record(layer, list(map(place, _sections(layer))), network.is_two_way) for layer in network.layers]
    known_at = place(known_input.astype("<i2").tobytes() + integer_outputs(network, known_input[None]).tobytes())
    pipeline_at = place(pipeline) if pipeline else 0
    sizes = (network.steps, network.features, network.context, len(network.cells), len(network.dense))
    quants = (network.input, network.cells[-1].output, network.output)
    scales = [number for quant in quants for number in (quant.scale, quant.zero)]
    head = _HEADER.pack(network.input.bits, *sizes, *scales, known_at, pipeline_at) + b"".join(records)
    body = head.ljust(head_size - _SEAL.size, b"\0") + data
    return _SEAL.pack(b"SJAX", version, _SEAL.size + len(body), zlib.crc32(body)) + body


def _with_ensemble(section: bytes, trained: TrainedModel, further: list[bytes]) -> bytes:
    """Add sj_ensemble to a pipeline's section, with the offsets of the further networks, and then those."""
    architecture = in_c(trained).architecture
    assert trained.band.day_shares is not None
    fading = -1 / np.log(architecture.summary_weights[1])
    ensemble = ENSEMBLE.pack((len(further) + 1) // 2, trained.has_pretrained_band, fading, *trained.band.day_shares)
    first = len(_aligned(section + ensemble + bytes(4 * len(further)))) - len(section)
    offsets = first + np.cumsum([0, *map(len, further[:-1])])
    return _aligned(section + ensemble + offsets.astype("<u4").tobytes()) + b"".join(further)


def model_bin(trained: TrainedModel, bits: int = 16, site: DeviceSite | None = None) -> bytes:
    """Return the whole forecaster for the device, in the oldest format that holds it.

    Args:
        bits: Of the activations. A day-ahead forecaster has 16.
        site: Of a day-ahead forecaster, if not the model's own.
    """
    in_c(trained)
    version = _FORMATS.get(trained.pipeline.recipe_name, 1)
    section = pipeline_section(trained, site or DeviceSite.of(trained))
    if trained.pipeline.task.spans_days:
        first, *further = quantised_members(trained)
        return pack(*first, _with_ensemble(section, trained, [pack(*one) for one in further]), version)
    network = quantised(trained, bits)
    inputs = network.inputs(trained.sample_sequences, trained.sample_context)
    return pack(network, inputs[len(inputs) // 2], section, version)
