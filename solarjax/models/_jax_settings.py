"""Shield solarjax's programs from what users set for their own JAX code."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def jax_defaults(*, float64: bool = False) -> Iterator[None]:
    """Set JAX's default precision and promotion rules, for this thread and this block only.

    The kernels and the stored weights are float32.
    """
    with jax.enable_x64(float64), jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield
