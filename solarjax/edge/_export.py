"""Writes the export folder, and reads it back."""

import hashlib
import logging
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solarjax._errors import Occupied, SolarjaxError
from solarjax.edge._c_sources import BenchCase, forecaster_sources, vectors_source
from solarjax.edge._components import components, is_example
from solarjax.edge._convert import unrolled_tflite
from solarjax.edge._fused import fused_tflite
from solarjax.edge._integer import integer_outputs
from solarjax.edge._interpreters import Tflite
from solarjax.edge._known_days import known_days
from solarjax.edge._model_file import model_bin, sample_inputs
from solarjax.edge._pipeline_section import channels, memory_bytes
from solarjax.edge._quantise import exportable, fits_c_runtime, quantised, why_no_model_bin
from solarjax.edge._tools import INSTALL_EDGE, has_tensorflow, has_tflite, has_tflite_micro
from solarjax.runs import TrainedModel, fingerprint
from solarjax.storage import (
    commit_files,
    exported_files,
    in_the_way,
    is_own,
    is_vacant,
    locked,
    read_json,
    settle,
    to_json,
)


class Precision(NamedTuple):
    """Names a fused network's two files at one precision."""

    name: str
    bits: int
    tflite: str
    binary: str  # for the C runtime


PRECISIONS = (
    Precision("int16x8", 16, "model_int16x8.tflite", "model.bin"),
    Precision("int8", 8, "model_int8.tflite", "model_int8.bin"),
)
_VECTORS = 16
_ONLY_TFLITE = (
    "%s So the export has no C forecaster, only the bare network for TFLite Micro. Your firmware has to compute the "
    "features that export.json lists."
)
_ONE_PRETRAINED = (
    " The export of pretrained is for half-hour steps; for an hourly log or a day ahead, export what solarjax adapt "
    "makes of it."
)


@dataclass
class _Contents:
    models: dict[str, bytes] = field(default_factory=dict)
    facts: dict[str, dict[str, Any]] = field(default_factory=dict)  # about each of those
    sources: dict[str, str] = field(default_factory=dict)
    answers: dict[str, int] = field(default_factory=dict)  # the checksum of each benchmark case's outputs

    def add(self, name: str, content: bytes, **facts: Any) -> None:
        self.models[name] = content
        self.facts[name] = {"bytes": len(content), "sha256": _sha256(content), **facts}

    def add_tflite(self, name: str, content: bytes) -> None:
        model = Tflite(content)
        arena = None
        if has_tflite_micro():
            try:
                arena = model.arena_bytes()
            except RuntimeError:
                logging.getLogger("solarjax").warning(
                    "TFLite Micro cannot run %s: one of %s.", name, " ".join(model.ops)
                )
        self.add(name, content, arena_bytes=arena, ops=model.ops)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _add_unrolled(contents: _Contents, trained: TrainedModel) -> None:
    int8 = "model_int8_unrolled.tflite" if fits_c_runtime(trained) else "model_int8.tflite"
    for precision, content in unrolled_tflite(trained).items():
        contents.add_tflite(int8 if precision == "int8" else "model_float32.tflite", content)


def _add_fused(contents: _Contents, trained: TrainedModel) -> None:
    cases = {}
    for precision in PRECISIONS:
        network = quantised(trained, precision.bits)
        content = model_bin(trained, precision.bits)
        tflite = fused_tflite(network) if has_tflite() else b""
        if tflite:
            contents.add_tflite(precision.tflite, tflite)
        contents.add(precision.binary, content, ram_bytes=memory_bytes(trained.pipeline, network))
        if precision.binary == "model.bin":
            sources = forecaster_sources(trained, network, content)
            contents.sources |= sources | components(trained, sources)
            replay = known_days(trained, network)
        samples = sample_inputs(trained, network)
        inputs = samples[np.linspace(0, len(samples) - 1, _VECTORS).astype(int)]
        outputs = integer_outputs(network, inputs)
        cases[precision.name] = BenchCase(model=content, tflite=tflite, inputs=inputs, outputs=outputs)
        contents.answers[precision.name] = zlib.crc32(outputs.tobytes())
    contents.answers["forecaster"] = 0  # its floats are compared within a tolerance, on the board
    contents.sources["bench/sj_vectors.c"] = vectors_source(cases, replay)


