"""Writes a run's folder, all or nothing, and opens it again."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from solarjax._errors import Occupied, SolarjaxError
from solarjax.config import UNNAMED, Config, SiteConfig, as_yaml
from solarjax.features import task_named
from solarjax.notices import NoticeKind, distinct
from solarjax.plugins import imported
from solarjax.reader import Clock, FileDescription, Findings, Table
from solarjax.runs._digest import digest
from solarjax.runs._format import load_model, reporting_damage, save_model
from solarjax.runs._model import TrainedModel
from solarjax.runs._record import hashed_weather, without_folders
from solarjax.runs.migrations import migrated_table, migrated_weather, unstated_settings
from solarjax.sources import ROOFTOP_FILE
from solarjax.storage import (
    check_folder,
    check_writable,
    committing,
    in_the_way,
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
STORED_NOTICE = NoticeKind("stored", "{text}")  # a file keeps the text, which no later wording can change


@dataclass(frozen=True, kw_only=True)
class _StoredTable:
    """Holds one entry of `tables.json`: all of a `Table` but its frames."""

    name: str
    frame: None = None  # by this key, the file is known as solarjax's
    clock: Clock
    reading: FileDescription
    site: dict[str, Any]  # as `SiteConfig`, msgspec would hold it to the limits of a new run
    log: dict[str, Any]  # the findings, with their notices as `warnings` and `cautions`
    weather: bool = False
    files: list[str] | None = None
    weather_files: list[str] | None = None
    neighbours: "tuple[_StoredTable, ...]" = ()


def identity_of(config: Config, tables: Sequence[Table], parent: str = "") -> str:
    """Return a hash that is equal for two runs of the same settings and data, whichever release made them."""
    defaults = unstated_settings()
    changed = {}
    for group, value in asdict(without_folders(config)).items():
        if group == "logger" or value == defaults[group]:
            continue
        is_section = isinstance(value, dict)
        changed[group] = {k: v for k, v in value.items() if v != defaults[group][k]} if is_section else value
    weather = (hashed_weather(table.weather) for table in tables if table.weather is not None)
    neighbours = (neighbour.frame for table in tables for neighbour in table.neighbours)
    return digest(changed, parent, *(table.frame for table in tables), *weather, *neighbours)


def _run_files(folder: Path) -> set[str]:
    """Return the files of the run in `folder`, without its export and what the user put there."""
    return {name for name in own_files(folder) if name.partition("/")[0] in (*_FOLDERS, *_RESULTS)}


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


def _stored(table: Table) -> _StoredTable:
    findings = {name: value for name, value in vars(table.findings).items() if name != "notices"}
    notices = distinct(table.findings.notices)
    cautions = [notice.worded() for notice in notices if notice.kind.doubts_scores]
    return _StoredTable(
        name=table.name,
        clock=table.clock,
        reading=table.description,
        site=asdict(table.site),
        log=findings | {"warnings": [notice.worded() for notice in notices], "cautions": cautions},
        weather=table.weather is not None,
        files=table.files,
        weather_files=table.weather_files,
        neighbours=tuple(map(_stored, table.neighbours)),
    )


def _table(stored: _StoredTable, folder: Path, site: int | str) -> Table:
    findings = dict(stored.log)
    warnings, cautions = findings.pop("warnings"), findings.pop("cautions")
    notices = [replace(STORED_NOTICE, doubts_scores=text in cautions)(text=text) for text in warnings]
    return Table(
        name=stored.name,
        frame=pd.read_parquet(folder / f"{site}.parquet"),
        weather=migrated_weather(pd.read_parquet(folder / f"{site}.weather.parquet")) if stored.weather else None,
        clock=stored.clock,
        description=stored.reading,
        site=SiteConfig(**stored.site),
        findings=Findings(**findings, notices=notices),
        files=stored.files,
        weather_files=stored.weather_files,
        neighbours=tuple(_table(one, folder, f"{site}.neighbour{i}") for i, one in enumerate(stored.neighbours)),
    )


def settings_file(config: Config, tables: Sequence[Table]) -> str:
    """Return `config.yaml`: the settings, with the names of the data, the weather and the imports that they need."""
    config = without_folders(config)
    data = list(dict.fromkeys(name for table in tables for name in table.files or [UNNAMED]))
    with_weather = (table for table in tables if table.weather is not None)
    weather = list(dict.fromkeys(name for table in with_weather for name in table.weather_files or [UNNAMED]))
    is_named = config.data.files or data == [ROOFTOP_FILE]
    data_settings = config.data if is_named else replace(config.data, files=data)
    return as_yaml(
        replace(config, data=data_settings, weather=replace(config.weather, files=weather), imports=imported())
    )


def commit_run(folder: Path, trained: TrainedModel, tables: Sequence[Table], results: Mapping[str, str]) -> None:
    """Replace the old run with the model, its data and the `results`, all together. Needs the lock."""
    settings = settings_file(trained.config, tables)
    described = [asdict(_stored(table)) for table in tables]
    with committing(folder, retiring=_run_files(folder)) as staged:
        save_model(trained, staged / "model")
        for site, table in enumerate(tables):
            frames = {"": table.frame} | ({} if table.weather is None else {".weather": table.weather})
            frames |= {f".neighbour{i}": neighbour.frame for i, neighbour in enumerate(table.neighbours)}
            for kind, frame in frames.items():
                write_file(staged / "data" / f"{site}{kind}.parquet", frame.to_parquet(compression="zstd"))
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
    with reporting_damage(folder / "data", "missing or damaged"):
        entries = list(map(migrated_table, read_json(folder / "data" / "tables.json")))
        described = msgspec.convert(entries, list[_StoredTable], strict=False)
        return [_table(stored, folder / "data", site) for site, stored in enumerate(described)]
