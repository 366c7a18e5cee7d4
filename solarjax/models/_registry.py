"""Cells and layers by the names that `model.kind` gives them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from solarjax._errors import SolarjaxError
from solarjax.config import CLASSICAL_KINDS, ModelConfig
from solarjax.plugins import Registry

if TYPE_CHECKING:
    from flax import nnx

    from solarjax.models._cells import Cell

_BUILT_IN = {
    "lstm": ("_cells", "LSTMCell"),
    "gru": ("_cells", "GRUCell"),
    "rnn": ("_cells", "RNNCell"),
    "conv": ("_layers", "CausalConv"),
    "attention": ("_layers", "SelfAttention"),
}
# A cell of the user's may be called `conv` or `attention`, as it could be before those were built in.
KINDS = Registry[type](
    "model.kind",
    "cell or layer",
    "solarjax.models.register_cell or register_layer",
    ("lstm", "gru", "rnn", "mlp", *CLASSICAL_KINDS),
)


def register_cell(name: str, cls: type["Cell"]) -> None:
    """Make a cell available as `model.kind=NAME`, in this process and in its sweeps' workers.

    A run stores the name and never the code, so register the cell again before loading a run that has it.

    Args:
        name: Letters, digits, `_` and `-`. Registering it again replaces the class, as a notebook needs.
        cls: A subclass of `Cell`. It is built as `cls(inputs, units, rngs=rngs)`, and is also given
            `model.activation` if it has an argument of that name.

    Raises:
        SolarjaxError: The name is malformed or is a built-in model's, or `cls` is no cell.

    Example:
        >>> from solarjax.models import GRUCell
        >>> class HalfGRU(GRUCell):
        ...     def advance(self, carry, projected):
        ...         return super().advance(carry, 0.5 * projected)
        >>> register_cell("half_gru", HalfGRU)
    """
    from solarjax.models._cells import Cell

    if not (isinstance(cls, type) and issubclass(cls, Cell)):
        raise SolarjaxError(f"{cls!r} is not a subclass of solarjax.models.Cell.")
    if cls.advance is Cell.advance:
        raise SolarjaxError(f"{cls.__name__} must override advance(carry, projected).")
    KINDS.add(name, cls)


def register_layer(name: str, cls: type["nnx.Module"]) -> None:
    """Make a layer that is not recurrent available as `model.kind=NAME`, or among others as `model.kind=[NAME,lstm]`.

    As with a cell, a run stores only the name. If the layer is the last, the network goes on from its last time step.

    Args:
        name: Letters, digits, `_` and `-`. Registering it again replaces the class.
        cls: A Flax NNX module. It is built as `cls(inputs, units, rngs=rngs)`, and maps [time, batch, inputs] to
            [time, batch, units]. Its `nnx.Dropout` and `nnx.BatchNorm` follow training and evaluation by themselves.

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

    from solarjax.models._cells import Cell

    if not (isinstance(cls, type) and issubclass(cls, nnx.Module)):
        raise SolarjaxError(f"{cls!r} is not a subclass of flax.nnx.Module.")
    if issubclass(cls, Cell):
        raise SolarjaxError(f"{cls.__name__} is a cell. Use register_cell.")
    KINDS.add(name, cls)


def is_known_kind(kind: str) -> bool:
    return kind in (*KINDS.built_in, *_BUILT_IN) or KINDS.get(kind) is not None


def _check_kind(kind: str) -> None:
    if not is_known_kind(kind):
        raise KINDS.unknown(kind, *(name for name in _BUILT_IN if name not in KINDS.built_in))


def check_kinds(model: ModelConfig) -> None:
    for kind in model.kinds:
        _check_kind(kind)


def class_of(kind: str) -> Any:
    _check_kind(kind)
    if cls := KINDS.get(kind):
        return cls
    module, name = _BUILT_IN[kind]
    return getattr(import_module(f"solarjax.models.{module}"), name)


def is_cell(kind: str) -> bool:
    from solarjax.models._cells import Cell

    return issubclass(class_of(kind), Cell)
