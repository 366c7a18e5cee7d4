"""Quantise a float `Stack` to the integers that TFLite Micro and the C runtime share.

Weights are int8 with one scale a tensor (one a gate, in a cell). Activations are int8 or int16,
with ranges taken from training windows.
"""

import math
from dataclasses import dataclass

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import SiteConfig
from solarjax.durations import HOUR
from solarjax.edge._day_ahead_site import MOST_WEATHER_COLUMNS
from solarjax.models import GATES, Architecture, CellWeights, Stack, side_by_side
from solarjax.runs import Networks, TrainedModel

RECIPES_IN_C = ("plain", "solar", "roof", "sequence", "adaptive")  # in the order of their numbers in model.bin
_LEADS = 48  # of the day-ahead forecaster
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
    """A `Layer` holds a quantised dense layer, or one direction of a recurrent one."""

    products: list[Product]  # dense: one. A cell: its gates from the input, then from the state
    output: Quant
    relu: bool = False
    cell: str | None = None
    cell_power: int = 0  # an LSTM's cell state has the scale 2^cell_power

    @property
    def units(self) -> int:
        return self.products[0].weights.shape[0]

    @property
    def inputs(self) -> int:
        return self.products[0].weights.shape[1]

    @property
    def output_factor(self) -> tuple[int, int]:
        """Return a cell's fixed-point factor to its output: from the product of two gates, or else from its state."""
        scale = {"lstm": 2.0**-30, "relu": self.products[0].result_scale}.get(self.cell or "", 2.0**-15)
        return fixed_point(scale / self.output.scale)


@dataclass(frozen=True, kw_only=True)
class Quantised:
    """A `Quantised` network has recurrent and dense layers with integer weights and activations."""

    steps: int
    context: int  # these values take the last recurrent layer's scale, since TFLite Micro joins only equal scales
    recurrent: list[tuple[Layer, ...]]  # forward, and in a two-way network backward, with one scale of output
    dense: list[Layer]

    @property
    def cells(self) -> list[Layer]:
        return [way for layer in self.recurrent for way in layer]

    @property
    def layers(self) -> list[Layer]:
        return self.cells + self.dense

    @property
    def is_lstm(self) -> bool:
        """Tell whether TFLite has a fused op for its cell."""
        return self.cells[0].cell == "lstm"

    @property
    def is_two_way(self) -> bool:
        return len(self.recurrent[0]) > 1

    @property
    def features(self) -> int:
        return self.cells[0].inputs

    @property
    def input(self) -> Quant:
        return self.cells[0].products[0].source

    @property
    def output(self) -> Quant:
        return self.layers[-1].output

    def inputs(self, sequences: np.ndarray, context: np.ndarray) -> np.ndarray:
        """Quantise windows to [n, values], as sj_invoke takes them."""
        parts = [self.input.quantise(sequences).reshape(len(sequences), -1), self.cells[-1].output.quantise(context)]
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


def _cell_layer(weights: CellWeights, cell: str, source: Quant, output: Quant, largest_state: float) -> Layer:
    kernels, recurrents, biases = (np.split(array, GATES[cell], axis=-1) for array in weights)
    # A ReLU's two sums may each be well beyond their total.
    scale = max(_HEADROOM * largest_state / 32767, GATE_SCALE) if cell == "relu" else GATE_SCALE
    products = [_product(kernel, bias, source, scale) for kernel, bias in zip(kernels, biases)]
    products += [_product(kernel, np.zeros(len(kernel)), output, scale) for kernel in recurrents]
    power = np.ceil(np.log2(2 * largest_state + 1e-9)) - 15  # with room for twice as much
    return Layer(products, output, cell=cell, cell_power=int(np.clip(power, -15, -8)))


