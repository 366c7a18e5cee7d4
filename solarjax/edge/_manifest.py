"""Commit an export's files with export.json, and check them against it when they are read back."""

import hashlib
from pathlib import Path
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.edge._components import is_example
from solarjax.edge._quantise import why_no_model_bin
from solarjax.edge._tools import INSTALL_EDGE
from solarjax.runs import TrainedModel, fingerprint
from solarjax.storage import commit_files, exported_files, in_the_way, locked, read_json, settle, to_json

_ONE_PRETRAINED = (
    " The export of pretrained is for half-hour steps; for an hourly log or a day ahead, export what solarjax adapt "
    "makes of it."
)
_SITE_GIVEN = " The shipped day-ahead model is `pretrained task=day_ahead`, for export and for verify alike."


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def edited_sources(folder: Path) -> set[str]:
    """Return the C files of an earlier export that have been changed since."""
    present = exported_files(folder)
    digests = read_json(folder / "export.json").get("sources", {}) if present else {}
    return {name for name in present & digests.keys() if sha256((folder / name).read_bytes()) != digests[name]}


def commit_export(folder: Path, manifest: dict[str, Any], models: dict[str, bytes], sources: dict[str, str]) -> None:
    """Commit an export's files. Whatever the user keeps in the folder stays, and so does an edited example."""
    files = models | {name: text.encode() for name, text in sources.items()}
    listing = {"written": sorted([*files, "export.json"]), "sources": {name: sha256(files[name]) for name in sources}}
    files["export.json"] = to_json(manifest | listing).encode()
    with locked(folder):
        edited = edited_sources(folder)
        if others := sorted(name for name in edited if not is_example(name)):
            raise in_the_way(folder / others[0])
        commit_files(
            folder, {name: files[name] for name in files if name not in edited}, exported_files(folder) - edited
        )


def open_export(trained: TrainedModel, folder: Path) -> dict[str, Any]:
    """Return the content of export.json, or stop if the folder holds no export of this model."""
    settle(folder)
    if not (folder / "export.json").exists():
        raise SolarjaxError(f"{folder} holds no export. Run solarjax export first, or name its folder with --export.")
    manifest = read_json(folder / "export.json")
    if manifest.get("model") != fingerprint(trained):
        of_shipped = _SITE_GIVEN if "site" in manifest or trained.pipeline.weather else _ONE_PRETRAINED
        advice = "" if trained.description else of_shipped
        raise SolarjaxError(f"{folder} was made from another model. Run solarjax export again.{advice}")
    return manifest


def is_intact(manifest: dict[str, Any], folder: Path, name: str) -> bool:
    return (folder / name).is_file() and sha256((folder / name).read_bytes()) == manifest["files"][name]["sha256"]


def read_exported(trained: TrainedModel, folder: Path, name: str) -> bytes:
    """Return one of the export's models, after checking it against export.json."""
    manifest = open_export(trained, folder)
    if name not in manifest["files"]:
        if name.endswith(".tflite"):
            raise SolarjaxError(f"{folder} has no {name}. Export again with TensorFlow: {INSTALL_EDGE}.")
        raise SolarjaxError(f"{why_no_model_bin(trained)} Use --engine tflite.")
    if not is_intact(manifest, folder, name):
        raise SolarjaxError(f"{folder / name} is missing or damaged. Run solarjax export again.")
    return (folder / name).read_bytes()
