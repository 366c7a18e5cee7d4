"""Quantise a float LSTM stack to the integers that TFLite Micro and the C runtime share.

Weights are int8 with one scale a tensor (one a gate, in an LSTM). Activations are int8 or int16,
with ranges taken from training windows.
"""

import math
from dataclasses import dataclass

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.models import LstmLayer, Stack
from solarjax.runs import Networks, TrainedModel

RECIPES_IN_C = ("plain", "solar", "roof")  # in the order of their numbers in model.bin
GATE_SCALE = 2.0**-12
_LARGEST_SUM = 32767 * 65536  # two signed 16-bit digits hold it, as the ESP32-S3's kernel needs
_HEADROOM = 3.0  # on 16-bit ranges, where a bit is cheap and clipping is not


@dataclass(frozen=True)
class Quant:
    """A `Quant` is an affine quantisation: real = scale * (integer - zero). The scale is a float32."""

    scale: float
    zero: int
    bits: int

    def quantise(self, real: np.ndarray) -> np.ndarray:
        scaled = real.astype(np.float32) / np.float32(self.scale)
        rounded = np.trunc(scaled + np.copysign(np.float32(0.5), scaled)) + self.zero
        return np.clip(rounded, -(2 ** (self.bits - 1)), 2 ** (self.bits - 1) - 1).astype(f"int{self.bits}")

    def dequantise(self, integers: np.ndarray) -> np.ndarray:
        return (integers.astype(np.float32) - self.zero) * np.float32(self.scale)


@dataclass(frozen=True)
class Product:
    """A `Product` holds one matrix product. Its weights are [outputs, inputs], as TFLite lays them out."""

    weights: np.ndarray
    scale: float
    bias: np.ndarray
    source: Quant
    result_scale: float

    @property
    def factor(self) -> tuple[int, int]:
        return fixed_point(self.source.scale * self.scale / self.result_scale)


@dataclass(frozen=True)
class Layer:
    """A `Layer` holds a quantised LSTM or dense layer."""

    products: list[Product]  # dense: one. LSTM: i, f, g, o from the input, then from the state
    output: Quant
    relu: bool = False
    cell_power: int = 0  # an LSTM's cell state has the scale 2^cell_power

    @property
    def units(self) -> int:
        return self.products[0].weights.shape[0]

    @property
    def inputs(self) -> int:
        return self.products[0].weights.shape[1]

    @property
    def output_factor(self) -> tuple[int, int]:
        """Return an LSTM's fixed-point factor from the product of two gates to the output."""
        return fixed_point(2.0**-30 / self.output.scale)


@dataclass(frozen=True, kw_only=True)
class Quantised:
    """A `Quantised` network has LSTM and dense layers with integer weights and activations."""

    steps: int
    context: int  # these values take the last LSTM's scale, since TFLite Micro joins only equal scales
    lstm: list[Layer]
    dense: list[Layer]

    @property
    def layers(self) -> list[Layer]:
        return self.lstm + self.dense

    @property
    def features(self) -> int:
        return self.lstm[0].inputs

    @property
    def input(self) -> Quant:
        return self.lstm[0].products[0].source

    @property
    def output(self) -> Quant:
        return self.layers[-1].output

    def inputs(self, sequences: np.ndarray, context: np.ndarray) -> np.ndarray:
        """Quantise windows to [n, values], as sj_invoke takes them."""
        parts = [self.input.quantise(sequences).reshape(len(sequences), -1), self.lstm[-1].output.quantise(context)]
        return np.hstack(parts).astype(np.int16)


