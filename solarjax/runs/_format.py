"""Writes and reads a trained model's folder: `model.json` and its arrays.

The fields of `Header`, and of the dataclasses within it, are the stored format's keys. To change one, raise `FORMAT`
and give `migrations.py` the step.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.bands import Band
from solarjax.config import Config, config_from_dict
from solarjax.features import FEATURES, Pipeline
from solarjax.models import KINDS, Architecture, is_known_kind
from solarjax.plugins import Signature
from solarjax.reader import FileDescription
from solarjax.runs._arrays import load_arrays, save_arrays
from solarjax.runs._estimators import Classical, Estimator, Networks
from solarjax.runs._model import History, TrainedModel
from solarjax.runs._record import Record, without_folders
from solarjax.runs.migrations import migrated_model
from solarjax.storage import read_json, to_json, write_file

FORMAT = 3


@dataclass(frozen=True, kw_only=True)
class Definition:
    """Holds all that fixes a model's forecasts, apart from its arrays."""

    config: Config
    pipeline: Pipeline
    reading: FileDescription | None
    architecture: Architecture | None  # of a network
    seen_until: int
    climate: dict[str, list[Any]]


@dataclass(frozen=True, kw_only=True)
class Header:
    """Holds the content of `model.json`."""

    format: int
    sha256: str  # the fingerprint
    checksum: str  # of `model` as the file has it, and the arrays
    model: Definition
    history: History
    record: Record
    signatures: dict[str, Signature]  # of a loss, optimizer or schedule from outside

    @property
    def code_signatures(self) -> dict[str, Signature]:
        """Return the signature of each part whose code may change under its name, by what to call that part."""
        return _code_signatures(self.model, self.signatures)


def _code_signatures(model: Definition, of_training: dict[str, Signature]) -> dict[str, Signature]:
    cell = model.architecture.signature if model.architecture else None
    features = {f"feature {feature.name}": feature.signature for feature in model.pipeline.extra}
    return ({"cell": cell} if cell and cell.training else {}) | features | of_training


def _checksum(definition: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(definition, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name]).tobytes())
    return digest.hexdigest()


def _definition(trained: TrainedModel) -> Definition:
    return Definition(
        config=without_folders(trained.config),
        pipeline=trained.pipeline,
        reading=trained.description,
        architecture=trained.estimator.architecture if isinstance(trained.estimator, Networks) else None,
        seen_until=trained.seen_until,
        climate=trained.climate,
    )


def _arrays_of(trained: TrainedModel) -> dict[str, np.ndarray]:
    samples = {"sample_sequences": trained.sample_sequences, "sample_context": trained.sample_context}
    shares = trained.band.day_shares
    bands = {"band": trained.band.shifts} | ({} if shares is None else {"day_band": shares})
    return trained.estimator.arrays | samples | bands


def _checksum_of(trained: TrainedModel) -> str:
    return _checksum(json.loads(to_json(asdict(_definition(trained)))), _arrays_of(trained))


def fingerprint(trained: TrainedModel) -> str:
    """Return the hash by which exports name a model: the one that it was stored with, unless it has changed since."""
    checksum = _checksum_of(trained)
    return trained.stored_fingerprint.get(checksum, checksum)


def description_of(trained: TrainedModel) -> dict[str, Any]:
    """Return what tells a model from others, for scores that are stored without it. Its coordinates are left out."""
    settings = asdict(without_folders(trained.config))
    del settings["site"]
    if trained.description is None:
        settings["model"]["name"] = "pretrained"
    signatures = _code_signatures(_definition(trained), trained.signatures)
    return {"settings": settings, "fingerprint": fingerprint(trained), "code_signatures": signatures}


def save_model(trained: TrainedModel, folder: Path) -> None:
    """Write a model into a folder that is new or empty."""
    header = Header(
        format=FORMAT,
        sha256=fingerprint(trained),
        checksum=_checksum_of(trained),
        model=_definition(trained),
        history={key: curves for key, curves in trained.history.items() if key != "seconds"},
        record=trained.record,
        signatures=trained.signatures,
    )
    write_file(folder / "model.json", to_json(asdict(header)))
    save_arrays(folder / "arrays", _arrays_of(trained))


@contextmanager
def reporting_damage(path: Path, state: str = "damaged, or from a newer solarjax") -> Iterator[None]:
    """Turn any failure to read a part of a run into an error that names that part."""
    try:
        yield
    except Exception as error:  # TensorStore raises many kinds for a damaged folder
        raise SolarjaxError(
            f"{path} is {state} ({str(error)[:120]}). Restore it from a copy, or train again."
        ) from error


def _read(folder: Path) -> tuple[Header, dict[str, Any]]:
    """Return the header in today's form, and its definition as the file has it."""
    if not (folder / "model.json").is_file():
        raise SolarjaxError(
            f"{folder.parent} holds no trained model. Give the folder that `solarjax train --out` wrote."
        )
    stored = read_json(folder / "model.json")
    version = stored.get("format") if isinstance(stored, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise SolarjaxError(
            f"{folder} has format {version}, newer than this solarjax reads ({FORMAT}). Upgrade solarjax."
        )
    with reporting_damage(folder, "damaged"):
        header = migrated_model(stored)
        # msgspec would pass over an unknown setting, and hold the others to the limits of a new run.
        model = header["model"] | {"config": config_from_dict(header["model"]["config"])}
        return msgspec.convert(header | {"model": model}, Header, strict=False), stored["model"]


def read_header(run: Path) -> Header:
    """Read what a run's `model.json` holds, without its arrays or any code of the user's."""
    return _read(run / "model")[0]


def _estimator(model: Definition, arrays: dict[str, np.ndarray]) -> Estimator:
    horizons = len(model.pipeline.horizons)
    if model.architecture is None:
        return Classical(model=model.config.model, arrays=arrays, horizons=horizons)
    return Networks(
        architecture=model.architecture,
        arrays=arrays,
        horizons=horizons,
        per_horizon=model.config.model.per_horizon,
        kernels=model.config.train.kernels,
    )


def _restored(header: Header, arrays: dict[str, np.ndarray]) -> TrainedModel:
    band = Band(arrays.pop("band"), arrays.pop("day_band", None))
    sequences = arrays.pop("sample_sequences")
    context = arrays.pop("sample_context", np.zeros((len(sequences), 0), np.float32))
    trained = TrainedModel(
        config=header.model.config,
        pipeline=header.model.pipeline,
        description=header.model.reading,
        estimator=_estimator(header.model, arrays),
        band=band,
        history=header.history,
        record=header.record,
        sample_sequences=sequences,
        sample_context=context,
        seen_until=header.model.seen_until,
        climate=header.model.climate,
        signatures=header.signatures,
    )
    return replace(trained, stored_fingerprint={_checksum_of(trained): header.sha256})


def load_model(folder: Path) -> TrainedModel:
    """Read a model from JSON and plain arrays. Nothing is unpickled, and no stored name is imported."""
    header, as_stored = _read(folder)
    with reporting_damage(folder, "damaged"):
        arrays = load_arrays(folder / "arrays")
        if _checksum(as_stored, arrays) != header.checksum:
            raise ValueError("its checksum does not match")
        trained = _restored(header, arrays)
    for kind in (kind for kind in trained.config.model.kinds if not is_known_kind(kind)):
        raise KINDS.needed_by(kind, folder.parent)
    for feature in (feature for feature in trained.pipeline.extra if FEATURES.get(feature.name) is None):
        raise FEATURES.needed_by(feature.name, folder.parent)
    return trained
