"""Fit models to tables by their configs, with their cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.evaluation import Scored, ValidationScores, score, validation_scores
from solarjax.features import Windows
from solarjax.reader import Table
from solarjax.runs import TrainedModel
from solarjax.training._fit import Listener, fit_many, only
from solarjax.training._objective import check_settings
from solarjax.training._problem import Problem, build_problem


@dataclass(frozen=True)
class Fitted:
    """Holds a trained model, with its windows and the scores of its folds."""

    trained: TrainedModel
    windows: Windows  # of all its spans
    folds: list[ValidationScores] = field(default_factory=list)

    @cached_property
    def validation(self) -> ValidationScores:
        """Return the mean over the folds, if there are any."""
        return ValidationScores.mean_of(self.folds or [validation_scores(self.trained, self.windows)])

    @cached_property
    def scored(self) -> Scored:
        """Return the forecasts and the scores on the held-out span, without a rival."""
        return score(self.trained, *self.windows.held_out())


def _fitted(problems: list[Problem], outcomes: list[TrainedModel | SolarjaxError]) -> Fitted | SolarjaxError:
    """Return the final model, which is the first outcome, with the scores of its folds, which are the rest."""
    trained = []
    for outcome in outcomes:
        if isinstance(outcome, SolarjaxError):
            return outcome
        trained.append(outcome)
    folds = [validation_scores(model, problem.windows) for model, problem in zip(trained[1:], problems[1:])]
    return Fitted(trained[0], trained[0].calibrated(problems[0].windows), folds)


def fit_configs(
    tables: Sequence[Table], configs: Sequence[Config], checkpoint: Path | None = None, listener: Listener | None = None
) -> list[Fitted | SolarjaxError]:
    """Train all configs together. With task.folds, so are a config's folds, beside its final model."""
    built: dict[str, Problem] = {}

    def problem_for(config: Config) -> Problem:
        key = repr((config.data, config.task, config.weather, config.features, config.train.augment))
        if key not in built:
            built[key] = build_problem(tables, config)
        return replace(built[key], config=config)

    groups = []
    for config in configs:
        check_settings(config)
        folds = (replace(config, task=replace(config.task, fold=fold)) for fold in config.task.extra_folds)
        groups.append([problem_for(variant) for variant in (config, *folds)])
    outcomes = iter(fit_many([problem for group in groups for problem in group], checkpoint, listener=listener))
    return [_fitted(group, [next(outcomes) for _ in group]) for group in groups]


def fit_config(
    tables: Sequence[Table], config: Config, checkpoint: Path | None = None, listener: Listener | None = None
) -> Fitted:
    return only(fit_configs(tables, [config], checkpoint, listener))
