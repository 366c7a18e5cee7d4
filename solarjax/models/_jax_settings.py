"""Shield solarjax's programs from what users set for their own JAX code."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax


@contextmanager
def jax_defaults(*, float64: bool = False) -> Iterator[None]:
    """Set JAX's default precision and promotion rules, for this thread and this block only.

    The kernels and the stored weights are float32. So are products, which a GPU would otherwise round to TF32.
    """
    with (
        jax.enable_x64(float64),
        jax.default_matmul_precision("float32"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def repeatable_jit(function: Callable) -> Any:
    """Compile a whole program so that it gives the same numbers in every process, unless XLA_FLAGS decides that.

    On a GPU, XLA would otherwise time many kernels for each product, for minutes, and not always pick the same.
    """
    flag = "xla_gpu_deterministic_ops"
    return jax.jit(function, compiler_options=None if flag in os.environ.get("XLA_FLAGS", "") else {flag: True})
