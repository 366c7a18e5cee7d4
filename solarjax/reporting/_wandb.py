"""Keeps Weights & Biases quiet unless it is asked for, and saves a comparison as its Report."""

import os
import re
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.evaluation import Ranking, RunScores
from solarjax.reader import some_of
from solarjax.reporting._pages import RANKING_NOTE, ranking_verdict
from solarjax.reporting._ranking_tables import as_markdown, ranking_table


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


def is_logged_in() -> bool:
    """Tell whether W&B has a login, without which it would ask for one and wait."""
    from requests.utils import get_netrc_auth

    settings = sdk().setup().settings
    return bool(settings.api_key or os.environ.get("WANDB_IDENTITY_TOKEN_FILE") or get_netrc_auth(settings.base_url))


def without_place(text: str) -> str:
    """Take coordinates out of a name that a sweep over them gave."""
    return re.sub(r"(site\.(?:latitude|longitude|altitude)[=-])-?\d[\d.]*\d?", r"\1given", text)


def _identities(ranking: Ranking) -> dict[str, str]:
    """Return the folders of the entries that have a W&B run, by the identity under which it is logged."""
    return {entry.scores.identity: entry.name for entry in ranking.entries if isinstance(entry.scores, RunScores)}


def _check_uploaded(ranking: Ranking, api: Any, project: str) -> None:
    folders = _identities(ranking)
    uploaded = {run.config.get("run") for run in api.runs(project, filters={"config.run": {"$in": list(folders)}})}
    if lacking := [folder for identity, folder in folders.items() if identity not in uploaded]:
        raise LookupError(f"{len(lacking)} of the {len(folders)} runs are not in {project}: {some_of(lacking)}")


def build_report(ranking: Ranking, entity: str, project: str) -> Any:
    """Build a W&B Report of a ranking."""
    sdk()
    import wandb_workspaces.reports.v2 as wr

    identities = list(_identities(ranking))
    runs = wr.Runset(entity=entity, project=project, name="Compared runs", filters=f"Config('run') in {identities!r}")
    size, error = wr.SummaryMetric("bytes"), wr.SummaryMetric("test_rmse")
    panels = [wr.ScatterPlot(title="Accuracy against size", x=size, y=error)]
    panels += [wr.BarPlot(title=f"Effect of {key}", metrics=["test_rmse"], groupby=key) for key in ranking.swept]
    panels.append(wr.LinePlot(title="Learning curves", x="epoch", y=["validation_loss"]))
    blocks = [
        wr.P(without_place(" ".join([*ranking_verdict(ranking), *(notice.worded() for notice in ranking.notices)]))),
        wr.MarkdownBlock(as_markdown(ranking_table(ranking).map(lambda cell: without_place(str(cell))))),
        wr.P(RANKING_NOTE),
        wr.PanelGrid(runsets=[runs], panels=panels),
    ]
    return wr.Report(project=project, entity=entity, title="solarjax comparison", blocks=blocks)


def publish_report(ranking: Ranking) -> str:
    """Save the report to W&B, and return its address. This is a network call."""
    if (mode := allowed_mode("online")) != "online":
        raise SolarjaxError(f"A W&B Report needs the network, and WANDB_MODE keeps W&B {mode}.")
    logger = ranking.entries[0].config.logger
    wandb = sdk()
    try:
        if not is_logged_in():
            raise PermissionError("you are not logged in")
        entity = logger.entity or os.environ.get("WANDB_ENTITY") or wandb.Api().default_entity
        if not entity:
            raise LookupError("your account has no default entity; set WANDB_ENTITY")
        _check_uploaded(ranking, wandb.Api(), f"{entity}/{logger.project}")
        return str(build_report(ranking, entity, logger.project).save().url)
    except Exception as error:
        raise SolarjaxError(
            f"The W&B Report was not saved ({error}). Run `wandb login`, and for each offline run "
            "`wandb sync RUN/wandb/offline-run-*`."
        ) from error
