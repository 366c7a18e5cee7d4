"""Turns what an earlier release stored in a run folder into today's form, in memory.

Each function takes the content of one file, and leaves today's as it is. No file is rewritten. A field that is
missing needs no line here if its dataclass's default is what the earlier release did.
"""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
import pandas as pd

from solarjax import models
from solarjax.config import Config, laid_over
from solarjax.features import Pipeline
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import WEATHER_KEYS
from solarjax.runs._arrays import load_arrays, load_checkpoint
from solarjax.runs._record import Record, inputs_of

if TYPE_CHECKING:
    from solarjax.runs._format import Header

Json = dict[str, Any]

# The defaults of formats 1 and 2, where today's differ. Those formats leave some settings out that have these values,
# and a run's identity leaves out all of them, so none may ever change.
_FIRST_DEFAULTS: Json = {
    "task": {"lookback": 8},
    "features": {"recipe": "solar"},
    "model": {"units": [], "dense": [], "quantiles": False},
    "train": {
        "epochs": 64,
        "batch_size": 64,
        "patience": 10,
        "learning_rate": 1e-3,
        "schedule": "constant",
        "weight_decay": 0.0,
        "average": 0.0,
        "sensor_dropout": 0.0,
        "augment": False,
        "from_pretrained": False,
        "distil": False,
        "round_weights": False,
    },
    "rival": False,
}
# Formats 1 and 2 number their rules for reading. These are the `ReadingRules` in which a number differs from today's.
_READER_2 = {"trusts_the_sun": False, "renames_weather": False, "infers_weather_units": False}
_READER_1 = _READER_2 | {"sums_any_id": True, "converts_irradiation": False, "expects_faults": False}
_RULES_OF_READER = {1: _READER_1, 2: _READER_2, 3: {}}
_FIRST_REFERENCES = ("cliper", "clear_sky_persistence", "persistence", "yesterday")
_UNRECORDED = {"start": "unknown", "versions": {"solarjax": "unknown"}}
_MEMBERS_SHARED = NoticeKind(
    "members_shared", "The ensembles of {name} are from a release whose seeds shared members, so their spread is low."
)


def unstated_settings() -> Json:
    """Return the value, by section, that each setting has where a stored run or its identity does not state it."""
    return laid_over(asdict(Config()), _FIRST_DEFAULTS)


def _reading(stored: Json) -> Json:
    return {"rules": _RULES_OF_READER[stored.get("reader", 1)]} | stored


def _signature(architecture: Json, stored: Json | None) -> Json:
    """Return the cells' signature. The first release stored none, and its cells were the standard ones."""
    if stored:
        return {"across_steps": None} | stored
    cell = architecture["activation"] if architecture["kind"] == "rnn" else architecture["kind"]
    return {} if cell == "mlp" else asdict(models.standard_signature(cell, architecture["units"][0]))


def _with_signature(model: Json, stored: Json | None) -> Json:
    if not (architecture := model["architecture"]):
        return model
    signature = _signature(architecture, architecture.get("signature", stored))
    return model | {"architecture": architecture | {"signature": signature}}


def _record(model: Json, history: Json) -> Json:
    """Return what can still be told of a run that kept no record. A model of no one site is a shipped one."""
    return {
        "data": None,
        "weather": None,
        "inputs": inputs_of(msgspec.convert(model["pipeline"], Pipeline, strict=False)),
        "knows_pretraining": True if model["reading"] is None else None,
        "best_epochs": history.get("best_epoch"),
        "epochs": list(map(np.size, history["validation_loss"])) if "validation_loss" in history else None,
    }


def _with_start_and_versions(record: Json) -> Json:
    return record | {name: value for name, value in _UNRECORDED.items() if record.get(name) is None}


def migrated_model(stored: Json) -> Json:
    """Return the content of `model.json` in today's form. Its `sha256` stays its fingerprint."""
    if stored["format"] >= 3:
        model = _with_signature(stored["model"], None)
        return stored | {"model": model, "record": _with_start_and_versions(stored["record"])}
    old = stored["model"]
    names = {"task_name": old["config"]["task"]["kind"], "recipe_name": old["pipeline"]["recipe"]}
    model = old | {
        "config": laid_over(unstated_settings(), old["config"]),
        "pipeline": old["pipeline"] | names,
        "reading": old["reading"] and _reading(old["reading"]),
    }
    return stored | {
        "checksum": stored["sha256"],
        "model": _with_signature(model, stored.get("cell_signature")),
        "record": _with_start_and_versions(stored.get("record") or _record(model, stored["history"])),
        "signatures": stored.get("signatures", {}),
    }


def stored_arrays(folder: Path, format: int) -> dict[str, np.ndarray]:
    """Read the arrays in a model's folder. Up to format 3 they were an Orbax checkpoint."""
    return load_checkpoint(folder / "arrays") if format <= 3 else load_arrays(folder / "arrays.npz")


def migrated_table(stored: Json) -> Json:
    """Return one entry of `tables.json` in today's form."""
    return stored | {"reading": _reading(stored["reading"]), "log": {"cautions": []} | stored["log"]}


def _horizon(stored: Json) -> Json:
    errors = {name: stored["all"][name]["rmse"] for name in _FIRST_REFERENCES}
    strongest = min(errors, key=lambda name: np.inf if errors[name] is None else errors[name])
    return {"strongest_reference": strongest} | stored


def migrated_weather(stored: pd.DataFrame) -> pd.DataFrame:
    """Return a site's stored weather with the column `source`, which runs before 4.0.0 lack."""
    return stored if "source" in stored else stored.assign(source="")[[*WEATHER_KEYS, *stored.columns[3:]]]


def migrated_metrics(stored: Json, header: Callable[[], "Header"]) -> Json:
    """Return the content of `metrics.json` in today's form.

    Before 3.0.0, runs were validated on their own rows alone. That score stands in for their validation ratio.
    """
    if "validation_score" in stored and "validation_ratio" not in stored:
        folds = [fold | {"ratio": fold["score"]} for fold in stored["cross_validation"]]
        stored = stored | {"validation_ratio": stored["validation_score"], "validation": {}, "cross_validation": folds}
    if not (record := stored.get("record")):
        record = asdict(header().record)
        if stored.get("adapted") is not None:  # from weights that nothing names, so it repeats no other run
            record["start_model"] = header().sha256
    today = {"horizons": list(map(_horizon, stored["horizons"])), "record": _with_start_and_versions(record)}
    return {"title": stored["model"], "cautions": []} | stored | today


def shared_member_notices(name: str, record: Record, ensemble: int) -> list[Notice]:
    """Return a notice if the seeds of the configuration `name` share members, as they did before runs kept a record."""
    return [_MEMBERS_SHARED(name=name)] if record.versions == _UNRECORDED["versions"] and ensemble > 1 else []
