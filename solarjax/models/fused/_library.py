"""Build the C kernels, and call them from JAX."""

from functools import cache
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from solarjax._errors import SolarjaxError
from solarjax.host import load_library, thread_count
from solarjax.models._probe_inputs import GATES
from solarjax.notices import NoticeKind, log_notices

MOST_THREADS = 8
_SOURCES = ("recurrent.c", "interpreter.c", "norm.c", "adam.c", "thread_pool.c")
_FLAGS = ("-std=gnu11", "-ffp-contract=fast", "-fno-math-errno", "-fopenmp-simd", "-pthread")
_NOT_BUILT = NoticeKind("kernels_not_built", "Training runs in plain JAX, which is slower. {cause}")


@cache
def kernels_available() -> bool:
    """Build and register the kernels, and tell whether they can be used.

    They cannot on an accelerator, or without a compiler.
    """
    if jax.default_backend() != "cpu":
        return False
    try:
        flags = [*_FLAGS, f"-I{jax.ffi.include_dir()}"]
        library = load_library([Path(__file__).with_name(name) for name in _SOURCES], flags)
    except (SolarjaxError, OSError) as error:
        log_notices([_NOT_BUILT(cause=str(error)[:200])])
        return False
    for kind in (*GATES, "interpret", "norm", "adam"):
        jax.ffi.register_ffi_target(f"sj_{kind}", jax.ffi.pycapsule(getattr(library, f"sj_{kind}")), platform="cpu")
    library.sj_start_helpers(min(thread_count(), MOST_THREADS) - 1)
    return True


def call(kind: str, shapes: list[tuple[int, ...]], *arrays: Array, in_place: bool = False) -> Any:
    """Call a C kernel for results of these `shapes`. With `in_place`, they take the memory of the first arrays."""
    results = [jax.ShapeDtypeStruct(shape, jnp.float32) for shape in shapes]
    aliases = {i: i for i in range(len(shapes))} if in_place else None
    return jax.ffi.ffi_call(f"sj_{kind}", results, vmap_method="broadcast_all", input_output_aliases=aliases)(*arrays)
