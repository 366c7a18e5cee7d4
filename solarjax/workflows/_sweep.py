"""Trains a run for each combination of settings, or for each trial of a search."""

import copy
import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pandas as pd

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import (
    HYDRA_FILES,
    Config,
    Job,
    Member,
    Settings,
    as_overrides,
    key_of,
    plan_sweep,
    refuse_two_sources,
    run_sweep,
    warn_of_idle_weather,
    with_user_files,
)
from solarjax.evaluation import RUN_CAUTION, TRIAL_FAILED, RunScores
from solarjax.host import collect_less_often, end_with, return_memory
from solarjax.models import without_idle_params
from solarjax.notices import Notice, NoticeKind, log_notices, messages_on_stderr
from solarjax.plugins import registered, restore
from solarjax.reader import Source, Table, paths_in, some_of, warn_about
from solarjax.runs import digest
from solarjax.sources import load_tables
from solarjax.storage import check_folder, check_writable, is_own, is_run, locked, to_json, write_file
from solarjax.training import Trial, check_names, check_settings
from solarjax.workflows._backtest import backtest_runs
from solarjax.workflows._named_sources import Sources, sources_for
from solarjax.workflows._sweep_sites import with_a_process_a_core, with_each_file, with_each_site, with_own_weather
from solarjax.workflows._sweep_start import with_one_start
from solarjax.workflows._train import share_cores_for, train_runs

_OUTCOMES = ".outcomes"
_KEPT_TABLES = 4  # sets of parsed files, in a sweep over data
_OTHER_RUNS = NoticeKind(
    "other_runs",
    "{folder} also holds {count} run(s) from before, such as {example}. They are not listed, but compare would take "
    "them.",
)
_NO_RANKING = NoticeKind(
    "no_ranking", "These trials differ in data, step, split, fold or horizons, so their order is no ranking."
)
_STARTS_DIFFER = NoticeKind(
    "trial_starts_differ", "Only some trials could start from the pretrained weights. Add train.from_pretrained=false."
)


def _trial_name(member: Member, is_searched: bool) -> str:
    """Name a trial by its settings; those that a search drew, which are many and long, by a hash."""
    overrides = [f"trial={digest(member.swept)[:8]}", *member.labels] if is_searched else member.swept + member.labels
    plain = "_".join(item.replace("=", "-", 1) for item in overrides) or "run"
    safe = re.sub(r"[^\w.,-]+", "", plain)
    return safe if len(safe) < 120 and safe == re.sub(r"[\[\]]", "", plain) else f"{safe[:100]}-{digest(overrides)[:8]}"


class _Outcome(msgspec.Struct, frozen=True):
    """Holds one trial's result. Workers leave these in the sweep's folder, which may hold other sweeps' runs too."""

    trial: str
    error: str | None = None
    ratio: float | None = None  # JSON has null for one that is not finite
    start: str | None = None  # of a network
    ground: str = ""  # equal for trials whose ratios compare

    @property
    def score(self) -> float:
        return math.inf if self.ratio is None else self.ratio


def _has_results(folder: Path) -> bool:
    return is_run(folder) or is_own(folder, "metrics.json")


def _failed(folder: Path, error: Exception, overrides: list[str]) -> _Outcome:
    log_notices([TRIAL_FAILED(trial=folder.name, error=str(error))])
    why = f"{type(error).__name__}: {error}"
    if not _has_results(folder):  # a run that is there is no worse for it
        check_writable(folder, ["failed.json"])
        write_file(folder / "failed.json", to_json({"overrides": overrides, "error": why}))
    return _Outcome(trial=folder.name, error=why)


def _finished(folder: Path, scores: RunScores) -> _Outcome:
    if is_own(folder, "failed.json"):
        (folder / "failed.json").unlink()
    tuning = f", {scores.record.tuning}" if scores.record.tuning else ""
    logging.getLogger("solarjax").info("%s: validation ratio %.4f%s", folder.name, scores.validation_ratio, tuning)
    log_notices(RUN_CAUTION(runs=folder.name, caution=caution.worded()) for caution in scores.cautions)
    start = scores.record.start if scores.record.epochs else None
    ground = digest(scores.comparable, [h.minutes for h in scores.horizons], scores.validation.get("reference_rmse"))
    return _Outcome(trial=folder.name, ratio=scores.validation_ratio, start=start, ground=ground)


def _take_outcomes(folder: Path) -> list[_Outcome]:
    """Return the trials' outcomes, the best first, and remove their files."""
    check_folder(folder, _OUTCOMES)
    files = [path for path in (folder / _OUTCOMES).glob("*.json") if re.fullmatch("[0-9a-f]{16}", path.stem)]
    outcomes = [msgspec.json.decode(path.read_bytes(), type=_Outcome) for path in files]
    for path in files:
        path.unlink()
    with suppress(OSError):  # absent, or it holds something of the user's
        (folder / _OUTCOMES).rmdir()
    return sorted(outcomes, key=lambda outcome: (outcome.score, outcome.trial))


