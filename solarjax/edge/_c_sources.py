"""The C files of an export: the runtime, the model as an array, and the benchmark's vectors."""

import re

import numpy as np

from solarjax._storage import packaged
from solarjax.edge._model_file import channels
from solarjax.edge._runtime import CModel
from solarjax.training._trained import Trained


def c_string(text: str) -> str:
    """A literal in which nothing can end the string, open a comment or form a trigraph."""
    return '"' + re.sub(rb"[^A-Za-z0-9 _.,()\[\]-]", lambda m: b"\\%03o" % m[0][0], text.encode()).decode() + '"'


def _lines(numbers: list[str], width: int) -> str:
    return ",\n".join("    " + ", ".join(numbers[i : i + width]) for i in range(0, len(numbers), width))


def c_array(name: str, content: bytes) -> str:
    """Bytes as little-endian words, aligned to 16 where the compiler can be told so."""
    words = [f"0x{word:08x}" for word in np.frombuffer(content + bytes(-len(content) % 4), "<u4")]
    return (
        f"#ifdef __GNUC__\n__attribute__((aligned(16)))\n#endif\nconst uint32_t {name}[] = {{\n{_lines(words, 8)}}};\n"
    )


def forecaster_sources(trained: Trained, content: bytes) -> dict[str, str]:
    """A folder that builds with `cc *.c`."""
    root, info, reading = packaged("kernels_c"), CModel(content).info, trained.reading
    files = {
        path.name: path.read_text() for part in ("include", "src", "example") for path in (root / part).glob("*.[ch]")
    }
    in_file = {"target": reading.target, **reading.columns} if reading else {}
    names = [", ".join(c_string(in_file.get(name, name)) for name in group) or "0" for group in channels(trained)]
    defines = {
        "BYTES": info.bytes,
        "MEMORY_BYTES": info.memory_bytes,
        "CHANNELS": info.channels,
        "HORIZONS": info.horizons,
        "AHEAD": info.ahead,
        "CHANNEL_NAMES": f"{{{names[0]}}}",
        "AHEAD_NAMES": f"{{{names[1]}}}",
        "UNIT": c_string(reading.unit if reading else "any"),
        "TIME_IS_UTC": f"{int(bool(reading and reading.offset is not None))} /* if 0, the training log's clock */",
    }
    body = "".join(f"#define SJ_MODEL_{name} {value}\n" for name, value in defines.items())
    files["sj_model.h"] = (
        '/* Written by solarjax export. */\n#ifndef SJ_MODEL_H\n#define SJ_MODEL_H\n\n#include "solarjax.h"\n\n'
        f"{body}\nextern const uint32_t sj_model_data[];\n\n#endif\n"
    )
    files["sj_model_data.c"] = '/* model.bin, written by solarjax export. */\n#include "sj_model.h"\n\n' + c_array(
        "sj_model_data", content
    )
    return files


def vectors_source(cases: dict[str, tuple[bytes, bytes, np.ndarray]]) -> str:
    """For kernels_c/bench: name -> (model.bin, the same network as .tflite or nothing, quantised inputs)."""
    text, entries = '/* Benchmark vectors, written by solarjax. */\n#include "sj_bench.h"\n\n', []
    for i, (name, (model, tflite, inputs)) in enumerate(cases.items()):
        parts = {"model": model, "tflite": tflite or bytes(4), "inputs": inputs.astype("<i2").tobytes()}
        parts["outputs"] = CModel(model).invoke(inputs, reference=True).astype("<i2").tobytes()
        text += "".join(c_array(f"sj_case{i}_{part}", content) for part, content in parts.items())
        pointers = ", ".join(f"sj_case{i}_{part}" for part in parts)
        entries.append(f"{{{c_string(name)}, {pointers}, {len(model)}, {len(tflite)}, {len(inputs)}}}")
    return (
        f"{text}\nconst sj_case sj_cases[] = {{\n{_lines(entries, 1)}}};\nconst uint32_t sj_case_count = "
        f"{len(entries)};\n"
    )
