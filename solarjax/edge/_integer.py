"""Compute a quantised network's outputs in NumPy, so that exporting needs no compiler.

This is the arithmetic of kernels_c/src/sj_reference.c, whose names it keeps. An LSTM's is TFLite Micro's too.
"""

import re
from functools import cache

import numpy as np
from jaxtyping import Int

from solarjax.edge._quantise import Layer, Product, Quantised
from solarjax.models import side_by_side
from solarjax.storage import packaged


@cache
def _sigmoid_table() -> np.ndarray:
    source = (packaged("kernels_c") / "src" / "sj_sigmoid.c").read_text(encoding="utf-8")
    rows = re.findall(r"ROW\((\d[^)]*)\)", source)
    return np.array(re.findall(r"\d+", " ".join(rows)), np.int64)


def _saturate(x: np.ndarray) -> np.ndarray:
    return np.clip(x, -32768, 32767)


def _scale32(x: np.ndarray, factor: tuple[int, int]) -> np.ndarray:
    multiplier, shift = factor
    high = ((x << max(shift, 0)) * multiplier + (1 << 30)) >> 31
    return high if shift >= 0 else (high + (1 << (-shift - 1)) - (high < 0)) >> -shift


def _scale64(x: np.ndarray, factor: tuple[int, int]) -> np.ndarray:
    multiplier, shift = factor
    short = min((multiplier + 0x8000) >> 16, 0x7FFF)
    return (x * short + (1 << (14 - shift))) >> (15 - shift)


def _scaled_rows(product: Product, x: np.ndarray) -> np.ndarray:
    sums = x @ product.weights.T.astype(np.int64) + product.bias
    return _scale32(sums, product.factor) if product.source.bits == 8 else _scale64(sums, product.factor)


def _lookup(x: np.ndarray, bits: int, beyond: int) -> np.ndarray:
    entry, rest = np.divmod(np.abs(x), 1 << bits)
    low, high = (_sigmoid_table()[np.minimum(entry + i, 255)] for i in (0, 1))
    return np.where(entry >= 255, beyond, (low << bits) + rest * (high - low))


def _sigmoid(x: np.ndarray) -> np.ndarray:
    y = _lookup(3 * x, 9, 0x7FFF << 10)
    return np.where(x >= 0, y + 512, (1 << 25) - y + 511) >> 10


def _hyperbolic_tangent(x: np.ndarray, power: int) -> np.ndarray:
    x = (3 * x) << (power + 12) if power >= -12 else (3 * x + (1 << (-13 - power))) >> (-12 - power)
    y = _lookup(x, 8, 0xFFFF << 8) - (1 << 23)
    return np.where(x >= 0, y + 128, 127 - y) >> 8


def _activation(layer: Layer, x: np.ndarray) -> np.ndarray:
    """Clip a layer's output to its range, with any ReLU. Activations pass between layers without their zero point."""
    largest = 2 ** (layer.output.bits - 1) - 1
    return np.clip(x, 0 if layer.relu else -largest - 1 - layer.output.zero, largest - layer.output.zero)


def _gate(layer: Layer, gate: int, x: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    from_input, from_hidden = layer.products[gate :: len(layer.products) // 2]
    return _saturate(_saturate(_scaled_rows(from_input, x)) + _saturate(_scaled_rows(from_hidden, hidden)))


def _gated(gate: np.ndarray, x: np.ndarray) -> np.ndarray:
    return _scale32(gate * x, (1 << 30, -14))


def _advance(layer: Layer, x: np.ndarray, hidden: np.ndarray, cell: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the output before it is scaled, and the state."""
    if layer.cell == "lstm":
        i, f, g, o = (_gate(layer, gate, x, hidden) for gate in range(4))
        added = _scale32(_sigmoid(i) * _hyperbolic_tangent(g, -12), (1 << 30, -29 - layer.cell_power))
        cell = _saturate(_saturate(_gated(_sigmoid(f), cell)) + _saturate(added))
        return _sigmoid(o) * _hyperbolic_tangent(cell, layer.cell_power), cell
    if layer.cell == "gru":
        z, r = (_sigmoid(_gate(layer, gate, x, hidden)) for gate in range(2))
        candidate = _hyperbolic_tangent(_gate(layer, 2, x, _gated(r, hidden)), -12)
        cell = _saturate(_gated(z, cell) + _gated(32768 - z, candidate))
    else:
        total = _gate(layer, 0, x, hidden)
        cell = _hyperbolic_tangent(total, -12) if layer.cell == "tanh" else np.maximum(total, 0)
    return cell, cell


def _along(layer: Layer, xs: np.ndarray) -> np.ndarray:
    hidden = cell = np.zeros((len(xs), layer.units), np.int64)
    outputs = []
    for x in xs.swapaxes(0, 1):
        unscaled, cell = _advance(layer, x, hidden, cell)
        hidden = _activation(layer, _scale32(unscaled, layer.output_factor))
        outputs.append(hidden)
    return np.stack(outputs, axis=1)


def integer_outputs(network: Quantised, inputs: Int[np.ndarray, "n inputs"]) -> Int[np.ndarray, "n outputs"]:
    """Return what sj_invoke gives for each row of `inputs`."""
    sequences, context = np.split(inputs.astype(np.int64), [network.steps * network.features], axis=1)
    xs = sequences.reshape(len(inputs), network.steps, network.features) - network.input.zero
    for layer in network.recurrent:
        ways = [_along(cell, xs[:, ::way]) for cell, way in zip(layer, (1, -1))]
        xs = side_by_side(ways)
    x = np.hstack([*(way[:, -1] for way in ways), context - network.cells[-1].output.zero])
    for dense in network.dense:
        x = _activation(dense, _scaled_rows(dense.products[0], x))
    return (x + network.output.zero).astype("<i2")
