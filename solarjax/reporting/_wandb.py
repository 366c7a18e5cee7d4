"""Weights & Biases: one run a trial, and the comparison as a Report."""

import dataclasses
import logging
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from solarjax._errors import SolarjaxError
from solarjax.config import LoggerConfig
from solarjax.evaluation import Ranking, Scored, strongest
from solarjax.reporting._canvas import rendered
from solarjax.reporting._pages import RANKING_NOTE, ranking_verdict
from solarjax.reporting._tables import ranking_table


def _sdk() -> Any:
    os.environ["WANDB_ERROR_REPORTING"] = "false"  # read on import, and by its helper process
    os.environ.setdefault("WANDB_SILENT", "true")
    import wandb

    return wandb


def _mode(asked: str) -> str:
    """The quieter of what was asked and what W&B's own variables say."""
    stated = os.environ.get("WANDB_MODE", "").lower()
    if stated == "disabled" or os.environ.get("WANDB_DISABLED", "").lower() in ("true", "1"):
        return "disabled"
    return "offline" if stated in ("offline", "dryrun") and asked == "online" else asked


def _log(run: Any, folder: Path, scored: Scored, cost: dict[str, Any], figures: dict[str, Figure]) -> None:
    wandb = _sdk()
    metrics = scored.metrics
    history = scored.trained.history
    curves = pd.DataFrame(
        {key: pd.DataFrame(history[key]).mean() for key in ("train_loss", "validation_loss") if key in history}
    )
    for epoch, losses in enumerate(curves.to_dict("records"), 1):
        run.log({"epoch": epoch, **losses})
    table = pd.json_normalize(
        [{key: h[key] for key in ("horizon_min", "all", "daylight")} for h in metrics["horizons"]]
    )
    summary = {
        "validation_score": metrics["validation_score"],
        "validation_ratio": metrics.get("validation_ratio"),
        "scored_span": metrics["span"]["name"],
        "best_epoch": max(metrics["record"]["best_epochs"] or [], default=None),
        "cautions": " ".join(metrics["cautions"]),
        **{key: value for key, value in cost.items() if key != "epoch_seconds"},
    }
    summary |= {
        "test_rmse": table["all.model.rmse"].mean(),
        "test_skill": table["all.skill.clear_sky_persistence"].mean(),
        "test_skill_over_strongest": np.mean([h["all"]["skill"][strongest(h)] for h in metrics["horizons"]]),
    }
    summary |= {f"test_rmse_{row['horizon_min']:g}min": row["all.model.rmse"] for _, row in table.iterrows()}
    kept = table.filter(regex=r"horizon_min|model|skill|\.rmse")
    with tempfile.TemporaryDirectory() as scratch:
        images = {}
        for i, (title, figure) in enumerate(figures.items()):
            (path := Path(scratch) / f"{i}.png").write_bytes(rendered(figure, "png"))
            images[f"figures/{title}"] = wandb.Image(str(path))
        run.log({**summary, **images, "by_horizon": wandb.Table(dataframe=kept)})
    artifact = wandb.Artifact(f"model-{run.id}", type="model")
    # `mutable` stages a copy. An offline run is uploaded later, when --overwrite may have replaced the model.
    artifact.add_dir(str(folder / "model"), skip_cache=True, policy="mutable")
    run.log_artifact(artifact)


def log_run(folder: Path, group: str | None, scored: Scored, cost: dict[str, Any], figures: dict[str, Figure]) -> None:
    """Called once the run is safely on disk. Whatever goes wrong here is only a warning."""
    config = scored.trained.config
    logger = config.logger
    mode = _mode(logger.mode)
    if logger.mode == "online" != mode:
        logging.getLogger("solarjax").warning("W&B is %s, not online, because WANDB_MODE says so.", mode)
    if mode == "disabled":
        return
    try:
        wandb = _sdk()
        folder = folder.resolve()
        os.environ["WANDB_DATA_DIR"] = str(folder / "wandb")  # staged tables then travel with the run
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
        options = {
            "project": logger.project,
            "entity": logger.entity,
            "mode": mode,
            "name": folder.name,
            "group": group,
        }
        run = wandb.init(
            dir=folder,
            config=dataclasses.asdict(config) | {"run": scored.metrics["identity"], "record": scored.metrics["record"]},
            settings=settings,
            reinit="create_new",
            **options,
        )
        try:
            _log(run, folder, scored, cost, figures)
        finally:
            run.finish()
    except Exception as error:
        logging.getLogger("solarjax").warning("W&B logging failed; the run itself is saved. %s", error)


def build_report(ranking: Ranking, identities: list[str], logger: LoggerConfig) -> Any:
    """`logger` must name its entity."""
    _sdk()
    import wandb_workspaces.reports.v2 as wr

    table = ranking_table(ranking).astype(str).replace(r"([|<>\[\]*`])", r"\\\1", regex=True)
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    runs = wr.Runset(
        entity=logger.entity, project=logger.project, name="Compared runs", filters=f"Config('run') in {identities!r}"
    )
    panels = [
        wr.ScatterPlot(title="Accuracy against size", x=wr.SummaryMetric("bytes"), y=wr.SummaryMetric("test_rmse"))
    ]
    panels += [wr.BarPlot(title=f"Effect of {key}", metrics=["test_rmse"], groupby=key) for key in ranking.swept]
    panels.append(wr.LinePlot(title="Learning curves", x="epoch", y=["validation_loss"]))
    blocks = [
        wr.P(" ".join([*ranking_verdict(ranking), *ranking.cautions])),
        wr.MarkdownBlock("\n".join(f"| {' | '.join(row)} |" for row in rows)),
        wr.P(RANKING_NOTE),
    ]
    return wr.Report(
        project=logger.project,
        entity=logger.entity,
        title="solarjax comparison",
        blocks=[*blocks, wr.PanelGrid(runsets=[runs], panels=panels)],
    )


def publish_report(ranking: Ranking, identities: list[str], logger: LoggerConfig) -> str:
    """The report's address. This is a network call."""
    if (mode := _mode("online")) != "online":
        raise SolarjaxError(f"A W&B Report needs the network, and WANDB_MODE keeps W&B {mode}.")
    wandb = _sdk()
    try:
        if not wandb.setup().settings.api_key and not any((Path.home() / n).exists() for n in (".netrc", "_netrc")):
            raise PermissionError("you are not logged in")
        entity = logger.entity or os.environ.get("WANDB_ENTITY") or wandb.Api().default_entity
        if not entity:
            raise LookupError("your account has no default entity; set WANDB_ENTITY")
        return str(build_report(ranking, identities, dataclasses.replace(logger, entity=entity)).save().url)
    except Exception as error:
        raise SolarjaxError(
            f"The W&B Report was not saved ({error}). Run `wandb login`, and `wandb sync` for offline runs."
        ) from error
