"""Export a model in every form that it and this machine's tools allow."""

import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solarjax._errors import Occupied, SolarjaxError
from solarjax.edge._c_sources import BenchCase, forecaster_sources, vectors_source
from solarjax.edge._components import components
from solarjax.edge._convert import unrolled_tflite
from solarjax.edge._day_ahead_site import DeviceSite
from solarjax.edge._fused import fused_tflite
from solarjax.edge._integer import integer_outputs
from solarjax.edge._interpreters import Tflite
from solarjax.edge._manifest import commit_export, sha256
from solarjax.edge._model_file import model_bin
from solarjax.edge._pipeline_section import channels, memory_bytes
from solarjax.edge._quantise import exportable, quantised, why_no_model_bin
from solarjax.edge._replay_case import replay_case
from solarjax.edge._tools import INSTALL_EDGE, has_tensorflow, has_tflite, has_tflite_micro
from solarjax.notices import NoticeKind, log_notices
from solarjax.runs import TrainedModel, fingerprint
from solarjax.storage import is_own, is_vacant, settle


class Precision(NamedTuple):
    """A `Precision` names a fused network's two files at one width of activations."""

    name: str
    bits: int
    tflite: str
    binary: str  # for the C runtime


PRECISIONS = (
    Precision("int16x8", 16, "model_int16x8.tflite", "model.bin"),
    Precision("int8", 8, "model_int8.tflite", "model_int8.bin"),
)
_Files = tuple[dict[str, bytes], dict[str, str], dict[str, int]]
FLOAT_FILE = "model_float32.tflite"
_VECTORS = 16  # of each benchmark case
_NO_TENSORFLOW = NoticeKind("no_tensorflow", f"The {{files}} are not written. They need TensorFlow: {INSTALL_EDGE}.")
_MICRO_LACKS_OP = NoticeKind("tflite_micro_lacks_op", "TFLite Micro cannot run {file}: one of {ops:list}.")
_NO_C_FORECASTER = NoticeKind(
    "no_c_forecaster",
    "{reason} So the export has no C forecaster, only the bare network for TFLite Micro. Your firmware has to compute "
    "the features that export.json lists.",
)
_NEIGHBOURS_NOT_IN_C = NoticeKind(
    "neighbours_not_in_c",
    "The C forecaster takes no neighbours, and forecasts as the model does without them. Their correction is added to "
    "the outputs of the TFLite files by solarjax forecast --engine tflite; the files do not compute it.",
)
_INPUTS_AHEAD = NoticeKind(
    "device_needs_inputs_ahead",
    "sj_forecast takes {columns:list} at each horizon. The examples pass none, and usual values then stand in.",
)


def _bench_case(trained: TrainedModel, bits: int) -> BenchCase:
    network = quantised(trained, bits)
    rows = np.linspace(0, len(trained.sample_sequences) - 1, _VECTORS).astype(int)
    inputs = network.inputs(trained.sample_sequences[rows], trained.sample_context[rows])
    outputs = integer_outputs(network, inputs)
    tflite = fused_tflite(network) if has_tflite() and network.is_lstm else b""
    return BenchCase(model=model_bin(trained, bits), tflite=tflite, inputs=inputs, outputs=outputs)


def _facts(trained: TrainedModel, name: str, content: bytes) -> dict[str, Any]:
    """Return what export.json says of one model's file."""
    facts = {"bytes": len(content), "sha256": sha256(content)}
    if name.endswith(".bin"):
        return facts | {"ram_bytes": memory_bytes(trained)}
    model = Tflite(content)
    try:
        arena = model.arena_bytes() if has_tflite_micro() else None
    except RuntimeError:
        arena = None
        log_notices([_MICRO_LACKS_OP(file=name, ops=model.ops)])
    return facts | {"arena_bytes": arena, "chip_arena_bytes": model.chip_arena_bytes(), "ops": model.ops}


def _fused_files(trained: TrainedModel) -> _Files:
    """Return the fused models, the C sources, and the checksum of each benchmark case's outputs."""
    cases = {precision.name: _bench_case(trained, precision.bits) for precision in PRECISIONS}
    models = {}
    for precision, case in zip(PRECISIONS, cases.values()):
        if case.tflite:
            models[precision.tflite] = case.tflite
        models[precision.binary] = case.model
    sources = forecaster_sources(trained, models["model.bin"])
    sources |= components(trained, sources)
    sources["bench/sj_vectors.c"] = vectors_source(cases, replay_case(trained))
    checksums = {name: zlib.crc32(case.outputs.tobytes()) for name, case in cases.items()}
    if ahead := channels(trained.pipeline)[1]:
        log_notices([_INPUTS_AHEAD(columns=ahead)])
    return models, sources, checksums | {"forecaster": 0}  # whose floats the board compares within a tolerance


def _day_ahead_files(trained: TrainedModel, site: DeviceSite) -> _Files:
    content = model_bin(trained, site=site)
    sources = forecaster_sources(trained, content, site)
    return {"model.bin": content}, sources | components(trained, sources, site), {}


def write_export(trained: TrainedModel, folder: Path, site: DeviceSite | None = None) -> dict[str, Any]:
    """Write what this machine's tools allow, and warn of what they do not. Return the content of export.json.

    Args:
        site: Of a day-ahead forecaster, if not the model's own.
    """
    site = site or DeviceSite.of(trained)
    spans_days = trained.pipeline.task.spans_days
    exportable(trained)
    why_no_c = why_no_model_bin(trained)
    if why_no_c and not has_tensorflow():
        raise SolarjaxError(f"{why_no_c} Its export to TFLite needs TensorFlow: {INSTALL_EDGE}.")
    settle(folder)
    if not (is_vacant(folder) or is_own(folder, "export.json")):
        raise Occupied(f"{folder} holds other files, which an export would replace. Choose an empty folder.")
    written: _Files = ({}, {}, {})
    if not why_no_c:
        written = _day_ahead_files(trained, site) if spans_days else _fused_files(trained)
    models, sources, checksums = written
    has_fused = "model_int8.tflite" in models
    if has_tensorflow():
        names = {"float32": FLOAT_FILE, "int8": "model_int8_unrolled.tflite" if has_fused else "model_int8.tflite"}
        models = {names[precision]: content for precision, content in unrolled_tflite(trained).items()} | models
    else:
        log_notices([_NO_TENSORFLOW(files="float32 and unrolled TFLite files" if has_fused else "TFLite files")])
    if why_no_c:
        log_notices([_NO_C_FORECASTER(reason=why_no_c)])
    manifest = {
        "model": fingerprint(trained),
        "files": {name: _facts(trained, name, content) for name, content in models.items()},
        "bench_crc32": checksums,
        "sequence": [feature.name for feature in trained.pipeline.sequence_features],
        "context": [feature.name for feature in trained.pipeline.context_features],
    }
    if spans_days:
        manifest["site"] = site.as_json()
    if neighbours := trained.record.neighbours:
        manifest["neighbours"] = {"sites": [one.site for one in neighbours], "engines": ["tflite"]}
        log_notices([_NEIGHBOURS_NOT_IN_C()])
    commit_export(folder, manifest, models, sources)
    return manifest
