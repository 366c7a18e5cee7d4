"""Track how far a stack of members has come, on disk too, so that an interrupted training goes on."""

from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from solarjax.config import TrainConfig
from solarjax.models import Weights
from solarjax.runs import load_checkpoint, save_checkpoint
from solarjax.storage import recover, replacing_folder
from solarjax.training._program import State

CURVES = ("train_loss", "validation_loss", "seconds")  # an epoch's seconds are those of the whole stack


class Outcome(NamedTuple):
    """Holds what one member's training gave."""

    weights: Weights  # of the best validation epoch
    curves: Float[np.ndarray, "epochs 3"]  # see `CURVES`
    best_epoch: int  # counted from 1; 0 if no epoch gave a finite improvement, or the start was kept


class Progress(NamedTuple):
    """Holds how far each member's training has come.

    Each array has the members in front; but in federated training, the optimiser's have each member's sites. All but
    `state` are updated in place.
    """

    state: State
    best: Weights
    best_loss: np.ndarray
    best_epoch: np.ndarray  # counted from 1; 0 until an epoch gives a finite improvement
    running: np.ndarray
    epochs: np.ndarray  # done
    curves: Float[np.ndarray, "members epochs 3"]  # see `CURVES`
    daily: Float[np.ndarray, "members epochs+1 days"]  # validation loss by day, the start's first; NaN until known

    @property
    def averaged(self) -> Weights:
        """Return the running average of the weights, which is what is validated and kept."""
        return Weights(self.state.average, self.state.weights.statistics)

    def outcome(self, member: int) -> Outcome:
        return Outcome(self.best.of(member), self.curves[member, : self.epochs[member]], int(self.best_epoch[member]))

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
        save_checkpoint(fresh / "arrays", {str(i): leaf for i, leaf in enumerate(jax.tree.leaves(progress))})


def load_progress(folder: Path, blank: Progress) -> Progress:
    """Return the progress that was saved, or else `blank`."""
    recover(folder)
    if not folder.exists():
        return blank
    arrays = load_checkpoint(folder / "arrays")
    leaves, tree = jax.tree.flatten(blank)
    return jax.tree.unflatten(tree, [np.array(arrays.get(str(i), leaf)) for i, leaf in enumerate(leaves)])
