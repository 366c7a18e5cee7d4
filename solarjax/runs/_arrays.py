"""Writes and reads named arrays as an Orbax checkpoint."""

import errno
import hashlib
import io
import logging
import os
import shutil
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from solarjax.storage import cache_folder, write_file

_MOST_CACHED_BYTES = 1 << 20


def save_arrays(folder: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write named arrays. Orbax cannot store an empty array, so those are left out."""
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


def _read(folder: Path) -> dict[str, np.ndarray]:
    """Read the arrays with TensorStore, which Orbax writes with. Orbax itself would import JAX."""
    import tensorstore

    store = {"driver": "ocdbt", "base": {"driver": "file", "path": f"{folder.resolve().as_posix()}/"}}
    arrays = {}
    for key in tensorstore.KvStore.open(store).result().list().result():
        name, _, part = key.decode().partition("/")
        if driver := {".zarray": "zarr", "zarr.json": "zarr3"}.get(part):
            array = tensorstore.open({"driver": driver, "kvstore": store | {"path": name}}, read=True).result()
            arrays[name] = array.read().result()
    return arrays


def load_arrays(folder: Path) -> dict[str, np.ndarray]:
    """Read named arrays. A small model's are cached by their bytes: loading TensorStore is a third of a forecast."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    if sum(path.stat().st_size for path in files) > _MOST_CACHED_BYTES:
        return _read(folder)
    content = hashlib.sha256(b"".join(path.read_bytes() for path in files))
    cached = cache_folder() / "arrays" / f"{content.hexdigest()}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
        return dict(np.load(io.BytesIO(cached.read_bytes())))
    arrays = _read(folder)
    np.savez(packed := io.BytesIO(), allow_pickle=False, **arrays)
    with suppress(OSError):
        write_file(cached, packed.getvalue())
    return arrays
