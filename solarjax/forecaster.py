"""The object that users hold."""

from __future__ import annotations

from collections.abc import Sequence as _Sequence
from pathlib import Path as _Path
from typing import TypeAlias as _TypeAlias

import pandas as _pd

from solarjax import _errors, _forecasting, _overrides, _run_folder, _storage, _training_run
from solarjax.data import _sources
from solarjax.edge import _export
from solarjax.evaluation import _scoring
from solarjax.training import _adapt, _trained

__all__ = ["Forecaster"]

_Data: _TypeAlias = _pd.DataFrame | _pd.Series | str | _Path | _Sequence[str | _Path]


class Forecaster:
    """Forecasts a solar site from its own log.

    Settings are the command line's overrides: `Forecaster("model=gru", "task.horizons=[1h,2h]")`.
    Data is a pandas object, a path or a list of paths. A mistake raises `SolarjaxError`, and
    warnings go to the `solarjax` logger.
    """

    def __init__(self, *overrides: str) -> None:
        self._config = _overrides.for_one_run(overrides)
        self._model: _trained.Trained | None = None
        self._fitted: _training_run.Fitted | None = None
        self._run: str | _Path | None = None  # where a loaded model came from

    @classmethod
    def load(cls, run: str | _Path) -> Forecaster:
        """Opens a run folder, or the shipped model by the name `pretrained`."""
        forecaster = cls.__new__(cls)
        forecaster._model, forecaster._fitted, forecaster._run = _run_folder.open_model(run), None, run
        forecaster._config = forecaster._model.config
        return forecaster

    def fit(self, data: _Data | None = None) -> Forecaster:
        """Trains on the first 70% and stops on the next 10%. Without data, on the built-in rooftop."""
        tables = _sources.load(data, self._config)
        _run_folder.warn_about(tables)
        (fitted,) = _training_run.fit_configs(tables, [self._config])
        if isinstance(fitted, _errors.SolarjaxError):
            raise fitted
        self._model, self._fitted, self._run = fitted.trained, fitted, None
        return self

    def predict(self, data: _Data, *overrides: str) -> _pd.DataFrame:
        """One row a horizon, from the end of the data. `overrides` say how to read it."""
        opened = _forecasting.with_data(self._source(), data, overrides, "forecast")
        return _forecasting.forecast(opened.trained, opened.tables)

    def evaluate(self, data: _Data | None = None, *overrides: str) -> _pd.DataFrame:
        """Scores by horizon, beside the references: at every origin of `data`, or else on the test span."""
        if data is None:
            if overrides:
                raise _errors.SolarjaxError("Settings say how data is read and scored, so give the data as well.")
            model, windows = self._ready(), _training_run.held_out(self._own_data().windows)[0]
        else:
            opened = _forecasting.with_data(self._source(), data, overrides, "evaluate")
            model, windows = opened.trained, opened.trained.windows(opened.tables).scored()
        horizons = _scoring.scores(_scoring.predictions(model, windows), _scoring.capacity_of(windows.tables))
        rows = {
            h["horizon_min"]: {name: h["all"]["model"][name] for name in ("rmse", "mae", "bias", "r2")}
            | {f"rmse_{name}": h["all"][name]["rmse"] for name in h["all"]["skill"]}
            | {"skill": h["all"]["skill"]["clear_sky_persistence"], "coverage": h["daylight"]["model"]["coverage"]}
            | {"strongest": _scoring.strongest(h), "skill_over_strongest": h["all"]["skill"][_scoring.strongest(h)]}
            for h in horizons
        }
        return _pd.DataFrame.from_dict(rows, "index").rename_axis("horizon_min")

    def adapt(self, data: _Data, *overrides: str) -> Forecaster:
        """A new forecaster, fine-tuned on `data`. It has the same weights if tuning did not help."""
        opened = _forecasting.with_data(self._source(), data, overrides, "adapt")
        tables = opened.tables
        tuned = _adapt.adapt(opened.trained, tables, opened.settings).trained
        result = Forecaster.__new__(Forecaster)
        result._config, result._model, result._run = tuned.config, tuned, None
        result._fitted = _training_run.Fitted(tuned, tuned.pipeline.windows(tables, tuned.config.task), [])
        return result

    def save(self, run: str | _Path, *, overwrite: bool = False) -> None:
        """Writes a run folder, as `solarjax train` does."""
        _training_run.save_run(_Path(run), self._own_data(), overwrite)

    def export(self, folder: str | _Path) -> None:
        """Writes the TFLite models, model.bin and the C sources. Needs the `edge` extra."""
        _export.export(self._ready(), _Path(folder))

    def _ready(self) -> _trained.Trained:
        if self._model is None:
            raise _errors.SolarjaxError("This forecaster is not trained. Call fit(), or use Forecaster.load().")
        return self._model

    def _source(self) -> _trained.Trained | str:
        return "pretrained" if self._run and _run_folder.is_pretrained(self._run) else self._ready()

    def _own_data(self) -> _training_run.Fitted:
        model = self._ready()
        if self._fitted is None:
            if self._run is None or _run_folder.is_pretrained(self._run):
                raise _errors.SolarjaxError("The pretrained model has no data of its own. Call adapt() first.")
            windows = model.pipeline.windows(_run_folder.stored_tables(_Path(self._run)), model.config.task)
            folds = _storage.read_json(_Path(self._run) / "metrics.json")["cross_validation"]
            self._fitted = _training_run.Fitted(model, windows, folds)
        return self._fitted
