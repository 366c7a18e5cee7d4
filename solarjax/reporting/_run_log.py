"""One W&B run for each trial: its losses as each epoch ends, and its results once it is on disk."""

import dataclasses
import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solarjax.config import Config
from solarjax.evaluation import Scored, Scores
from solarjax.reporting._canvas import rendered
from solarjax.reporting._wandb import allowed_mode, sdk
from solarjax.runs import History

_log = logging.getLogger("solarjax")


def _summary(scores: Scores, cost: dict[str, Any]) -> dict[str, Any]:
    horizons = scores.horizons
    return {
        "validation_ratio": scores.of_run.validation.ratio,
        "scored_span": scores.span.name,
        "best_epoch": max(scores.record.best_epochs or [], default=None),
        "cautions": " ".join(scores.cautions),
        **{key: value for key, value in cost.items() if key != "epoch_seconds"},
        "test_rmse": np.nanmean([horizon.all.model.rmse for horizon in horizons]),
        "test_skill": np.nanmean([horizon.skill for horizon in horizons]),
        "test_skill_over_strongest": np.mean([horizon.skill_over_strongest for horizon in horizons]),
        **{f"test_rmse_{horizon.minutes:g}min": horizon.all.model.rmse for horizon in horizons},
    }


def _by_horizon(scores: Scores) -> pd.DataFrame:
    rows = [
        {"horizon_min": h.minutes, "all": h.all.to_json(), "daylight": h.daylight.to_json()} for h in scores.horizons
    ]
    return pd.json_normalize(rows).filter(regex=r"horizon_min|model|skill|\.rmse")


class RunLog:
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

    def __enter__(self) -> "RunLog":
        return self

    def __exit__(self, *_: object) -> None:
        self.close(failed=True)

    @contextmanager
    def _only_warning(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._is_off = True
            _log.warning("W&B logging failed; the run itself is not affected. %s", error)

    def _is_open(self, config: Config) -> bool:
        if self._run or self._is_off:
            return not self._is_off
        logger = config.logger
        mode = allowed_mode(logger.mode)
        if logger.mode == "online" != mode:
            _log.warning("W&B is %s, not online, because WANDB_MODE says so.", mode)
        if mode == "disabled":
            self._is_off = True
            return False
        wandb = sdk()
        self._stage_here()
        settings = wandb.Settings(
            silent=True,
            console="off",
            disable_git=True,
            symlink=False,  # which would replace the `latest-run` of a user's own wandb folder
            x_disable_stats=True,
            x_disable_meta=True,
            x_disable_machine_info=True,
            login_timeout=1,
            init_timeout=30,
        )
        self._folder.mkdir(parents=True, exist_ok=True)
        self._run = wandb.init(
            dir=self._folder,
            config=dataclasses.asdict(config),
            settings=settings,
            reinit="create_new",
            project=logger.project,
            entity=logger.entity,
            mode=mode,
            name=self._name,
            group=self._group,
        )
        return True

    def _stage_here(self) -> None:
        """Make W&B stage its files in the run's folder, so that staged tables and models travel with the run."""
        os.environ["WANDB_DATA_DIR"] = str(self._folder / "wandb")

    def epochs(self, config: Config, history: History) -> None:
        """Log the epochs not logged yet, each as the mean over the members that ran it."""
        with self._only_warning():
            if not self._is_open(config):
                return
            for epoch in range(self._epochs, max(map(len, history.get("validation_loss", [[]])))):
                losses = {
                    key: np.mean([curve[epoch] for curve in history[key] if epoch < len(curve)])
                    for key in ("train_loss", "validation_loss")
                }
                self._run.log({"epoch": epoch + 1, **losses})
                self._epochs += 1

    def results(self, scored: Scored, cost: dict[str, Any], figures: dict[str, Figure]) -> None:
        """Log the results and end the W&B run. Call it once the run is safely on disk."""
        self.epochs(scored.trained.config, scored.trained.history)
        if self._is_off:
            return
        scores = scored.scores
        with self._only_warning(), tempfile.TemporaryDirectory() as scratch:
            wandb = sdk()
            self._stage_here()
            # Reports select by `run`, so they leave out an attempt that was cut off.
            record = dataclasses.asdict(scores.record)
            self._run.config.update({"run": scores.of_run.identity, "record": record})
            images = {}
            for i, (title, figure) in enumerate(figures.items()):
                (path := Path(scratch) / f"{i}.png").write_bytes(rendered(figure, "png"))
                images[f"figures/{title}"] = wandb.Image(str(path))
            self._run.log(
                {**_summary(scores, cost), **images, "by_horizon": wandb.Table(dataframe=_by_horizon(scores))}
            )
            artifact = wandb.Artifact(f"model-{self._run.id}", type="model")
            # `mutable` stages a copy. An offline run is uploaded later, when --overwrite may have replaced the model.
            artifact.add_dir(str(self._folder / "model"), skip_cache=True, policy="mutable")
            self._run.log_artifact(artifact)
            self.close()

    def close(self, failed: bool = False) -> None:
        if run := self._run:
            self._run = None
            self._is_off = True
            with self._only_warning():
                run.finish(exit_code=int(failed))
