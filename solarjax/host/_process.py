"""Make process-wide settings, for programs that own their process. A notebook's settings are its own.

Whatever the user has set in the environment stands.
"""

import atexit
import ctypes
import gc
import multiprocessing
import os
import sys
import threading
import time
from contextlib import suppress
from functools import cache

from solarjax.host._compiler import has_compiler
from solarjax.host._cores import core_count
from solarjax.storage import cache_folder

_CACHE_BYTES = 500 << 20
_M_ARENA_MAX = -8  # of glibc's malloc.h


def share_memory() -> None:
    """Make Arrow use the system's allocator.

    Call it before pandas is imported. What Arrow frees after reading then serves NumPy, which saves 20 MB.
    """
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def share_one_heap() -> None:
    """Make threads that take turns share one heap.

    Call it before they start. The C library of Linux gives each its own otherwise.
    """
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        set_option(_M_ARENA_MAX, 1)


def return_memory() -> None:
    """Give the system what was freed, for a process that lives long. The C library of Linux keeps it otherwise."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def collect_less_often() -> None:
    """Make Python look for reference cycles less often, and not at exit.

    JAX, pandas and Matplotlib make half a million objects that never die, and each full collection visits them all.
    """
    gc.set_threshold(20_000, 50)
    atexit.register(gc.freeze)


@cache
def end_with(parent: int) -> None:
    """End this process once `parent` has, if it is its child. It would otherwise work on, and hold its locks."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    starter = multiprocessing.parent_process()  # which is known even if it has ended already
    if starter and starter.pid == parent:
        threading.Thread(target=watch, daemon=True).start()


def prepare_for_jax() -> None:
    """Keep what XLA compiles between runs, collect garbage less often, and share a GPU with other processes.

    Call it before JAX is imported.
    """
    if "jax" in sys.modules:
        return
    collect_less_often()
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # or the first process takes three quarters
    folder = cache_folder() / "xla"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
        os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_CACHE_BYTES))


def share_cores(members: int = 1, kernels: bool = True, is_small: bool = False) -> None:
    """Divide the cores among the `members` that train together. It has an effect until JAX first computes.

    XLA's threads only get in the way of the C `kernels`' own, and of a network that `is_small`. Several members
    are better served by one host device for each core.
    """
    if is_small or (kernels and has_compiler()):
        os.environ.setdefault("PJRT_NPROC", "1")
    flags = os.environ.get("XLA_FLAGS", "")
    if members > 1 and "device_count" not in flags and "JAX_NUM_CPU_DEVICES" not in os.environ:
        os.environ["XLA_FLAGS"] = f"{flags} --xla_force_host_platform_device_count={min(core_count(), members)}".strip()
