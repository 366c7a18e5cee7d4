"""Writes and reads named arrays: a model's as NumPy's `.npz`, and those of a training as an Orbax checkpoint."""

import errno
import io
import logging
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from solarjax.storage import write_file


def save_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write named arrays into one file, which NumPy alone reads."""
    np.savez_compressed(packed := io.BytesIO(), allow_pickle=False, **arrays)
    write_file(path, packed.getvalue())


def load_arrays(path: Path) -> dict[str, np.ndarray]:
    with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as arrays:
        return dict(arrays)


def save_checkpoint(folder: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write named arrays with Orbax. It cannot store an empty array, so those are left out."""
    import orbax.checkpoint as ocp

    logging.getLogger("absl").setLevel(logging.ERROR)
    stored = {name: np.asarray(array) for name, array in arrays.items() if np.size(array)}
    # Orbax's writer threads fail noisily on a full disk, so ask first.
    if shutil.disk_usage(folder.parent).free < 2 * sum(array.nbytes for array in stored.values()) + 100_000:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))
    try:
        ocp.Checkpointer(ocp.PyTreeCheckpointHandler()).save(folder.resolve(), stored)
    except ValueError as error:  # how TensorStore reports a full disk
        raise OSError(f"{folder}: {str(error).split('[')[0]}") from error
    for marker in folder.glob("commit_success.txt"):
        marker.write_text("")  # it names this machine's path, and models get shared


def load_checkpoint(folder: Path) -> dict[str, np.ndarray]:
    """Read a checkpoint with TensorStore, which Orbax writes with. Orbax itself would import JAX."""
    import tensorstore

    store = {"driver": "ocdbt", "base": {"driver": "file", "path": f"{folder.resolve().as_posix()}/"}}
    arrays = {}
    for key in tensorstore.KvStore.open(store).result().list().result():
        name, _, part = key.decode().partition("/")
        if driver := {".zarray": "zarr", "zarr.json": "zarr3"}.get(part):
            array = tensorstore.open({"driver": driver, "kvstore": store | {"path": name}}, read=True).result()
            arrays[name] = array.read().result()
    return arrays
