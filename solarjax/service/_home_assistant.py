"""Write the integration into Home Assistant's folder."""

from pathlib import Path

from solarjax._errors import Occupied
from solarjax.storage import packaged, read_json, write_file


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
