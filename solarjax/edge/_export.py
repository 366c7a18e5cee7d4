"""Writes the export folder, and reads it back."""

import hashlib
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax._storage import read_json, recover, replacing_folder, to_json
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


def _describe(name: str, content: bytes) -> dict[str, Any]:
    facts: dict[str, Any] = {"bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    if name.endswith(".bin"):
        return facts | {"ram_bytes": CModel(content).info.memory_bytes}
    model = Tflite(content)
    return facts | {"arena_bytes": model.arena_bytes(), "ops": model.ops}


def export(trained: Trained, folder: Path) -> dict[str, Any]:
    """Returns the content of export.json."""
    networks_of(trained)
    require_edge_extra()
    from solarjax.edge._fused import fused_tflite

    recover(folder)
    if folder.exists() and any(folder.iterdir()) and not (folder / "export.json").exists():
        raise SolarjaxError(f"{folder} holds other files, which an export would replace. Choose an empty folder.")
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
    ours = {*models, *sources, "export.json"}
    with replacing_folder(folder) as fresh:
        # Whatever the user keeps in the folder, such as a main.c, is carried over.
        known = (
            set(read_json(folder / "export.json").get("written", [])) if (folder / "export.json").exists() else set()
        )
        kept = {str(p.relative_to(folder)): p for p in folder.rglob("*") if p.is_file()}
        contents = {name: path.read_bytes() for name, path in kept.items() if name not in ours | known}
        contents |= models | {name: text.encode() for name, text in sources.items()}
        for name, content in (
            contents | {"export.json": to_json(manifest | {"written": sorted(ours)}).encode()}
        ).items():
            (fresh / name).parent.mkdir(parents=True, exist_ok=True)
            (fresh / name).write_bytes(content)
    return manifest


def open_export(trained: Trained, folder: Path) -> dict[str, Any]:
    recover(folder)
    if not (folder / "export.json").exists():
        raise SolarjaxError(f"{folder} holds no export. Run solarjax export first.")
    manifest = read_json(folder / "export.json")
    if manifest.get("model") != fingerprint(trained):
        raise SolarjaxError(f"{folder} was made from another model. Run solarjax export again.")
    return manifest


def is_intact(manifest: dict[str, Any], folder: Path, name: str) -> bool:
    return (folder / name).is_file() and hashlib.sha256((folder / name).read_bytes()).hexdigest() == manifest["files"][
        name
    ]["sha256"]