@dataclass(kw_only=True)
class _Worker:
    """Trains each job. It is pickled to other processes whole, with the parsed data and the plugins."""

    sources: Sources
    run: Callable[..., Mapping[Path, RunScores | SolarjaxError]]  # as `train_runs`
    folder: Path
    overwrite: bool
    own_process: bool
    is_fleet: bool  # each trial names its own files
    driver: int = field(default_factory=os.getpid)  # the process that runs the sweep
    plugins: dict[tuple[str, str], Any] = field(default_factory=registered)
    parsed: dict[str, list[Table]] = field(default_factory=dict)

    def tables(self, config: Config) -> list[Table]:
        config = self.sources.config_for(config)
        features = config.features
        key = repr((replace(config.data, step=None), config.weather, config.site, config.panel))
        key += repr((features.inputs, features.known_ahead))
        if key not in self.parsed:
            sources = with_own_weather(self.sources, config) if self.is_fleet else self.sources
            if self.is_fleet:  # so that the warnings which follow have their site
                logging.getLogger("solarjax").info("Reading %s", some_of(config.data.files))
            recent = list(self.parsed.items())[1 - _KEPT_TABLES :]
            self.parsed = dict(recent) | {key: load_tables(sources.data, config, weather=sources.weather)}
            warn_about(self.parsed[key])
        return self.parsed[key]

    def _trials(self, job: Job, members: Mapping[Path, Member]) -> Iterator[tuple[Path, Trial | Exception]]:
        """Yield each member's settings and tables, or what is wrong with them."""
        copies: dict[str, list[Table]] = {}
        for folder, member in members.items():
            try:
                config = self.sources.config_for(job.config_of(member))
                if self.own_process:
                    share_cores_for([config] * len(members))
                check_settings(config, job.typed if not copies else ())
                if (files := repr(config.data.files)) not in copies:
                    # Fitting adds to the findings, and what it drops in one job is not dropped in the next.
                    copies[files] = [replace(one, findings=copy.deepcopy(one.findings)) for one in self.tables(config)]
                yield folder, Trial(copies[files], replace(config, model=without_idle_params(config.model)))
            except Exception as error:
                yield folder, error

    def _train(self, trials: dict[Path, Trial]) -> Mapping[Path, RunScores | Exception]:
        """Train the trials together; and if that fails, each site's alone, so that no site stops the others."""
        inputs = [*paths_in(self.sources.data), *paths_in(self.sources.weather)]
        try:
            return self.run(trials, overwrite=self.overwrite, group=self.folder.name, inputs=inputs) if trials else {}
        except OSError:
            raise  # a full disk is no fault of these trials'
        except Exception as error:
            sites = dict.fromkeys(id(trial.tables) for trial in trials.values())
            if len(sites) == 1:
                return dict.fromkeys(trials, error)
        parts = ({folder: trial for folder, trial in trials.items() if id(trial.tables) == site} for site in sites)
        return {folder: result for part in parts for folder, result in self._train(part).items()}

    def _outcomes(self, job: Job) -> list[_Outcome]:
        members = {self.folder / _trial_name(member, job.is_searched): member for member in job.members}
        if job.is_searched:
            logging.getLogger("solarjax").info("%s has %s", next(iter(members)).name, " ".join(job.swept))
        restore(self.plugins)
        trials = dict(self._trials(job, members))
        results: dict[Path, Any] = trials | dict(self._train({f: t for f, t in trials.items() if isinstance(t, Trial)}))
        return [
            _failed(folder, result, members[folder].swept)
            if isinstance(result, Exception)
            else _finished(folder, result)
            for folder, result in results.items()
        ]

    def __call__(self, job: Job) -> float:
        """Train a job, and return the validation ratio, averaged over the members; infinite if one failed."""
        if is_launched := self.own_process and os.getpid() != self.driver:
            collect_less_often()
            end_with(self.driver)
        with messages_on_stderr() if is_launched else nullcontext():
            outcomes = self._outcomes(job)
        for outcome in outcomes:
            write_file(self.folder / _OUTCOMES / f"{digest(outcome.trial)}.json", msgspec.json.encode(outcome))
        if self.is_fleet:
            return_memory()
        return float(np.mean([outcome.score for outcome in outcomes]))


class SweepResult(NamedTuple):
    ratios: dict[str, float]  # by trial, the best first
    failed: dict[str, str]  # by trial, why

    @property
    def is_complete(self) -> bool:
        """Tell whether the sweep succeeded.

        A trial may fail on its settings; but not all, and none for want of its folder.
        """
        return bool(self.ratios) and not any(why.startswith(Occupied.__name__) for why in self.failed.values())


