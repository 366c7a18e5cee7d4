"""Trains models into run folders."""

import re
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import Config, refuse_backtest_settings, refuse_two_sources
from solarjax.evaluation import RunScores, cautions_about, read_scores
from solarjax.features import DEFAULT_HORIZONS
from solarjax.host import share_cores, thread_count
from solarjax.notices import log_notices
from solarjax.reader import Source, paths_in
from solarjax.reporting import RunLog, allowed_mode
from solarjax.runs import History, check_room, digest, identity_of, open_model
from solarjax.storage import cache_folder, check_folder, is_own, is_run, locked
from solarjax.training import Fitted, Trial, changed_since, fit_config, fit_trials
from solarjax.workflows._new_run import config_for_run, logging_new_findings, settings_and_tables
from solarjax.workflows._saving import commit_model, finish_run, resume_run

_PROGRESS = ".progress"
_SMALL = 128  # units, and windows in a batch, up to which a second thread of XLA costs more than it gives


def share_cores_for(configs: Sequence[Config]) -> None:
    """Share out the cores in a process of solarjax's own that will train these together."""
    model, task, settings = configs[0].model, configs[0].task, configs[0].train
    members = len(configs) * model.ensemble * (1 + len(task.extra_folds))
    if settings.federated:
        members *= thread_count()  # its sites are not counted yet
    if model.per_horizon:
        members *= len(task.horizons or DEFAULT_HORIZONS)
    widest = max([*model.units, *model.dense, settings.batch_size or 0])
    is_small = model.is_network and task.kind != "day_ahead" and widest <= _SMALL
    share_cores(members, settings.kernels and not {"lstm", "gru", "rnn"}.isdisjoint(model.kinds), is_small)


def _is_trained(folder: Path, identity: str) -> bool:
    """Tell whether `folder` has this very run.

    The same settings are another run once the code of a part has changed.
    """
    if not (is_run(folder) and is_own(folder, "metrics.json") and read_scores(folder).identity == identity):
        return False
    if part := changed_since(open_model(folder)):
        raise Occupied(
            f"{folder} holds a different run: {part} has changed since. Choose another --out, or add --overwrite."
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
    trials: Mapping[Path, Trial], *, overwrite: bool = False, group: str | None = None, inputs: Sequence[Path] = ()
) -> dict[Path, RunScores | SolarjaxError]:
    """Train the trials together. Finished runs are kept, and an interrupted group goes on from its checkpoint."""
    refuse_backtest_settings(next(iter(trials.values())).config)
    identities = {folder: identity_of(config, tables) for folder, (tables, config) in trials.items()}
    every_table = {id(table): table for trial in trials.values() for table in trial.tables}
    outcomes: dict[Path, Fitted | SolarjaxError] = {}  # of those that are not trained already
    waiting: list[Path] = []
    with logging_new_findings(list(every_table.values())), ExitStack() as locks:
        for folder in trials:
            locks.enter_context(locked(folder))
            try:
                if overwrite or not _is_trained(folder, identities[folder]):
                    check_room(folder, len(trials[folder].tables), overwrite, inputs)
                    waiting.append(folder)
            except Occupied as error:  # which need not stop the others
                outcomes[folder] = error
        logs = {folder: locks.enter_context(RunLog(folder, group)) for folder in trials}

        def log_epochs(config: Config, history: History) -> None:
            for folder in (folder for folder in waiting if trials[folder].config is config):
                logs[folder].epochs(config, history)

        first = next((folder for folder in trials if folder not in outcomes), None)
        if first and waiting:
            checkpoint = f"{_PROGRESS}/{digest(*identities.values())}"
            check_folder(first, checkpoint)
            # Finished members stay in the stack, so that the others' arithmetic is what it would have been.
            fitted = fit_trials(list(trials.values()), first / checkpoint, log_epochs)
            outcomes |= {folder: outcome for folder, outcome in zip(trials, fitted) if folder in waiting}
        for folder, outcome in outcomes.items():
            if isinstance(outcome, Fitted):
                commit_model(folder, outcome, identities[folder])
        if first:
            _remove_checkpoints(first)

        def result(folder: Path) -> RunScores | SolarjaxError:
            if (outcome := outcomes.get(folder)) is None:
                return resume_run(folder, trials[folder].tables, logs[folder])
            return finish_run(folder, outcome, logs[folder]) if isinstance(outcome, Fitted) else outcome

        return {folder: result(folder) for folder in trials}


def train(
    data: Source | None,
    overrides: Sequence[str],
    out: Path | None,
    *,
    weather: Source | None = None,
    overwrite: bool = False,
    own_process: bool = False,
    config_file: Path | None = None,
    config_dir: Path | None = None,
) -> tuple[Path, RunScores]:
    """Train one run, and return its folder and its scores."""
    refuse_two_sources(overrides, has_data=data is not None)
    config = config_for_run(overrides, config_file, config_dir)
    config, tables = settings_and_tables(data, config, weather, config_file)
    if own_process:
        share_cores_for([config])
    folder = out or Path("runs") / f"{config.model.title.partition(' (')[0]}-{identity_of(config, tables)[:8]}"
    inputs = [*paths_in(data), *paths_in(weather)]
    result = train_runs({folder: Trial(tables, config)}, overwrite=overwrite, inputs=inputs)[folder]
    if isinstance(result, SolarjaxError):
        raise result
    log_notices(result.cautions)
    return folder, result


def fit(
    data: Source | None, config: Config, weather: Source | None = None, config_file: str | Path | None = None
) -> Fitted:
    """Train one model, without a folder.

    So only an online W&B hears of its epochs; `save_run` logs them in any case.
    """
    refuse_backtest_settings(config)
    config, tables = settings_and_tables(data, config, weather, config_file)
    with logging_new_findings(tables), RunLog(cache_folder(), name=f"{config.model.title} (fit)") as log:

        def log_epochs(_: Config, history: History) -> None:
            if allowed_mode(config.logger.mode) == "online":
                log.epochs(config, history)

        fitted = fit_config(tables, config, listener=log_epochs)
        log.close()
    log_notices(cautions_about(fitted.trained, *fitted.windows.held_out()))
    return fitted
