"""Runs real windows through JAX, TFLite, TFLite Micro and C, using the exported files as they are on disk."""

from pathlib import Path
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._export import FUSED, is_intact, open_export
from solarjax.edge._interpreters import Tflite, require_edge_extra
from solarjax.edge._replay import replay
from solarjax.edge._runtime import CModel
from solarjax.evaluation._references import references
from solarjax.evaluation._scoring import capacity_of
from solarjax.features._windows import Windows
from solarjax.training._band import finish
from solarjax.training._trained import Trained

_FLOAT_TOLERANCE = 1e-3  # on the network's outputs, which are of order 1
_DEVICE_TOLERANCE = 0.002  # of capacity


def _device(trained: Trained, model: CModel, windows: Windows, expected: dict[str, np.ndarray]) -> dict[str, Any]:
    """The C forecaster, given raw readings, against Python's pipeline. Errors are shares of capacity."""
    own = windows.site == 0
    device = replay(trained, model, windows.tables[0], windows.origin[own])
    errors = {
        name: np.nan_to_num(np.abs(device - values[own]), nan=np.inf).max() / capacity_of(windows.tables)
        for name, values in expected.items()
    }
    return {"forecasts": int(own.sum()), **errors}


def verify(trained: Trained, windows: Windows, folder: Path) -> dict[str, Any]:
    require_edge_extra()
    manifest = open_export(trained, folder)
    damaged = [name for name in manifest["files"] if not is_intact(manifest, folder, name)]
    failures = [f"{name} is missing or differs from what export wrote" for name in damaged]
    sequences, exact = windows.sequences(), trained.estimator.predict(windows)
    forecasts = {"jax": finish(exact, windows, trained.band)}
    float_rmse = windows.rmse(forecasts["jax"][..., 0])
    reference = windows.rmse(references(windows, trained.climate)["clear_sky_persistence"])
    formats: dict[str, dict[str, Any]] = {"jax": {"rmse": float_rmse, "skill": 1 - float_rmse / reference}}
    result: dict[str, Any] = {
        "windows": len(windows),
        "c_vs_tflm_mismatches": None,
        "horizons_min": trained.pipeline.minutes,
        "formats": formats,
    }
    binaries = {tflite: binary for _, tflite, binary in FUSED.values() if binary in manifest["files"]}
    for name in (name for name in manifest["files"] if name.endswith(".tflite")):
        try:
            model = Tflite((folder / name).read_bytes())
            feeds = model.feeds(sequences, windows.context)
            micro = model.run_micro(feeds)
        except Exception as error:  # a damaged flatbuffer fails in many ways
            failures.append(f"{name} does not run in TFLite Micro: {error}")
            continue
        outputs = model.real(micro).reshape(exact.shape)
        forecasts[name] = finish(outputs, windows, trained.band)
        error_by_horizon = windows.rmse(forecasts[name][..., 0])
        formats[name] = facts = {
            "rmse": error_by_horizon,
            "skill": 1 - error_by_horizon / reference,
            "rmse_loss": float(np.max(error_by_horizon / float_rmse - 1)),
            "max_output_error": float(np.abs(outputs - exact).max()),
        }
        if name not in damaged and not (model.output and model.output.bits == 16):  # desktop TFLite has no 16x8 LSTM
            facts["desktop_vs_micro"] = float(np.abs(model.real(model.run_desktop(feeds)) - model.real(micro)).max())
        if (
            model.output is None
            and not max(facts["max_output_error"], facts.get("desktop_vs_micro", 0)) <= _FLOAT_TOLERANCE
        ):
            failures.append(f"{name} differs from JAX by {facts['max_output_error']:.2g}")
        if name not in binaries:
            continue
        try:
            compiled = CModel((folder / binaries[name]).read_bytes())
        except (SolarjaxError, OSError) as error:
            failures.append(f"{binaries[name]} was refused: {error}")
            continue
        facts["c_mismatches"] = int(
            (compiled.invoke(np.hstack([feed.reshape(len(feed), -1) for feed in feeds])) != micro).sum()
        )
        result["c_vs_tflm_mismatches"] = (result["c_vs_tflm_mismatches"] or 0) + facts["c_mismatches"]
        if binaries[name] == "model.bin":
            result["device"] = _device(
                trained, compiled, windows, {"max_error": forecasts[name], "max_error_vs_float": forecasts["jax"]}
            )
            if result["device"]["max_error"] > _DEVICE_TOLERANCE:
                failures.append(
                    f"the C forecaster differs from Python by {result['device']['max_error']:.2%} of capacity"
                )
    if result["c_vs_tflm_mismatches"]:
        failures.append(f"C and TFLite Micro differ in {result['c_vs_tflm_mismatches']} outputs")
    return result | {"failures": failures, "ok": not failures}
