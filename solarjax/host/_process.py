"""Process-wide JAX settings. Only the command line makes them: a notebook's are its own."""

import os
import shutil
import sys
from contextlib import suppress

from solarjax._config import Config
from solarjax._storage import cache_folder


def tune(members: int = 1, kernels: bool = True) -> None:
    """Call before JAX is imported; what the user has set in the environment stands.

    XLA's threads only get in the way of the C kernels' own. Several members are better served
    by one host device for each core.
    """
    if "jax" in sys.modules:
        return
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if kernels and shutil.which(os.environ.get("CC", "cc").split()[0]):
        os.environ.setdefault("PJRT_NPROC", "1")
    if members > 1 and "device_count" not in os.environ.get("XLA_FLAGS", ""):
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", str(min(cores, members)))
    with suppress(OSError):
        (folder := cache_folder() / "xla").mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.1")
            os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(500 << 20))
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")


def tune_for(configs: list[Config]) -> None:
    model, task = configs[0].model, configs[0].task
    copies = (
        model.ensemble
        * (1 + task.folds * (task.folds > 1 and task.fold is None))
        * ((len(task.horizons or []) or 4) if model.per_horizon else 1)
    )
    tune(len(configs) * copies, configs[0].train.kernels and model.kind in ("lstm", "gru", "rnn"))