def write_export(trained: TrainedModel, folder: Path) -> dict[str, Any]:
    """Write what this machine's tools allow, and warn of what they do not. Return the content of export.json."""
    exportable(trained)
    if not (has_tensorflow() or fits_c_runtime(trained)):
        raise SolarjaxError(f"{why_no_model_bin(trained)} Its export to TFLite needs TensorFlow: {INSTALL_EDGE}.")
    settle(folder)
    if not (is_vacant(folder) or is_own(folder, "export.json")):
        raise Occupied(f"{folder} holds other files, which an export would replace. Choose an empty folder.")
    contents = _Contents()
    if has_tensorflow():
        _add_unrolled(contents, trained)
    else:
        lacking = "The float32 and unrolled TFLite files" if has_tflite() else "The TFLite files"
        logging.getLogger("solarjax").warning("%s are not written. They need TensorFlow: %s.", lacking, INSTALL_EDGE)
    if why := why_no_model_bin(trained):
        logging.getLogger("solarjax").warning(_ONLY_TFLITE, why)
    else:
        _add_fused(contents, trained)
        if ahead := channels(trained.pipeline)[1]:
            message = "sj_forecast takes %s at each horizon. The examples pass none, and usual values then stand in."
            logging.getLogger("solarjax").warning(message, ", ".join(ahead))
    manifest = {
        "model": fingerprint(trained),
        "files": contents.facts,
        "bench_crc32": contents.answers,
        "sequence": [feature.name for feature in trained.pipeline.sequence_features],
        "context": [feature.name for feature in trained.pipeline.context_features],
    }
    _write(folder, manifest, contents.models, {name: text.encode() for name, text in contents.sources.items()})
    return manifest


def edited_sources(folder: Path) -> set[str]:
    """Return the C files of an earlier export that have been changed since."""
    present = exported_files(folder)
    digests = read_json(folder / "export.json").get("sources", {}) if present else {}
    return {name for name in present & digests.keys() if _sha256((folder / name).read_bytes()) != digests[name]}


def _write(folder: Path, manifest: dict[str, Any], models: dict[str, bytes], sources: dict[str, bytes]) -> None:
    """Commit an export's files.

    Whatever the user keeps in the folder stays, and so does an example that they edited.
    """
    files = models | sources
    record = manifest | {
        "written": sorted([*files, "export.json"]),
        "sources": {name: _sha256(content) for name, content in sources.items()},
    }
    with locked(folder):
        edited = edited_sources(folder)
        if others := sorted(name for name in edited if not is_example(name)):
            raise in_the_way(folder / others[0])
        files = {name: content for name, content in files.items() if name not in edited}
        commit_files(folder, files | {"export.json": to_json(record).encode()}, exported_files(folder) - edited)


def open_export(trained: TrainedModel, folder: Path) -> dict[str, Any]:
    """Return the content of export.json, or stop if the folder holds no export of this model."""
    settle(folder)
    if not (folder / "export.json").exists():
        raise SolarjaxError(f"{folder} holds no export. Run solarjax export first, or name its folder with --export.")
    manifest = read_json(folder / "export.json")
    if manifest.get("model") != fingerprint(trained):
        advice = "" if trained.description else _ONE_PRETRAINED
        raise SolarjaxError(f"{folder} was made from another model. Run solarjax export again.{advice}")
    return manifest


def is_intact(manifest: dict[str, Any], folder: Path, name: str) -> bool:
    return (folder / name).is_file() and _sha256((folder / name).read_bytes()) == manifest["files"][name]["sha256"]


def read_exported(trained: TrainedModel, folder: Path, name: str) -> bytes:
    """Return one of the export's models, after checking it against export.json."""
    manifest = open_export(trained, folder)
    if name not in manifest["files"]:
        if name.endswith(".tflite"):
            raise SolarjaxError(f"{folder} has no {name}. Export again with TensorFlow: {INSTALL_EDGE}.")
        raise SolarjaxError(f"{why_no_model_bin(trained)} Use --engine tflite.")
    if not is_intact(manifest, folder, name):
        raise SolarjaxError(f"{folder / name} is missing or damaged. Run solarjax export again.")
    return (folder / name).read_bytes()
