"""A run on disk: writing it all or nothing, and opening it again."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import Config, SiteConfig, as_yaml
from solarjax.features import task_named
from solarjax.notices import NoticeKind
from solarjax.reader import Clock, FileDescription, Findings, Table
from solarjax.runs._digest import digest
from solarjax.runs._format import fingerprint, load_model, save_model
from solarjax.runs._model import TrainedModel
from solarjax.runs._record import hashed_weather
from solarjax.runs.migrations import migrated_table, migrated_weather, unstated_settings
from solarjax.storage import (
    check_folder,
    check_writable,
    committing,
    in_the_way,
    is_own,
    is_run,
    own_files,
    read_json,
    settle,
    to_json,
    write_file,
)

PRETRAINED = Path(__file__).with_name("pretrained")
_RESULTS = ("config.yaml", "predictions.csv", "report.html", "cost.json", "metrics.json")
_FOLDERS = ("model", "data")
_STORED = NoticeKind("stored", "{text}")


def identity_of(config: Config, tables: Sequence[Table], parent: str = "") -> str:
    """Return a hash that is equal for two runs of the same settings and data, whichever release made them."""
    defaults = unstated_settings()
    changed = {}
    for group, value in asdict(config).items():
        if group == "logger" or value == defaults[group]:
            continue
        is_section = isinstance(value, dict)
        changed[group] = {k: v for k, v in value.items() if v != defaults[group][k]} if is_section else value
    weather = (hashed_weather(table.weather) for table in tables if table.weather is not None)
    return digest(changed, parent, *(table.frame for table in tables), *weather)


def _run_files(folder: Path) -> set[str]:
    """Return the files of the run in `folder`, without its export and what the user put there."""
    return {name for name in own_files(folder) if name.partition("/")[0] in (*_FOLDERS, *_RESULTS)}


def holds_run(folder: Path, wanted: str) -> bool:
    """Tell whether `folder` holds the run whose identity is `wanted`."""
    if not (is_run(folder) and is_own(folder, "metrics.json")):
        return False
    return read_json(folder / "metrics.json").get("identity") == wanted


def holds_model(folder: Path, trained: TrainedModel) -> bool:
    """Tell whether `folder` holds a scored run of this very model."""
    try:
        return is_own(folder, "metrics.json") and fingerprint(open_model(folder)) == fingerprint(trained)
    except SolarjaxError:
        return False


def check_room(folder: Path, sites: int, overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Stop unless a new run can go into `folder` at no loss. Call it before training, with the folder locked."""
    existing = _run_files(folder)
    names = ["model/model.json", "data/tables.json", *_RESULTS]
    names += [f"data/{site}{kind}.parquet" for site in range(sites) for kind in ("", ".weather")]
    check_folder(folder, "model/arrays")
    check_writable(folder, [*names, *sorted(existing)], inputs)
    if not is_run(folder):
        for name in _FOLDERS:
            if (folder / name).exists() and any((folder / name).iterdir()):
                raise in_the_way(folder / name)
    if existing and not overwrite:
        held = "a different run" if is_run(folder) else "other results"
        raise Occupied(f"{folder} holds {held}. Choose another --out, or add --overwrite.")


def _stored_findings(findings: Findings) -> dict[str, Any]:
    """Return the findings with their notices as text, which no later release's wording can change."""
    rest = {name: value for name, value in vars(findings).items() if name != "notices"}
    return rest | {"warnings": findings.warnings, "cautions": findings.cautions}


def _findings(stored: dict[str, Any]) -> Findings:
    rest = dict(stored)
    warnings, cautions = rest.pop("warnings"), rest.pop("cautions")
    notices = [replace(_STORED, doubts_scores=text in cautions)(text=text) for text in warnings]
    return Findings(**rest, notices=notices)


def _stored(table: Table) -> dict[str, Any]:
    return {
        "name": table.name,
        "frame": None,
        "clock": asdict(table.clock),
        "reading": asdict(table.description),
        "site": asdict(table.site),
        "log": _stored_findings(table.findings),
        "weather": table.weather is not None,
        "files": table.files,
        "weather_files": table.weather_files,
    }


def _table(stored: dict[str, Any], folder: Path, site: int) -> Table:
    return Table(
        name=stored["name"],
        frame=pd.read_parquet(folder / f"{site}.parquet"),
        weather=migrated_weather(pd.read_parquet(folder / f"{site}.weather.parquet")) if stored["weather"] else None,
        clock=msgspec.convert(stored["clock"], Clock, strict=False),
        description=msgspec.convert(stored["reading"], FileDescription, strict=False),
        site=SiteConfig(**stored["site"]),
        findings=_findings(stored["log"]),
        files=stored["files"],
        weather_files=stored["weather_files"],
    )


def commit_run(folder: Path, trained: TrainedModel, tables: Sequence[Table], results: Mapping[str, str]) -> None:
    """Replace the old run with the model, its data and the `results`, all together. Needs the lock."""
    settings = as_yaml(trained.config)
    described = [_stored(table) for table in tables]
    with committing(folder, retiring=_run_files(folder)) as staged:
        save_model(trained, staged / "model")
        for site, table in enumerate(tables):
            write_file(staged / "data" / f"{site}.parquet", table.frame.to_parquet(compression="zstd"))
            if table.weather is not None:
                write_file(staged / "data" / f"{site}.weather.parquet", table.weather.to_parquet(compression="zstd"))
        for name, text in {"config.yaml": settings, "data/tables.json": to_json(described), **results}.items():
            write_file(staged / name, text)


def is_pretrained(run: str | Path) -> bool:
    return str(run) == "pretrained" and not Path(run, "model").exists()


def open_model(run: str | Path, interval: int = 0, task: str = "forecast", lead: int = 0) -> TrainedModel:
    """Load a run's model.

    `pretrained` names the shipped model of a `task`, for readings every `interval` seconds, and up to a `lead`.
    """
    if is_pretrained(run):
        if (folder := task_named(task).pretrained_folder(interval, lead)) is None:
            raise SolarjaxError(f"There is no pretrained model for task={task}.")
        return load_model(PRETRAINED / folder)
    settle(Path(run))
    return load_model(Path(run) / "model")


def stored_tables(folder: Path) -> list[Table]:
    """Return the clean data that the run was made from."""
    try:
        entries = read_json(folder / "data" / "tables.json")
        return [_table(migrated_table(entry), folder / "data", site) for site, entry in enumerate(entries)]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise SolarjaxError(
            f"The run's copy of its data, {folder / 'data'}, is missing or damaged ({error})."
        ) from error
