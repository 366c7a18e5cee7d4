"""Find cells and layers by the names that `model.kind` gives them."""

import inspect
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from solarjax import models
from solarjax._errors import SolarjaxError
from solarjax.config import CLASSICAL_KINDS, ModelConfig, warn_of_no_effect
from solarjax.plugins import Registry

if TYPE_CHECKING:
    from flax import nnx

_BUILT_IN = {"lstm": "LSTMCell", "gru": "GRUCell", "rnn": "RNNCell", "conv": "CausalConv", "attention": "SelfAttention"}
KINDS = Registry[type](
    "model.kind",
    "cell or layer",
    "solarjax.models.register_cell or register_layer",
    ("lstm", "gru", "rnn", "mlp", "none", *CLASSICAL_KINDS),
    ("conv", "attention"),  # which a user's own cell or layer may replace
)


def register_cell(name: str, cls: type["models.Cell"]) -> None:
    """Make a cell available as `model.kind=NAME`, in this process and in its sweeps' workers.

    A run stores the name and never the code, so register the cell again before loading a run that has it.

    Args:
        name: Letters, digits, `_` and `-`. Registering it again replaces the class, as a notebook needs.
        cls: A subclass of `Cell`. It is built as `cls(inputs, units, rngs=rngs)`, and is also given
            `model.activation` and each of `model.params` if it has an argument of that name.

    Raises:
        SolarjaxError: The name is malformed or is a built-in model's, or `cls` is no cell.

    Example:
        >>> from solarjax.models import GRUCell
        >>> class HalfGRU(GRUCell):
        ...     def advance(self, carry, projected):
        ...         return super().advance(carry, 0.5 * projected)
        >>> register_cell("half_gru", HalfGRU)
    """
    if not (isinstance(cls, type) and issubclass(cls, models.Cell)):
        raise SolarjaxError(f"{cls!r} is not a subclass of solarjax.models.Cell.")
    if cls.advance is models.Cell.advance:
        raise SolarjaxError(f"{cls.__name__} must override advance(carry, projected).")
    KINDS.add(name, cls)


def register_layer(name: str, cls: type["nnx.Module"]) -> None:
    """Make a layer that is not recurrent available as `model.kind=NAME`, or among others as `model.kind=[NAME,lstm]`.

    As with a cell, a run stores only the name. If the layer is the last, the network goes on from its last time step.

    Args:
        name: Letters, digits, `_` and `-`. Registering it again replaces the class.
        cls: A Flax NNX module. It is built as `cls(inputs, units, rngs=rngs)` with those of `model.params` that it
            takes, and maps [time, batch, inputs] to [time, batch, units].
            Its `nnx.Dropout` and `nnx.BatchNorm` follow training and evaluation by themselves.

    Raises:
        SolarjaxError: The name is malformed or is a built-in model's, or `cls` is no such module.

    Example:
        >>> from flax import nnx
        >>> class Gelu(nnx.Module):
        ...     def __init__(self, inputs, units, *, rngs):
        ...         self.linear = nnx.Linear(inputs, units, rngs=rngs)
        ...     def __call__(self, xs):
        ...         return nnx.gelu(self.linear(xs))
        >>> register_layer("gelu", Gelu)
    """
    from flax import nnx

    if not (isinstance(cls, type) and issubclass(cls, nnx.Module)):
        raise SolarjaxError(f"{cls!r} is not a subclass of flax.nnx.Module.")
    if issubclass(cls, models.Cell):
        raise SolarjaxError(f"{cls.__name__} is a cell. Use register_cell.")
    KINDS.add(name, cls)


def is_known_kind(kind: str) -> bool:
    return kind in (*KINDS.built_in, *KINDS.others) or KINDS.get(kind) is not None


def check_kinds(kinds: Iterable[str]) -> None:
    for kind in kinds:
        if not is_known_kind(kind):
            raise KINDS.unknown(kind)


def class_of(kind: str) -> Any:
    check_kinds([kind])
    return KINDS.get(kind) or getattr(models, _BUILT_IN[kind])


def is_cell(kind: str) -> bool:
    return issubclass(class_of(kind), models.Cell)


def arguments_taken(kind: str, names: Iterable[str]) -> list[str]:
    """Return those of some keyword arguments that a cell or a layer takes, beside the three that all get."""
    parameters = inspect.signature(class_of(kind).__init__).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in parameters.values())
    return [name for name in names if name not in ("inputs", "units", "rngs") and (takes_any or name in parameters)]


def takes_activation(kind: str) -> bool:
    return is_cell(kind) and "activation" in inspect.signature(class_of(kind).__init__).parameters


def without_idle_params(model: ModelConfig) -> ModelConfig:
    """Drop the `params` that no cell of a network takes, so that a sweep over them gives the control only once."""
    if not (model.is_network and model.params):
        return model
    taken = {name for kind in _sequence_kinds(model) for name in arguments_taken(kind, model.params)}
    return replace(model, params={name: value for name, value in model.params.items() if name in taken})


def _sequence_kinds(model: ModelConfig) -> list[str]:
    return [kind for kind in model.kinds if kind not in ("mlp", "none")]


def check_arguments(model: ModelConfig, typed: Collection[str]) -> None:
    """Warn of the settings that no cell or layer of a network follows. Stop at `params` that a user's own lack."""
    if not model.is_network:
        return
    kinds = _sequence_kinds(model)
    lacking = model.params.keys() - without_idle_params(model).params.keys()
    if lacking and (own := [kind for kind in kinds if KINDS.get(kind)]):
        raise SolarjaxError(f"model.params has {', '.join(sorted(lacking))}, which {' or '.join(own)} does not take.")
    idle = [f"model.params.{name}" for name in lacking]
    if (model.bidirectional or "model.bidirectional" in typed) and not any(map(is_cell, kinds)):
        idle.append("model.bidirectional")
    if (model.activation != "tanh" or "model.activation" in typed) and model.kind != "mlp":
        idle += [] if any(map(takes_activation, kinds)) else ["model.activation"]
    warn_of_no_effect(idle, f"with model.kind={','.join(model.kinds)}")
