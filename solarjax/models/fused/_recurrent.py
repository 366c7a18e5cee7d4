"""Bind recurrent.c to JAX, with its hand-derived backward pass."""

from functools import partial
from typing import Any

import jax
from jaxtyping import Array, Float

from solarjax.models.fused._library import MOST_THREADS, call

FUSED_WEIGHTS = ("kernel", "recurrent", "bias")  # all that a cell with a kernel may have
_WORK_FOR_A_THREAD = 1_500_000  # multiply-adds below which a second thread costs more than it gives


def _buffers(xs: Array, recurrent: Array, training: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the shapes of the tape and the scratch. Chunks depend on shapes alone, so sums are reproducible."""
    (steps, batch, inputs) = xs.shape
    (directions, units, all_gates) = recurrent.shape
    work = steps * batch * (inputs + units) * all_gates
    halves = 2 if directions == 1 and batch >= 16 else 1
    chunks = min(MOST_THREADS, batch // 64) if batch >= 128 else halves
    chunks = min(chunks, 1 + work // _WORK_FOR_A_THREAD)
    rows = -(-batch // chunks)
    padded = -(-units // 16) * 16
    wide = -(-inputs // 16) * 16
    stride = all_gates // units * padded + 16
    taped = steps if training else 1
    tape = taped * rows * stride + 2 * (taped + 1) * rows * padded
    scratch = stride * (wide + padded + rows + inputs + units + 1) + rows * (wide + 3 * padded)
    return (directions, chunks, tape), (directions, chunks, scratch)


def _run(kind: str, xs: Array, kernel: Array, recurrent: Array, bias: Array, training: bool) -> tuple[Array, Array]:
    outputs = (*xs.shape[:2], recurrent.shape[0] * recurrent.shape[1])
    return call(kind, [outputs, *_buffers(xs, recurrent, training)], xs, kernel, recurrent, bias)[:2]


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def fused_layer(
    kind: str,
    xs: Float[Array, "time batch inputs"],
    kernel: Float[Array, "directions inputs width"],
    recurrent: Float[Array, "directions units width"],
    bias: Float[Array, "directions width"],
) -> Float[Array, "time batch outputs"]:
    """Run a recurrent layer along a sequence in the C kernel `kind`, in one direction or two."""
    return _run(kind, xs, kernel, recurrent, bias, training=False)[0]


def _forward(kind: str, *primals: Any) -> tuple[Array, Any]:
    xs, kernel, recurrent, bias = (primal.value for primal in primals)
    outputs, tape = _run(kind, xs, kernel, recurrent, bias, training=True)
    # The first layer's input is data, whose gradient nobody wants.
    return outputs, (xs, kernel, recurrent, tape, () if primals[0].perturbed else None)


def _backward(kind: str, saved: Any, cotangent: Array) -> tuple[Array | None, Array, Array, Array]:
    xs, kernel, recurrent, tape, wanted = saved
    (directions, chunks, _), scratch = _buffers(xs, recurrent, training=True)
    inputs = xs.shape[2]
    (_, units, width) = recurrent.shape
    of_inputs = (0,) if wanted is None else (directions, *xs.shape)
    of_weights = (directions, chunks, inputs + units + 1, width)
    dx, partial_sums, _ = call(kind, [of_inputs, of_weights, scratch], xs, kernel, recurrent, tape, cotangent)
    # Plain additions fuse with what follows; XLA's reductions on a CPU do not.
    weights = sum(partial_sums[:, i] for i in range(1, chunks)) + partial_sums[:, 0]
    return (None if wanted is None else sum(dx[1:], dx[0]), weights[:, :inputs], weights[:, inputs:-1], weights[:, -1])


fused_layer.defvjp(_forward, _backward, symbolic_zeros=True)
