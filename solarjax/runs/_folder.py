"""A run on disk: writing it all or nothing, and opening it again."""

import dataclasses
import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import yaml

from solarjax._commit import committing, settle
from solarjax._config import Config, SiteConfig
from solarjax._errors import Occupied, SolarjaxError
from solarjax._ownership import check_folder, check_writable, in_the_way, is_own, is_run, own_files
from solarjax._storage import read_json, to_json, write_file
from solarjax.data._table import Clock, Log, Reading, Table
from solarjax.training import _trained
from solarjax.training._trained import Trained

PRETRAINED = Path(__file__).with_name("_pretrained")
_RESULTS = ("config.yaml", "predictions.csv", "report.html", "cost.json", "metrics.json")
_FOLDERS = ("model", "data")


def digest(*parts: object) -> str:
    """A short hash of settings and tables."""
    total = hashlib.sha256()
    for part in parts:
        is_data = isinstance(part, pd.DataFrame | pd.Series)
        total.update(
            pd.util.hash_pandas_object(part).to_numpy().tobytes()
            if is_data
            else json.dumps(part, sort_keys=True, default=str).encode()
        )
    return total.hexdigest()[:16]


def identity(config: Config, tables: Sequence[Table], parent: str = "") -> str:
    """Equal for two runs that give the same numbers. Defaults are left out, so new settings do not change it."""
    blank, settings = dataclasses.asdict(Config()), dataclasses.asdict(config)
    changed = {
        g: {k: x for k, x in v.items() if x != blank[g][k]} if isinstance(v, dict) else v
        for g, v in settings.items()
        if v != blank[g] and g != "logger"
    }
    return digest(changed, parent, *(table.frame for table in tables))


def _run_files(folder: Path) -> set[str]:
    """What the run in `folder` consists of. Its export, and what the user put there, are not part of it."""
    return {name for name in own_files(folder) if name.partition("/")[0] in (*_FOLDERS, *_RESULTS)}


def holds_run(folder: Path, wanted: str) -> bool:
    """True if `folder` holds the run whose identity is `wanted`."""
    if not (is_run(folder) and is_own(folder, "metrics.json")):
        return False
    return read_json(folder / "metrics.json").get("identity") == wanted


def holds_model(folder: Path, trained: Trained) -> bool:
    """True if `folder` holds a scored run of this very model."""
    try:
        return is_own(folder, "metrics.json") and _trained.fingerprint(open_model(folder)) == _trained.fingerprint(
            trained
        )
    except SolarjaxError:
        return False


def check_room(folder: Path, sites: int, overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Stops unless a new run can go into `folder` at no loss. Call it before training, with the folder locked."""
    own = _run_files(folder)
    names = ["model/model.json", "data/tables.json", *(f"data/{site}.parquet" for site in range(sites)), *_RESULTS]
    check_folder(folder, "model/arrays")
    check_writable(folder, [*names, *sorted(own)], inputs)
    if not is_run(folder):
        for name in _FOLDERS:
            if (folder / name).exists() and any((folder / name).iterdir()):
                raise in_the_way(folder / name)
    if own and not overwrite:
        held = "a different run" if is_run(folder) else "other results"
        raise Occupied(f"{folder} holds {held}. Choose another --out, or add --overwrite.")


def commit_run(folder: Path, trained: Trained, tables: Sequence[Table], results: Mapping[str, str]) -> None:
    """The model, its data and the `results` replace the old run together. Needs the lock."""
    settings = yaml.safe_dump(dataclasses.asdict(trained.config), sort_keys=False, allow_unicode=True)
    described = [dataclasses.asdict(dataclasses.replace(table, frame=None)) for table in tables]
    with committing(folder, retiring=_run_files(folder)) as staged:
        _trained.save(trained, staged / "model")
        for site, table in enumerate(tables):
            write_file(staged / "data" / f"{site}.parquet", table.frame.to_parquet(compression="zstd"))
        for name, text in {"config.yaml": settings, "data/tables.json": to_json(described), **results}.items():
            write_file(staged / name, text)


def is_pretrained(run: str | Path) -> bool:
    return str(run) == "pretrained" and not Path(run, "model").exists()


def open_model(run: str | Path, interval: int = 0) -> Trained:
    """`pretrained` names the shipped model: the hourly one if readings come every `interval` > 30 minutes."""
    if is_pretrained(run):
        return _trained.load(PRETRAINED / ("60min" if interval and 1800 % interval else "30min"))
    settle(Path(run))
    return _trained.load(Path(run) / "model")


def stored_tables(folder: Path) -> list[Table]:
    """The clean data that the run was made from."""
    try:
        return [
            Table(
                entry["name"],
                pd.read_parquet(folder / "data" / f"{i}.parquet"),
                Clock(**entry["clock"] | {"changes": tuple(map(tuple, entry["clock"]["changes"]))}),
                Reading(**entry["reading"]),
                SiteConfig(**entry["site"]),
                Log(**entry["log"]),
            )
            for i, entry in enumerate(read_json(folder / "data" / "tables.json"))
        ]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise SolarjaxError(
            f"The run's copy of its data, {folder / 'data'}, is missing or damaged ({error})."
        ) from error


def warn_about(tables: Sequence[Table]) -> None:
    for warning in dict.fromkeys(warning for table in tables for warning in table.log.warnings):
        logging.getLogger("solarjax").warning("%s", warning)
