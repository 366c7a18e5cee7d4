"""Cells by the names that `model.kind` gives them."""

import os
import re
import runpy
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from solarjax._errors import SolarjaxError
from solarjax.config import CLASSICAL_KINDS

if TYPE_CHECKING:
    from solarjax.models._cells import Cell

_BUILT_IN = {"lstm": "LSTMCell", "gru": "GRUCell", "rnn": "RNNCell"}
_RESERVED = (*_BUILT_IN, "mlp", *CLASSICAL_KINDS)
_registered: dict[str, type["Cell"]] = {}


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

    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_][\w-]*", name)):
        raise SolarjaxError(f"{name!r} cannot name a cell. Use letters, digits, _ and -.")
    if name in _RESERVED:
        raise SolarjaxError(f"{name} is a built-in model. Give your cell another name.")
    if not (isinstance(cls, type) and issubclass(cls, Cell)):
        raise SolarjaxError(f"{cls!r} is not a subclass of solarjax.models.Cell.")
    if cls.advance is Cell.advance:
        raise SolarjaxError(f"{cls.__name__} must override advance(carry, projected).")
    _registered[name] = cls


def registered_cells() -> dict[str, type["Cell"]]:
    """The users' own."""
    return dict(_registered)


def check_kind(kind: str) -> None:
    if kind not in _RESERVED and kind not in _registered:
        raise SolarjaxError(
            f"model.kind={kind} is not one of: {', '.join([*_RESERVED, *_registered])}. If it is your own cell, it is "
            "not registered: call solarjax.models.register_cell, or name the module that does so with --import."
        )


def cell_class(kind: str) -> type["Cell"]:
    check_kind(kind)
    return _registered.get(kind) or getattr(import_module("solarjax.models._cells"), _BUILT_IN[kind])


def import_cells(source: str) -> None:
    """Run a user's module, given by its name or its file, for the cells that it registers."""
    if source.endswith(".py"):
        if not Path(source).is_file():
            raise SolarjaxError(f"{source} does not exist.")
        runpy.run_path(source, run_name="solarjax_cells")  # its classes then travel to workers by value
        return
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    if find_spec(source.partition(".")[0]) is None:
        raise SolarjaxError(f"There is no module called {source}, here or installed.")
    import_module(source)
