"""Run real windows through JAX, TFLite, TFLite Micro and C, using the exported files as they are on disk."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from solarjax.edge._components import is_example
from solarjax.edge._convert import FLOAT_TOLERANCE
from solarjax.edge._day_ahead_check import MOST_DRIFT, MOST_LOSS, distance, replayed
from solarjax.edge._day_ahead_site import DeviceSite
from solarjax.edge._export import FLOAT_FILE, PRECISIONS, Precision
from solarjax.edge._graph import FUSED_LSTM
from solarjax.edge._interpreters import Tflite
from solarjax.edge._manifest import edited_sources, is_intact, open_export
from solarjax.edge._neighbours import NEIGHBOURS_FILE, correction_feeds, terms_at
from solarjax.edge._replay import replay
from solarjax.edge._runtime import CModel
from solarjax.edge._tools import INSTALL_EDGE, has_tflite, has_tflite_micro
from solarjax.evaluation import SIMPLE, capacity_of, references_beside
from solarjax.features import Windows
from solarjax.host import NoCompiler
from solarjax.runs import TrainedModel

_DEVICE_TOLERANCE = 0.002  # of capacity
# A quantised model fails past either of these. The second also covers the band, and a model too poor to get worse.
_MOST_LOSS = 0.05  # of JAX's RMSE, at any horizon; a rise within the device's tolerance never counts
_MOST_DRIFT = 0.03  # of capacity: the root mean square of its distance from JAX, in daylight
_MOST_FROM_UNROLLED = {16: 0.01, 8: _MOST_DRIFT}  # the same, for a cell that TFLite Micro has no fused op for
_CORRECTION_TOLERANCE = 1e-4  # of capacity
_MODEL_AS_C = ("sj_model_data.c", "sj_model.h")


class _CrossCheck:
    """A `_CrossCheck` gathers each file's scores, what failed, and what could not be tried."""

    def __init__(self, trained: TrainedModel, windows: Windows) -> None:
        self.trained = trained
        self.windows = windows
        self.capacity = capacity_of(windows.tables)
        self.exact = trained.estimator.predict(windows)
        self.exact_forecast = trained.from_outputs(self.exact, windows)
        references = references_beside(windows, trained.pipeline, trained.config.task)
        self.references = {name: windows.rmse(references[name]) for name in SIMPLE}
        self.formats = {"jax": self._skills(self.exact_forecast)}
        self.micro: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # each fused file's integer inputs and outputs
        self.unrolled: np.ndarray | None = None  # the forecast of the float model in TFLite Micro
        self.device: dict[str, Any] = {}
        self.neighbours: dict[str, Any] = {}
        self.failures: list[str] = []
        self.not_checked: list[str] = []

    def _skills(self, forecast: np.ndarray) -> dict[str, Any]:
        rmse = self.windows.rmse(forecast[..., 0])
        return {
            "rmse": rmse,
            "skill": 1 - rmse / self.references["clear_sky_persistence"],
            "skill_over_strongest": 1 - rmse / np.min(list(self.references.values()), axis=0),
        }

    def _drift(self, forecast: np.ndarray, other: np.ndarray) -> float:
        """Return the worst RMS distance of any horizon's forecast or quantile, as a share of capacity."""
        daylight = self.windows.daylight[..., None]
        squares = np.where(daylight, np.square(forecast - other), 0)
        return float(np.sqrt(squares.sum(axis=0) / np.maximum(daylight.sum(axis=0), 1)).max()) / self.capacity

    def _score(self, name: str, outputs: np.ndarray) -> None:
        exact_rmse = self.formats["jax"]["rmse"]
        forecast = self.trained.from_outputs(outputs, self.windows)
        facts = self.formats[name] = self._skills(forecast)
        facts["rmse_loss"] = float(np.max(facts["rmse"] / exact_rmse - 1))
        facts["max_output_error"] = float(np.abs(outputs.reshape(self.exact.shape) - self.exact).max())
        facts["drift"] = self._drift(forecast, self.exact_forecast)
        allowed = exact_rmse + np.maximum(_MOST_LOSS * exact_rmse, _DEVICE_TOLERANCE * self.capacity)
        is_quantised = name != FLOAT_FILE
        if not is_quantised and not facts["max_output_error"] <= FLOAT_TOLERANCE:
            self.failures.append(f"{name} differs from JAX by {facts['max_output_error']:.2g}")
        if is_quantised and not ((facts["rmse"] <= allowed).all() and facts["drift"] <= _MOST_DRIFT):
            self.failures.append(
                f"{name} lost too much in quantisation: its RMSE differs from JAX's by {facts['rmse_loss']:+.1%}, "
                f"and its values by {facts['drift']:.1%} of capacity"
            )

    def tflite(self, name: str, content: bytes) -> None:
        """Score a file in TFLite Micro and compare desktop TFLite with that, or score it in whichever there is."""
        model = Tflite(content)
        feeds = model.feeds(self.windows.sequences(), self.windows.context)
        desktop = model.dequantise(model.run_desktop(feeds)) if model.runs_on_desktop else None
        if not has_tflite_micro():
            if desktop is None:
                self.not_checked.append(f"{name}, which only TFLite Micro runs")
            else:
                self._score(name, desktop)
            return
        try:
            outputs = model.run_micro(feeds)
        except RuntimeError as error:
            self.failures.append(f"{name} does not run in TFLite Micro: {error}")
            return
        if FUSED_LSTM in model.ops:
            self.micro[name] = (np.hstack([feed.reshape(len(feed), -1) for feed in feeds]), outputs)
        elif name == FLOAT_FILE:
            self.unrolled = self.trained.from_outputs(outputs, self.windows)
        self._score(name, model.dequantise(outputs))
        if desktop is not None:
            apart = self.formats[name]["desktop_vs_micro"] = float(np.abs(desktop - model.dequantise(outputs)).max())
            if name == FLOAT_FILE and not apart <= FLOAT_TOLERANCE:
                self.failures.append(f"{name} differs between TFLite and TFLite Micro by {apart:.2g}")

    def correction(self, content: bytes, slots: int) -> None:
        """Check the neighbours' correction against Python's, in TFLite Micro or else in desktop TFLite."""
        trained, model = self.trained, Tflite(content)
        if not self.windows.tables[0].neighbours:
            self.not_checked.append(f"{NEIGHBOURS_FILE}, since the data has no neighbours")
            return
        every = trained.pipeline.windows(self.windows.tables, trained.config.task)
        feeds = correction_feeds(terms_at(trained, every, np.searchsorted(every.origin, self.windows.origin)), slots)
        engine, run = ("TFLite Micro", model.run_micro) if has_tflite_micro() else ("TFLite", model.run_desktop)
        try:
            apart = float(np.abs(run(feeds) - self.windows.correction).max()) / self.capacity
        except RuntimeError as error:
            self.failures.append(f"{NEIGHBOURS_FILE} does not run in {engine}: {error}")
            return
        largest = float(np.abs(self.windows.correction).max()) / self.capacity
        self.neighbours = {"engine": engine, "max_error": apart, "largest_correction": largest}
        if not apart <= _CORRECTION_TOLERANCE:
            self.failures.append(f"{NEIGHBOURS_FILE} differs from Python by {apart:.2%} of capacity")

    def binary(self, precision: Precision, content: bytes) -> None:
        """Check the C runtime: bit for bit against TFLite Micro's fused op, or else near its float model."""
        model = CModel(content)
        if precision.tflite in self.micro:
            inputs, outputs = self.micro[precision.tflite]
            differing = self.formats[precision.tflite]["c_mismatches"] = int((model.invoke(inputs) != outputs).sum())
            if differing:
                self.failures.append(f"{precision.binary} in C and TFLite Micro differ in {differing} outputs")
        else:
            outputs = model.run(self.windows.sequences(), self.windows.context)
            self._score(precision.binary, outputs)
            if self.unrolled is not None:
                apart = self._drift(self.trained.from_outputs(outputs, self.windows), self.unrolled)
                self.formats[precision.binary]["c_vs_unrolled"] = apart
                if not apart <= _MOST_FROM_UNROLLED[precision.bits]:
                    self.failures.append(
                        f"{precision.binary} in C is {apart:.1%} of capacity from TFLite Micro's float"
                    )
        if precision.binary == "model.bin":
            self._forecaster(model)

    def day_ahead(self, model: CModel, site: DeviceSite) -> None:
        """Check the day-ahead C forecaster, given the log and the weather hour by hour, against Python."""
        device = replayed(self.trained, site, model, self.windows)
        self.device = distance(device, self.exact_forecast, self.windows, self.capacity)
        self.formats["model.bin"] = self._skills(np.nan_to_num(device)) | {"rmse_loss": self.device["rmse_loss"]}
        if not (self.device["rmse_loss"] <= MOST_LOSS and self.device["drift"] <= MOST_DRIFT):
            self.failures.append(
                f"the C forecaster's RMSE differs from Python's by {self.device['rmse_loss']:+.1%}, and its values by "
                f"{self.device['drift']:.1%} of capacity"
            )

    def _forecaster(self, model: CModel) -> None:
        """Check the C forecaster, given the clean table row by row, against Python's pipeline."""
        trained = self.trained
        first_site = self.windows.site == 0
        every = trained.own_windows([replace(self.windows.tables[0], neighbours=())])  # which a device lacks
        outputs = model.run(every.sequences(), every.context)
        checked = np.isin(every.origin, self.windows.origin[first_site])
        # The band follows its own earlier misses, so Python's must follow the same network.
        in_python = trained.from_outputs(outputs, trained.calibrated(every, outputs))[checked]
        device = replay(trained, model, every.tables[0], every.origin[checked])
        self.device["forecasts"] = int(first_site.sum())
        in_float = trained.from_outputs(self.exact[first_site], every[checked])
        for key, expected in (("max_error", in_python), ("max_error_vs_float", in_float)):
            self.device[key] = np.nan_to_num(np.abs(device - expected), nan=np.inf).max() / self.capacity
        if self.device["max_error"] > _DEVICE_TOLERANCE:
            self.failures.append(f"the C forecaster differs from Python by {self.device['max_error']:.2%} of capacity")


