"""Runs real windows through JAX, TFLite, TFLite Micro and C, using the exported files as they are on disk."""

from pathlib import Path
from typing import Any

import numpy as np

from solarjax.edge._components import is_example
from solarjax.edge._convert import FLOAT_TOLERANCE
from solarjax.edge._export import PRECISIONS, Precision, edited_sources, is_intact, open_export
from solarjax.edge._interpreters import Tflite
from solarjax.edge._replay import replay
from solarjax.edge._runtime import CModel
from solarjax.edge._tools import INSTALL_EDGE, has_tflite, has_tflite_micro
from solarjax.evaluation import capacity_of, references
from solarjax.features import Windows
from solarjax.host import NoCompiler
from solarjax.runs import TrainedModel

_DEVICE_TOLERANCE = 0.002  # of capacity
# A quantised model fails past either of these. The second also covers the band, and a model too poor to get worse.
_MOST_LOSS = 0.05  # of JAX's RMSE, at any horizon; a rise within the device's tolerance never counts
_MOST_DRIFT = 0.03  # of capacity: the root mean square of its distance from JAX, in daylight
_MODEL_AS_C = ("sj_model_data.c", "sj_model.h")


class _CrossCheck:
    """Gathers each file's scores, what failed, and what could not be tried."""

    def __init__(self, trained: TrainedModel, windows: Windows) -> None:
        self.trained = trained
        self.windows = windows
        self.capacity = capacity_of(windows.tables)
        self.exact = trained.estimator.predict(windows)
        self.forecasts = {"jax": trained.from_outputs(self.exact, windows)}
        self.formats = {"jax": self._skills(self.forecasts["jax"])}
        self.micro: dict[str, tuple[np.ndarray, np.ndarray]] = {}  # each file's integer inputs and outputs
        self.mismatches: int | None = None
        self.device: dict[str, Any] = {}
        self.failures: list[str] = []
        self.not_checked: list[str] = []

    def _skills(self, forecast: np.ndarray) -> dict[str, Any]:
        errors = {
            name: self.windows.rmse(values) for name, values in references(self.windows, self.trained.climate).items()
        }
        rmse = self.windows.rmse(forecast[..., 0])
        return {
            "rmse": rmse,
            "skill": 1 - rmse / errors["clear_sky_persistence"],
            "skill_over_strongest": 1 - rmse / np.min(list(errors.values()), axis=0),
        }

    def _drift(self, forecast: np.ndarray) -> float:
        """Return the worst RMS distance from JAX of any horizon's forecast or quantile, as a share of capacity."""
        daylight = self.windows.daylight[..., None]
        squares = np.where(daylight, np.square(forecast - self.forecasts["jax"]), 0)
        return float(np.sqrt(squares.sum(axis=0) / np.maximum(daylight.sum(axis=0), 1)).max()) / self.capacity

    def _score(self, name: str, outputs: np.ndarray, quantised: bool) -> None:
        exact_rmse = self.formats["jax"]["rmse"]
        self.forecasts[name] = self.trained.from_outputs(outputs, self.windows)
        facts = self.formats[name] = self._skills(self.forecasts[name])
        facts["rmse_loss"] = float(np.max(facts["rmse"] / exact_rmse - 1))
        facts["max_output_error"] = float(np.abs(outputs.reshape(self.exact.shape) - self.exact).max())
        facts["drift"] = self._drift(self.forecasts[name])
        allowed = exact_rmse + np.maximum(_MOST_LOSS * exact_rmse, _DEVICE_TOLERANCE * self.capacity)
        if not quantised and not facts["max_output_error"] <= FLOAT_TOLERANCE:
            self.failures.append(f"{name} differs from JAX by {facts['max_output_error']:.2g}")
        if quantised and not ((facts["rmse"] <= allowed).all() and facts["drift"] <= _MOST_DRIFT):
            self.failures.append(
                f"{name} lost too much in quantisation: its RMSE differs from JAX's by {facts['rmse_loss']:+.1%}, "
                f"and its values by {facts['drift']:.1%} of capacity"
            )

    def tflite(self, name: str, content: bytes) -> None:
        model = Tflite(content)
        feeds = model.feeds(self.windows.sequences(), self.windows.context)
        desktop = model.real(model.run_desktop(feeds)) if model.runs_on_desktop else None
        if not has_tflite_micro():
            if desktop is None:
                self.not_checked.append(f"{name}, which only TFLite Micro runs")
            else:
                self._score(name, desktop, quantised=model.output is not None)
            return
        try:
            outputs = model.run_micro(feeds)
        except RuntimeError as error:
            self.failures.append(f"{name} does not run in TFLite Micro: {error}")
            return
        self.micro[name] = (np.hstack([feed.reshape(len(feed), -1) for feed in feeds]), outputs)
        self._score(name, model.real(outputs), quantised=model.output is not None)
        if desktop is not None:
            apart = self.formats[name]["desktop_vs_micro"] = float(np.abs(desktop - model.real(outputs)).max())
            if model.output is None and not apart <= FLOAT_TOLERANCE:
                self.failures.append(f"{name} differs between TFLite and TFLite Micro by {apart:.2g}")

    def binary(self, precision: Precision, content: bytes) -> None:
        """Check the C runtime: bit for bit against TFLite Micro where that ran, and otherwise against JAX."""
        model = CModel(content)
        scored_as = precision.tflite if precision.tflite in self.micro else precision.binary
        if precision.tflite in self.micro:
            inputs, outputs = self.micro[precision.tflite]
            differing = self.formats[scored_as]["c_mismatches"] = int((model.invoke(inputs) != outputs).sum())
            self.mismatches = (self.mismatches or 0) + differing
            if differing:
                self.failures.append(f"{precision.binary} in C and TFLite Micro differ in {differing} outputs")
        else:
            self._score(scored_as, model.run(self.windows.sequences(), self.windows.context), quantised=True)
        if precision.binary == "model.bin":
            self._forecaster(model)

    def _forecaster(self, model: CModel) -> None:
        """Check the C forecaster, given the clean table row by row, against Python's pipeline."""
        trained = self.trained
        first_site = self.windows.site == 0
        every = trained.own_windows(self.windows.tables[:1])
        outputs = model.run(every.sequences(), every.context)
        checked = np.isin(every.origin, self.windows.origin[first_site])
        # The band follows its own earlier misses, so Python's must follow the same network.
        in_python = trained.from_outputs(outputs, trained.calibrated(every, outputs))[checked]
        device = replay(trained, model, every.tables[0], every.origin[checked])
        self.device["forecasts"] = int(first_site.sum())
        for key, expected in (("max_error", in_python), ("max_error_vs_float", self.forecasts["jax"][first_site])):
            self.device[key] = np.nan_to_num(np.abs(device - expected), nan=np.inf).max() / self.capacity
        if self.device["max_error"] > _DEVICE_TOLERANCE:
            self.failures.append(f"the C forecaster differs from Python by {self.device['max_error']:.2%} of capacity")


