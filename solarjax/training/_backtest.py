"""Walk forward through a log: train on all before a date, forecast until the next, and train again."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from msgspec import structs

from solarjax._errors import SolarjaxError, TooLittleData
from solarjax.config import Config, TaskConfig
from solarjax.durations import DAY, HOUR, spell
from solarjax.evaluation import Scored, Stretch, ValidationScores, score_stretches, validation_scores
from solarjax.features import Windows, date_of
from solarjax.reader import Table
from solarjax.runs import TrainedModel, sources_of
from solarjax.training._division import check_federation, part_of
from solarjax.training._fit import fit_many
from solarjax.training._problem import Problem, build_problem
from solarjax.training._rival import rival_for

_USUAL_REFIT = "60d"
_USUAL_SPAN = 365 * DAY
_RUNNING = 0.05  # of the usual high
_FEWEST_DAYS = 5  # with output, for a pooled site to join the training


@dataclass(frozen=True)
class Backtest:
    scored: Scored
    validation: ValidationScores  # of the first model. Later ones validate on days that are scored
    refits: list[int]  # standard seconds


def _date(seconds: int) -> str:
    return str(np.datetime64(seconds, "s"))[:10]


def _dates(tables: Sequence[Table], task: TaskConfig) -> list[int]:
    """Return when each model takes over, and last when the backtest ends. By default it is of the last year."""
    first, last = min(int(table.starts[0]) for table in tables), max(table.end for table in tables)
    start, end = (date and int(date.timestamp()) for date in map(partial(date_of, task), ("test_start", "test_end")))
    end = min(end or last, last)
    start = start or max(end - _USUAL_SPAN, (first + end) // 2) // DAY * DAY
    if not first < start < end:
        raise SolarjaxError(
            f"A backtest from {_date(start)} to {_date(end)} needs days to train on before it, and days to score. The "
            f"data is of {_date(first)} to {_date(last)}. Check task.test_start and task.test_end."
        )
    if not (days := re.fullmatch(r"([1-9]\d*) ?d", task.refit or _USUAL_REFIT)):
        raise SolarjaxError(f"task.refit={task.refit} must be whole days, such as 60d.")
    return [*range(start, end, int(days[1]) * DAY), end]


def _with_output(table: Table) -> np.ndarray:
    """Return the start of each reading that shows the plant running."""
    return table.starts[table.frame["target"].to_numpy() > _RUNNING * table.description.level]


def _problem(tables: Sequence[Table], config: Config, moment: int) -> Problem:
    """Split what was known at a moment. The shares are of the time with output, so an outage cannot fill a span."""
    known = (part_of(table, end=moment) for table in tables)
    running = [table for table in known if len(np.unique(_with_output(table) // DAY)) >= _FEWEST_DAYS]
    too_little = TooLittleData(f"There is too little to train on before {_date(moment)}. Set a later task.test_start.")
    if not running:
        raise too_little
    train, validation, _ = config.task.split
    share = min(np.mean(one.starts < np.quantile(_with_output(one), train / (train + validation))) for one in running)
    split = [float(share), float(1 - share), 0.0]
    task = replace(config.task, split=split, test_start=None, test_end=None, refit=None, issue_time=None)
    try:
        return build_problem(running, replace(config, task=task))
    except TooLittleData as error:
        raise too_little from error


def _issue_second(task: TaskConfig, step: int) -> int | None:
    if task.issue_time is None:
        return None
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", task.issue_time)):
        raise SolarjaxError(f"task.issue_time={task.issue_time} is not a time of day such as 10:00.")
    if (second := int(match[1]) * HOUR + int(match[2]) * 60) % step:
        raise SolarjaxError(f"task.issue_time={task.issue_time} must be a multiple of {spell(step)}, as forecasts are.")
    return second


def _forecasts(
    model: TrainedModel, tables: Sequence[Table], span: tuple[int, int], end: int, issue: int | None
) -> Windows:
    """Return the windows of the forecasts that are issued within a span, with their targets before the `end`."""
    step = model.pipeline.step
    windows = model.windows(tables, lambda origins: origins + step < span[1])  # the band follows the earlier ones
    is_issued = windows.origin + step >= span[0]
    for site, table in enumerate(tables if issue is not None else ()):
        wall = table.clock.show(pd.DatetimeIndex((windows.origin + step).astype("M8[s]")))
        is_issued &= (windows.site != site) | (wall.hour * HOUR + wall.minute * 60 == issue)
    ends = windows.origin[:, None] + (np.array(model.pipeline.horizons) + 1) * step
    return windows.keeping(is_issued[:, None] & (ends <= end))


def _backtest(
    tables: Sequence[Table], config: Config, dates: list[int], problems: list[Problem], models: list[TrainedModel]
) -> Backtest:
    pipeline = problems[0].pipeline
    issue = _issue_second(config.task, pipeline.step * pipeline.origins_apart)
    stretches = []
    for span, problem, model in zip(pairwise(dates), problems, models):
        if len(windows := _forecasts(model, tables, span, dates[-1], issue)):
            rival = config.rival and rival_for(problem.config, model.pipeline, problem.windows.tables, problem)
            stretches.append(Stretch(model, windows, rival(windows) if rival else None))
    if not stretches:
        raise SolarjaxError("There is nothing to score between task.test_start and task.test_end.")
    # The references are fitted once, on all before the first forecast.
    task = replace(config.task, test_start=str(np.datetime64(dates[0], "s")), test_end=None)
    validation = validation_scores(models[0], problems[0].windows)
    scored = score_stretches(stretches, "backtest", task)
    record = replace(scored.scores.record, **sources_of(tables))  # the last refit has seen only a part
    return Backtest(replace(scored, scores=structs.replace(scored.scores, record=record)), validation, dates[:-1])


def walk_forward(tables: Sequence[Table], configs: Sequence[Config]) -> list[Backtest | SolarjaxError]:
    """Backtest configs that differ only in seed or learning rate. All their refits train together where they can."""
    task = configs[0].task
    if task.folds > 1:
        raise SolarjaxError("A backtest takes no task.folds: each refit validates on the days before it.")
    if any(config.task.scored_sites for config in configs):
        raise SolarjaxError("A backtest scores every site. task.hold_out and task.tune_for are for solarjax train.")
    check_federation(tables, configs[0])
    dates = _dates(tables, task)
    shared = [_problem(tables, configs[0], moment) for moment in dates[:-1]]
    _issue_second(task, shared[0].pipeline.step * shared[0].pipeline.origins_apart)  # before the training
    problems = [[replace(one, config=replace(config, task=one.config.task)) for one in shared] for config in configs]
    outcomes = iter(fit_many([problem for group in problems for problem in group]))
    results: list[Backtest | SolarjaxError] = []
    for config, group in zip(configs, problems):
        own = [next(outcomes) for _ in group]
        models = [one for one in own if isinstance(one, TrainedModel)]
        failure = next((one for one in own if isinstance(one, SolarjaxError)), None)
        results.append(failure or _backtest(tables, config, dates, group, models))
    return results
