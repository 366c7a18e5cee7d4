"""Plans a sweep over sites: what `each` stands for, which logs share a stack, and how many processes take them."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from solarjax._errors import SolarjaxError
from solarjax.config import Config, SweepPlan, as_overrides
from solarjax.host import thread_count
from solarjax.reader import Source, Table, list_files, paths_in
from solarjax.sources import configured_files, is_named_for
from solarjax.workflows._named_sources import Sources

_FILES = "data.files"
_MOST_PROCESSES = 8  # each takes about 1 GB


def _log_size(names: list[str]) -> int:
    with suppress(SolarjaxError, OSError):  # that trial will fail by itself, or its files are only on the nodes
        return sum(file.stat().st_size for file in list_files(configured_files(names)))
    return 0


def with_each_file(plan: SweepPlan, shared: Config, data: Source | None) -> SweepPlan:
    """Return the plan with a trial for each file, if it asks for that, and with logs of like size side by side."""
    if _FILES in plan.each:
        if not (paths := paths_in(data) if data is not None else configured_files(shared.data.files)):
            raise SolarjaxError(f"{_FILES}=each needs the sites' files or their folder, as in: solarjax train logs/ -m")
        if not (files := list(dict.fromkeys(file.resolve() for file in list_files(paths)))):
            raise SolarjaxError(f"{paths[0]} holds no logs.")
        are_distinct = len({file.name for file in files}) == len(files)
        labels = (f"{_FILES}={file.name if are_distinct else file}" for file in files)
        plan = plan.with_values(_FILES, dict(zip(labels, as_overrides({_FILES: [file]} for file in files))))
    return plan.with_greatest_first(_log_size) if plan.stacked_key == _FILES else plan


def with_each_site(plan: SweepPlan, tables: Sequence[Table] | None) -> SweepPlan:
    """Return the plan with a trial for each pooled site, in the settings that ask for that."""
    for key in plan.each:
        if tables is None:
            raise SolarjaxError(f"{key}=each needs the same sites in every trial. Name them: '{key}=[a],[b]'.")
        overrides = as_overrides({key: [table.name]} for table in tables)
        plan = plan.with_values(key, {f"{key}={table.name}": one for table, one in zip(tables, overrides)})
    return plan


def with_a_process_a_core(plan: SweepPlan) -> SweepPlan:
    """Spread a fleet's stacks over the cores, unless a launcher is chosen. Scores and reports use only one each."""
    processes = min(thread_count(), len(plan.stacks), _MOST_PROCESSES)
    if plan.stacked_key != _FILES or processes < 2 or any("launcher" in item.partition("=")[0] for item in plan.shared):
        return plan
    return plan.with_setting("hydra/launcher", "joblib").with_setting("hydra.launcher.n_jobs", str(processes))


def with_own_weather(sources: Sources, config: Config) -> Sources:
    """Keep only the weather files that are named for a fleet's site, if there are any."""
    sites = [Path(name).stem for name in config.data.files]
    own = [path for path in paths_in(sources.weather) if len(sites) == 1 and is_named_for(path, sites[0])]
    return sources._replace(weather=own) if own else sources
