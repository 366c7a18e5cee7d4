"""The one network: recurrent layers (or none, for an MLP), perhaps one across the target times, then dense layers."""

import inspect
import math

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jaxtyping import Array, Float, UInt32

from solarjax.models._architecture import NORM_EPSILON, Architecture
from solarjax.models._cells import Cell
from solarjax.models._registry import cell_class
from solarjax.models._sequence import Engine, Recurrent

_NORM_MOMENTUM = 0.99  # Keras's
_SUMMARY = 6  # values that tell each target time of the origin
_SUMMARY_FADES = 0.1  # over this share of the leads. At full strength it would identify each day, and be memorised
_TRUST_GAIN = 6.0  # lets small weights undo the first guess, in spite of their decay


def random_bits(seed: UInt32[Array, ""], shape: tuple[int, ...]) -> UInt32[Array, "..."]:
    """A hash of each element's position: many times cheaper than threefry, and ample for masks."""
    bits = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape) * jnp.uint32(0x9E3779B1) + seed
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):  # MurmurHash3's finaliser
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return bits


def dropout(x: Array, rate: float, seed: UInt32[Array, ""]) -> Array:
    return jnp.where(random_bits(seed, x.shape) >= jnp.uint32(rate * 2**32), x / (1 - rate), 0) if rate else x


def _layer_seed(seed: UInt32[Array, ""], layer: int) -> UInt32[Array, ""]:
    return seed + jnp.uint32(layer * 0x632BE5AB % 2**32)


def build_cell(architecture: Architecture, inputs: int, units: int, rngs: nnx.Rngs) -> Cell:
    cls = cell_class(architecture.kind)
    options = (
        {"activation": architecture.activation} if "activation" in inspect.signature(cls.__init__).parameters else {}
    )
    return cls(inputs, units, rngs=rngs, **options)


class Network(nnx.Module):
    def __init__(self, architecture: Architecture, *, rngs: nnx.Rngs) -> None:
        self.architecture = architecture
        self.layers: nnx.List[Recurrent] = nnx.List()
        self.norms: nnx.List[nnx.BatchNorm] = nnx.List()
        self.dense: nnx.List[nnx.Linear] = nnx.List()
        if architecture.is_recurrent:
            width = self._add_recurrent_layers(rngs)
            hidden = architecture.dense
        else:
            width = architecture.features * architecture.lookback
            hidden = (*architecture.units, *architecture.dense)
        width += architecture.context
        if architecture.leads:
            width = self._add_layer_across(width, rngs)
        for units in (*hidden, architecture.outputs // max(architecture.leads, 1)):
            self.dense.append(nnx.Linear(width, units, kernel_init=nnx.initializers.glorot_uniform(), rngs=rngs))
            width = units
        if architecture.leads:
            self.trust = nnx.Linear(self.dense[-1].in_features, 1, kernel_init=nnx.initializers.zeros, rngs=rngs)

    def _add_recurrent_layers(self, rngs: nnx.Rngs) -> int:
        """Returns the width of the last one's output."""
        architecture = self.architecture
        directions = 2 if architecture.bidirectional else 1
        width = architecture.features
        for units in architecture.units:
            self.layers.append(Recurrent(*(build_cell(architecture, width, units, rngs) for _ in range(directions))))
            width = units * directions
            if architecture.batch_norm:
                self.norms.append(nnx.BatchNorm(width, momentum=_NORM_MOMENTUM, epsilon=NORM_EPSILON, rngs=rngs))
        return width

    def _add_layer_across(self, width: int, rngs: nnx.Rngs) -> int:
        """Returns the width of what each target time passes on."""
        architecture = self.architecture
        units = architecture.units[-1]
        self.summary = nnx.Linear(width - architecture.leads * architecture.per_lead, _SUMMARY, rngs=rngs)
        inputs = architecture.per_lead + _SUMMARY
        self.across = Recurrent(*(build_cell(architecture, inputs, units, rngs) for _ in range(2)))
        return inputs + 2 * units

    def _across(self, x: Float[Array, "batch width"], engine: Engine) -> Float[Array, "leads_and_batch width"]:
        """Each target time sees its own features, a summary of the origin, and through the cells its neighbours."""
        leads = self.architecture.leads
        origin, targets = jnp.split(x, [x.shape[1] - leads * self.architecture.per_lead], axis=1)
        fading = np.exp(-np.arange(leads) / (leads * _SUMMARY_FADES))[:, None, None].astype(np.float32)
        summary = jnp.tanh(self.summary(origin)) * fading
        xs = jnp.concatenate([targets.reshape(len(x), -1, leads).transpose(2, 0, 1), summary], axis=-1)
        return jnp.concatenate([xs, self.across(xs, engine=engine)], axis=-1).reshape(leads * len(x), -1)

    def _by_lead(
        self, x: Float[Array, "leads_and_batch width"], guesses: Float[Array, "leads_and_batch 1"], batch: int
    ) -> Float[Array, "batch outputs"]:
        """A target time's first feature is a guess, of which the network may add or take away a share."""
        outputs = self.dense[-1](x) + _TRUST_GAIN * self.trust(x) * guesses
        return outputs.reshape(self.architecture.leads, batch, -1).swapaxes(0, 1).reshape(batch, -1)

    def _encode(self, xs: Array, seed: Array | None, engine: Engine) -> Float[Array, "batch width"]:
        if not self.layers:
            return jnp.swapaxes(xs, 0, 1).reshape(xs.shape[1], -1)
        x = xs
        for i, layer in enumerate(self.layers):
            x = layer(x, engine=engine)
            if i == len(self.layers) - 1:
                x = layer.final(x)
            if seed is not None:
                x = dropout(x, self.architecture.dropout, _layer_seed(seed, i))
            if self.norms:
                x = self.norms[i](x, use_running_average=seed is None)
        return x

    def __call__(
        self,
        xs: Float[Array, "time batch features"],
        context: Float[Array, "batch context"],
        *,
        seed: UInt32[Array, ""] | None = None,
        engine: Engine = "scan",
    ) -> Float[Array, "batch outputs"]:
        """With a `seed`, this is a training pass: dropout is on and batch statistics move."""
        architecture = self.architecture
        x = self._encode(xs, seed, engine)
        if architecture.context:
            x = jnp.concatenate([x, context], axis=1)
        if architecture.leads:
            x = self._across(x, engine)
            guesses = x[:, :1]
        activation = jnp.tanh if not self.layers and architecture.activation == "tanh" else jax.nn.relu
        for i, linear in enumerate(self.dense[:-1]):
            x = activation(linear(x))
            if seed is not None and not self.layers:
                x = dropout(x, architecture.dropout, _layer_seed(~seed, i + 1))
        return self._by_lead(x, guesses, len(context)) if architecture.leads else self.dense[-1](x)
