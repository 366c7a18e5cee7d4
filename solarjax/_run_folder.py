"""A run on disk: writing it all or nothing, and opening it again."""

import dataclasses
import hashlib
import json
import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import yaml

from solarjax._config import Config, SiteConfig
from solarjax._errors import SolarjaxError
from solarjax._storage import locked, read_json, replacing_folder, to_json
from solarjax.data._table import Clock, Log, Reading, Table
from solarjax.training import _trained
from solarjax.training._trained import Trained

PRETRAINED = Path(__file__).with_name("_pretrained")
_ENTRIES = ("data", "model", "config.yaml", "predictions.csv", "report.html", "cost.json", "metrics.json")
_STAGED = ".staged"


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


def is_finished(folder: Path, wanted: str, overwrite: bool) -> bool:
    """True if `folder` already holds this very run. Call it with the folder locked."""
    _complete_commit(folder)
    if overwrite or not any((folder / name).exists() for name in _ENTRIES):
        return False
    if (
        (folder / "metrics.json").exists()
        and (folder / "model").exists()
        and read_json(folder / "metrics.json").get("identity") == wanted
    ):
        return True
    if not (folder / "model" / "model.json").exists():
        raise SolarjaxError(f"{folder} is not a run, but has files that a run would replace. Choose another --out.")
    raise SolarjaxError(f"{folder} holds a different run. Choose another --out, or add --overwrite.")


def _complete_commit(folder: Path) -> None:
    """Move a staged run into place. If this is cut off, the next writer or reader goes on with it."""
    staged = folder / _STAGED
    if not staged.exists():
        return
    for name in _ENTRIES:
        if (staged / name).exists():
            if (folder / name).is_dir():
                (folder / name).rename(staged / f"old-{name}")
            (staged / name).replace(folder / name)
    shutil.rmtree(staged)


@contextmanager
def committing(folder: Path, trained: Trained, tables: Sequence[Table]) -> Iterator[Path]:
    """A folder for the run's results. They and the model replace the old run together. Needs the lock."""
    with replacing_folder(folder / _STAGED) as staged:
        _trained.save(trained, staged / "model")
        (staged / "config.yaml").write_text(
            yaml.safe_dump(dataclasses.asdict(trained.config), sort_keys=False, allow_unicode=True), encoding="utf-8"
        )
        (staged / "data").mkdir()
        for i, table in enumerate(tables):
            table.frame.to_parquet(staged / "data" / f"{i}.parquet", compression="zstd")
        described = [dataclasses.asdict(dataclasses.replace(table, frame=None)) for table in tables]
        (staged / "data" / "tables.json").write_text(to_json(described), encoding="utf-8")
        yield staged
    _complete_commit(folder)


def settle(folder: Path) -> None:
    if (folder / _STAGED).exists():
        with locked(folder):
            _complete_commit(folder)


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
