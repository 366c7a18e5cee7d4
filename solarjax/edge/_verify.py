"""Runs real windows through JAX, TFLite, TFLite Micro and C, using the exported files as they are on disk."""

from pathlib import Path
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.edge._export import FUSED, is_intact, open_export
from solarjax.edge._interpreters import Tflite, require_edge_extra
from solarjax.edge._replay import replay
from solarjax.edge._runtime import CModel
from solarjax.evaluation._references import lowest_rmse, references
from solarjax.evaluation._scoring import capacity_of
from solarjax.features._windows import Windows
from solarjax.training._band import finish
from solarjax.training._trained import Trained

_FLOAT_TOLERANCE = 1e-3  # on the network's outputs, which are of order 1
_DEVICE_TOLERANCE = 0.002  # of capacity
# A quantised model fails past either of these. The second also covers the band, and a model too poor to get worse.
_MOST_LOSS = 0.05  # of JAX's RMSE, at any horizon; a rise within the device's tolerance never counts
_MOST_DRIFT = 0.03  # of capacity: the root mean square of its distance from JAX, in daylight


def _drift(forecast: np.ndarray, exact: np.ndarray, windows: Windows) -> float:
    """The worst of the horizons' forecasts and quantiles, as a share of capacity."""
    squares = np.square(forecast - exact) * windows.daylight[..., None]
    means = squares.sum(axis=0) / np.maximum(windows.daylight.sum(axis=0), 1)[:, None]
    return float(np.sqrt(means.max())) / capacity_of(windows.tables)


def _is_ruined(facts: dict[str, Any], float_rmse: np.ndarray, capacity: float) -> bool:
    allowed = float_rmse + np.maximum(_MOST_LOSS * float_rmse, _DEVICE_TOLERANCE * capacity)
    return bool((facts["rmse"] > allowed).any()) or not facts["drift"] <= _MOST_DRIFT


def _device(trained: Trained, model: CModel, windows: Windows, expected: dict[str, np.ndarray]) -> dict[str, Any]:
    """The C forecaster, given the clean table row by row, against Python's pipeline. Errors are shares of capacity."""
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
    strongest = lowest_rmse(windows, trained.climate)

    def scores(rmse: np.ndarray) -> dict[str, Any]:
        return {"rmse": rmse, "skill": 1 - rmse / reference, "skill_over_strongest": 1 - rmse / strongest}

    formats = {"jax": scores(float_rmse)}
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
        formats[name] = facts = scores(error_by_horizon) | {
            "drift": _drift(forecasts[name], forecasts["jax"], windows),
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
        if model.output and _is_ruined(facts, float_rmse, capacity_of(windows.tables)):
            failures.append(
                f"{name} lost too much in quantisation: its RMSE differs from JAX's by {facts['rmse_loss']:+.1%}, "
                f"and its values by {facts['drift']:.1%} of capacity"
            )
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
