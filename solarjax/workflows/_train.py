"""Trains models into run folders."""

import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import Config, compose_run, refuse_two_sources, warn_of_idle_weather
from solarjax.data import Source, Table, load_tables, paths_in, warn_about, warn_of
from solarjax.evaluation import cautions_about
from solarjax.features import DEFAULT_HORIZONS
from solarjax.host import share_cores
from solarjax.models import check_kind, trains_as_before
from solarjax.runs import Networks, check_room, digest, holds_run, identity_of, open_model
from solarjax.storage import check_folder, locked
from solarjax.training import Fitted, fit_config, fit_configs
from solarjax.workflows._saving import Metrics, commit_model, finish_run, resume_run

_PROGRESS = ".progress"


def share_cores_for(configs: Sequence[Config]) -> None:
    """For a process of solarjax's own that will train these together."""
    model = configs[0].model
    task = configs[0].task
    members = len(configs) * model.ensemble * (1 + len(task.extra_folds))
    if model.per_horizon:
        members *= len(task.horizons or DEFAULT_HORIZONS)
    share_cores(members, kernels=configs[0].train.kernels and model.kind in ("lstm", "gru", "rnn"))


def _is_trained(folder: Path, identity: str) -> bool:
    """True if `folder` has this very run. The same settings are another run once their cell has changed."""
    if not holds_run(folder, identity):
        return False
    estimator = open_model(folder).estimator
    if isinstance(estimator, Networks) and not trains_as_before(estimator.architecture):
        raise Occupied(
            f"{folder} holds a different run: the cell {estimator.architecture.kind} has changed since. "
            "Choose another --out, or add --overwrite."
        )
    return True


def _remove_checkpoints(folder: Path) -> None:
    if (folder / _PROGRESS).is_symlink():
        return
    for path in (folder / _PROGRESS).glob("*"):
        if re.fullmatch("[0-9a-f]{16}", path.name):
            shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):  # absent, or it holds something of the user's
        (folder / _PROGRESS).rmdir()


def train_runs(
    tables: Sequence[Table],
    trials: Mapping[Path, Config],
    *,
    overwrite: bool = False,
    group: str | None = None,
    inputs: Sequence[Path] = (),
) -> dict[Path, Metrics | SolarjaxError]:
    """Trains them together. Finished runs are kept, and an interrupted group goes on from its checkpoint."""
    identities = {folder: identity_of(config, tables) for folder, config in trials.items()}
    fresh: dict[Path, Fitted | SolarjaxError] = {}
    results: dict[Path, Metrics | SolarjaxError] = {}
    with ExitStack() as locks:
        waiting = []
        for folder in trials:
            locks.enter_context(locked(folder))
        for folder in trials:
            try:
                if overwrite or not _is_trained(folder, identities[folder]):
                    check_room(folder, len(tables), overwrite, inputs)
                    waiting.append(folder)
            except Occupied as error:  # which need not stop the others
                fresh[folder] = error
        first = next((folder for folder in trials if folder not in fresh), None)
        if first and waiting:
            checkpoint = f"{_PROGRESS}/{digest(*identities.values())}"
            check_folder(first, checkpoint)
            # Finished members stay in the stack, so that the others' arithmetic is what it would have been.
            outcomes = fit_configs(tables, list(trials.values()), first / checkpoint)
            fresh |= {folder: outcome for folder, outcome in zip(trials, outcomes) if folder in waiting}
        for folder, outcome in fresh.items():
            if isinstance(outcome, Fitted):
                commit_model(folder, outcome, identities[folder])
        if first:
            _remove_checkpoints(first)
        for folder in trials:
            match fresh.get(folder):
                case Fitted() as fitted:
                    results[folder] = finish_run(folder, fitted, group)
                case SolarjaxError() as failure:
                    results[folder] = failure
                case None:
                    results[folder] = resume_run(folder, tables, group)
    return results


def train(
    data: Source | None,
    overrides: Sequence[str],
    out: Path | None,
    *,
    weather: Source | None = None,
    overwrite: bool = False,
    own_process: bool = False,
) -> tuple[Path, Metrics]:
    """One run: its folder and its metrics."""
    refuse_two_sources(overrides, has_data=data is not None)
    config = compose_run(overrides)
    check_kind(config.model.kind)
    warn_of_idle_weather(config, weather is not None)
    tables = load_tables(data, config, weather=weather)
    warn_about(tables)
    if own_process:
        share_cores_for([config])
    folder = out or Path("runs") / f"{config.model.name}-{identity_of(config, tables)[:8]}"
    result = train_runs(tables, {folder: config}, overwrite=overwrite, inputs=[*paths_in(data), *paths_in(weather)])[
        folder
    ]
    warn_about(tables)  # fitting may have dropped an input
    if isinstance(result, SolarjaxError):
        raise result
    warn_of(result.get("cautions", []))
    return folder, result


def fit(data: Source | None, config: Config, weather: Source | None = None) -> Fitted:
    """One model, without a folder."""
    warn_of_idle_weather(config, weather is not None)
    tables = load_tables(data, config, weather=weather)
    warn_about(tables)
    before = len(tables[0].findings.warnings)
    fitted = fit_config(tables, config)
    warn_of([*tables[0].findings.warnings[before:], *cautions_about(fitted.trained, *fitted.windows.held_out())])
    return fitted
