"""How far a stack of members has come, and that on disk, so that an interrupted training goes on."""

from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from solarjax.config import TrainConfig
from solarjax.models import Weights
from solarjax.runs import load_arrays, save_arrays
from solarjax.storage import recover, replacing_folder
from solarjax.training._program import State


class Progress(NamedTuple):
    """Holds how far each member's training has come.

    Each array has the members in front, and all but `state` are updated in place.
    """

    state: State
    best: Weights
    best_loss: np.ndarray
    best_epoch: np.ndarray  # counted from 1; 0 until an epoch gives a finite improvement
    running: np.ndarray
    epochs: np.ndarray  # done
    curves: Float[np.ndarray, "members epochs 3"]  # training loss, validation loss, and the whole stack's seconds
    daily: Float[np.ndarray, "members epochs+1 days"]  # validation loss by day, the start's first; NaN until known

    @classmethod
    def at_start(cls, state: State, losses: np.ndarray, daily: np.ndarray, epochs: int) -> "Progress":
        count = len(losses)
        return cls(
            state=state,
            best=Weights(*(part.copy() for part in state.weights)),
            best_loss=losses,
            best_epoch=np.zeros(count, int),
            running=np.ones(count, bool),
            epochs=np.zeros(count, int),
            curves=np.zeros((count, epochs, 3)),
            daily=np.concatenate([daily[:, None], np.full((count, epochs, daily.shape[1]), np.nan)], axis=1),
        )

    @property
    def averaged(self) -> Weights:
        """Return the running average of the weights, which is what is validated and kept."""
        return Weights(self.state.average, self.state.weights.statistics)

    def record(self, member: int, settings: TrainConfig, train_loss: float, loss: float, seconds: float) -> None:
        """Record a member's epoch, and whether its training goes on."""
        self.curves[member, self.epochs[member]] = (train_loss, loss, seconds)
        self.epochs[member] += 1
        if loss < self.best_loss[member]:
            self.best_loss[member] = loss
            self.best_epoch[member] = self.epochs[member]
            for kept, current in zip(self.best, self.averaged):
                kept[member] = current[member]
        patient = self.epochs[member] - self.best_epoch[member] < (settings.patience or np.inf)
        self.running[member] = np.isfinite(loss) and patient and self.epochs[member] < settings.epochs


def save_progress(folder: Path, progress: Progress) -> None:
    with replacing_folder(folder) as fresh:
        save_arrays(fresh / "arrays", {str(i): leaf for i, leaf in enumerate(jax.tree.leaves(progress))})


def load_progress(folder: Path, blank: Progress) -> Progress:
    """Return the progress that was saved, or else `blank`."""
    recover(folder)
    if not folder.exists():
        return blank
    arrays = load_arrays(folder / "arrays")
    leaves, tree = jax.tree.flatten(blank)
    return jax.tree.unflatten(tree, [np.array(arrays.get(str(i), leaf)) for i, leaf in enumerate(leaves)])
