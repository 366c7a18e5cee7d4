"""Translate a jaxpr into the interpreter's instructions, one primitive at a time."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from solarjax.models.fused._instructions import ELEMENTWISE, Listing, Untranslatable, View, new_array, stage_of

_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "remat2")


def _broadcast(at: np.ndarray, shape: Sequence[int], broadcast_dimensions: Sequence[int], **_: Any) -> np.ndarray:
    return np.broadcast_to(np.expand_dims(at, [i for i in range(len(shape)) if i not in broadcast_dimensions]), shape)


def _slice(at: np.ndarray, start_indices: Any, limit_indices: Any, strides: Any) -> np.ndarray:
    return at[tuple(map(slice, start_indices, limit_indices, strides or [1] * at.ndim))]


# These only rearrange elements. Each takes their addresses, and the primitive's parameters.
_REARRANGEMENTS: dict[str, Callable[..., np.ndarray]] = {
    "broadcast_in_dim": _broadcast,
    "copy": lambda at: at,
    "reshape": lambda at, new_sizes, dimensions, **_: at.transpose(dimensions or range(at.ndim)).reshape(new_sizes),
    "rev": lambda at, dimensions: np.flip(at, dimensions),
    "slice": _slice,
    "squeeze": lambda at, dimensions: at.squeeze(dimensions),
    "stop_gradient": lambda at: at,
    "transpose": lambda at, permutation: at.transpose(permutation),
}

# These follow from other elementwise operations. Each takes a function that applies one, and the primitive's inputs.
_DERIVED: dict[str, Callable[..., View]] = {
    "abs": lambda do, x: do("max", x, do("mul", x, -1)),
    "add_any": lambda do, x, y: do("add", x, y),
    "and": lambda do, x, y: do("min", x, y),
    "clamp": lambda do, low, x, high: do("min", do("max", x, low), high),
    "ge": lambda do, x, y: do("le", y, x),
    "gt": lambda do, x, y: do("lt", y, x),
    "ne": lambda do, x, y: do("sub", 1, do("eq", x, y)),
    "neg": lambda do, x: do("mul", x, -1),
    "not": lambda do, x: do("sub", 1, x),
    "one_minus_square": lambda do, x: do("mul", do("sub", 1, x), do("add", 1, x)),
    "or": lambda do, x, y: do("max", x, y),
    "rsqrt": lambda do, x: do("div", 1, do("sqrt", x)),
    "sign": lambda do, x: do("sub", do("lt", 0, x), do("lt", x, 0)),
    "square": lambda do, x: do("mul", x, x),
}


def _integer_pow(listing: Listing, x: View, y: int) -> View:
    one = listing.constant(np.ones(x.at.shape))
    power = reduce(lambda a, b: listing.elementwise("mul", a, b), [x] * abs(y) or [one])
    return listing.elementwise("div", one, power) if y < 0 else power


def _concatenate(listing: Listing, *parts: View, dimension: int) -> View:
    whole = new_array(np.concatenate([part.at for part in parts], dimension).shape, stage_of(parts))
    ends = np.cumsum([part.at.shape[dimension] for part in parts])
    for part, at in zip(parts, np.split(whole.at, ends[:-1], dimension)):
        listing.copy(whole.moved(at), part)
    return whole


def _stack(listing: Listing, *parts: View, axis: int) -> View:
    return _concatenate(listing, *(part.moved(np.expand_dims(part.at, axis)) for part in parts), dimension=axis)


def _pad(listing: Listing, x: View, value: View, padding_config: Sequence[tuple[int, int, int]]) -> View:
    if any(low < 0 or high < 0 or between for low, high, between in padding_config):
        raise Untranslatable("a slice with a stride")
    shape = [low + size + high for size, (low, high, _) in zip(x.at.shape, padding_config)]
    whole = listing.copy(new_array(shape, stage_of([x, value])), value)
    inside = tuple(slice(low, low + size) for size, (low, _, _) in zip(x.at.shape, padding_config))
    listing.copy(whole.moved(whole.at[inside]), x)
    return whole


def _reduce_sum(listing: Listing, x: View, axes: Sequence[int], **_: Any) -> View:
    """Return the sum over each axis in turn, as a product with ones."""
    for axis in sorted(axes, reverse=True):
        ones = listing.constant(np.ones(x.at.shape[axis]))
        if (axis, x.at.ndim) == (0, 2):
            x = listing.product(ones, x)
        else:
            x = listing.product(x.moved(np.moveaxis(x.at, axis, -1)), ones.moved(ones.at[:, None]))
            x = x.moved(x.at[..., 0])
    return x


def _reduce_max(listing: Listing, x: View, axes: Sequence[int], **_: Any) -> View:
    """Return the maximum over each axis in turn, by comparing its halves until one element is left."""
    for axis in sorted(axes, reverse=True):
        x = x.moved(np.moveaxis(x.at, axis, -1))
        while (size := x.at.shape[-1]) > 1:
            x = listing.elementwise("max", x.moved(x.at[..., : (size + 1) // 2]), x.moved(x.at[..., size // 2 :]))
        x = x.moved(x.at[..., 0])
    return x


def _dot_general(listing: Listing, left: View, right: View, dimension_numbers: Any, is_transposed: bool) -> View:
    """Return a product. If it `is_transposed` next, as a weight's gradient is, its layout makes that free."""
    (of_left, of_right), (batched, _) = dimension_numbers
    if batched or len(of_left) != 1 or right.at.ndim != 2:
        raise Untranslatable("a product that is not one of matrices")
    rows, columns = np.moveaxis(left.at, of_left[0], -1), np.moveaxis(right.at, of_right[0], 0)
    if is_transposed and rows.ndim == 2:
        swapped = listing.product(right.moved(columns.T), left.moved(rows.T))
        return swapped.moved(swapped.at.T)
    return listing.product(left.moved(rows), right.moved(columns))


