"""Write the integration into Home Assistant's folder, or the app that holds it and the service."""

import os
from contextlib import suppress
from pathlib import Path

from solarjax import __version__
from solarjax._errors import Occupied
from solarjax.storage import (
    APP_LISTING,
    app_files,
    commit_files,
    is_own,
    is_vacant,
    locked,
    packaged,
    read_json,
    settle,
    to_json,
    write_file,
)

_PACKAGE = Path(__file__).parents[1]
_APP = "solarjax"  # the app's folder in its repository


def _is_ours(folder: Path) -> bool:
    manifest = read_json(folder / "manifest.json") if (folder / "manifest.json").is_file() else None
    return isinstance(manifest, dict) and manifest.get("domain") == "solarjax"


def write_integration(config: Path) -> Path:
    """Write the integration into `config`/custom_components, and return its folder.

    It replaces its own files of an earlier release, and leaves all others.
    """
    source = packaged("home_assistant")
    folder = config / "custom_components" / "solarjax"
    if folder.exists() and any(folder.iterdir()) and not _is_ours(folder):
        raise Occupied(f"{folder} holds something other than this integration. Move it away.")
    files = [path for path in source.rglob("*") if path.suffix in (".py", ".json")]
    for path in sorted(files, key=lambda path: path.name != "manifest.json"):  # so that a cut-off copy is known
        write_file(folder / path.relative_to(source), path.read_bytes())
    return folder


def _files_below(folder: Path, prefix: str) -> dict[str, Path]:
    """Return a folder's files by their names after `prefix`, without bytecode and hidden ones."""
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("[!.]*") if path.is_file()}
    return {f"{prefix}/{name}": path for name, path in files.items() if "__pycache__" not in name}


def _sources_of_app() -> dict[str, Path]:
    """Return each file of the repository by its name there. The package is laid out as in a wheel."""
    sources = _files_below(packaged("home_assistant_app"), _APP)
    sources["repository.yaml"] = sources.pop(f"{_APP}/repository.yaml")
    package = f"{_APP}/solarjax"
    # The Supervisor would take a second config.yaml for a second app, and the service needs no C sources.
    left_out = (f"{package}/_home_assistant_app/", f"{package}/_kernels_c/")
    sources |= {name: path for name, path in _files_below(_PACKAGE, package).items() if not name.startswith(left_out)}
    for name in ("home_assistant", "hydra_configs"):
        sources |= _files_below(packaged(name), f"{package}/_{name}")
    return sources


def write_app(repository: Path) -> Path:
    """Write a repository of one Home Assistant app, all or nothing, and return the app's folder.

    It replaces or removes the files that an earlier release wrote there, and leaves all others.
    """
    settle(repository)
    if not (is_vacant(repository) or is_own(repository, APP_LISTING)):
        raise Occupied(f"{repository} holds something other than this app. Give --app a new or empty folder.")
    files = {name: path.read_bytes() for name, path in _sources_of_app().items()}
    listing = to_json({"solarjax": __version__, "written": sorted(files)})
    with locked(repository, f"Another solarjax is writing to {repository}. Wait until it has ended."):
        stale = app_files(repository) - set(files)
        commit_files(repository, {**files, APP_LISTING: listing}, retiring=stale)
        for name in stale:
            with suppress(OSError):  # the folder still holds something
                os.removedirs((repository / name).parent)
    return repository / _APP
