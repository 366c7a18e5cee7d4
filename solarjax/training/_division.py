"""Divide pooled sites into those that teach a model and those that it is for, so that no scored day teaches."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solarjax._errors import SolarjaxError, TooLittleData
from solarjax.config import Config
from solarjax.durations import DAY
from solarjax.features import TEST, assign_roles, step_and_horizons
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import Table, are_of_one_site, some_of, usual_level

_FEWEST_DAYS = 2  # with readings, for a part of a log to be used
_AMPLE_DAYS = 30  # before the test span, with which a log's later days are not used however many they are
_ONE_SIDE = NoticeKind(
    "one_side_teaches",
    "A log is trained on either before the test span of {scored} or after it. So these are left out: {left_out}.",
)
_COPY = NoticeKind("held_out_copy", "The log of {site} is a copy of the held-out {scored}, so it is not trained on.")
_NOTHING_TO_TEACH = NoticeKind(
    "nothing_to_teach", "The log of {sites} has no days outside the test span of {scored}, so it is not trained on."
)


@dataclass(frozen=True)
class Division:
    """Holds the part that each site's log plays in a run."""

    teachers: list[Table]  # what the shared model is fitted on
    config: Config  # of the shared model, whose task splits the `teachers`
    scored: list[Table]  # whole logs
    own_days: list[Table]  # of those, that the model is tuned on at the end


def part_of(table: Table, start: float = -np.inf, end: float = np.inf) -> Table:
    """Return a log as if it had been kept only between two standard seconds. Its level is of those readings too."""
    step = table.description.step
    inside = (table.starts >= start) & (table.starts + step <= end)
    frame = table.frame[inside]
    level = usual_level(frame["target"].to_numpy(), step) or table.description.level
    weather = None if table.weather is None else table.weather[table.weather["issued"] <= end]
    curtailed = None if table.curtailed is None else table.curtailed[inside]
    return replace(
        table, frame=frame, weather=weather, curtailed=curtailed, description=replace(table.description, level=level)
    )


def _days_with_output(table: Table) -> int:
    return len(np.unique(table.starts[table.frame["target"].to_numpy() > 0] // DAY))


def _has_readings(table: Table) -> bool:
    return _days_with_output(table) >= _FEWEST_DAYS


def check_federation(tables: Sequence[Table], config: Config) -> None:
    if config.train.federated and config.model.is_network and len(tables) < 2:
        raise SolarjaxError("train.federated needs several sites to train on. Give their logs, with data.pooled=true.")


def _named(tables: Sequence[Table], key: str, names: list[str]) -> list[Table]:
    known = [table.name for table in tables]
    if unknown := [name for name in names if name not in known]:
        pooling = " Each file is a site of its own with data.pooled=true." if len(tables) == 1 else ""
        raise SolarjaxError(f"{key} names {some_of(unknown)}, and the sites are: {', '.join(known)[:400]}.{pooling}")
    return [table for table in tables if table.name in names]


def _test_span(table: Table, config: Config) -> tuple[int, int]:
    tested = table.starts[assign_roles(table.starts, config.task) == TEST]
    if not len(tested):
        raise SolarjaxError(f"{table.name} has no test span to be scored on. Check task.split and task.test_start.")
    return int(tested[0]), int(tested[-1]) + table.description.step


def _closed_span(table: Table, scored: list[Table], config: Config) -> tuple[int, int]:
    """Return the time of which a site may teach nothing: from the first scored reading to the last.

    Another site's clock may be a day apart. At the site itself, the split of the steps rounds otherwise.
    """
    step, _ = step_and_horizons(config, int(np.lcm.reduce([one.description.step for one in scored])))
    starts, ends = np.array([_test_span(one, config) for one in scored]).T
    margins = np.array([2 * step if one is table else DAY for one in scored])
    return int((starts - margins).min()), int((ends + margins).max())


def _other_sites(tables: Sequence[Table], scored: list[Table]) -> Iterator[Table]:
    """Yield the logs that are not of a held-out site, under its own name or any other."""
    held_out = {table.name for table in scored}
    for table in (table for table in tables if table.name not in held_out):
        if original := next((one for one in scored if are_of_one_site(one, table)), None):
            log_notices([_COPY(site=table.name, scored=original.name)])
        else:
            yield table


def _lessons(pool: Iterable[Table], scored: list[Table], config: Config) -> list[Table]:
    """Return each log's days before the scored ones; or those after them, if the earlier are few and the later more."""
    lessons, idle, left_out = [], [], []
    for table in pool:
        start, end = _closed_span(table, scored, config)
        sides = {"before": part_of(table, end=start), "after": part_of(table, np.inf if config.task.test_end else end)}
        days = {side: _days_with_output(part) for side, part in sides.items()}
        is_earlier = days["before"] >= min(_AMPLE_DAYS, days["after"])
        used, unused = ("before", "after") if is_earlier else ("after", "before")
        if _has_readings(sides[used]):
            lessons.append(sides[used])
        else:
            idle.append(table.name)
        if _has_readings(sides[unused]):
            left_out.append(f"{days[unused]} days of {table.name} {unused} it")
    names = some_of(config.task.hold_out)
    if not lessons:
        raise TooLittleData(
            f"task.hold_out leaves nothing to train on: no other site has days outside the test span of {names}. "
            "Pool more sites, or set a later task.test_start."
        )
    if idle:
        log_notices([_NOTHING_TO_TEACH(sites=some_of(idle), scored=names)])
    if left_out:
        log_notices([_ONE_SIDE(scored=names, left_out=some_of(left_out))])
    return lessons


def _own_days(scored: list[Table], config: Config, days: float) -> list[Table]:
    """Return so many of each scored site's last days before the test span."""
    ends = (_closed_span(table, scored, config)[0] for table in scored)
    parts = [part_of(table, end - days * DAY, end) for table, end in zip(scored, ends)]
    if lacking := [part.name for part in parts if not _has_readings(part)]:
        raise TooLittleData(
            f"{some_of(lacking)} has under {_FEWEST_DAYS} days with output to be tuned on before the test span. "
            "Set a later task.test_start, or another task.tune_days."
        )
    return parts


def divide(tables: Sequence[Table], config: Config) -> Division:
    """Divide the sites by task.hold_out or task.tune_for. Without those, all teach and all are scored."""
    task = config.task
    shared = replace(task, hold_out=[], tune_days=0, tune_for=[])
    if not task.hold_out:
        check_federation(tables, config)
        scored = _named(tables, "task.tune_for", task.tune_for)
        own_days = _own_days(scored, config, np.inf)
        return Division(list(tables), replace(config, task=shared), scored or list(tables), own_days)
    scored = _named(tables, "task.hold_out", task.hold_out)
    teachers = _lessons(_other_sites(tables, scored), scored, config)
    check_federation(teachers, config)
    share = task.split[0] / sum(task.split[:2])
    shared = replace(shared, split=[share, 1 - share, 0.0], test_start=None, test_end=None)
    own_days = _own_days(scored, config, task.tune_days) if task.tune_days else []
    return Division(teachers, replace(config, task=shared), scored, own_days)
