"""Binds recurrent.c to JAX, with its hand-derived backward pass."""

import logging
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from solarjax._errors import SolarjaxError
from solarjax.host import load_library, thread_count

FUSED_GATES: dict[str | None, int] = {"tanh": 1, "relu": 1, "gru": 3, "lstm": 4}  # by kernel
FUSED_WEIGHTS = ("kernel", "recurrent", "bias")  # all that a cell with a kernel may have
_MOST_THREADS = 8
_WORK_FOR_A_THREAD = 1_500_000  # multiply-adds below which a second thread costs more than it gives


@cache
def kernels_available() -> bool:
    """Builds and registers the kernels. False on an accelerator, or without a compiler."""
    if jax.default_backend() != "cpu":
        return False
    try:
        flags = ["-std=gnu11", "-ffp-contract=fast", "-pthread", f"-I{jax.ffi.include_dir()}"]
        library = load_library([Path(__file__).with_name("recurrent.c")], flags)
    except (SolarjaxError, OSError) as error:
        logging.getLogger("solarjax").warning("Training runs in plain JAX, which is slower. %s", str(error)[:200])
        return False
    for kind in FUSED_GATES:
        jax.ffi.register_ffi_target(f"sj_{kind}", jax.ffi.pycapsule(getattr(library, f"sj_{kind}")), platform="cpu")
    library.sj_start_helpers(min(thread_count(), _MOST_THREADS) - 1)
    return True


def _buffers(xs: Array, recurrent: Array, training: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The shapes of the tape and the scratch. Chunks depend on shapes alone, so sums are reproducible."""
    (steps, batch, inputs) = xs.shape
    (directions, units, all_gates) = recurrent.shape
    work = steps * batch * (inputs + units) * all_gates
    halves = 2 if directions == 1 and batch >= 16 else 1
    chunks = min(_MOST_THREADS, batch // 64) if batch >= 128 else halves
    chunks = min(chunks, 1 + work // _WORK_FOR_A_THREAD)
    rows = -(-batch // chunks)
    padded = -(-units // 16) * 16
    wide = -(-inputs // 16) * 16
    stride = all_gates // units * padded + 16
    taped = steps if training else 1
    tape = taped * rows * stride + 2 * (taped + 1) * rows * padded
    scratch = stride * (wide + padded + rows + inputs + units + 1) + rows * (wide + 3 * padded)
    return (directions, chunks, tape), (directions, chunks, scratch)


def _call(kind: str, shapes: list[tuple[int, ...]], *arrays: Array) -> Any:
    results = [jax.ShapeDtypeStruct(shape, jnp.float32) for shape in shapes]
    return jax.ffi.ffi_call(f"sj_{kind}", results, vmap_method="broadcast_all")(*arrays)


def _run(kind: str, xs: Array, kernel: Array, recurrent: Array, bias: Array, training: bool) -> tuple[Array, Array]:
    outputs = (*xs.shape[:2], recurrent.shape[0] * recurrent.shape[1])
    return _call(kind, [outputs, *_buffers(xs, recurrent, training)], xs, kernel, recurrent, bias)[:2]


@partial(jax.custom_vjp, nondiff_argnums=(0,))
def fused_layer(
    kind: str,
    xs: Float[Array, "time batch inputs"],
    kernel: Float[Array, "directions inputs width"],
    recurrent: Float[Array, "directions units width"],
    bias: Float[Array, "directions width"],
) -> Float[Array, "time batch outputs"]:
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
    shapes = [
        (0,) if wanted is None else (directions, *xs.shape),
        (directions, chunks, inputs + units + 1, width),
        scratch,
    ]
    dx, partial_sums, _ = _call(kind, shapes, xs, kernel, recurrent, tape, cotangent)
    # Plain additions fuse with what follows; XLA's reductions on a CPU do not.
    weights = sum(partial_sums[:, i] for i in range(1, chunks)) + partial_sums[:, 0]
    return (None if wanted is None else sum(dx[1:], dx[0]), weights[:, :inputs], weights[:, inputs:-1], weights[:, -1])


fused_layer.defvjp(_forward, _backward, symbolic_zeros=True)
