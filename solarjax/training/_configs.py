"""Fit models to tables by their configs, with their cross-validation."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.evaluation import Scored, ValidationScores, score, validation_scores
from solarjax.features import Windows
from solarjax.reader import Table
from solarjax.runs import History, TrainedModel
from solarjax.training._division import Division, divide
from solarjax.training._fit import Listener, fit_many, only
from solarjax.training._handing_over import handed_over
from solarjax.training._objective import check_settings
from solarjax.training._problem import Problem, build_problem
from solarjax.training._rival import rival_for


class Trial(NamedTuple):
    tables: Sequence[Table]
    config: Config


@dataclass(frozen=True)
class Fitted:
    """Holds a trained model, with its data and the scores of its folds."""

    trained: TrainedModel
    tables: Sequence[Table]  # of every site, scored or not
    folds: list[ValidationScores] = field(default_factory=list)
    problem: Problem | None = None  # that the shared model was fitted on, while it is at hand
    shared_validation: ValidationScores | None = None  # of a model that was then handed over to some sites

    @cached_property
    def windows(self) -> Windows:
        """Return the windows of all spans, at the sites that are scored."""
        if self.problem and not self.trained.config.task.scored_sites:
            return self.trained.calibrated(self.problem.windows)
        return self.trained.own_windows(self.tables)

    @cached_property
    def validation(self) -> ValidationScores:
        """Return the mean over the folds, if there are any."""
        spans = self.folds or [self.shared_validation or validation_scores(self.trained, self.windows)]
        return ValidationScores.mean_of(spans)

    @cached_property
    def scored(self) -> Scored:
        """Return the forecasts and the scores on the held-out span, without a rival."""
        return self.scored_beside(None)

    def scored_beside(self, rival: np.ndarray | None) -> Scored:
        """Return the forecasts and the scores on the held-out span, with the `rival`'s forecasts there."""
        return score(self.trained, *self.windows.held_out(), rival)

    def rival_forecasts(self) -> np.ndarray:
        """Return the rival's forecasts on the held-out span. It learns from all the days that the model did."""
        config, pipeline = self.trained.config, self.trained.pipeline
        tables, problem = self.tables, self.problem
        if config.task.scored_sites:
            division = divide(tables, config)
            own_days = division.own_days if config.task.hold_out else []
            tables, config = [*division.teachers, *own_days], division.config
            if own_days or problem is None:
                problem = build_problem(tables, config, pipeline)
        return rival_for(config, pipeline, tables, problem)(self.windows.held_out()[0])


class _Problems:
    """Collects the trials' problems. Those of the same windows share them, and one that repeats is fitted once."""

    def __init__(self) -> None:
        self.distinct: list[Problem] = []
        self._positions: dict[str, int] = {}
        self._by_windows: dict[str, Problem] = {}

    def add(self, trial: Trial, division: Division) -> list[int]:
        """Add a trial's final problem and those of its folds, and return their positions."""
        config = division.config
        folds = (replace(config, task=replace(config.task, fold=fold)) for fold in config.task.extra_folds)
        unseen = division.scored if trial.config.task.hold_out else []
        sites = repr((list(map(id, trial.tables)), list(map(id, unseen))))
        return [self._position(sites, division.teachers, unseen, one) for one in (config, *folds)]

    def _position(self, sites: str, teachers: list[Table], unseen: list[Table], config: Config) -> int:
        of_windows = sites + repr((config.data, config.task, config.weather, config.features, config.train.augment))
        if of_windows not in self._by_windows:
            self._by_windows[of_windows] = build_problem(teachers, config, unseen=unseen)
        if (key := sites + repr(config)) not in self._positions:
            self._positions[key] = len(self.distinct)
            self.distinct.append(replace(self._by_windows[of_windows], config=config))
        return self._positions[key]


def _fitted(
    trial: Trial, division: Division, problems: list[Problem], outcomes: list[TrainedModel | SolarjaxError]
) -> Fitted:
    """Return the final model, which is the first outcome, with the scores of its folds, which are the rest."""
    shared, *of_folds = (only([outcome]) for outcome in outcomes)
    folds = [validation_scores(model, problem.windows) for model, problem in zip(of_folds, problems[1:])]
    if not trial.config.task.scored_sites:
        return Fitted(shared, trial.tables, folds, problems[0])
    trained = handed_over(shared, list(trial.tables), division, trial.config)
    return Fitted(trained, trial.tables, folds, problems[0], validation_scores(shared, problems[0].windows))


def fit_trials(
    trials: Sequence[Trial], checkpoint: Path | None = None, listener: Listener | None = None
) -> list[Fitted | SolarjaxError]:
    """Train all trials together, and with task.folds their folds too. One that fails is returned as its error."""
    problems = _Problems()
    results: dict[int, Fitted | SolarjaxError] = {}
    planned: dict[int, tuple[Division, list[int]]] = {}
    served: dict[int, list[Config]] = defaultdict(list)  # the trials' configs, by that of their final problem
    for i, trial in enumerate(trials):
        try:
            check_settings(trial.config)
            division = divide(*trial)
            planned[i] = division, problems.add(trial, division)
            served[id(problems.distinct[planned[i][1][0]].config)].append(trial.config)
        except SolarjaxError as error:
            results[i] = error

    def tell(of_problem: Config, history: History) -> None:
        for config in served[id(of_problem)] if listener else ():
            listener(config, history)  # type: ignore[misc]

    outcomes = fit_many(problems.distinct, checkpoint, listener=listener and tell)
    for i, (division, positions) in planned.items():
        try:
            own = [problems.distinct[position] for position in positions]
            results[i] = _fitted(trials[i], division, own, [outcomes[position] for position in positions])
        except SolarjaxError as error:
            results[i] = error
    return [results[i] for i in range(len(trials))]


def fit_configs(tables: Sequence[Table], configs: Sequence[Config]) -> list[Fitted | SolarjaxError]:
    return fit_trials([Trial(tables, config) for config in configs])


def fit_config(
    tables: Sequence[Table], config: Config, checkpoint: Path | None = None, listener: Listener | None = None
) -> Fitted:
    return only(fit_trials([Trial(tables, config)], checkpoint, listener))
