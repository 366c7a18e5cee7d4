"""Gives the arrays that solarjax trains on, for a training loop or a model of the user's own."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from jaxtyping import Float
from numpy.typing import ArrayLike

from solarjax._errors import SolarjaxError
from solarjax.bands import HEADS, heads_of, within_limits
from solarjax.config import Settings, as_overrides, refuse_two_sources
from solarjax.evaluation import with_common_targets
from solarjax.features import TEST, TRAIN, VALIDATION, Windows
from solarjax.reader import Source
from solarjax.runs import long_table, with_iso_times
from solarjax.training import Problem, build_problem
from solarjax.workflows._new_run import config_for_run, logging_new_findings, settings_and_tables

_KEYS = ["site", "origin", "target_time", "horizon_min"]


class Span:
    """Holds the windows of the training, the validation or the test span: one for each origin.

    Attributes:
        sequences: [n, time, features], float32, with the origin's step last.
        context: [n, context]: features of the origin, and of each target time.
        targets: [n, horizons], in the scale of a model's outputs. Where `weights` is 0 they are 0, and mean nothing.
        weights: [n, horizons]. solarjax minimises the mean of `(weights * (outputs - targets)) ** 2`. It is 0 where a
            reading is missing or belongs to another span, and where the forecast is zero by rule, as at night.
        observed: [n, horizons], power in the log's unit. NaN where nothing is scored.
        sequence_names, context_names: Of the last axis of `sequences` and `context`.
        horizons_min: Of the last axis of `targets`, in minutes.
        sites, origins: [n]. An origin is the stamp of the last step seen, on the log's clock.
        target_times: [n, horizons], likewise.
    """

    def __init__(self, windows: Windows, problem: Problem) -> None:
        pipeline = problem.pipeline
        self._windows = windows
        self._pipeline = pipeline
        self.sequences = windows.sequences()
        self.context = windows.context
        self.targets, self.weights = problem.targets(problem.learnable(windows))
        self.observed = windows.observed
        self.sequence_names = [feature.name for feature in pipeline.sequence_features]
        self.context_names = [feature.name for feature in pipeline.context_features]
        self.horizons_min = pipeline.minutes

    def __len__(self) -> int:
        return len(self._windows)

    def __repr__(self) -> str:
        return f"Span(sequences={self.sequences.shape}, context={self.context.shape}, targets={self.targets.shape})"

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return long_table(self._pipeline, self._windows, np.zeros((*self.targets.shape, len(HEADS))), {})[_KEYS]

    @property
    def sites(self) -> np.ndarray:
        return self._rows["site"].to_numpy()[:: len(self.horizons_min)]

    @property
    def origins(self) -> pd.Index:
        return pd.Index(self._rows["origin"].iloc[:: len(self.horizons_min)])

    @property
    def target_times(self) -> np.ndarray:
        return self._rows["target_time"].to_numpy().reshape(self.targets.shape)

    def to_power(self, outputs: ArrayLike) -> Float[np.ndarray, "n horizons"]:
        """Turn a model's outputs into power in the log's unit: never negative, zero at night, within any limit.

        Args:
            outputs: [n, horizons], in the scale of `targets`. Or what `Forecaster.network` gives, of which each
                horizon's forecast is taken.
        """
        values = np.asarray(outputs)
        count, horizons = self.targets.shape
        values = values[:, None] if values.ndim == 1 else values
        fits = values.ndim == 2 and values.shape[1] in (horizons, horizons * heads_of(self._pipeline, True))
        if not (fits and len(values) == count):
            raise SolarjaxError(
                f"The outputs must be shaped like the targets, {(count, horizons)}, not {values.shape}."
            )
        power = values[:, :: values.shape[1] // horizons] * self._windows.gain + self._windows.offset
        return within_limits(power[..., None], self._windows)[..., 0]

    def to_frame(self, outputs: ArrayLike, **quantiles: ArrayLike) -> pd.DataFrame:
        """Return forecasts in the form that `solarjax compare` ranks, once they are written with `to_csv`.

        Args:
            outputs: As for `to_power`.
            quantiles: Outputs for quantiles, under names such as `q10` and `q90`.
        """
        power = {name: self.to_power(values).ravel() for name, values in {"forecast": outputs, **quantiles}.items()}
        return with_iso_times(self._rows, self._windows.tables).assign(**power)


@dataclass(frozen=True)
class Spans:
    """Holds what `solarjax.windows` returns."""

    train: Span
    validation: Span
    test: Span
    augmented: Span  # `train` and what train.augment adds, as solarjax's own models get it; its times may be made up


def windows(
    data: Source | None = None,
    *overrides: Settings,
    weather: Source | None = None,
    config: str | Path | None = None,
    config_dir: str | Path | None = None,
) -> Spans:
    """Return the windows that `solarjax train` would make with the same data and settings.

    Args:
        data: A path, a list of paths, a DataFrame or a Series; or None for the built-in rooftop.
        overrides: Settings, such as `"task.lookback=8"` or `"features.drop=[trend]"`.
        weather: Weather forecasts, in any of the forms of `data`.
        config, config_dir: As `--config` and `--config-dir`.

    Returns:
        `.train`, `.validation` and `.test`, each a `Span`; and `.augmented`. Scales are fitted on the first alone.

    Example:
        >>> spans = windows(None, "task.horizons=[1h,2h]")
        >>> spans.test.sequences.shape[1:], spans.test.targets.shape[1:]
        ((4, 8), (2,))
    """
    refuse_two_sources(as_overrides(overrides), has_data=data is not None)
    settings = config_for_run(overrides, config, config_dir)
    if settings.data.neighbours:
        raise SolarjaxError(
            "data.neighbours corrects a model's forecasts, and is no part of its windows. Leave it out."
        )
    if settings.task.scored_sites:
        raise SolarjaxError("task.hold_out and task.tune_for are for training. Here, choose the windows by their site.")
    settings, tables = settings_and_tables(data, settings, weather, config)
    with logging_new_findings(tables):
        problem = build_problem(tables, settings)
    train, validation = (Span(problem.lessons.span(role), problem) for role in (TRAIN, VALIDATION))
    test = Span(with_common_targets(problem.windows.span(TEST), problem.pipeline), problem)
    by_site = problem.augmented[np.argsort(problem.augmented.site, kind="stable")]
    return Spans(train, validation, test, Span(by_site, problem))