def cross_check(trained: TrainedModel, windows: Windows, folder: Path) -> dict[str, Any]:
    """Check an export against JAX, and return what `verify --json` prints.

    A check that this machine has no tool for is listed, and is no failure.
    """
    manifest = open_export(trained, folder)
    check = _CrossCheck(trained, windows)
    intact = [name for name in manifest["files"] if is_intact(manifest, folder, name)]
    check.failures += [
        f"{n} is missing or differs from what export wrote" for n in manifest["files"] if n not in intact
    ]
    for name in sorted(edited_sources(folder)):
        if name.endswith(_MODEL_AS_C):
            check.failures.append(f"{name} differs from what export wrote")
        elif not is_example(name):
            check.not_checked.append(f"your changes to {name}")
    tflite = [name for name in intact if name.endswith(".tflite")]
    if has_tflite():
        for name in tflite:
            check.tflite(name, (folder / name).read_bytes())
    elif tflite:
        check.not_checked.append(f"the TFLite files, for lack of TFLite ({INSTALL_EDGE})")
    if not has_tflite_micro():
        check.not_checked.append("TFLite Micro, whose Python package needs the edge extra and x86-64 Linux")
    elif not tflite:
        check.not_checked.append("TFLite Micro, since the export has no TFLite files")
    try:
        for precision in PRECISIONS:
            if precision.binary in intact:
                check.binary(precision, (folder / precision.binary).read_bytes())
    except NoCompiler:
        check.not_checked.append("the C runtime, for lack of a C compiler")
    return {
        "windows": len(windows),
        "c_vs_tflm_mismatches": check.mismatches,
        "horizons_min": trained.pipeline.minutes,
        "unit": windows.tables[0].description.unit,
        "formats": check.formats,
        **({"device": check.device} if check.device else {}),
        "not_checked": check.not_checked,
        "failures": check.failures,
        "ok": not check.failures,
    }
