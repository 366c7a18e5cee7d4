"""What a study has finished, kept on disk, so that one that is interrupted goes on where it stopped."""

import hashlib
import pickle
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import solarjax
from solarjax.config import Config
from solarjax.evaluation import ValidationScores
from solarjax.reader import Table
from solarjax.runs import TrainedModel, identity_of
from solarjax.storage import write_file
from solarjax.training import fit_config

Value = TypeVar("Value")


@dataclass(frozen=True)
class Fit:
    trained: TrainedModel
    validation_ratio: float
    folds: list[ValidationScores]
    seconds: float  # since the last interruption


def _digest_of_sources() -> str:
    files = (path for path in Path(solarjax.__file__).parent.rglob("*") if path.suffix in (".py", ".c", ".h", ".json"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:16]


class Progress:
    """Nothing is taken over once solarjax's code, the settings or the data have changed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / ".progress" / _digest_of_sources()

    def once(self, name: str, compute: Callable[[], Value]) -> Value:
        path = self.folder / f"{name}.pickle"
        if not path.exists():
            write_file(path, pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())

    def fit(self, tables: Sequence[Table], config: Config) -> Fit:
        """A network that was cut off goes on from its last few seconds."""
        identity = identity_of(config, tables)
        checkpoint = self.folder / identity

        def compute() -> Fit:
            began = time.monotonic()
            fitted = fit_config(tables, config, checkpoint)
            seconds = time.monotonic() - began
            return Fit(fitted.trained, fitted.validation.ratio, fitted.folds, seconds)

        fit = self.once(f"{identity}-fit", compute)
        shutil.rmtree(checkpoint, ignore_errors=True)
        return fit
