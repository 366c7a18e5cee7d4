"""Logs one W&B run for each trial: its losses as each epoch ends, and its results once it is on disk."""

import dataclasses
import os
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solarjax.config import Config
from solarjax.evaluation import PROBABILISTIC, Cost, RunScores, Scored, Scores
from solarjax.notices import NoticeKind, log_notices
from solarjax.reporting._canvas import rendered
from solarjax.reporting._wandb import allowed_mode, is_logged_in, sdk, without_place
from solarjax.runs import History, TrainedModel, save_model

_LOSSES = ("train_loss", "validation_loss")
_FAILED = NoticeKind("wandb_failed", "W&B logging failed; the run itself is not affected. {error}")
_NO_LOGIN = NoticeKind(
    "wandb_no_login", "W&B has no login, so the run is logged offline. Run `wandb login`, and then `wandb sync`."
)
_NOT_ONLINE = NoticeKind("wandb_not_online", "W&B is {mode}, not online, because WANDB_MODE says so.")


def _summary(scores: RunScores, cost: Cost) -> dict[str, Any]:
    horizons = scores.horizons
    return {
        "validation_ratio": scores.validation_ratio,
        "scored_span": scores.span.name,
        "best_epoch": max(scores.record.best_epochs or [], default=None),
        "cautions": " ".join(caution.worded() for caution in scores.cautions),
        **{key: value for key, value in msgspec.to_builtins(cost, enc_hook=float).items() if key != "epoch_seconds"},
        "test_rmse": np.nanmean([horizon.all.model.rmse for horizon in horizons]),
        "test_crps": np.nanmean([horizon.all.model.crps for horizon in horizons]),
        "test_ramp": np.mean([horizon.ramp["model"] for horizon in horizons]),
        **{f"test_crps_{name}": np.mean([h.all.reference_crps[name] for h in horizons]) for name in PROBABILISTIC},
        "test_skill": np.nanmean([horizon.skill for horizon in horizons]),
        "test_skill_over_strongest": np.mean([horizon.skill_over_strongest for horizon in horizons]),
        **{f"test_rmse_{horizon.minutes:g}min": horizon.all.model.rmse for horizon in horizons},
    }


def _without_place(config: Config) -> Config:
    """Return the settings without the site's coordinates, which a sync would publish."""
    return replace(config, site=replace(config.site, latitude=None, longitude=None, altitude=None))


def _folder_to_publish(trained: TrainedModel, stored: Path, scratch: Path) -> Path:
    """Return the model's folder, or that of a copy without its coordinates."""
    description = trained.description
    if trained.config.site.latitude is None and not (description and description.place):
        return stored
    unplaced = replace(
        trained, config=_without_place(trained.config), description=description and replace(description, place=None)
    )
    save_model(unplaced, scratch)
    return scratch


def _by_horizon(scores: Scores) -> pd.DataFrame:
    table = pd.json_normalize(scores.to_json()["horizons"])
    return table.filter(regex=r"^horizon_min|^ramp|^(all|daylight)\.(model|skill|reference_crps|.*\.rmse)")


class RunLog(AbstractContextManager):
    """Logs a run to W&B, from when it first has something to log. Whatever goes wrong is a warning, given once.

    As a context manager, it ends a run that never got its results as a failed one.
    """

    def __init__(self, folder: Path, group: str | None = None, name: str | None = None) -> None:
        self._folder = folder.resolve()
        self._group = group
        self._name = name or self._folder.name
        self._run: Any = None
        self._is_off = False
        self._epochs = 0  # logged

    def __exit__(self, *_: object) -> None:
        self.close(failed=True)

    @contextmanager
    def _only_warning(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._is_off = True
            log_notices([_FAILED(error=str(error))])

    def _is_open(self, config: Config) -> bool:
        if self._run or self._is_off:
            return not self._is_off
        logger = config.logger
        mode = allowed_mode(logger.mode)
        if logger.mode == "online" != mode:
            log_notices([_NOT_ONLINE(mode=mode)])
        if mode == "disabled":
            self._is_off = True
            return False
        wandb = self._sdk()
        if mode == "online" and not is_logged_in():
            log_notices([_NO_LOGIN()])
            mode = "offline"
        settings = wandb.Settings(
            silent=True,
            console="off",
            disable_git=True,
            symlink=False,  # which would replace the `latest-run` of a user's own wandb folder
            x_disable_stats=True,
            x_disable_meta=True,
            x_disable_machine_info=True,
            init_timeout=30,
        )
        self._folder.mkdir(parents=True, exist_ok=True)
        self._run = wandb.init(
            dir=self._folder,
            config=dataclasses.asdict(_without_place(config)),
            settings=settings,
            reinit="create_new",
            project=logger.project,
            entity=logger.entity,
            mode=mode,
            name=without_place(self._name),
            group=self._group,
        )
        return True

    def _sdk(self) -> Any:
        """Return W&B, set to stage its files in the run's folder, so that staged tables and models travel with it."""
        os.environ["WANDB_DATA_DIR"] = str(self._folder / "wandb")
        return sdk()

    def epochs(self, config: Config, history: History) -> None:
        """Log the epochs not logged yet, each as the mean over the members that ran it."""
        with self._only_warning():
            if not self._is_open(config):
                return
            for epoch in range(self._epochs, max(map(len, history.get("validation_loss", [[]])))):
                ran = {key: [curve[epoch] for curve in history[key] if epoch < len(curve)] for key in _LOSSES}
                self._run.log({"epoch": epoch + 1, **{key: np.mean(losses) for key, losses in ran.items()}})
                self._epochs += 1

    def results(self, scored: Scored, cost: Cost, figures: dict[str, Figure]) -> None:
        """Log the results and end the W&B run. Call it once the run is safely on disk."""
        self.epochs(scored.trained.config, scored.trained.history)
        if self._is_off:
            return
        scores = scored.scores
        assert isinstance(scores, RunScores)
        with self._only_warning(), tempfile.TemporaryDirectory() as scratch:
            wandb = self._sdk()
            # Reports select by `run`, so they leave out an attempt that was cut off.
            self._run.config.update({"run": scores.identity, "record": dataclasses.asdict(scores.record)})
            images = {}
            for i, (title, figure) in enumerate(figures.items()):
                (path := Path(scratch) / f"{i}.png").write_bytes(rendered(figure, "png"))
                images[f"figures/{title}"] = wandb.Image(str(path))
            table = wandb.Table(dataframe=_by_horizon(scores))
            self._run.log({**_summary(scores, cost), **images, "by_horizon": table})
            if (stored := self._folder / "model").is_dir():  # a backtest keeps none
                artifact = wandb.Artifact(f"model-{self._run.id}", type="model")
                folder = _folder_to_publish(scored.trained, stored, Path(scratch) / "model")
                # `mutable` stages a copy. An offline run is uploaded later, when --overwrite may have replaced it.
                artifact.add_dir(str(folder), skip_cache=True, policy="mutable")
                self._run.log_artifact(artifact)
            self.close()

    def close(self, failed: bool = False) -> None:
        if run := self._run:
            self._run = None
            self._is_off = True
            with self._only_warning():
                run.finish(exit_code=int(failed))
