"""Turn tables and a config into the windows and targets that a model is fitted on."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float

from solarjax._errors import SolarjaxError, TooLittleData
from solarjax.config import Config
from solarjax.features import TRAIN, VALIDATION, Pipeline, Windows, fit_pipeline, with_other_views
from solarjax.models import Sample
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Table
from solarjax.training._shared_days import without_shared_days

_FEW_DAYS = 45
_FEWEST_TO_TRAIN = 40  # daylight windows at each horizon
_FEWEST_TO_TUNE = 5
_FEWEST_TO_VALIDATE = 3
_LIKE_SIZES = 5  # the most by which sites on one scale may differ
_ADVICE = "With little data, start from the pretrained model: solarjax adapt pretrained FILE --out RUN"
_LITTLE_DATA = NoticeKind("few_days_to_train", "There are only {days:.0f} days of data.", command=_ADVICE)


def _is_learned(windows: Windows, pipeline: Pipeline) -> Bool[np.ndarray, "n horizons"]:
    """Mark the targets that are learned. For a ratio to the curve, night and an outage are zero by rule."""
    return ((windows.curve > 0) & (windows.ceiling[:, None] > 0)) | (not pipeline.is_relative)


def _lessons(teachers: Sequence[Table], windows: Windows, pipeline: Pipeline, config: Config) -> Windows:
    are_whole = all(map(operator.is_, teachers, windows.tables))
    return windows if are_whole else pipeline.windows(teachers, config.task)


@dataclass(frozen=True)
class Problem:
    """Holds everything that fitting needs. The test span is not in what is fitted on."""

    config: Config
    pipeline: Pipeline
    windows: Windows
    train: Windows  # whose tables lack the days on which a pooled neighbour is tested
    augmented: Windows  # `train`, and other views of the same readings
    validation: Windows
    augmented_share: float = 0.0  # of `augmented`, that is other views
    sites_count_alike: bool = True  # or else each in proportion to its windows
    unseen: tuple[Table, ...] = ()  # the sites that are held out

    @cached_property
    def lessons(self) -> Windows:
        """Return the windows of the tables that are fitted on."""
        return _lessons(self.train.tables, self.windows, self.pipeline, self.config)

    @cached_property
    def _usual_error(self) -> Float[np.ndarray, "sites horizons"]:
        """Return the RMSE of clear-sky persistence on the training span, for each site and horizon."""
        train = self.train
        persisted = np.nan_to_num(train.clear_sky_index, nan=0.7).clip(0, 1.2)[:, None] * train.curve
        squares = np.square(persisted - train.observed)
        errors = []
        for site, table in enumerate(train.tables):
            of_site = squares[train.site == site]
            rmse = np.sqrt(np.nansum(of_site, axis=0) / np.maximum(np.isfinite(of_site).sum(axis=0), 1))
            errors.append(np.maximum(rmse, 0.01 * table.description.level))
        return np.array(errors)

    def targets(self, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
        """Return the targets as the model outputs them, and the weights on their errors, each [n, horizons].

        A relative recipe weights errors back into power, as a share of the usual error at that site
        and horizon. So no horizon and no site outweighs the others, and neither does a longer log.
        """
        pipeline = self.pipeline
        target = (np.where(np.isnan(windows.observed), np.nan, windows.deglitched) - windows.offset) / windows.gain
        if pipeline.recipe.takes_ratios:
            weight = windows.gain / self._usual_error[windows.site]
        else:
            levels = np.array([1 if pipeline.predicts_index else table.description.level for table in windows.tables])
            weight = (levels.mean() / levels)[windows.site, None]
        weight = weight * pipeline.task.emphasis(windows, pipeline)
        if self.sites_count_alike and len(windows):
            counts = np.bincount(windows.site, np.isfinite(target).sum(axis=1))
            weight = (
                weight * np.sqrt(counts.sum() / np.count_nonzero(counts) / np.maximum(counts, 1))[windows.site, None]
            )
        return np.nan_to_num(target).astype(np.float32), np.where(np.isfinite(target), weight, 0).astype(np.float32)

    def learnable(self, windows: Windows) -> Windows:
        """Return the same origins, with the targets blanked that `_is_learned` leaves out."""
        return replace(windows, observed=np.where(_is_learned(windows, self.pipeline), windows.observed, np.nan))

    def sample(self, windows: Windows) -> Sample:
        """Return the windows as the flat inputs, targets and weights that a classical model takes."""
        return Sample(windows.flat_inputs(), *self.targets(windows))


def _daylight_count(windows: Windows) -> int:
    """Count the observed daylight targets at the horizon that has the fewest."""
    return int((windows.daylight & np.isfinite(windows.observed)).sum(axis=0).min())


def _check_enough(train: Windows, validation: Windows, config: Config, pipeline: Pipeline, tuning: bool) -> None:
    days = sum(table.days for table in train.tables)
    to_train = _daylight_count(train)
    to_validate = _daylight_count(validation)
    if to_train < (_FEWEST_TO_TUNE if tuning else _FEWEST_TO_TRAIN) or to_validate < _FEWEST_TO_VALIDATE:
        problem = (
            f"The data is too short: {days:.1f} days give {to_train} daylight windows to train on and "
            f"{to_validate} to validate. Give a longer span, or check the split."
        )
        raise TooLittleData(problem if tuning else f"{problem} {_ADVICE}")
    for name, span in (("training", train), ("validation", validation)):
        if _daylight_count(span.keeping(_is_learned(span, pipeline))) < _FEWEST_TO_VALIDATE:
            dates = " to ".join(np.array([span.origin.min(), span.origin.max()], "M8[s]").astype("M8[D]").astype(str))
            raise TooLittleData(
                f"There is no output in the {name} span, {dates}, as in an outage. Choose another task.split or "
                "task.test_start."
            )
    could_adapt = config.model.name == "solar_lstm" and pipeline.task.pretrained_folder(pipeline.step)
    if not tuning and days < _FEW_DAYS and could_adapt:
        log_notices([_LITTLE_DATA(days=days)])


def _check_sizes(tables: Sequence[Table], pipeline: Pipeline) -> None:
    levels = [table.description.level for table in tables]
    if not pipeline.is_relative and max(levels) > _LIKE_SIZES * min(levels):
        raise SolarjaxError(
            f"features.recipe={pipeline.recipe_name} has one scale for all sites, and these peak at {min(levels):.3g} "
            f"to {max(levels):.3g}, so the smallest would not be learned. Add features.clear_sky_index=true, or "
            "features=roof."
        )


def build_problem(
    tables: Sequence[Table], config: Config, pipeline: Pipeline | None = None, unseen: Sequence[Table] = ()
) -> Problem:
    """Make the tables' windows and split them.

    With `pipeline`, a trained model's features are kept, as fine-tuning needs. The `unseen` sites teach nothing, but
    the model must be able to forecast them.
    """
    tuning = pipeline is not None
    teachers = without_shared_days(tables, config.task)
    pipeline = pipeline or fit_pipeline(teachers, config, unseen)
    _check_sizes([*tables, *unseen], pipeline)
    windows = pipeline.windows(tables, config.task)
    lessons = _lessons(teachers, windows, pipeline, config)
    train = lessons.span(TRAIN)
    validation = lessons.span(VALIDATION)
    _check_enough(train, validation, config, pipeline, tuning)
    augmented = with_other_views(train, pipeline, config.task) if config.train.augment else train
    share = 1 - len(train) / len(augmented)
    if (most := pipeline.task.most_windows) and len(augmented) > most:
        augmented = augmented[np.sort(np.random.default_rng(0).choice(len(augmented), most, replace=False))]
    train, augmented, validation = (one.keeping(_is_learned(one, pipeline)) for one in (train, augmented, validation))
    return Problem(config, pipeline, windows, train, augmented, validation, share, unseen=tuple(unseen))