def fixed_point(factor: float) -> tuple[int, int]:
    """Return (multiplier, shift) with factor = multiplier * 2^(shift - 31)."""
    fraction, shift = math.frexp(factor)
    multiplier = math.floor(fraction * 2**31 + 0.5)
    return (multiplier // 2, shift + 1) if multiplier == 2**31 else (multiplier, shift)


def _rounded_up(scale: float, bits: int) -> float:
    """Round a scale up to `bits` significant bits.

    Some versions of TFLite Micro multiply an activation's scale by a weight's in float32, and others
    in float64. With 6 and 18 bits the product is exact in both, so all give the same outputs.
    """
    fraction, power = math.frexp(scale)
    return math.ldexp(math.ceil(fraction * 2**bits), power - bits)


def _calibrated(values: np.ndarray, bits: int, least: float = 1e-3) -> Quant:
    """Return the quantisation whose range covers the values, zero and `least`."""
    low = min(float(values.min()), 0.0)
    high = max(float(values.max()), least)
    if bits == 16:
        return Quant(_rounded_up(_HEADROOM * max(-low, high) / 32767, 6), 0, 16)
    scale = _rounded_up((high - low) / 255, 6)
    return Quant(scale, round(-128 - low / scale), 8)


def _product(kernel: np.ndarray, bias: np.ndarray, source: Quant, result_scale: float) -> Product:
    # Weights that decayed to nothing still need a scale at which the bias and the factor fit.
    floor = max(np.abs(bias).max() / 2 ** (29 if source.bits == 16 else 24), result_scale * 2.0**-28) / source.scale
    scale = _rounded_up(max(np.abs(kernel).max() / 127, floor), 18)
    weights = np.round(kernel.T / scale).astype(np.int8)
    product = Product(weights, scale, np.round(bias / (source.scale * scale)).astype(np.int64), source, result_scale)
    largest_input = 255 if source.bits == 8 else 32768
    largest = (np.abs(weights.astype(np.int64)).sum(axis=1) * largest_input + np.abs(product.bias)).max()
    shift = product.factor[1]
    if shift > 7 or int(largest) << max(shift + 1, source.bits == 8) > _LARGEST_SUM:
        raise SolarjaxError(
            "This network is too wide, or its weights or inputs too large, for 32-bit sums. "
            "Use fewer model.units, or raise train.l2."
        )
    return product


def _lstm_layer(layer: LstmLayer, source: Quant, output: Quant, largest_cell: float) -> Layer:
    gates = zip(np.split(layer.kernel, 4, axis=1), np.split(layer.bias, 4))
    products = [_product(kernel, bias, source, GATE_SCALE) for kernel, bias in gates]
    products += [_product(k, np.zeros(len(k)), output, GATE_SCALE) for k in np.split(layer.recurrent, 4, axis=1)]
    power = np.ceil(np.log2(2 * largest_cell + 1e-9)) - 15  # with room for twice as much
    return Layer(products, output, cell_power=int(np.clip(power, -15, -8)))


def quantise(stack: Stack, sequences: np.ndarray, context: np.ndarray, bits: int) -> Quantised:
    """Quantise a network to int8 weights and activations of `bits`, whose ranges come from these windows."""
    x = sequences
    source = _calibrated(x, bits)
    lstm = []
    for layer in stack.lstm:
        x, cells = layer.run(x)
        joins_context = context.shape[1] and layer is stack.lstm[-1]  # which is clipped to -1..1
        output = _calibrated(np.array([-1.0, 1.0]) if joins_context else x, bits, least=1e-2)
        lstm.append(_lstm_layer(layer, source, output, np.abs(cells).max()))
        source = output
    x = np.hstack([x[:, -1], context])
    dense = []
    for i, (kernel, bias) in enumerate(stack.dense):
        relu = i < len(stack.dense) - 1
        x = np.maximum(x @ kernel + bias, 0) if relu else x @ kernel + bias
        output = _calibrated(x, bits, least=0.01 * np.abs(kernel).max() + 1e-3)
        dense.append(Layer([_product(kernel, bias, source, output.scale)], output, relu))
        source = output
    return Quantised(steps=sequences.shape[1], context=context.shape[1], lstm=lstm, dense=dense)


def exportable(trained: TrainedModel) -> Networks:
    """Return a model's networks, or stop if it has no export of any kind."""
    if not isinstance(trained.estimator, Networks):
        raise SolarjaxError(f"{trained.config.model.name} is a classical model; only networks can be exported.")
    if why := trained.pipeline.task.why_no_export:
        raise SolarjaxError(why)
    return trained.estimator


def why_no_model_bin(trained: TrainedModel) -> str | None:
    """Return why the C forecaster cannot run this model, or None if it can."""
    pipeline = trained.pipeline
    if why := pipeline.task.why_no_model_bin:
        return why
    if not (isinstance(trained.estimator, Networks) and trained.estimator.architecture.is_stack):
        return f"The C runtime takes only standard unidirectional LSTMs, and {trained.title} is not one."
    if pipeline.recipe_name not in RECIPES_IN_C:
        return f"The C forecaster does not compute the {pipeline.recipe_name} recipe."
    if pipeline.extra:
        return f"The C forecaster cannot compute the feature {pipeline.extra[0].name}, which is written in Python."
    if pipeline.dropped:
        dropped = ", ".join(pipeline.dropped)
        return f"The C forecaster computes all of a recipe's features, and this model drops {dropped}."
    return None


def fits_c_runtime(trained: TrainedModel) -> bool:
    return why_no_model_bin(trained) is None


def quantised(trained: TrainedModel, bits: int) -> Quantised:
    """Quantise a trained model on its sample windows, or stop if the C forecaster cannot run it."""
    networks = exportable(trained)
    if why := why_no_model_bin(trained):
        raise SolarjaxError(why)
    return quantise(networks.as_stack(), trained.sample_sequences, trained.sample_context, bits)
