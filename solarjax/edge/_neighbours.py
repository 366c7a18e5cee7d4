"""Describe and feed neighbours.tflite, which gives the correction to add to the network's forecast."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from solarjax._errors import SolarjaxError
from solarjax.edge._interpreters import Tflite
from solarjax.edge._manifest import open_export, read_exported
from solarjax.edge._neighbours_graph import correction_tflite
from solarjax.features import NeighbourTerms, Windows, forecast_alone, neighbour_terms, with_correction
from solarjax.reader import Table
from solarjax.runs import TrainedModel

NEIGHBOURS_FILE = "neighbours.tflite"
_FEWEST_SLOTS = 8


class _Input(NamedTuple):
    axes: tuple[str | int, ...]  # after the batch of one
    meaning: str


_READINGS = {
    "present": _Input(
        ("slots",),
        "1 if the slot's index and own are known. 0 if it is empty, or either site is late, dead, frozen or in the "
        "dark; its other inputs may then be any finite numbers.",
    ),
    "index": _Input(("slots",), "The neighbour's clear-sky index in its last step."),
    "own": _Input(
        ("slots", 4),
        "The site's clear-sky index during that step of the neighbour's, in its own last step, and in the last two "
        "hours; then the denominator of the index in its own last step.",
    ),
    "forecast": _Input(("horizons",), "The network's point forecast, in the site's unit."),
    "curve": _Input(("horizons",), "The site's clear-sky curve at each target, in its unit; 0 while it is down."),
    "peak": _Input((1,), "The site's recent peak, in its unit. It must be above 0."),
}
_LEARNED = {
    "baseline": _Input(("slots",), "The neighbour's expected index is this, plus the sum of slopes times own."),
    "slopes": _Input(("slots", 4), "The weight of each number of own in the neighbour's expected index."),
    "likeness": _Input(("slots",), "From 0 for a neighbour under another sky, to 1."),
    "weights": _Input(("horizons", "slots"), "The weight of each neighbour's index less its expected one."),
    "common_weights": _Input(("horizons",), "The weight of what all neighbours say together."),
    "trust": _Input((1,), "The share of the last days' corrections that came true, from 0 to 1."),
}
_INPUTS = _READINGS | _LEARNED
_CLEAR_SKY_INDEX = (
    "A site's output / peak, over its clear-sky curve / peak + 0.05; at most 1. Over several steps, sum each first. "
    "Curve and peak are learned from that site's own log. A step is 15 minutes, unless the log's is longer or the "
    "model's is no multiple of that."
)
_OUTPUT = (
    "The correction at each horizon, in the site's unit. Add it to the forecast and its quantiles, and then keep "
    "those between 0 and the site's ceiling."
)


def _shapes(slots: int, horizons: int) -> dict[str, tuple[int, ...]]:
    sizes = {"slots": slots, "horizons": horizons}
    return {
        name: (1, *(sizes[axis] if isinstance(axis, str) else axis for axis in one.axes))
        for name, one in _INPUTS.items()
    }


def _in_slots(terms: NeighbourTerms, slots: int) -> dict[str, np.ndarray]:
    """Return each input at every origin, with zeros in the slots that are left over."""
    spare = slots - terms.present.shape[1]
    return {
        name: np.pad(getattr(terms, name), [(0, 0), *((0, spare if axis == "slots" else 0) for axis in one.axes)])
        for name, one in _INPUTS.items()
    }


def correction_feeds(terms: NeighbourTerms, slots: int) -> list[np.ndarray]:
    """Return each of the file's inputs for every origin, in batches of one."""
    return [np.ascontiguousarray(values, np.float32)[:, None] for values in _in_slots(terms, slots).values()]


def terms_at(trained: TrainedModel, every: Windows, rows: Int[np.ndarray, " n"]) -> NeighbourTerms:
    """Return the terms at some `rows` of a site's every origin, learned from the model's errors before each."""
    return neighbour_terms(every, _alone(trained, every, trained.estimator.predict_few(every)), trained.pipeline, rows)


def _alone(trained: TrainedModel, windows: Windows, outputs: np.ndarray) -> Float[np.ndarray, "n horizons"]:
    return forecast_alone(windows, outputs.reshape(len(windows), len(trained.pipeline.horizons), -1)[..., 0])


def _learned(trained: TrainedModel, tables: Sequence[Table], slots: int) -> dict[str, Any]:
    """Return the learned inputs as they stood at the end of the run's logs."""
    (table,) = tables
    every = trained.pipeline.windows(tables, trained.config.task)
    inputs = _in_slots(terms_at(trained, every, np.array([len(every) - 1])), slots)
    return {
        "until": table.clock.text(int(every.origin[-1]) + trained.pipeline.step),
        "unit": table.description.unit,
        "inputs": {name: inputs[name][0].round(6).tolist() for name in _LEARNED},
    }


def neighbours_export(trained: TrainedModel, tables: Sequence[Table]) -> tuple[bytes, dict[str, Any]]:
    """Return the file, and what export.json says of it. Without the run's `tables`, nothing is given as learned."""
    sites = [one.site for one in trained.record.neighbours or []]
    slots = max(len(sites), _FEWEST_SLOTS)
    shapes = _shapes(slots, len(trained.pipeline.horizons))
    return correction_tflite(shapes), {
        "file": NEIGHBOURS_FILE,
        "slots": slots,
        "sites": sites,  # in the order of their slots
        "horizons_min": trained.pipeline.minutes,
        "clear_sky_index": _CLEAR_SKY_INDEX,
        "inputs": [{"name": name, "shape": shapes[name], "meaning": one.meaning} for name, one in _INPUTS.items()],
        "output": _OUTPUT,
        "learned": _learned(trained, tables, slots) if tables and tables[0].neighbours else None,
    }


def open_correction(trained: TrainedModel, folder: Path, neighbours: int) -> tuple[Tflite, int]:
    """Return the export's correction and its number of slots, or stop if it has no room for so many neighbours."""
    manifest = open_export(trained, folder)
    if NEIGHBOURS_FILE not in manifest["files"]:
        remedy = "Export it again" if trained.record.neighbours else "Train or adapt with data.neighbours and export"
        raise SolarjaxError(
            f"{folder} has no {NEIGHBOURS_FILE}, so it takes no neighbours. {remedy}, or omit --engine."
        )
    if neighbours > (slots := manifest["neighbours"]["slots"]):
        raise SolarjaxError(
            f"{neighbours} neighbours are given, and {NEIGHBOURS_FILE} has {slots} slots. Give at most {slots}, or "
            "train with all of them and export again, or omit --engine."
        )
    return Tflite(read_exported(trained, folder, NEIGHBOURS_FILE)), slots


def corrected_in_tflite(
    trained: TrainedModel, every: Windows, outputs: np.ndarray, model: Tflite, slots: int
) -> Windows:
    """Return the last of a site's origins, with the file's correction of the network's `outputs` there."""
    window = every[-1:]
    terms = replace(terms_at(trained, every, np.array([len(every) - 1])), forecast=_alone(trained, window, outputs))
    return with_correction(window, model.run_desktop(correction_feeds(terms, slots)))
