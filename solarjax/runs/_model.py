"""A trained model with everything that it needs, and its folder on disk."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from solarjax._config import Config, from_dict
from solarjax._errors import SolarjaxError
from solarjax._storage import read_json, to_json, write_file
from solarjax.data._table import Reading, Table
from solarjax.data._vocabulary import UNITS
from solarjax.features._pipeline import Pipeline, pipeline_from_dict
from solarjax.features._windows import Windows
from solarjax.models._network import Architecture
from solarjax.training._band import finish
from solarjax.training._checkpoints import load_arrays, save_arrays
from solarjax.training._estimators import Classical, Estimator, Networks

FORMAT = 1


@dataclass(frozen=True)
class Trained:
    config: Config
    pipeline: Pipeline
    reading: Reading | None  # None for a model that belongs to no one site
    estimator: Estimator
    band: np.ndarray
    history: dict[str, list]  # learning curves, one for each member
    sample_sequences: np.ndarray  # training windows, which set the ranges for quantisation
    sample_context: np.ndarray
    seen_until: int  # steady seconds up to which data was used for fitting
    climate: dict[str, list[float]]

    def unit_factor(self, table: Table) -> float:
        """From the model's unit to the table's."""
        old, new = (UNITS.get(reading.unit.lower()) if reading else None for reading in (self.reading, table.reading))
        return old.size / new.size if old and new else 1.0

    def pipeline_for(self, table: Table, rescale: bool = False) -> Pipeline:
        """The pipeline in the table's unit; with `rescale`, also at its size if that is clearly another."""
        factor, old = self.unit_factor(table), self.pipeline.target
        if rescale and self.reading and not 0.7 < table.reading.level / (self.reading.level * factor) < 1.4:
            factor = table.reading.level / self.reading.level
        new = replace(old, centre=old.centre * factor, spread=old.spread * factor)
        return replace(
            self.pipeline, target=new, inputs=tuple(new if column == old else column for column in self.pipeline.inputs)
        )

    def windows(self, tables: list[Table]) -> Windows:
        """Every origin of other data."""
        task = replace(self.config.task, test_start=None, fold=None)
        return self.pipeline_for(tables[0]).windows(tables, task)

    def forecast(self, windows: Windows) -> np.ndarray:
        """[n, horizons, (forecast, q10, q50, q90)] in the target's unit."""
        return finish(self.estimator.predict(windows), windows, self.band)


def _digest(description: dict, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(description, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name]).tobytes())
    return digest.hexdigest()


def _contents(trained: Trained) -> tuple[dict, dict[str, np.ndarray]]:
    estimator = trained.estimator
    parts = {"config": trained.config, "pipeline": trained.pipeline, "reading": trained.reading}
    parts["architecture"] = estimator.shape if isinstance(estimator, Networks) else None
    description = {name: part and dataclasses.asdict(part) for name, part in parts.items()}  # type: ignore[call-overload]
    description |= {"seen_until": trained.seen_until, "climate": trained.climate}
    extra = {
        "band": trained.band,
        "sample_sequences": trained.sample_sequences,
        "sample_context": trained.sample_context,
    }
    return json.loads(to_json(description)), estimator.arrays | extra


def fingerprint(trained: Trained) -> str:
    return _digest(*_contents(trained))


def save(trained: Trained, folder: Path) -> None:
    """Into a `folder` that is new or empty."""
    description, arrays = _contents(trained)
    header = {
        "format": FORMAT,
        "sha256": _digest(description, arrays),
        "model": description,
        "history": {k: v for k, v in trained.history.items() if k != "seconds"},
    }
    write_file(folder / "model.json", to_json(header))
    save_arrays(folder / "arrays", arrays)


def load(folder: Path) -> Trained:
    """Only JSON and plain arrays are read: nothing is unpickled, and no stored name is imported."""
    if not (folder / "model.json").is_file():
        raise SolarjaxError(
            f"{folder.parent} holds no trained model. Give the folder that `solarjax train --out` wrote."
        )
    header = read_json(folder / "model.json")
    version = header.get("format") if isinstance(header, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise SolarjaxError(
            f"{folder} has format {version}, newer than this solarjax reads ({FORMAT}). Upgrade solarjax."
        )
    try:
        stored, arrays = header["model"], load_arrays(folder / "arrays")
        if version != FORMAT or _digest(stored, arrays) != header["sha256"]:
            raise ValueError("its checksum does not match")
        config, pipeline = from_dict(stored["config"]), pipeline_from_dict(stored["pipeline"])
        band, sequences = arrays.pop("band"), arrays.pop("sample_sequences")
        context = arrays.pop("sample_context", np.zeros((len(sequences), 0), np.float32))
        estimator: Estimator = Classical(config.model, len(pipeline.horizons), arrays)
        if stored["architecture"]:
            shape = Architecture.from_dict(stored["architecture"])
            estimator = Networks(shape, Networks.flatten(shape, arrays), config.model.per_horizon, config.train.kernels)
        reading = stored["reading"] and Reading(**stored["reading"])
        return Trained(
            config,
            pipeline,
            reading,
            estimator,
            band,
            header["history"],
            sequences,
            context,
            stored["seen_until"],
            stored["climate"],
        )
    except Exception as error:  # Orbax and TensorStore raise many kinds for a damaged folder
        raise SolarjaxError(
            f"{folder} is damaged ({str(error)[:120]}). Restore it from a copy, or train again."
        ) from error
