"""Run a Hydra sweep, whose jobs reach the caller as plain configs."""

import itertools
import logging
import math
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from solarjax._errors import SolarjaxError
from solarjax.config._checks import with_settings
from solarjax.config._overrides import (
    asks_for_each,
    compose,
    from_hydra,
    is_of_a_sweep,
    key_of,
    literal,
    own_hydra,
    primary_config,
    quoted,
    settings_in,
)
from solarjax.config._schema import Config, flatten
from solarjax.notices import NoticeKind, log_notices
from solarjax.storage import packaged

HYDRA_FILES = ("multirun.yaml", "optimization_results.yaml")  # which Hydra writes into the sweep's folder
# Sweeps over these leave the network as it is, so they are taken from Hydra and trained together.
_MEMBER_KEYS = ("seed", "task.fold", "train.learning_rate", "task.hold_out", "task.tune_days", "task.tune_for")
# Each value of these brings data of its own, so a job takes only a stack of them, which bounds its memory.
_STACKED_KEYS = ("data.files", "task.hold_out")
_STACK = 8
_SEARCHED_KEYS = ("train.learning_rate", "data.files")  # but a search has to choose these itself
_SEARCH_IS_RANDOM = NoticeKind(
    "search_is_random",
    "The first {trials} trials of this search are random, and it has no more. Raise hydra.sweeper.n_trials.",
)


def _parsed(overrides: list[str]) -> list[Any]:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    with own_hydra():
        return OverridesParser.create().parse_overrides(overrides)


def _search_ranges(overrides: list[str]) -> list[str]:
    """Return the ranges of the search that the overrides choose, as overrides."""
    import hydra

    with own_hydra(), hydra.initialize_config_dir(str(packaged("hydra_configs")), version_base="1.3"):
        sweeper = hydra.compose(primary_config(overrides), overrides, return_hydra_config=True).hydra.sweeper
        return [f"{key}={value}" for key, value in (sweeper.get("params") or {}).items()]


def _values_of(sweep: Any) -> list[str]:
    """Return the values of a parsed sweep; of a continuous range, its ends."""
    if sweep.is_interval_sweep():
        return [str(sweep.value().start), str(sweep.value().end)]
    return list(sweep.sweep_string_iterator())


def _is_a_search(overrides: Sequence[str]) -> bool:
    return any(item.startswith(("search=", "hydra/sweeper=")) for item in overrides)


