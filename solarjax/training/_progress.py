"""Arrays on disk, through Orbax."""

import errno
import logging
import os
import shutil
from pathlib import Path
from typing import Any

import jax
import numpy as np

from solarjax._storage import recover, replacing_folder


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp

    logging.getLogger("absl").setLevel(logging.ERROR)
    return ocp.Checkpointer(ocp.PyTreeCheckpointHandler())


def save_arrays(folder: Path, arrays: dict[str, np.ndarray]) -> None:
    """Orbax cannot store an empty array, so those are left out."""
    # Orbax's writer threads fail noisily on a full disk, so ask first.
    if shutil.disk_usage(folder.parent).free < 2 * sum(np.asarray(a).nbytes for a in arrays.values()) + 100_000:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder))
    try:
        _checkpointer().save(folder.resolve(), {name: np.asarray(a) for name, a in arrays.items() if np.size(a)})
    except ValueError as error:  # how TensorStore reports a full disk
        raise OSError(f"{folder}: {str(error).split('[')[0]}") from error
    for marker in folder.glob("commit_success.txt"):
        marker.write_text("")  # it names this machine's path, and models get shared


def load_arrays(folder: Path) -> dict[str, np.ndarray]:
    return dict(_checkpointer().restore(folder.resolve()))


def save_progress(folder: Path, progress: Any) -> None:
    with replacing_folder(folder) as fresh:
        save_arrays(fresh / "arrays", {str(i): leaf for i, leaf in enumerate(jax.tree.leaves(progress))})


def load_progress(folder: Path, blank: Any) -> Any:
    """The saved tree, shaped like `blank`; or `blank`, if none was saved."""
    recover(folder)
    if not folder.exists():
        return blank
    arrays, (leaves, tree) = load_arrays(folder / "arrays"), jax.tree.flatten(blank)
    return jax.tree.unflatten(tree, [np.array(arrays.get(str(i), leaf)) for i, leaf in enumerate(leaves)])
