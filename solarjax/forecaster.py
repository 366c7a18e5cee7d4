"""Train, open and use a model from Python, through one object."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from solarjax import workflows
from solarjax._errors import SolarjaxError
from solarjax.config import Settings, as_overrides
from solarjax.edge import write_export
from solarjax.evaluation import score
from solarjax.notices import log_notices
from solarjax.reader import Source
from solarjax.runs import Networks, TrainedModel, is_pretrained, open_model

if TYPE_CHECKING:
    from flax import nnx

    from solarjax.training import Fitted

__all__ = ["Forecaster"]


class Forecaster:
    """Forecasts a solar site from its own log.

    Wherever a method takes `data`, that is a path, a list of paths, a DataFrame or a Series, as the
    logger wrote it. Several sites are a list or a dictionary of frames, or one with `unique_id`, `ds` and `y`.
    A mistake raises `SolarjaxError`, and warnings go to the `solarjax` logger.

    Args:
        overrides: The command line's settings, such as `"model.kind=gru"` or `"task.horizons=[1h,2h]"`; or
            dictionaries of them, such as `{"model.kind": "gru"}`.
        config: A YAML file to start from, such as a run's `config.yaml`.
        config_dir: A folder of your own Hydra groups.

    Example:
        >>> model = Forecaster("task.horizons=[1h,2h]").fit("my roof.csv")  # doctest: +SKIP
        >>> model.predict("my roof.csv")[["target_time", "forecast", "q10", "q90"]]  # doctest: +SKIP
    """

    _config_file: str | Path | None = None
    _model: TrainedModel | None = None
    _fitted: Fitted | None = None
    _run: str | Path | None = None  # where a loaded model came from

    def __init__(
        self, *overrides: Settings, config: str | Path | None = None, config_dir: str | Path | None = None
    ) -> None:
        self._config = workflows.config_for_run(overrides, config, config_dir)
        self._config_file = config

    @classmethod
    def _holding(cls, model: TrainedModel, fitted: Fitted | None = None, run: str | Path | None = None) -> Forecaster:
        forecaster = cls.__new__(cls)
        forecaster._config = model.config
        forecaster._model = model
        forecaster._fitted = fitted
        forecaster._run = run
        return forecaster

    @classmethod
    def load(cls, run: str | Path) -> Forecaster:
        """Open a stored model.

        Args:
            run: A run folder, or `"pretrained"` for a shipped model: the day-ahead one in any call that has
                `weather` or `"task=day_ahead"`. Register a run's cells, layers and features first.
        """
        return cls._holding(open_model(run), run=run)

    def fit(self, data: Source | None = None, *, weather: Source | None = None) -> Forecaster:
        """Train on the first 70% of the span, and choose the epoch on the next 10%.

        Args:
            data: The site's log. Without it, `data.files`, or else the built-in rooftop.
            weather: Weather forecasts, in any of the forms of `data`.

        Returns:
            This forecaster.
        """
        self._fitted = workflows.fit(data, self._config, weather, self._config_file)
        self._model = self._fitted.trained
        self._run = None
        return self

    @property
    def network(self) -> nnx.Module:
        """Return the trained Flax module, as a copy. To use one that you have trained further, assign it.

        `network(sequences, context)` takes the arrays of `solarjax.windows`, made with the same data and settings.
        It gives [batch, horizons * heads]: for each horizon the forecast, then any quantiles. `to_power` takes that.
        With `seed=`, an integer, the call is a training pass. An ensemble is one module, with its `members`.
        """
        model = self._ready()
        if not isinstance(model.estimator, Networks):
            raise SolarjaxError(f"{model.config.model.name} is a classical model, and has no network.")
        return model.estimator.as_module()

    @network.setter
    def network(self, network: nnx.Module) -> None:
        """Take the weights of such a module. The band is fitted anew, and `save` then writes a run as any other."""
        from solarjax.training import with_network

        self._fitted = with_network(self._own_data(), network)
        self._model = self._fitted.trained
        self._run = None

    def predict(
        self, data: Source | None, *overrides: Settings, weather: Source | None = None, at: str | datetime | None = None
    ) -> pd.DataFrame:
        """Forecast from one moment.

        Args:
            data: The log up to now: at least a day of it, and best 14. With `site.planes` it may be None.
            overrides: Settings that say how to read it.
            weather: Weather forecasts, in any of the forms of `data`.
            at: `"now"`, or a time; without a zone, on the log's clock. Readings after it, and weather issued after it,
                are not seen. By default it is now for a day-ahead model whose log or weather reaches the present,
                and otherwise the end of the data.

        Returns:
            One row a horizon: `site`, `origin` (the last step seen), `target_time`, `horizon_min`, and the `forecast`
            with its quantiles `q10`, `q90` and `q50`, as mean power over one step in the unit of `data`.
        """
        return workflows.forecast(self._source(), data, as_overrides(overrides), weather=weather, at=at).rows

    def evaluate(self, data: Source | None = None, *overrides: Settings, weather: Source | None = None) -> pd.DataFrame:
        """Score the model beside the simple references.

        Args:
            data: Scored at every origin. Without it, the model's own test span is.
            overrides: Settings that say how to read `data`, and which of its hours count.
            weather: Weather forecasts, in any of the forms of `data`.

        Returns:
            One row a horizon, indexed by `horizon_min`. `rmse`, `mae`, `bias` and each reference's `rmse_NAME` are
            in the data's unit. `skill_over_strongest` is the share of RMSE that is gone against the `strongest`
            reference, and `skill` that against clear-sky persistence. `coverage` is of the 80% band, in daylight.
        """
        if data is not None:
            scored = workflows.score_on(self._source(), data, as_overrides(overrides), weather)
        elif overrides or weather is not None:
            raise SolarjaxError("Settings and weather are for other data, so give the data as well.")
        else:
            scored = score(self._ready(), *self._own_data().windows.held_out())
            log_notices(scored.scores.cautions)
        return scored.summary()

    def adapt(self, data: Source, *overrides: Settings, weather: Source | None = None) -> Forecaster:
        """Fine-tune on another site, or on newer data.

        Args:
            data: That site's log, which is read afresh.
            overrides: Settings for reading it, and `train.*` for the tuning.
            weather: Weather forecasts, in any of the forms of `data`.

        Returns:
            A new forecaster. It has the same weights unless tuning was clearly better on the days held out.
        """
        fitted, _ = workflows.adapted_to(self._source(), data, as_overrides(overrides), weather)
        return self._holding(fitted.trained, fitted)

    def save(self, run: str | Path, *, overwrite: bool = False) -> None:
        """Write a run folder with the model, its scores and its report, as `solarjax train` does.

        Args:
            run: The folder.
            overwrite: Replace a different run there.
        """
        workflows.save_run(Path(run), self._own_data(), overwrite)

    def export(self, folder: str | Path) -> None:
        """Write model.bin and the C sources; with the `edge` extra, the TFLite models too.

        Args:
            folder: New, empty, or an earlier export.
        """
        model = self._ready()
        write_export(model, Path(folder), tables=self._own_data().windows.tables if model.record.neighbours else ())

    def _ready(self) -> TrainedModel:
        if self._model is None:
            raise SolarjaxError("This forecaster is not trained. Call fit(), or use Forecaster.load().")
        return self._model

    def _source(self) -> TrainedModel | str:
        """Return the model, or the name `pretrained`, since the data and the weather decide which one that is."""
        return "pretrained" if self._run and is_pretrained(self._run) else self._ready()

    def _own_data(self) -> Fitted:
        model = self._ready()
        if self._fitted is None:
            if self._run is None or is_pretrained(self._run):
                raise SolarjaxError("The pretrained model has no data of its own. Call adapt() first.")
            self._fitted = workflows.reopen_run(Path(self._run), model)
        return self._fitted