def quantise(stack: Stack, sequences: np.ndarray, context: np.ndarray, bits: int) -> Quantised:
    """Quantise a network to int8 weights and activations of `bits`, whose ranges come from these windows.

    A decoder's dense layers run at every step. Its `context` is its sequence again, which lies within -1..1.
    """
    x = sequences
    is_decoder = context is sequences
    source = _calibrated(np.array([-1.0, 1.0]) if is_decoder else x, bits)
    recurrent = []
    for layer in stack.layers:
        ways, states = zip(*(weights.run(x[:, ::way], cell=stack.cell) for weights, way in zip(layer, (1, -1))))
        x = side_by_side(ways)
        joins_context = context.shape[-1] and layer is stack.layers[-1]  # which is clipped to -1..1
        output = _calibrated(np.array([-1.0, 1.0, x.max()]) if joins_context else x, bits, least=1e-2)
        recurrent.append(
            tuple(_cell_layer(w, stack.cell, source, output, np.abs(s).max()) for w, s in zip(layer, states))
        )
        source = output
    x = np.concatenate([x, context] if is_decoder else [*(way[:, -1] for way in ways), context], axis=-1)
    dense = []
    for i, (kernel, bias) in enumerate(stack.dense):
        relu = i < len(stack.dense) - 1
        x = np.maximum(x @ kernel + bias, 0) if relu else x @ kernel + bias
        output = _calibrated(x, bits, least=0.01 * np.abs(kernel).max() + 1e-3)
        dense.append(Layer([_product(kernel, bias, source, output.scale)], output, relu))
        source = output
    return Quantised(steps=sequences.shape[1], context=context.shape[-1], recurrent=recurrent, dense=dense)


def exportable(trained: TrainedModel) -> Networks:
    """Return a model's networks, or stop if it has no export of any kind."""
    if not isinstance(trained.estimator, Networks):
        raise SolarjaxError(f"{trained.config.model.name} is a classical model; only networks can be exported.")
    if why := trained.pipeline.task.why_no_export:
        raise SolarjaxError(why)
    return trained.estimator


def _why_not_day_ahead(trained: TrainedModel, architecture: Architecture) -> str | None:
    pipeline = trained.pipeline
    if pipeline.step != HOUR or len(pipeline.horizons) != _LEADS:
        return "The day-ahead C forecaster gives 48 steps of an hour, and this model has others."
    if pipeline.clear_sky != "learned" or pipeline.ahead or not pipeline.first_guess:
        return "The day-ahead C forecaster needs a learned curve, the first guess, and no features.known_ahead."
    if architecture.bidirectional or architecture.standard_cell == "relu":
        return "The day-ahead C forecaster takes neither model.bidirectional nor a ReLU cell."
    if len(pipeline.weather) > MOST_WEATHER_COLUMNS:
        return f"The day-ahead C forecaster takes up to {MOST_WEATHER_COLUMNS} columns of weather."
    return why_not_on_a_device(trained.config.site)


def why_not_on_a_device(site: SiteConfig) -> str | None:
    if any(plane.tracking != "fixed" for plane in site.layout):
        return "The day-ahead C forecaster takes only fixed planes. For a tracker, give the coordinates alone."
    return None


def why_no_model_bin(trained: TrainedModel) -> str | None:
    """Return why the C forecaster cannot run this model, or None if it can."""
    pipeline = trained.pipeline
    if why := pipeline.task.why_no_model_bin:
        return why
    if not (isinstance(trained.estimator, Networks) and trained.estimator.architecture.standard_cell):
        return f"The C runtime takes networks of one standard cell (LSTM, GRU or RNN), and {trained.title} is not one."
    if pipeline.recipe_name not in RECIPES_IN_C:
        return f"The C forecaster does not compute the {pipeline.recipe_name} recipe."
    if pipeline.extra:
        return f"The C forecaster cannot compute the feature {pipeline.extra[0].name}, which is written in Python."
    # Weather that the shipped network has no weights for counts as dropped.
    if dropped := ", ".join(name for name in pipeline.dropped if not name.startswith("weather.")):
        return f"The C forecaster computes all of a recipe's features, and this model drops {dropped}."
    return _why_not_day_ahead(trained, trained.estimator.architecture) if pipeline.task.spans_days else None


def fits_c_runtime(trained: TrainedModel) -> bool:
    return why_no_model_bin(trained) is None


def in_c(trained: TrainedModel) -> Networks:
    """Return a model's networks, or stop if the C forecaster cannot run it."""
    networks = exportable(trained)
    if why := why_no_model_bin(trained):
        raise SolarjaxError(why)
    return networks


def quantised(trained: TrainedModel, bits: int) -> Quantised:
    """Quantise a trained model on its sample windows, or stop if the C forecaster cannot run it."""
    return quantise(in_c(trained).as_stack(), trained.sample_sequences, trained.sample_context, bits)
