"""Writes the export folder, and reads it back."""

import hashlib
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from solarjax._commit import commit_files, is_vacant, locked, settle
from solarjax._errors import Occupied, SolarjaxError
from solarjax._ownership import exported_files, in_the_way, is_own
from solarjax._storage import read_json, to_json
from solarjax.edge._c_sources import forecaster_sources, vectors_source
from solarjax.edge._convert import unrolled_tflite
from solarjax.edge._fold import is_fusable, networks_of
from solarjax.edge._interpreters import Tflite, require_edge_extra
from solarjax.edge._model_file import model_bin, quantised
from solarjax.edge._runtime import CModel
from solarjax.training._trained import Trained, fingerprint

# For each precision: its bits, its .tflite file, and its file for the C runtime.
FUSED = {"int16x8": (16, "model_int16x8.tflite", "model.bin"), "int8": (8, "model_int8.tflite", "model_int8.bin")}
_VECTORS = 16
_EXAMPLE = "example.c"


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _describe(name: str, content: bytes) -> dict[str, Any]:
    facts: dict[str, Any] = {"bytes": len(content), "sha256": _sha256(content)}
    if name.endswith(".bin"):
        return facts | {"ram_bytes": CModel(content).info.memory_bytes}
    model = Tflite(content)
    return facts | {"arena_bytes": model.arena_bytes(), "ops": model.ops}


def export(trained: Trained, folder: Path) -> dict[str, Any]:
    """Returns the content of export.json."""
    networks_of(trained)
    require_edge_extra()
    from solarjax.edge._fused import fused_tflite

    settle(folder)
    if not (is_vacant(folder) or is_own(folder, "export.json")):
        raise Occupied(f"{folder} holds other files, which an export would replace. Choose an empty folder.")
    unrolled, sources, answers = unrolled_tflite(trained), {}, {}
    models = {
        "model_float32.tflite": unrolled["float32"],
        "model_int8_unrolled.tflite" if is_fusable(trained) else "model_int8.tflite": unrolled["int8"],
    }
    if is_fusable(trained):
        cases = {}
        for precision, (bits, tflite, binary) in FUSED.items():
            network = quantised(trained, bits)
            models[tflite], models[binary] = fused_tflite(network), model_bin(trained, bits)
            inputs = network.inputs(trained.sample_sequences, trained.sample_context)
            cases[precision] = (
                models[binary],
                models[tflite],
                inputs[np.linspace(0, len(inputs) - 1, _VECTORS).astype(int)],
            )
            answers[precision] = zlib.crc32(CModel(models[binary]).invoke(cases[precision][2]).astype("<i2").tobytes())
        sources = forecaster_sources(trained, models["model.bin"]) | {"bench/sj_vectors.c": vectors_source(cases)}
    manifest = {
        "model": fingerprint(trained),
        "files": {name: _describe(name, content) for name, content in models.items()},
        "bench_crc32": answers,
    }
    _write(folder, manifest, models, {name: text.encode() for name, text in sources.items()})
    return manifest


def _edited_sources(folder: Path) -> set[str]:
    """The C files of an earlier export that have been changed since."""
    present = exported_files(folder)
    digests = read_json(folder / "export.json").get("sources", {}) if present else {}
    return {name for name in present & digests.keys() if _sha256((folder / name).read_bytes()) != digests[name]}


def _write(folder: Path, manifest: dict[str, Any], models: dict[str, bytes], sources: dict[str, bytes]) -> None:
    """Whatever the user keeps in the folder stays, and so does an example that they made their own."""
    files = models | sources
    record = manifest | {
        "written": sorted([*files, "export.json"]),
        "sources": {name: _sha256(content) for name, content in sources.items()},
    }
    with locked(folder):
        edited = _edited_sources(folder)
        if others := sorted(edited - {_EXAMPLE}):
            raise in_the_way(folder / others[0])
        files = {name: content for name, content in files.items() if name not in edited}
        commit_files(folder, files | {"export.json": to_json(record).encode()}, exported_files(folder) - edited)


def open_export(trained: Trained, folder: Path) -> dict[str, Any]:
    settle(folder)
    if not (folder / "export.json").exists():
        raise SolarjaxError(f"{folder} holds no export. Run solarjax export first.")
    manifest = read_json(folder / "export.json")
    if manifest.get("model") != fingerprint(trained):
        raise SolarjaxError(f"{folder} was made from another model. Run solarjax export again.")
    return manifest


def is_intact(manifest: dict[str, Any], folder: Path, name: str) -> bool:
    return (folder / name).is_file() and _sha256((folder / name).read_bytes()) == manifest["files"][name]["sha256"]


def read_exported(trained: Trained, folder: Path, name: str) -> bytes:
    """One of the export's models, checked."""
    manifest = open_export(trained, folder)
    if name not in manifest["files"]:
        raise SolarjaxError("The C runtime takes only unidirectional LSTMs. Use --engine tflite.")
    if not is_intact(manifest, folder, name):
        raise SolarjaxError(f"{folder / name} is missing or damaged. Run solarjax export again.")
    return (folder / name).read_bytes()
