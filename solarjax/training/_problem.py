"""From tables and a config to the windows and targets that a model is fitted on."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from solarjax._errors import TooLittleData
from solarjax.config import Config
from solarjax.data import Table
from solarjax.features import TRAIN, VALIDATION, Pipeline, Windows, fit_pipeline, with_other_views
from solarjax.models import Sample

_FEW_DAYS = 45
_MOST_CURVES = 12_000  # day-ahead windows to train on
_FIRST_HOURS = 8  # times the weight of the others, at the origin
_FEWEST_TO_TRAIN = 40  # daylight windows at each horizon
_FEWEST_TO_TUNE = 5
_FEWEST_TO_VALIDATE = 3
_ADVICE = "With little data, start from the pretrained model: solarjax adapt pretrained FILE --out RUN"


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Everything that fitting needs. The test span is not in what is fitted on."""

    config: Config
    pipeline: Pipeline
    windows: Windows
    train: Windows
    augmented: Windows  # `train`, and other views of the same readings
    validation: Windows
    augmented_share: float = 0.0  # of `augmented`, that is other views

    @cached_property
    def _usual_error(self) -> Float[np.ndarray, "sites horizons"]:
        """What simple persistence gets wrong on the training span."""
        train = self.train
        persisted = np.nan_to_num(train.clear_sky_index, nan=0.7).clip(0, 1.2)[:, None] * train.curve
        squares = np.square(persisted - train.observed)
        errors = []
        for site, table in enumerate(train.tables):
            own = squares[train.site == site]
            rmse = np.sqrt(np.nansum(own, axis=0) / np.maximum(np.isfinite(own).sum(axis=0), 1))
            errors.append(np.maximum(rmse, 0.01 * table.description.level))
        return np.array(errors)

    def _emphasis(self, windows: Windows) -> Float[np.ndarray, "n horizons"]:
        """After fresh readings, the first hours have much more to learn from, and are few among so many."""
        hours = np.array(self.pipeline.horizons) * self.pipeline.step / 3600
        return 1 + _FIRST_HOURS * np.exp(-hours / 2) * (1 - windows.missing[:, None])

    def targets(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """(target as the model outputs it, weight on its error), each [n, horizons].

        A relative recipe weights errors back into power, as a share of the usual error at that site
        and horizon. So no horizon and no site outweighs the others.
        """
        target = (np.where(np.isnan(windows.observed), np.nan, windows.believed) - windows.offset) / windows.gain
        weight = windows.gain / self._usual_error[windows.site] if self.pipeline.recipe != "plain" else 1.0
        if self.pipeline.is_day_ahead:
            weight = weight * self._emphasis(windows)
        return np.nan_to_num(target).astype(np.float32), np.where(np.isfinite(target), weight, 0).astype(np.float32)

    def sample(self, windows: Windows) -> Sample:
        """For a classical model."""
        return Sample(windows.flat_inputs(), *self.targets(windows))


def _daylight_count(windows: Windows) -> int:
    """At the horizon that has the fewest."""
    return int((windows.daylight & np.isfinite(windows.observed)).sum(axis=0).min())


def _check_enough(train: Windows, validation: Windows, config: Config, tuning: bool) -> None:
    days = sum(table.days for table in train.tables)
    to_train = _daylight_count(train)
    to_validate = _daylight_count(validation)
    if to_train < (_FEWEST_TO_TUNE if tuning else _FEWEST_TO_TRAIN) or to_validate < _FEWEST_TO_VALIDATE:
        problem = (
            f"The data is too short: {days:.1f} days give {to_train} daylight windows to train on and "
            f"{to_validate} to validate. Give a longer span, or check the split."
        )
        raise TooLittleData(problem if tuning else f"{problem} {_ADVICE}")
    if not tuning and days < _FEW_DAYS and config.model.name == "solar_lstm" and config.task.kind == "forecast":
        logging.getLogger("solarjax").warning("There are only %.0f days of data. %s", days, _ADVICE)


def build_problem(tables: Sequence[Table], config: Config, pipeline: Pipeline | None = None) -> Problem:
    """With `pipeline`, a trained model's features are kept, as fine-tuning needs."""
    tuning = pipeline is not None
    pipeline = pipeline or fit_pipeline(tables, config)
    windows = pipeline.windows(tables, config.task)
    train = windows.span(TRAIN)
    validation = windows.span(VALIDATION)
    _check_enough(train, validation, config, tuning)
    augmented = with_other_views(train, pipeline, config.task) if config.train.augment else train
    share = 1 - len(train) / len(augmented)
    if pipeline.is_day_ahead and len(augmented) > _MOST_CURVES:  # neighbouring origins are much alike
        augmented = augmented[np.sort(np.random.default_rng(0).choice(len(augmented), _MOST_CURVES, replace=False))]
    if pipeline.is_relative:  # night and an outage are zero by rule, so there is nothing to learn
        parts = (train, augmented, validation)
        train, augmented, validation = (p.keeping((p.curve > 0) & (p.ceiling[:, None] > 0)) for p in parts)
    return Problem(
        config=config,
        pipeline=pipeline,
        windows=windows,
        train=train,
        augmented=augmented,
        validation=validation,
        augmented_share=share,
    )