@dataclass(frozen=True)
class SweepPlan:
    """Divides a sweep's overrides between Hydra and the members that train together in each of its jobs."""

    for_hydra: list[str]
    shared: list[str]  # those of them that are not swept
    # The overrides of a setting that Hydra does not sweep are kept by their labels, which name the trials.
    member_axes: list[dict[str, str]] = field(default_factory=list)
    stacked: dict[str, str] = field(default_factory=dict)  # of one setting, for which Hydra sweeps the stacks' numbers
    each: tuple[str, ...] = ()  # the settings whose values only the data can tell

    @property
    def members(self) -> list[dict[str, str]]:
        """Return each member's own overrides."""
        return [dict(member) for member in itertools.product(*(axis.items() for axis in self.member_axes))]

    @property
    def stacked_key(self) -> str | None:
        return next(map(key_of, self.stacked), None)

    @property
    def stacks(self) -> list[dict[str, str]]:
        """Return the stacked overrides in as few stacks as hold them, all of about one size."""
        items = list(self.stacked.items())
        count = math.ceil(len(items) / _STACK)
        return [dict(items[len(items) * i // count : len(items) * (i + 1) // count]) for i in range(count)]

    def with_values(self, key: str, overrides: dict[str, str]) -> "SweepPlan":
        """Return the plan with a trial for each of a setting's overrides, which train together."""
        plan = replace(self, each=tuple(other for other in self.each if other != key))
        if self.stacked or key not in _STACKED_KEYS or _is_a_search(self.shared):
            return replace(plan, member_axes=[*self.member_axes, overrides])
        plan = replace(plan, stacked=overrides)
        numbers = ",".join(f"[{number}]" for number in range(len(plan.stacks)))
        return replace(plan, for_hydra=[*self.for_hydra, f"{key}={numbers}"])

    def with_greatest_first(self, size_of: Callable[[list[str]], float]) -> "SweepPlan":
        """Sort the stacked values, so that a stack needs little padding and no long job is left for the end."""
        values = (item.value() for item in _parsed(list(self.stacked.values())))
        sizes = [size_of(list(map(str, value))) if isinstance(value, list) else 0 for value in values]
        ordered = sorted(zip(sizes, self.stacked.items()), key=lambda pair: -pair[0])
        return replace(self, stacked=dict(item for _, item in ordered))

    def shared_config(self) -> Config:
        return compose(self._shared_settings)

    @property
    def _shared_settings(self) -> list[str]:
        """Return the shared overrides that are sound without the swept ones: task.tune_days needs its sites."""
        swept = {*self.each, self.stacked_key, *map(key_of, self.members[0])}
        shared = (item for item in self.shared if key_of(item) != "task.tune_days" or "task.hold_out" not in swept)
        return [item for item in shared if key_of(item) == "search" or not is_of_a_sweep(key_of(item))]

    @property
    def sweeps_data(self) -> bool:
        swept = [*(item for item in self.for_hydra if item not in self.shared), *self.members[0]]
        return any(re.match(r"data\b|experiment", item) for item in swept)

    def axes(self) -> dict[str, list[str]]:
        """Return the values of each setting that Hydra sweeps or searches."""
        texts = [*_search_ranges(self.shared), *self.for_hydra]  # a typed setting replaces its range
        parsed = {item.key_or_group: item for item in _parsed(texts)}
        with own_hydra():
            return {key: _values_of(item) for key, item in parsed.items() if item.is_sweep_override()}

    def configs_across(self, keys: str) -> Iterator[Config]:
        """Yield a config for each sound combination of the axes that match the pattern `keys`."""
        axes = {key: values for key, values in self.axes().items() if re.fullmatch(keys, key)}
        typed = {key_of(item): item.partition("=")[0] for item in self.for_hydra}  # a user's group has a + before it
        for values in itertools.product(*axes.values()):
            with suppress(SolarjaxError):
                yield compose([*self._shared_settings, *map("{}={}".format, map(typed.get, axes, axes), values)])

    def with_setting(self, key: str, value: str) -> "SweepPlan":
        for_hydra, shared = ([item for item in items if key_of(item) != key] for items in (self.for_hydra, self.shared))
        return replace(self, for_hydra=[*for_hydra, f"{key}={value}"], shared=[*shared, f"{key}={value}"])


class Member(NamedTuple):
    """Holds what sets one trial apart from the rest of the sweep."""

    swept: list[str]  # the labels of the settings that Hydra sweeps
    labels: list[str]  # of the others
    overrides: list[str]  # that its job's config lacks


@dataclass(frozen=True)
class Job:
    """Holds one of Hydra's jobs: a trial for each member."""

    swept: list[str]  # the overrides that tell it from the other jobs
    members: list[Member]
    config: Config  # not checked yet, so that a bad value fails this job alone
    typed: list[str]  # the keys of all its overrides
    is_searched: bool

    def config_of(self, member: Member) -> Config:
        return with_settings(self.config, {k: v for one in member.overrides for k, v in settings_in([one]).items()})


def plan_sweep(overrides: Sequence[str]) -> SweepPlan:
    each = tuple(map(key_of, filter(asks_for_each, overrides)))
    # A list of plain words, as in data.unit=W,kW, is a sweep and not one name with a comma.
    texts = [item if re.match(r"data\.\w+=[\w/]+,", item) else quoted(item) for item in overrides]
    texts = [item for item in texts if not asks_for_each(item)]
    together = {*_MEMBER_KEYS, *_STACKED_KEYS} - set(_SEARCHED_KEYS if _is_a_search(texts) else ())
    parsed = _parsed(texts)
    shared = [text for text, item in zip(texts, parsed) if not item.is_sweep_override()]
    plan = SweepPlan([], shared, each=each)
    for text, item in zip(texts, parsed):
        if item.is_discrete_sweep() and (key := item.key_or_group) in together:
            values = [f"{key}={value}" for value in _values_of(item)]
            plan = plan.with_values(key, dict(zip(values, values)))
        else:
            plan = replace(plan, for_hydra=[*plan.for_hydra, text])
    return plan


def _members(plan: SweepPlan, swept: list[str], config: Config) -> Iterator[Member]:
    """Yield a job's members. Where it has a stack's number, each of that stack's values takes the number's place."""
    key = plan.stacked_key
    stack = plan.stacks[int(flatten(config)[key][0])] if key else {"": ""}
    for (label, override), member in itertools.product(stack.items(), plan.members):
        labels = [label if key_of(item) == key else item for item in swept]
        yield Member(labels, list(member), [*filter(None, [override]), *member.values()])


def _current_job(plan: SweepPlan, composed: Any) -> Job:
    from hydra.core.hydra_config import HydraConfig

    hydra = HydraConfig.get()
    blind = (hydra.sweeper.get("sampler") or {}).get("n_startup_trials", 0)
    if blind and hydra.sweeper.n_trials <= blind:
        log_notices([_SEARCH_IS_RANDOM(trials=blind)])
    shared = {item.partition("=")[0] for item in plan.shared}
    swept = [item for item in hydra.overrides.task if item.partition("=")[0] not in shared]
    config = from_hydra(composed)
    return Job(
        swept=swept,
        members=list(_members(plan, swept, config)),
        config=config,
        typed=[key_of(item) for item in (*hydra.overrides.task, *plan.members[0])],
        is_searched="n_trials" in hydra.sweeper,
    )


def run_sweep(plan: SweepPlan, folder: Path, work: Callable[[Job], float]) -> None:
    """Call `work` for each job, perhaps in other processes. A search minimises what it returns."""
    import hydra

    def task(composed: Any) -> float:
        return work(_current_job(plan, composed))

    os.environ.update(HYDRA_FULL_ERROR="1", RAY_USAGE_STATS_ENABLED="0")
    place = [f"hydra.sweep.dir={literal(folder.as_posix())}", "hydra.sweep.subdir=."]
    silence = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
    logging.getLogger("optuna.storages").setLevel(logging.WARNING)  # it announces each search under a random name
    argv = sys.argv
    sys.argv = ["solarjax", "--multirun", *plan.for_hydra, *place, *silence]  # Hydra sweeps only from there
    try:
        with own_hydra():
            hydra.main(str(packaged("hydra_configs")), primary_config(plan.shared), version_base="1.3")(task)()
    finally:
        sys.argv = argv
