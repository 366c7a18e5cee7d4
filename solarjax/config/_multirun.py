"""Run a Hydra sweep, whose jobs reach the caller as plain configs."""

import itertools
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config._checks import with_settings
from solarjax.config._overrides import (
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
from solarjax.config._schema import Config
from solarjax.notices import NoticeKind, log_notices
from solarjax.storage import packaged

HYDRA_FILES = ("multirun.yaml", "optimization_results.yaml")  # which Hydra writes into the sweep's folder
# Sweeps over these never change a shape, so they are taken from Hydra and trained together.
_MEMBER_KEYS = ("seed", "task.fold", "train.learning_rate")
_SEARCHED_KEYS = ("train.learning_rate",)  # but a search has to choose these itself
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


@dataclass(frozen=True)
class SweepPlan:
    """Divides a sweep's overrides between Hydra and the members that train together in each of its jobs."""

    for_hydra: list[str]
    shared: list[str]  # those of them that are not swept
    members: list[list[str]]  # each member's own overrides

    def shared_config(self) -> Config:
        return compose(self._shared_settings)

    @property
    def _shared_settings(self) -> list[str]:
        return [item for item in self.shared if key_of(item) == "search" or not is_of_a_sweep(key_of(item))]

    @property
    def sweeps_data(self) -> bool:
        return any(re.match(r"data\b|experiment", item) for item in self.for_hydra if item not in self.shared)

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


@dataclass(frozen=True)
class Job:
    """Holds one of Hydra's jobs: a trial for each member."""

    swept: list[str]  # the overrides that tell it from the other jobs
    members: list[list[str]]
    config: Config  # not checked yet, so that a bad value fails this job alone
    typed: list[str]  # the keys of all its overrides
    is_searched: bool

    def configs(self) -> list[Config]:
        return [with_settings(self.config, settings_in(member)) for member in self.members]


def plan_sweep(overrides: Sequence[str]) -> SweepPlan:
    # A list of plain words, as in data.unit=W,kW, is a sweep and not one name with a comma.
    texts = [item if re.match(r"data\.\w+=[\w/]+,", item) else quoted(item) for item in overrides]
    searching = any(item.startswith(("search=", "hydra/sweeper=")) for item in texts)
    together = [key for key in _MEMBER_KEYS if not (searching and key in _SEARCHED_KEYS)]
    for_hydra, shared, axes = [], [], []
    for text, item in zip(texts, _parsed(texts)):
        if item.is_discrete_sweep() and item.key_or_group in together:
            axes.append([f"{item.key_or_group}={value}" for value in dict.fromkeys(_values_of(item))])
            continue
        for_hydra.append(text)
        if not item.is_sweep_override():
            shared.append(text)
    return SweepPlan(for_hydra, shared, members=[list(member) for member in itertools.product(*axes)])


def _current_job(plan: SweepPlan, composed: Any) -> Job:
    from hydra.core.hydra_config import HydraConfig

    hydra = HydraConfig.get()
    blind = (hydra.sweeper.get("sampler") or {}).get("n_startup_trials", 0)
    if blind and hydra.sweeper.n_trials <= blind:
        log_notices([_SEARCH_IS_RANDOM(trials=blind)])
    shared = {item.partition("=")[0] for item in plan.shared}
    return Job(
        swept=[item for item in hydra.overrides.task if item.partition("=")[0] not in shared],
        members=plan.members,
        config=from_hydra(composed),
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
