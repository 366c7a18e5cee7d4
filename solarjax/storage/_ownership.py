"""Tell the files that solarjax wrote from the user's, which it never replaces or removes.

A file is known by its name and by how it begins, so this also holds for folders from earlier releases.
A symbolic link, and whatever lies behind one, is the user's.
"""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from solarjax._errors import Occupied

_PAGE = rb'<!doctype html>\s*<html lang="en">.*\.verdict \{ border-left'
_OPENINGS = {
    "model/model.json": rb'\{\s*"format": \d+,\s*"sha256": ',
    "data/tables.json": rb'\[\s*\{\s*"name": .*"frame": null,\s*"clock": ',
    "config.yaml": rb"data:\s+files:.*\s+pooled: .*\nsite:\s+latitude: ",
    "predictions.csv": rb"site,origin,target_time,horizon_min,",
    "metrics.json": rb'\{\s*"model": .*"task": .*"sites": ',
    "cost.json": rb'\{\s*"parameters": \d+,\s*"inference_us": ',
    "report.html": _PAGE,
    "failed.json": rb'\{\s*"overrides": .*"error": ',
    "multirun.yaml": rb"hydra:\s.*\s+subdir: \.\s.*\ndata:\s+files:",
    "optimization_results.yaml": rb"name: optuna\s",
    "ranking.csv": rb"rank,configuration,runs,rmse,",
    "sites.csv": rb"configuration,site,rmse,skill,",
    "horizons.csv": rb"configuration,horizon_min,rmse,skill,",
    "seasons.csv": rb"configuration,season,rmse,skill,",
    "ranking.md": rb"<!-- solarjax compare -->",
    "ranking.tex": rb"% solarjax compare\b",
    "bench.json": rb'\{\s*"board": .*"ticks_per_second": ',
    "bench.html": _PAGE,
    "export.json": rb'\{\s*"model": "[0-9a-f]{64}",\s*"files": ',
    "model.bin": rb"SJAX",
    "previous.bin": rb"SJAX",
    "rolled_back": rb"([0-9a-f]{64})?\Z",
}
_CLEAN_TABLE = rb"time,target\b[^\n]*\n\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d"
_ORBAX_FILE = re.compile(r"_[A-Z_]+|_sharding|commit_success\.txt|manifest\.ocdbt|process_\d+|[0-9a-f]{32}")
_FIGURE = re.compile(rb"<dc:title>solarjax</dc:title>|/Creator \(solarjax\)")
_SAMPLE_BYTES = 1 << 16


def _begins_with(path: Path, opening: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return bool(re.match(opening, file.read(_SAMPLE_BYTES), re.DOTALL))


def is_plain_file(folder: Path, name: str) -> bool:
    """Tell whether `name` is a file inside `folder`, reached through no link."""
    return (folder / name).is_file() and (folder / name).resolve() == folder.resolve() / name


def is_own(folder: Path, name: str) -> bool:
    """Tell whether the file `name`, one of those with a fixed name, is there and is solarjax's."""
    return is_plain_file(folder, name) and _begins_with(folder / name, _OPENINGS[name])


def is_run(folder: Path) -> bool:
    return is_own(folder, "model/model.json")


def _listed(path: Path) -> list | dict:
    try:
        return json.loads(path.read_bytes())
    except ValueError:
        return {}


def _model_and_data(folder: Path) -> list[str]:
    names = []
    if is_run(folder):
        arrays = (path for path in (folder / "model" / "arrays").rglob("*") if _ORBAX_FILE.fullmatch(path.name))
        names += [path.relative_to(folder).as_posix() for path in arrays]
    if is_own(folder, "data/tables.json"):
        for site, entry in enumerate(_listed(folder / "data" / "tables.json")):
            names.append(f"data/{site}.parquet")
            if isinstance(entry, dict) and entry.get("weather"):
                names.append(f"data/{site}.weather.parquet")
            if isinstance(entry, dict):
                names += [f"data/{site}.neighbour{i}.parquet" for i in range(len(entry.get("neighbours") or ()))]
    return names


def exported_files(folder: Path) -> set[str]:
    """Return the files of the export in `folder`, as relative names."""
    if not is_own(folder, "export.json"):
        return set()
    names = dict(_listed(folder / "export.json")).get("written", [])
    return {name for name in names if is_plain_file(folder, name)}


def figure_files(folder: Path) -> set[str]:
    """Return the figures of a comparison in `folder`, as relative names. They name solarjax as their creator."""
    names = (f"figures/{path.name}" for kind in ("svg", "pdf") for path in folder.glob(f"figures/*.{kind}"))
    return {name for name in names if is_plain_file(folder, name) and _FIGURE.search((folder / name).read_bytes())}


def own_files(folder: Path) -> set[str]:
    """Return every result in `folder`, as relative names."""
    named = {name for name in _OPENINGS if is_own(folder, name)} | figure_files(folder)
    return named | exported_files(folder) | {name for name in _model_and_data(folder) if is_plain_file(folder, name)}


def in_the_way(path: Path) -> Occupied:
    """Return the error for a user's file or link that writing would replace."""
    what = "is a symbolic link" if path.is_symlink() else "was not written by solarjax, or was changed since"
    return Occupied(f"{path} {what}, and would be lost. Move it away, or choose another place for the results.")


def check_folder(folder: Path, name: str) -> None:
    """Stop if a link or a file stands where the subfolder `name` should be."""
    path = folder
    for part in PurePosixPath(name).parts:
        path = path / part
        if path.is_symlink() or (path.exists() and not path.is_dir()):
            raise in_the_way(path)


def check_writable(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> None:
    """Stop unless each of `names` in `folder` is free or solarjax's own, and is none of the `inputs`."""
    results = own_files(folder)
    sources = {path.resolve() for path in inputs}
    for name in names:
        path = folder / name
        check_folder(folder, str(PurePosixPath(name).parent))
        if path.resolve() in sources:
            raise Occupied(f"{path} is an input, and would be lost. Choose another place for the results.")
        if os.path.lexists(path) and name not in results:
            raise in_the_way(path)


def check_clean_table(path: Path, inputs: Iterable[Path]) -> None:
    """Stop unless `path` is free, empty, or an earlier clean table that is none of the `inputs`."""
    if not path.exists():
        return
    if any(path.samefile(source) for source in inputs):
        raise Occupied("--out names an input file, which would be lost. Choose another name.")
    if not _begins_with(path, rb"\Z|" + _CLEAN_TABLE):
        raise in_the_way(path)


def users_files(folder: Path) -> list[Path]:
    """Return every file below `folder` that is no result, so that a run may be kept beside its site's logs."""
    files: list[Path] = []
    results: set[Path] = set()
    for parent, folders, names in os.walk(folder):
        here = Path(parent)
        results |= {here / name for name in own_files(here)}
        if "wandb" in folders and (is_run(here) or any((here / "wandb").glob("*run-*/run-*.wandb"))):
            folders.remove("wandb")
        files += [here / name for name in names if here / name not in results and (here / name).is_file()]
    return sorted(files)
