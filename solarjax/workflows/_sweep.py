"""Trains a run for each combination of settings, or for each trial of a search."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax._errors import Occupied
from solarjax.config import HYDRA_FILES, Config, Job, plan_sweep, refuse_two_sources, run_sweep
from solarjax.data import Source, Table, load_tables, paths_in, warn_about
from solarjax.models import check_kind, register_cell, registered_cells
from solarjax.runs import digest
from solarjax.storage import check_writable, is_own, is_run, locked, read_json, to_json, write_file
from solarjax.workflows._saving import Metrics
from solarjax.workflows._train import share_cores_for, train_runs

_log = logging.getLogger("solarjax")
_KEPT_TABLES = 4  # sets of parsed files, in a sweep over data


def _trial_name(overrides: list[str]) -> str:
    plain = "_".join(item.replace("=", "-", 1) for item in overrides) or "run"
    safe = re.sub(r"[^\w.,-]+", "", plain)
    return safe if len(safe) < 120 and safe == re.sub(r"[\[\]]", "", plain) else f"{safe[:100]}-{digest(overrides)[:8]}"


def _record(folder: Path, result: Metrics | Exception, overrides: list[str]) -> float:
    """Returns the trial's score."""
    if isinstance(result, Exception):
        _log.warning("%s failed: %s", folder.name, result)
        check_writable(folder, ["failed.json"])
        write_file(
            folder / "failed.json", to_json({"overrides": overrides, "error": f"{type(result).__name__}: {result}"})
        )
        return math.inf
    if is_own(folder, "failed.json"):
        (folder / "failed.json").unlink()
    _log.info("%s: validation score %.4f", folder.name, result["validation_score"])
    return result["validation_score"]


@dataclass(kw_only=True)
class _Worker:
    """What is called for each job. It is pickled to other processes whole, with the parsed data and the cells."""

    data: Source | None
    weather: Source | None
    folder: Path
    overwrite: bool
    own_process: bool
    cells: dict[str, Any] = field(default_factory=registered_cells)
    parsed: dict[str, list[Table]] = field(default_factory=dict)

    def tables(self, config: Config) -> list[Table]:
        features = config.features
        key = repr((replace(config.data, step=None), config.weather, config.site, config.panel))
        key += repr((features.inputs, features.known_ahead))
        if key not in self.parsed:
            self.parsed = dict(
                [*self.parsed.items(), (key, load_tables(self.data, config, weather=self.weather))][-_KEPT_TABLES:]
            )
            warn_about(self.parsed[key])
        return self.parsed[key]

    def _train(self, job: Job, folders: list[Path]) -> Mapping[Path, Metrics | Exception]:
        configs = job.configs()
        for name, cls in self.cells.items():
            register_cell(name, cls)
        check_kind(job.config.model.kind)
        if self.own_process:
            share_cores_for(configs)
        trials = dict(zip(folders, configs))
        inputs = [*paths_in(self.data), *paths_in(self.weather)]
        return train_runs(
            self.tables(job.config), trials, overwrite=self.overwrite, group=self.folder.name, inputs=inputs
        )

    def __call__(self, job: Job) -> float:
        """The validation score, averaged over the members; infinite if one failed."""
        folders = [self.folder / _trial_name(job.swept + member) for member in job.members]
        try:
            results = self._train(job, folders)
        except OSError:
            raise  # a full disk is no fault of this trial's
        except Exception as error:
            results = dict.fromkeys(folders, error)
        return float(np.mean([_record(folder, result, job.swept) for folder, result in results.items()]))


@dataclass(frozen=True)
class SweepResult:
    scores: dict[str, float]  # by trial, the best first
    failed: dict[str, str]  # by trial, why

    @property
    def is_complete(self) -> bool:
        """A trial may fail on its settings; but not all of them, and none for want of its folder."""
        return bool(self.scores) and not any(why.startswith(Occupied.__name__) for why in self.failed.values())


def _result(folder: Path) -> SweepResult:
    scores = {}
    failed = {}
    for trial in sorted(folder.iterdir()):
        if is_own(trial, "failed.json"):
            failed[trial.name] = read_json(trial / "failed.json")["error"]
        elif is_run(trial) and is_own(trial, "metrics.json"):
            scores[trial.name] = read_json(trial / "metrics.json")["validation_score"]
    return SweepResult(dict(sorted(scores.items(), key=lambda item: item[1])), failed)


def _absolute(source: Source | None) -> Source | None:
    """A worker may have another working folder."""
    return [path.resolve() for path in paths_in(source)] or source


def sweep_into(
    folder: Path,
    data: Source | None,
    overrides: Sequence[str],
    *,
    weather: Source | None = None,
    overwrite: bool = False,
    own_process: bool = False,
) -> SweepResult:
    refuse_two_sources(overrides, has_data=data is not None)
    plan = plan_sweep(overrides)
    shared = plan.shared_config()
    check_kind(shared.model.kind)
    data, weather = map(_absolute, (data, weather))
    worker = _Worker(data=data, weather=weather, folder=folder.resolve(), overwrite=overwrite, own_process=own_process)
    if not plan.sweeps_data:
        worker.tables(shared)  # once, here: a bad file stops the sweep, and workers need not see the files
    with locked(folder):
        check_writable(folder, HYDRA_FILES)
        run_sweep(plan, worker.folder, worker)
    return _result(folder)


def sweep(
    data: Source | None, *overrides: str, out: str | Path, weather: Source | None = None, overwrite: bool = False
) -> pd.DataFrame:
    """Train a run for each combination of settings, as `solarjax train -m` does.

    Args:
        data: A path, a list of paths, a DataFrame or a Series; or None for the built-in rooftop.
        overrides: Settings. Those with several values, such as `"model.kind=lstm,gru"`, are swept.
        out: The folder that gets a run folder for each trial. Finished trials there are kept.
        weather: Weather forecasts, in any of the forms of `data`.
        overwrite: Train them again, and replace different runs.

    Returns:
        One row a trial, indexed by its folder's name, the best first: `validation_score`, which is RMSE over that of
        clear-sky persistence, or else the `error` that stopped it.

    Example:
        >>> trials = sweep("my roof.csv", "model.kind=lstm,gru", "seed=0,1", out="runs/cells")  # doctest: +SKIP
        >>> best = Forecaster.load(f"runs/cells/{trials.index[0]}")  # doctest: +SKIP
    """
    result = sweep_into(Path(out), data, overrides, weather=weather, overwrite=overwrite)
    columns = {
        "validation_score": pd.Series(result.scores, dtype=float),
        "error": pd.Series(result.failed, dtype="str"),
    }
    return pd.DataFrame(columns, index=pd.Index([*result.scores, *result.failed], name="trial"))