def _of_the_trials(folder: Path, finished: list[_Outcome], sweeps_start: bool) -> Iterator[Notice]:
    names = {outcome.trial for outcome in finished}
    if others := [trial.name for trial in folder.iterdir() if _has_results(trial) and trial.name not in names]:
        yield _OTHER_RUNS(folder=str(folder), count=len(others), example=min(others))
    if len({outcome.ground for outcome in finished}) > 1:
        yield _NO_RANKING()
    if len({outcome.start for outcome in finished} - {None}) > 1 and not sweeps_start:
        yield _STARTS_DIFFER()


def _absolute(source: Source | None) -> Source | None:
    """Make paths absolute, since a worker may have another working folder."""
    return [path.resolve() for path in paths_in(source)] or source


def sweep_into(
    folder: Path,
    data: Source | None,
    overrides: Sequence[str],
    *,
    weather: Source | None = None,
    overwrite: bool = False,
    own_process: bool = False,
    config_file: str | Path | None = None,
    config_dir: str | Path | None = None,
    backtest: bool = False,
) -> SweepResult:
    refuse_two_sources(overrides, has_data=data is not None)
    plan = plan_sweep(with_user_files(overrides, config_file, config_dir))
    shared = plan.shared_config()
    check_names(shared)
    plan = with_each_file(plan, shared, data)
    if is_fleet := "data.files" in (plan.stacked_key, *map(key_of, plan.members[0]), *plan.axes()):
        data, shared = None, replace(shared, data=replace(shared.data, files=[]))
    sources = sources_for(shared, data, weather, config_file)
    sources = sources._replace(data=_absolute(sources.data), weather=_absolute(sources.weather))
    run = backtest_runs if backtest else train_runs
    worker = _Worker(
        sources=sources,
        run=run,
        folder=folder.resolve(),
        overwrite=overwrite,
        own_process=own_process,
        is_fleet=is_fleet,
    )
    warn_of_idle_weather(shared, sources.weather is not None)
    # Once, here: a bad file stops the sweep, and workers need not see the files.
    tables = None if plan.sweeps_data else worker.tables(shared)
    plan = with_one_start(with_each_site(plan, tables), tables)
    if own_process:
        plan = with_a_process_a_core(plan)
    with locked(folder):
        check_writable(folder, HYDRA_FILES)
        _take_outcomes(folder)  # of a sweep that was killed
        run_sweep(plan, worker.folder, worker)
        outcomes = _take_outcomes(folder)
    finished = [outcome for outcome in outcomes if outcome.error is None]
    log_notices(_of_the_trials(folder, finished, sweeps_start="train.from_pretrained" in plan.axes()))
    ratios = {outcome.trial: outcome.score for outcome in finished}
    return SweepResult(ratios, failed={outcome.trial: outcome.error for outcome in outcomes if outcome.error})


def sweep(
    data: Source | None,
    *overrides: Settings,
    out: str | Path,
    weather: Source | None = None,
    overwrite: bool = False,
    config: str | Path | None = None,
    config_dir: str | Path | None = None,
    backtest: bool = False,
) -> pd.DataFrame:
    """Train a run for each combination of settings, as `solarjax train -m` does.

    Args:
        data: A path, a list of paths, a DataFrame or a Series; or None for the built-in rooftop.
        overrides: Settings. Those with several values, such as `"model.kind=lstm,gru"`, are swept.
        out: The folder that gets a run folder for each trial. Finished trials there are kept.
        weather: Weather forecasts, in any of the forms of `data`.
        overwrite: Train them again, and replace different runs.
        config, config_dir: As `--config` and `--config-dir`.
        backtest: Make each trial a backtest, as `solarjax backtest -m` does.

    Returns:
        One row a trial, indexed by its folder's name, the best first: `validation_ratio`, which is RMSE over that of
        clear-sky persistence on the same rows for all, or else the `error` that stopped it.

    Example:
        >>> trials = sweep("my roof.csv", "model.kind=lstm,gru", "seed=0,1", out="runs/cells")  # doctest: +SKIP
        >>> best = Forecaster.load(f"runs/cells/{trials.index[0]}")  # doctest: +SKIP
    """
    ratios, failed = sweep_into(
        Path(out),
        data,
        as_overrides(overrides),
        weather=weather,
        overwrite=overwrite,
        config_file=config,
        config_dir=config_dir,
        backtest=backtest,
    )
    columns = {"validation_ratio": pd.Series(ratios, dtype=float), "error": pd.Series(failed, dtype="str")}
    return pd.DataFrame(columns, index=pd.Index([*ratios, *failed], name="trial"))
