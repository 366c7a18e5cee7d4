"""Writes model.bin. kernels_c/src/sj_format.h defines the layout."""

import struct
import zlib
from dataclasses import replace

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.data._quality import POSSIBLE
from solarjax.data._table import LABEL_SHIFT
from solarjax.data._vocabulary import IRRADIANCE
from solarjax.edge._fold import as_stack, is_fusable, networks_of
from solarjax.edge._quantise import Layer, Quantised, fixed_point, quantise
from solarjax.edge._runtime import CModel
from solarjax.features._curve import year_table
from solarjax.features._pipeline import Scaled
from solarjax.training._trained import Trained

FORMAT = 1
_HEADER, _LAYER = struct.Struct("<6I" + "fi" * 3 + "2I"), struct.Struct("<2I3i3I18i")
_START = 16  # magic, format, size and checksum come before the header's other fields
_USES = ("unseen", "level", "trend", "sunlight")
_UNBOUNDED = 3e38


def _blocks(rows: np.ndarray) -> bytes:
    padded = np.pad(rows.astype(int), [(0, -size % 4) for size in rows.shape]) + 128
    return padded.reshape(len(padded) // 4, 4, -1, 4)[..., [0, 2, 1, 3]].swapaxes(1, 2).astype(np.uint8).tobytes()


def _sections(layer: Layer) -> list[bytes]:
    """Bias, weights and recurrent weights. An LSTM's gates are interleaved, unit by unit."""
    groups = [group for group in (layer.products[:4], layer.products[4:]) if group]
    bias = np.stack([product.bias for product in groups[0]], axis=1).ravel()
    matrices = [np.stack([product.weights for product in group], axis=1).reshape(len(bias), -1) for group in groups]
    return [np.pad(bias, (0, -len(bias) % 4)).astype("<i4").tobytes(), *map(_blocks, matrices)]


def _sealed(body: bytes) -> bytes:
    return struct.pack("<4s3I", b"SJAX", FORMAT, _START + len(body), zlib.crc32(body)) + body


def pack(network: Quantised, known_input: np.ndarray, pipeline: bytes = b"") -> bytes:
    """The file for a network. The known answer comes from the C runtime's reference path."""
    layers, records = network.lstm + network.dense, b""
    first = -(-(_START + _HEADER.size + len(layers) * _LAYER.size) // 16) * 16
    data = bytearray()

    def place(section: bytes) -> int:
        offset = first + len(data)
        data.extend(section + bytes(-len(section) % 16))
        return offset

    for layer in layers:
        offsets = [*map(place, _sections(layer)), 0][:3]
        factors = [product.factor for product in layer.products]
        factors += [fixed_point(2.0**-30 / layer.output.scale)] if len(factors) > 1 else [(0, -1)] * 8
        units, inputs = layer.products[0].weights.shape
        records += _LAYER.pack(
            inputs, units, layer.output.zero, layer.relu, layer.cell_power, *offsets, *np.ravel(factors)
        )
    features = network.lstm[0].products[0].weights.shape[1]
    sizes = (network.input.bits, network.steps, features, network.context, len(network.lstm), len(network.dense))
    quants = [
        number
        for quant in (network.input, network.lstm[-1].output, network.output)
        for number in (quant.scale, quant.zero)
    ]
    known = place(known_input.astype("<i2").tobytes() + bytes(2 * units))
    head = (_HEADER.pack(*sizes, *quants, known, place(pipeline) if pipeline else 0) + records).ljust(
        first - _START, b"\0"
    )
    answer = CModel(_sealed(head + data)).invoke(known_input, reference=True).astype("<i2").tobytes()
    at = known - first + 2 * known_input.size
    data[at : at + len(answer)] = answer
    return _sealed(head + data)


def channels(trained: Trained) -> tuple[list[str], list[str]]:
    """The table's columns that make one reading, and those that are given ahead."""
    pipeline, curve = trained.pipeline, ["ghi_clear"] * (trained.pipeline.clear_sky == "column")
    return ["target", *(c.name for c in pipeline.inputs if c.name != "target"), *curve], [
        *(c.name for c in pipeline.ahead),
        *curve,
    ]


def _channel(column: Scaled, limits: tuple[float, float] | None = None) -> bytes:
    low, high = limits or POSSIBLE.get(column.name, (-_UNBOUNDED, _UNBOUNDED))
    floor = 0.0 if column.name in ("target", *IRRADIANCE) else -_UNBOUNDED
    return struct.pack("<5fI", column.centre, column.spread, low, high, floor, _USES.index(column.use))


def _pipeline(trained: Trained) -> bytes:
    pipeline, reading, solar = trained.pipeline, trained.reading, trained.pipeline.recipe == "solar"
    limits = (-0.1 * reading.level, reading.ceiling) if reading else (-_UNBOUNDED, _UNBOUNDED)
    records = [
        _channel(replace(pipeline.target, use="level" if pipeline.target in pipeline.inputs else "unseen"), limits)
    ]
    records += [_channel(c) for c in pipeline.inputs if c.name != "target"]
    records += [_channel(Scaled("ghi_clear", 0, 1, "unseen"))] * (pipeline.clear_sky == "column")
    phase, offset = (reading.phase, reading.offset or 0) if reading else (0, 0)
    label = LABEL_SHIFT[reading.label if reading else "start"]
    timing = (
        pipeline.step,
        pipeline.interval,
        phase,
        offset,
        int(2 * label),
        int((1 - label) * (reading.step if reading else pipeline.interval)),
    )
    curve = {"learned": 0, "column": 1}.get(pipeline.clear_sky, 2)
    sizes = (len(records), len(pipeline.ahead), len(pipeline.horizons), 4 if trained.config.model.quantiles else 1)
    fields = struct.pack("<3Ii2I7I", *timing, solar, pipeline.predicts_index, curve, *sizes)
    # What firmware and a saved state depend on: not the weights, nor the scales.
    identity = repr(
        (channels(trained), pipeline.horizons, pipeline.lookback, reading and reading.unit, [r[-4:] for r in records])
    )
    records += [_channel(column) for column in pipeline.ahead]
    records += [struct.pack("<I3f", steps, *band) for steps, band in zip(pipeline.horizons, trained.band)]
    if curve == 2 and reading:
        records.append(np.round(10 * year_table(pipeline.clear_sky, reading, pipeline.step)).astype("<u2").tobytes())
    return struct.pack("<I", zlib.crc32(fields + identity.encode())) + fields + b"".join(records)


def quantised(trained: Trained, bits: int) -> Quantised:
    networks_of(trained)
    if not is_fusable(trained):
        raise SolarjaxError(f"The C runtime takes unidirectional LSTMs, and {trained.config.model.name} is not one.")
    return quantise(as_stack(trained), trained.sample_sequences, trained.sample_context, bits)


def model_bin(trained: Trained, bits: int = 16) -> bytes:
    """The whole forecaster for the device."""
    network, middle = quantised(trained, bits), len(trained.sample_sequences) // 2
    return pack(network, network.inputs(trained.sample_sequences, trained.sample_context)[middle], _pipeline(trained))
