"""A trained model as a folder: `model.json` and its arrays. The keys here are the stored format's, and stay."""

import functools
import hashlib
import json
import operator
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import Config, WeatherConfig, config_from_dict
from solarjax.data import FileDescription
from solarjax.features import FEATURES, Pipeline
from solarjax.models import KINDS, Architecture, is_known_kind
from solarjax.plugins import Signature
from solarjax.runs._arrays import load_arrays, save_arrays
from solarjax.runs._estimators import Classical, Estimator, Networks
from solarjax.runs._model import TrainedModel
from solarjax.runs._record import Record
from solarjax.storage import read_json, to_json, write_file

FORMAT = 2
# Fields that format 1 lacks, and their values in its models. Such values are left out of what is stored, so that
# those models keep their fingerprints.
_LATER_FIELDS: dict[tuple[str, ...], dict[str, Any]] = {
    ("config", "data"): {"site": None, "curtailed": None},
    ("config", "site"): {"planes": []},
    ("config",): {"weather": asdict(WeatherConfig())},
    ("config", "task"): {"quantiles": []},
    ("pipeline",): {"weather": (), "usual_clear_sky": (), "first_guess": True, "dropped": (), "extra": ()},
    ("config", "features"): {"first_guess": True, "drop": [], "extra": []},
    ("architecture",): {"leads": 0, "per_lead": 0, "guess": 0, "summary_fading": None},
    ("config", "train"): {
        "from_pretrained": False,
        "distil": False,
        "steps_per_epoch": None,
        "optimizer": "adam",
        "optimizer_args": {},
        "loss_args": {},
        "schedule_args": {},
    },
    ("reading",): {"reader": 1},
}


def _checksum(described: dict, arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[name]).tobytes())
    return digest.hexdigest()


def _described(trained: TrainedModel) -> dict[str, Any]:
    architecture = None
    if isinstance(trained.estimator, Networks):
        architecture = asdict(trained.estimator.architecture)
        del architecture["signature"]
    described: dict[str, Any] = {
        "config": asdict(trained.config),
        "pipeline": trained.pipeline.to_dict(),
        "reading": asdict(trained.description) if trained.description else None,
        "architecture": architecture,
        "seen_until": trained.seen_until,
        "climate": trained.climate,
    }
    for path, defaults in _LATER_FIELDS.items():
        section: Any = functools.reduce(operator.getitem, path, described) or {}
        for key in [key for key, value in section.items() if key in defaults and value == defaults[key]]:
            del section[key]
    return json.loads(to_json(described))


def _arrays_of(trained: TrainedModel) -> dict[str, np.ndarray]:
    samples = {"sample_sequences": trained.sample_sequences, "sample_context": trained.sample_context}
    bands = {"band": trained.band} | ({} if trained.day_band is None else {"day_band": trained.day_band})
    return trained.estimator.arrays | samples | bands


def fingerprint(trained: TrainedModel) -> str:
    """Exports name their model by this, so it must not change from one release to the next."""
    return _checksum(_described(trained), _arrays_of(trained))


def save_model(trained: TrainedModel, folder: Path) -> None:
    """Into a `folder` that is new or empty."""
    signature = trained.estimator.architecture.signature if isinstance(trained.estimator, Networks) else None
    header = {
        "format": FORMAT,
        "sha256": fingerprint(trained),
        "model": _described(trained),
        "history": {key: curves for key, curves in trained.history.items() if key != "seconds"},
        "cell_signature": asdict(signature) if signature else None,
        "record": asdict(trained.record) if trained.record else None,
        "signatures": {part: asdict(signature) for part, signature in trained.signatures.items()},
    }
    write_file(folder / "model.json", to_json(header))
    save_arrays(folder / "arrays", _arrays_of(trained))


def _tupled(stored: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()}


def _cell_signature(header: dict[str, Any]) -> Signature | None:
    return Signature.from_dict(header["cell_signature"]) if header.get("cell_signature") else None


def _training_signatures(header: dict[str, Any]) -> dict[str, Signature]:
    return {part: Signature.from_dict(stored) for part, stored in header.get("signatures", {}).items()}


def stored_pipeline(header: dict[str, Any]) -> Pipeline:
    return Pipeline.from_dict(header["model"]["pipeline"], header["model"]["config"]["task"]["kind"])


def stored_signatures(header: dict[str, Any]) -> dict[str, Signature]:
    """Of every part whose code may change under its name, by what to call that part."""
    features = {f"feature {feature.name}": feature.signature for feature in stored_pipeline(header).extra}
    cell = _cell_signature(header)
    return ({"cell": cell} if cell else {}) | features | _training_signatures(header)


def _estimator(header: dict[str, Any], config: Config, horizons: int, arrays: dict[str, np.ndarray]) -> Estimator:
    if not header["model"]["architecture"]:
        return Classical(model=config.model, arrays=arrays, horizons=horizons)
    return Networks(
        architecture=Architecture(**_tupled(header["model"]["architecture"]), signature=_cell_signature(header)),
        arrays=arrays,
        horizons=horizons,
        per_horizon=config.model.per_horizon,
        kernels=config.train.kernels,
    )


def _restored(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> TrainedModel:
    stored = header["model"]
    if header["format"] not in range(1, FORMAT + 1) or _checksum(stored, arrays) != header["sha256"]:
        raise ValueError("its checksum does not match")
    config = config_from_dict(stored["config"])
    pipeline = stored_pipeline(header)
    band = arrays.pop("band")
    day_band = arrays.pop("day_band", None)
    sequences = arrays.pop("sample_sequences")
    context = arrays.pop("sample_context", np.zeros((len(sequences), 0), np.float32))
    return TrainedModel(
        config=config,
        pipeline=pipeline,
        description=FileDescription(**stored["reading"]) if stored["reading"] else None,
        estimator=_estimator(header, config, len(pipeline.horizons), arrays),
        band=band,
        day_band=day_band,
        history=header["history"],
        record=Record.from_dict(header["record"]) if header.get("record") else None,
        sample_sequences=sequences,
        sample_context=context,
        seen_until=stored["seen_until"],
        climate=stored["climate"],
        signatures=_training_signatures(header),
    )


def load_model(folder: Path) -> TrainedModel:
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
        trained = _restored(header, load_arrays(folder / "arrays"))
    except Exception as error:  # TensorStore raises many kinds for a damaged folder
        raise SolarjaxError(
            f"{folder} is damaged ({str(error)[:120]}). Restore it from a copy, or train again."
        ) from error
    for kind in (kind for kind in trained.config.model.kinds if not is_known_kind(kind)):
        raise KINDS.needed_by(kind, folder.parent)
    for feature in (feature for feature in trained.pipeline.extra if FEATURES.get(feature.name) is None):
        raise FEATURES.needed_by(feature.name, folder.parent)
    return trained