_OTHERS: dict[str, Callable[..., View]] = {
    "concatenate": _concatenate,
    "integer_pow": _integer_pow,
    "pad": _pad,
    "reduce_max": _reduce_max,
    "reduce_sum": _reduce_sum,
    "stack": _stack,
}


def _apply(listing: Listing, equation: JaxprEqn, inputs: list[View], is_transposed: bool) -> list[View]:
    def do(operation: str, *sources: View | float) -> View:
        return listing.elementwise(operation, *(s if isinstance(s, View) else listing.constant(s) for s in sources))

    name, params = equation.primitive.name, equation.params
    if name in _CALLS:
        return translate(listing, params.get("jaxpr") or params["call_jaxpr"], inputs)
    for result in (variable.aval for variable in equation.outvars):
        if (dtype := getattr(result, "dtype", None)) not in (np.dtype("float32"), np.dtype(bool)):
            raise Untranslatable(f"{name} to {dtype}")
        if 0 in getattr(result, "shape", ()):
            raise Untranslatable("an empty array")
    if name == "convert_element_type":
        return [_DERIVED["ne"](do, inputs[0], 0)] if params["new_dtype"] == np.dtype(bool) else inputs
    if name == "split":
        parts = np.split(inputs[0].at, np.cumsum(params["sizes"])[:-1], params["axis"])
        return [inputs[0].moved(at) for at in parts]
    if name == "unstack":
        return [inputs[0].moved(at) for at in np.moveaxis(inputs[0].at, params["axis"], 0)]
    if name == "dot_general":
        return [_dot_general(listing, inputs[0], inputs[1], params["dimension_numbers"], is_transposed)]
    if name in _REARRANGEMENTS:
        return [inputs[0].moved(_REARRANGEMENTS[name](inputs[0].at, **params))]
    if name in _OTHERS:
        return [_OTHERS[name](listing, *inputs, **params)]
    if name in _DERIVED:
        return [_DERIVED[name](do, *inputs)]
    if name in ELEMENTWISE and (name != "select_n" or len(inputs) == 3):
        return [do(name, *inputs)]
    raise Untranslatable(name)


def translate(listing: Listing, program: Jaxpr | ClosedJaxpr, inputs: Sequence[View]) -> list[View]:
    """Add a jaxpr's instructions to the listing, and return its outputs.

    Raises:
        Untranslatable: If the interpreter lacks one of its operations.
    """
    jaxpr, constants = (program.jaxpr, program.consts) if isinstance(program, ClosedJaxpr) else (program, [])
    views = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*map(listing.constant, constants), *inputs], strict=True))

    def read(variable: Any) -> View:
        return listing.constant(variable.val) if isinstance(variable, Literal) else views[variable]

    transposed = {id(equation.invars[0]) for equation in jaxpr.eqns if equation.primitive.name == "transpose"}
    for equation in jaxpr.eqns:
        is_transposed = any(id(variable) in transposed for variable in equation.outvars)
        results = _apply(listing, equation, list(map(read, equation.invars)), is_transposed)
        views.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))
