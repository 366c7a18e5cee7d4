"""The C files of an export: the runtime, the model as an array, and the benchmark's vectors."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from solarjax.edge._pipeline_section import channels, memory_bytes
from solarjax.edge._quantise import Quantised
from solarjax.runs import TrainedModel
from solarjax.storage import packaged


def c_string(text: str) -> str:
    """Return a C string literal in which nothing can end the string, open a comment or form a trigraph."""
    return '"' + re.sub(rb"[^A-Za-z0-9 _.,@()\[\]-]", lambda m: b"\\%03o" % m[0][0], text.encode()).decode() + '"'


def _lines(numbers: list[str], width: int) -> str:
    return ",\n".join("    " + ", ".join(numbers[i : i + width]) for i in range(0, len(numbers), width))


def c_array(name: str, content: bytes) -> str:
    """Return a C array of the bytes as little-endian words, aligned to 16 where the compiler can be told so."""
    words = [f"0x{word:08x}" for word in np.frombuffer(content + bytes(-len(content) % 4), "<u4")]
    return (
        f"#ifdef __GNUC__\n__attribute__((aligned(16)))\n#endif\nconst uint32_t {name}[] = {{\n{_lines(words, 8)}}};\n"
    )


def _c_list(texts: Iterable[str]) -> str:
    return "{" + (", ".join(map(c_string, texts)) or "0") + "}"


def _header(trained: TrainedModel, network: Quantised, size: int) -> str:
    pipeline = trained.pipeline
    site = trained.description
    in_file = {"target": site.target, **site.columns} if site else {}
    measured, ahead = channels(pipeline)
    phase = site.phase - (site.offset or 0) if site else 0
    defines = {
        "BYTES": size,
        "MEMORY_BYTES": memory_bytes(pipeline, network),
        "CHANNELS": len(measured),
        "HORIZONS": len(pipeline.horizons),
        "AHEAD": len(ahead),
        "STEP_SECONDS": pipeline.step,
        "INTERVAL_SECONDS": f"{pipeline.interval} /* readings are averaged over so long */",
        "STEP_PHASE": f"{phase % pipeline.step} /* a step starts this long after each multiple of its length */",
        "STEPS_AHEAD": "{" + ", ".join(map(str, pipeline.horizons)) + "}",
        "CHANNEL_NAMES": _c_list(in_file.get(name, name) for name in measured),
        "AHEAD_NAMES": _c_list(in_file.get(name, name) for name in ahead),
        "FEATURE_NAMES": _c_list(feature.name for feature in pipeline.sequence_features),
        "CONTEXT_NAMES": _c_list(feature.name for feature in pipeline.context_features),
        "UNIT": c_string(site.unit if site else "any"),
        "TIME_IS_UTC": f"{int(bool(site and site.offset is not None))} /* if 0, the training log's clock */",
    }
    body = "".join(f"#define SJ_MODEL_{name} {value}\n" for name, value in defines.items())
    return (
        '/* Written by solarjax export. */\n#ifndef SJ_MODEL_H\n#define SJ_MODEL_H\n\n#include "solarjax.h"\n\n'
        f"{body}\nextern const uint32_t sj_model_data[];\n\n#endif\n"
    )


def forecaster_sources(trained: TrainedModel, network: Quantised, content: bytes) -> dict[str, str]:
    """Return the files of a folder that builds with `cc *.c`. `content` is the model.bin of `network`."""
    paths = (path for part in ("include", "src", "example") for path in (packaged("kernels_c") / part).glob("*.[ch]"))
    files = {path.name: path.read_text(encoding="utf-8") for path in paths}
    opening = '/* model.bin, written by solarjax export. */\n#include "sj_model.h"\n\n'
    files["sj_model_data.c"] = opening + c_array("sj_model_data", content)
    files["sj_model.h"] = _header(trained, network, len(content))
    return files


@dataclass(frozen=True, kw_only=True)
class BenchCase:
    """Holds one model for a board's benchmark, with quantised inputs and the outputs that they must give."""

    model: bytes  # model.bin
    tflite: bytes = b""  # the same network, if it is to be had
    inputs: Int[np.ndarray, "n inputs"]
    outputs: Int[np.ndarray, "n outputs"]


@dataclass(frozen=True, kw_only=True)
class ReplayCase:
    """Holds the fields of sj_replay. Its model is that of the first case."""

    readings: Float[np.ndarray, "count channels"]
    expected: Float[np.ndarray, "horizons 4"]
    first_time: int
    seconds_apart: int
    end_time: int
    tolerance: float


def _replay_source(replay: ReplayCase | None, model_bytes: int) -> str:
    if replay is None:
        return "const sj_replay sj_replayed = {0, 0, 0, 0, 0, 0, 0, 0, 0};\n"
    arrays = {"sj_readings": replay.readings, "sj_expected": replay.expected}
    text = "".join(c_array(name, values.astype("<f4").tobytes()) for name, values in arrays.items())
    numbers = (model_bytes, len(replay.readings), replay.first_time, replay.seconds_apart, replay.end_time)
    fields = ["sj_case0_model", *arrays, *map(str, numbers), f"{replay.tolerance:e}f"]
    return f"{text}const sj_replay sj_replayed = {{{', '.join(fields)}}};\n"


def vectors_source(cases: Mapping[str, BenchCase], replay: ReplayCase | None = None) -> str:
    """Return the text of sj_vectors.c, for kernels_c/bench."""
    text = '/* Benchmark vectors, written by solarjax. */\n#include "sj_bench.h"\n\n'
    entries = []
    for i, (name, case) in enumerate(cases.items()):
        parts = {"model": case.model, "tflite": case.tflite or bytes(4)}
        parts |= {"inputs": case.inputs.astype("<i2").tobytes(), "outputs": case.outputs.astype("<i2").tobytes()}
        text += "".join(c_array(f"sj_case{i}_{part}", content) for part, content in parts.items())
        pointers = ", ".join(f"sj_case{i}_{part}" for part in parts)
        entries.append(f"{{{c_string(name)}, {pointers}, {len(case.model)}, {len(case.tflite)}, {len(case.inputs)}}}")
    text += f"\nconst sj_case sj_cases[] = {{\n{_lines(entries, 1)}}};\n"
    text += f"const uint32_t sj_case_count = {len(entries)};\n"
    return text + _replay_source(replay, len(next(iter(cases.values())).model))
