"""Bind interpreter.c to JAX, as a scan over any step whose operations it has."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal, jaxpr_as_fun
from jaxtyping import Array, Float

from solarjax.models.fused._assembly import Loop, Program
from solarjax.models.fused._instructions import Untranslatable
from solarjax.models.fused._library import MOST_THREADS, call
from solarjax.models.fused._passes import FlatStep, Passes, Shape


def _call(passes: Passes, program: Program, shapes: list[Shape], *arrays: Array) -> list[Array]:
    constants = (jnp.asarray(program.code), jnp.asarray(passes.constants))
    return call("interpret", [*shapes, (passes.loop.chunks, program.scratch)], *constants, *arrays)[:-1]


def _run(passes: Passes, xs: Array, weights: Array, carry: Array, *, with_tape: bool) -> list[Array]:
    tape = (passes.loop.chunks, passes.loop.steps, passes.tape.size) if with_tape else (0,)
    shapes = [(*xs.shape[:2], *passes.y_shape[1:]), tape]
    return _call(passes, passes.forward(with_tape=with_tape), shapes, xs, weights, carry)


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def _scan(passes: Passes, xs: Array, weights: Float[Array, " size"], carry: Float[Array, "chunks states"]) -> Array:
    return _run(passes, xs, weights, carry, with_tape=False)[0]


def _forward(passes: Passes, *primals: Any) -> tuple[Array, Any]:
    xs, weights, carry = (primal.value for primal in primals)
    ys, tape = _run(passes, xs, weights, carry, with_tape=True)
    return ys, (xs, weights, tape, () if primals[0].perturbed else None)


def _backward(passes: Passes, saved: Any, d_ys: Array) -> tuple[Array | None, Array, Array]:
    xs, weights, tape, wanted = saved
    chunks, with_d_xs = passes.loop.chunks, wanted is not None
    shapes = [(chunks, passes.d_weights.size), (chunks, passes.d_carry.size), xs.shape if with_d_xs else (0,)]
    d_weights, d_carry, d_xs = _call(passes, passes.backward(with_d_xs=with_d_xs), shapes, xs, weights, tape, d_ys)
    return d_xs if with_d_xs else None, sum(d_weights[1:], d_weights[0]), d_carry


_scan.defvjp(_forward, _backward, symbolic_zeros=True)


def _hoisted(traced: ClosedJaxpr) -> tuple[FlatStep, list[Array]]:
    """Compute what a step derives from its weights alone. Return the rest of the step, and the arrays that it takes.

    JAX computes that part once and differentiates it, so it may hold any operation.
    """
    jaxpr = traced.jaxpr
    known = set(jaxpr.constvars)
    once, each_step = [], []
    for equation in jaxpr.eqns:
        if not equation.effects and all(isinstance(v, Literal) or v in known for v in equation.invars):
            known.update(equation.outvars)
            once.append(equation)
        else:
            each_step.append(equation)
    read = [*(variable for equation in each_step for variable in equation.invars), *jaxpr.outvars]
    taken = list(dict.fromkeys(v for v in read if not isinstance(v, Literal) and v in known))
    unnamed = jaxpr.debug_info.with_unknown_names()
    before = Jaxpr(jaxpr.constvars, [], taken, once, debug_info=unnamed)
    rest = Jaxpr([], [*taken, *jaxpr.invars], jaxpr.outvars, each_step, jaxpr.effects, unnamed)

    def step(weights: list[Array], carry: list[Array], x: Array) -> tuple[list[Array], Array]:
        *new_carry, y = jaxpr_as_fun(ClosedJaxpr(rest, []))(*weights, *carry, x)
        return new_carry, y

    return step, jaxpr_as_fun(ClosedJaxpr(before, traced.consts))()


def _chunks(batch: int) -> int:
    """Return into how many equal tasks to split a batch. That depends on its size alone, so sums are reproducible."""
    most = min(MOST_THREADS, max(2, batch // 64)) if batch >= 32 else 1
    return max(count for count in range(1, most + 1) if batch % count == 0)


def interpreted_scan(
    step: Callable[[Any, Array], tuple[Any, Array]], carry: Any, xs: Float[Array, "time batch inputs"], *, reverse: bool
) -> Float[Array, "time batch units"]:
    """Return the outputs of `jax.lax.scan`, computed in C. The step must treat each row of the batch by itself.

    Raises:
        Untranslatable: If the interpreter lacks an operation of the step, or of its derivative.
    """
    states = jax.tree.leaves(carry)
    if not all(isinstance(array, jax.Array) and array.shape[:1] == xs.shape[1:2] for array in states):
        raise Untranslatable("a carry without a row for each window")
    chunks = _chunks(xs.shape[1])

    def of_chunk(array: Array) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((len(array) // chunks, *array.shape[1:]), array.dtype)

    x = of_chunk(xs[0])
    traced, (_, y) = jax.make_jaxpr(step, return_shape=True)(jax.tree.map(of_chunk, carry), x)
    flat_step, weights = _hoisted(traced)
    if not all(array.dtype == jnp.float32 and array.size for array in (xs, y, *states, *weights)):
        raise Untranslatable("an array that is empty or not of float32")
    shapes = ([array.shape for array in weights], [of_chunk(array).shape for array in states], x.shape, y.shape)
    passes = Passes(flat_step, Loop(chunks, len(xs), reverse), *shapes)
    flat_weights = jnp.concatenate([jnp.zeros(0, jnp.float32), *map(jnp.ravel, weights)])
    flat_carry = jnp.hstack([jnp.zeros((chunks, 0), jnp.float32), *(array.reshape(chunks, -1) for array in states)])
    return _scan(passes, xs, flat_weights, flat_carry)