def cross_check(trained: TrainedModel, windows: Windows, folder: Path) -> dict[str, Any]:
    """Check an export against JAX, and return what `verify --json` prints.

    A check that this machine has no tool for is listed, and is no failure.
    """
    manifest = open_export(trained, folder)
    check = _CrossCheck(trained, windows)
    intact = {name: (folder / name).read_bytes() for name in manifest["files"] if is_intact(manifest, folder, name)}
    for name in manifest["files"]:
        if name not in intact:
            check.failures.append(f"{name} is missing or differs from what export wrote")
    for name in sorted(edited_sources(folder)):
        if name.endswith(_MODEL_AS_C):
            check.failures.append(f"{name} differs from what export wrote")
        elif not is_example(name):
            check.not_checked.append(f"your changes to {name}")
    tflite = [name for name in intact if name.endswith(".tflite")]
    if has_tflite():
        for name in tflite:
            if name == NEIGHBOURS_FILE:
                check.correction(intact[name], manifest["neighbours"]["slots"])
            else:
                check.tflite(name, intact[name])
    elif tflite:
        check.not_checked.append(f"the TFLite files, for lack of TFLite ({INSTALL_EDGE})")
    if trained.record.neighbours and NEIGHBOURS_FILE not in manifest["files"]:
        check.not_checked.append(f"the neighbours' correction, since the export has no {NEIGHBOURS_FILE}")
    if not has_tflite_micro():
        check.not_checked.append("TFLite Micro, whose Python package needs the edge extra and x86-64 Linux")
    elif not tflite:
        check.not_checked.append("TFLite Micro, since the export has no TFLite files")
    try:
        for precision in (precision for precision in PRECISIONS if precision.binary in intact):
            if "site" in manifest:
                check.day_ahead(CModel(intact[precision.binary]), DeviceSite.from_json(manifest["site"]))
            else:
                check.binary(precision, intact[precision.binary])
    except NoCompiler:
        check.not_checked.append("the C runtime, for lack of a C compiler")
    mismatches = [facts["c_mismatches"] for facts in check.formats.values() if "c_mismatches" in facts]
    return {
        "windows": len(windows),
        "c_vs_tflm_mismatches": sum(mismatches) if mismatches else None,
        "horizons_min": trained.pipeline.minutes,
        "unit": windows.tables[0].description.unit,
        "formats": check.formats,
        "neighbours_in_scores": len(windows.tables[0].neighbours),
        **({"device": check.device} if check.device else {}),
        **({"neighbours": check.neighbours} if check.neighbours else {}),
        "not_checked": check.not_checked,
        "failures": check.failures,
        "ok": not check.failures,
    }
