"""Keeps Weights & Biases quiet unless it is asked for, and saves a comparison as its Report."""

import os
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.evaluation import Ranking
from solarjax.reporting._pages import RANKING_NOTE, ranking_verdict
from solarjax.reporting._tables import ranking_table


def sdk() -> Any:
    os.environ["WANDB_ERROR_REPORTING"] = "false"  # read on import, and by its helper process
    os.environ.setdefault("WANDB_SILENT", "true")
    import wandb

    return wandb


def allowed_mode(asked: str) -> str:
    """Return the quieter of what was asked and what W&B's own variables say."""
    stated = os.environ.get("WANDB_MODE", "").lower()
    if stated == "disabled" or os.environ.get("WANDB_DISABLED", "").lower() in ("true", "1"):
        return "disabled"
    return "offline" if stated in ("offline", "dryrun") and asked == "online" else asked


def build_report(ranking: Ranking, entity: str, project: str) -> Any:
    """Build a W&B Report of a ranking."""
    sdk()
    import wandb_workspaces.reports.v2 as wr

    table = ranking_table(ranking).astype(str).replace(r"([|<>\[\]*`])", r"\\\1", regex=True)
    rows = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    identities = [entry.scores.identity for entry in ranking.entries]
    runs = wr.Runset(entity=entity, project=project, name="Compared runs", filters=f"Config('run') in {identities!r}")
    size, error = wr.SummaryMetric("bytes"), wr.SummaryMetric("test_rmse")
    panels = [wr.ScatterPlot(title="Accuracy against size", x=size, y=error)]
    panels += [wr.BarPlot(title=f"Effect of {key}", metrics=["test_rmse"], groupby=key) for key in ranking.swept]
    panels.append(wr.LinePlot(title="Learning curves", x="epoch", y=["validation_loss"]))
    blocks = [
        wr.P(" ".join([*ranking_verdict(ranking), *(notice.worded() for notice in ranking.notices)])),
        wr.MarkdownBlock("\n".join(f"| {' | '.join(row)} |" for row in rows)),
        wr.P(RANKING_NOTE),
        wr.PanelGrid(runsets=[runs], panels=panels),
    ]
    return wr.Report(project=project, entity=entity, title="solarjax comparison", blocks=blocks)


def publish_report(ranking: Ranking) -> str:
    """Save the report to W&B, and return its address. This is a network call."""
    if (mode := allowed_mode("online")) != "online":
        raise SolarjaxError(f"A W&B Report needs the network, and WANDB_MODE keeps W&B {mode}.")
    logger = ranking.entries[0].header.model.config.logger
    wandb = sdk()
    try:
        if not wandb.setup().settings.api_key and not any((Path.home() / n).exists() for n in (".netrc", "_netrc")):
            raise PermissionError("you are not logged in")
        entity = logger.entity or os.environ.get("WANDB_ENTITY") or wandb.Api().default_entity
        if not entity:
            raise LookupError("your account has no default entity; set WANDB_ENTITY")
        return str(build_report(ranking, entity, logger.project).save().url)
    except Exception as error:
        raise SolarjaxError(
            f"The W&B Report was not saved ({error}). Run `wandb login`, and `wandb sync` for offline runs."
        ) from error
