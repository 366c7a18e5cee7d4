"""Build the three networks: an MLP, sequence layers under dense ones, and those with a decoder over the leads.

Their attributes' names are those of the stored weights: see `_parts.py`.
"""

import json
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import nnx
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from solarjax._errors import SolarjaxError
from solarjax.models._architecture import NORM_EPSILON, TRUST_GAIN, Architecture
from solarjax.models._dropout import Seed, dropout, layer_seed
from solarjax.models._registry import arguments_taken, class_of, is_cell, takes_activation
from solarjax.models._sequence import C_ENGINES, BothWays, Engine, Recurrent, WholeSequence
from solarjax.models.fused import fused_norm

_NORM_MOMENTUM = 0.99  # Keras's
_SUMMARY = 6  # values that tell each target time of the origin

Sequences = Float[Array, "time batch features"]
Context = Float[Array, "batch context"]
Outputs = Float[Array, "batch outputs"]


def rngs_of(seed: int) -> nnx.Rngs:
    return nnx.Rngs(jax.random.key(seed, impl="rbg"))  # this generator compiles in a fraction of threefry's time


def build_module(architecture: Architecture, kind: str, inputs: int, units: int, rngs: nnx.Rngs) -> Any:
    """Build a cell or a layer."""
    params = json.loads(architecture.params)
    arguments = {"activation": architecture.activation} if takes_activation(kind) else {}
    arguments |= {name: params[name] for name in arguments_taken(kind, params)}
    return class_of(kind)(inputs, units, rngs=rngs, **arguments)


def _dense_layers(widths: Sequence[int], rngs: nnx.Rngs) -> nnx.List[nnx.Linear]:
    glorot = nnx.initializers.glorot_uniform()
    return nnx.List(nnx.Linear(*sizes, kernel_init=glorot, rngs=rngs) for sizes in zip(widths, widths[1:]))


class Network(nnx.Module):
    architecture: Architecture

    def forward(self, xs: Sequences, context: Context, *, seed: Seed | None = None, engine: Engine = "scan") -> Outputs:
        """Return the outputs for sequences that are time-major, as the layers take them."""
        raise NotImplementedError

    def __call__(
        self, sequences: ArrayLike, context: ArrayLike | None = None, *, seed: ArrayLike | None = None
    ) -> Outputs:
        """Return the outputs for windows as `solarjax.windows` gives them.

        Args:
            sequences: [batch, time, features].
            context: [batch, context], unless the model has none.
            seed: An integer makes this a training pass: dropout is on, and batch statistics move.

        Returns:
            [batch, horizons * heads]: each horizon's forecast, and after it any quantiles, in the scale of `targets`.
        """
        architecture = self.architecture
        xs = jnp.asarray(sequences)
        others = jnp.zeros((len(xs), 0)) if context is None else jnp.asarray(context)
        wanted = ((len(xs), architecture.lookback, architecture.features), (len(xs), architecture.context))
        if (xs.shape, others.shape) != wanted:
            raise SolarjaxError(
                f"This network takes sequences [batch, {architecture.lookback}, {architecture.features}] and context "
                f"[batch, {architecture.context}], not {xs.shape} and {others.shape}. "
                "Give solarjax.windows the settings that it was trained with."
            )
        return self.forward(xs.swapaxes(0, 1), others, seed=None if seed is None else jnp.asarray(seed, jnp.uint32))

    def _with_context(self, x: Float[Array, "batch width"], context: Context) -> Float[Array, "batch more"]:
        return jnp.concatenate([x, context], axis=1) if self.architecture.context else x


class MLP(Network):
    """A network of dense layers on the flattened look-back and the context."""

    def __init__(self, architecture: Architecture, *, rngs: nnx.Rngs) -> None:
        self.architecture = architecture
        inputs = architecture.features * architecture.lookback + architecture.context
        self.dense = _dense_layers((inputs, *architecture.units, *architecture.dense, architecture.outputs), rngs)

    def forward(self, xs: Sequences, context: Context, *, seed: Seed | None = None, engine: Engine = "scan") -> Outputs:
        activation = jnp.tanh if self.architecture.activation == "tanh" else jax.nn.relu
        x = self._with_context(jnp.swapaxes(xs, 0, 1).reshape(xs.shape[1], -1), context)
        for i, linear in enumerate(self.dense[:-1]):
            x = activation(linear(x))
            if seed is not None:
                x = dropout(x, self.architecture.dropout, layer_seed(~seed, i + 1))
        return self.dense[-1](x)


