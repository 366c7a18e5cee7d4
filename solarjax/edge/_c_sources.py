"""Write the C files of an export: the runtime, the model as an array, and the benchmark's vectors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Int

from solarjax.edge._day_ahead_site import DeviceSite, weather_columns
from solarjax.edge._pipeline_section import channels, memory_bytes
from solarjax.edge._replay_case import ReplayCase
from solarjax.runs import TrainedModel
from solarjax.storage import packaged


@dataclass(frozen=True, kw_only=True)
class BenchCase:
    """A `BenchCase` holds a model for a board's benchmark, with quantised inputs and the outputs that they give."""

    model: bytes  # model.bin
    tflite: bytes = b""  # the same network, if it is to be had
    inputs: Int[np.ndarray, "n inputs"]
    outputs: Int[np.ndarray, "n outputs"]


def c_string(text: str) -> str:
    """Return a C string literal in which nothing can end the string, open a comment or form a trigraph."""
    return '"' + re.sub(rb"[^A-Za-z0-9 _.,@()\[\]-]", lambda m: b"\\%03o" % m[0][0], text.encode()).decode() + '"'


def _c_words(content: bytes) -> list[str]:
    """Return bytes as literals of little-endian words; at least one, since C has no empty arrays."""
    padded = content + bytes(-len(content) % 4) if content else bytes(4)
    return [f"0x{word:08x}" for word in np.frombuffer(padded, "<u4")]


def _render(name: str, **values: Any) -> str:
    import jinja2  # which a forecast should not wait for

    loader = jinja2.PackageLoader("solarjax.edge")
    templates = jinja2.Environment(loader=loader, trim_blocks=True, keep_trailing_newline=True)
    templates.filters.update(c_string=c_string, c_words=_c_words)
    return templates.get_template(f"{name}.jinja").render(values)


def forecaster_sources(trained: TrainedModel, content: bytes, device: DeviceSite | None = None) -> dict[str, str]:
    """Return the files of a folder that builds with `cc *.c`, around the model.bin in `content`."""
    pipeline = trained.pipeline
    site = trained.description
    in_file = {"target": site.target, **site.columns} if site else {}
    measured, ahead = ([in_file.get(name, name) for name in names] for names in channels(pipeline))
    checksum = int.from_bytes(content[12:16], "little")
    header = {"checksum": checksum, "pipeline": pipeline, "site": site, "measured": measured, "ahead": ahead}
    spans_days = pipeline.task.spans_days
    header["device"] = device or DeviceSite.of(trained)
    header["weather"] = [column.name for column in weather_columns(trained)] if spans_days else None
    parts = ("include", "src", "example/day_ahead" if spans_days else "example")
    paths = (path for part in parts for path in (packaged("kernels_c") / part).glob("*.[ch]"))
    needed = (path for path in paths if spans_days or not path.name.startswith("sj_days"))
    files = {path.name: path.read_text(encoding="utf-8") for path in needed}
    files["sj_model_data.c"] = _render("sj_model_data.c", content=content)
    files["sj_model.h"] = _render("sj_model.h", size=len(content), memory_bytes=memory_bytes(trained), **header)
    return files


def vectors_source(cases: Mapping[str, BenchCase], replay: ReplayCase | None = None) -> str:
    """Return the text of sj_vectors.c, for kernels_c/bench."""
    return _render("sj_vectors.c", cases=cases, replay=replay)