class SequenceNetwork(Network):
    """A network of sequence layers along the look-back, then dense layers on their last output and the context."""

    def __init__(self, architecture: Architecture, *, rngs: nnx.Rngs) -> None:
        encoded = self._add_encoder(architecture, rngs)
        self.dense = _dense_layers((encoded + architecture.context, *architecture.dense, architecture.outputs), rngs)

    def _add_encoder(self, architecture: Architecture, rngs: nnx.Rngs) -> int:
        """Add the sequence layers and their normalisations, and return the width of their output."""
        self.architecture = architecture
        self.layers: nnx.List[Recurrent | WholeSequence] = nnx.List()
        self.norms: nnx.List[nnx.BatchNorm] = nnx.List()
        width = architecture.features if architecture.kinds else 1
        for kind, units in zip(architecture.kinds, architecture.units):
            directions = 2 if architecture.bidirectional and is_cell(kind) else 1
            modules = [build_module(architecture, kind, width, units, rngs) for _ in range(directions)]
            self.layers.append(Recurrent(*modules) if is_cell(kind) else WholeSequence(*modules))
            width = units * directions
            if architecture.batch_norm:
                self.norms.append(nnx.BatchNorm(width, momentum=_NORM_MOMENTUM, epsilon=NORM_EPSILON, rngs=rngs))
        return width

    def _encode(self, x: Sequences, seed: Seed | None, engine: Engine) -> Float[Array, "batch width"]:
        if not self.layers:  # the control, which sees nothing of the sequence
            return 0 * x[-1, :, :1]
        for i, layer in enumerate(self.layers):
            of_layer = None if seed is None else layer_seed(seed, i)
            x = layer(x, engine=engine) if isinstance(layer, Recurrent) else layer(x, of_layer)
            if i == len(self.layers) - 1:
                x = layer.final(x)
            x = self._dropped_and_normalised(x, self.norms[i] if self.norms else None, of_layer, engine)
        return x

    def _dropped_and_normalised(self, x: Array, norm: nnx.BatchNorm | None, seed: Seed | None, engine: Engine) -> Array:
        rate = self.architecture.dropout
        if norm is None or seed is None or engine not in C_ENGINES:
            x = x if seed is None else dropout(x, rate, seed)
            return x if norm is None else norm(x, use_running_average=seed is None)
        assert norm.scale is not None and norm.bias is not None
        x, moments = fused_norm(x, norm.scale[...], norm.bias[...], norm.epsilon, rate, seed)
        for running, of_batch in zip((norm.mean, norm.var), moments):
            running[...] = norm.momentum * running[...] + (1 - norm.momentum) * of_batch
        return x

    def _hidden(self, x: Array) -> Array:
        for linear in self.dense[:-1]:
            x = jax.nn.relu(linear(x))
        return x

    def forward(self, xs: Sequences, context: Context, *, seed: Seed | None = None, engine: Engine = "scan") -> Outputs:
        return self.dense[-1](self._hidden(self._with_context(self._encode(xs, seed, engine), context)))


class DayAheadNetwork(SequenceNetwork):
    """A `SequenceNetwork`'s encoder, and dense layers that all target times share. For lead l, with features z(l):

    s(l) = tanh([encoder(sequence), the origin's features] S) exp(-l / summary_fading)
    u    = a cell or a layer that runs both ways across [z(l), s(l)]
    h(l) = dense([z(l), s(l), u(l)])
    y(l) = h(l) W + 6 (h(l) w) baseline(l)

    The last term lets it add or take away a share of the physical baseline, which is one of z.
    """

    def __init__(self, architecture: Architecture, *, rngs: nnx.Rngs) -> None:
        encoded = self._add_encoder(architecture, rngs)
        # The last cell, or else the last layer.
        across = [kind for kind in architecture.kinds if is_cell(kind)][-1:] or architecture.kinds[-1:]
        units = architecture.units[-1]
        inputs = architecture.per_lead + _SUMMARY
        self.summary = nnx.Linear(encoded + architecture.of_origin, _SUMMARY, rngs=rngs)
        modules = [build_module(architecture, kind, inputs, units, rngs) for kind in across for _ in range(2)]
        self.across = (Recurrent if is_cell(across[0]) else BothWays)(*modules) if across else None
        heads = architecture.outputs // architecture.leads
        self.dense = _dense_layers((inputs + len(modules) * units, *architecture.dense, heads), rngs)
        if architecture.guess is not None:
            self.trust = nnx.Linear(self.dense[-1].in_features, 1, kernel_init=nnx.initializers.zeros, rngs=rngs)

    def _decode(
        self, x: Float[Array, "batch width"], seed: Seed | None, engine: Engine
    ) -> Float[Array, "leads_and_batch width"]:
        leads = self.architecture.leads
        per_lead = self.architecture.per_lead
        origin, targets = jnp.split(x, [x.shape[1] - leads * per_lead], axis=1)
        summary = jnp.tanh(self.summary(origin)) * self.architecture.summary_weights[:, None, None]
        xs = jnp.concatenate([targets.reshape(len(x), per_lead, leads).transpose(2, 0, 1), summary], axis=-1)
        if self.across is not None:
            across = self.across(xs, engine=engine) if isinstance(self.across, Recurrent) else self.across(xs, seed)
            xs = jnp.concatenate([xs, across], axis=-1)
        return xs.reshape(leads * len(x), -1)

    def forward(self, xs: Sequences, context: Context, *, seed: Seed | None = None, engine: Engine = "scan") -> Outputs:
        position = self.architecture.guess
        x = self._decode(self._with_context(self._encode(xs, seed, engine), context), seed, engine)
        guess = None if position is None else x[:, position : position + 1]
        hidden = self._hidden(x)
        outputs = self.dense[-1](hidden)
        if guess is not None:
            outputs = outputs + TRUST_GAIN * self.trust(hidden) * guess
        batch = xs.shape[1]
        return outputs.reshape(self.architecture.leads, batch, -1).swapaxes(0, 1).reshape(batch, -1)


class Ensemble(Network):
    """A weighted mean of networks of one architecture. `shares` says how much each member counts in each output."""

    def __init__(self, members: Sequence[Network], shares: Float[np.ndarray, "members outputs"]) -> None:
        self.architecture = members[0].architecture
        self.members = nnx.List(members)
        self.shares = tuple(map(tuple, shares.tolist()))

    def forward(self, xs: Sequences, context: Context, *, seed: Seed | None = None, engine: Engine = "scan") -> Outputs:
        outputs = [member.forward(xs, context, seed=seed, engine=engine) for member in self.members]
        return jnp.asarray(sum(output * np.array(share, np.float32) for output, share in zip(outputs, self.shares)))


def build_network(architecture: Architecture, rngs: nnx.Rngs) -> Network:
    cls = DayAheadNetwork if architecture.leads else MLP if architecture.kind == "mlp" else SequenceNetwork
    return cls(architecture, rngs=rngs)
