"""Fetch public data sets from pinned commits."""

import hashlib
from pathlib import Path
from urllib.parse import quote

from solarjax._errors import SolarjaxError
from solarjax.reader.parsing import LIMITS
from solarjax.sources._places import data_folder
from solarjax.storage import write_file

# It has each file's path here, its SHA-256, and its repository/commit/path.
_MANIFEST = Path(__file__).with_name("manifest.tsv")
_ADDRESS = "https://raw.githubusercontent.com"


def download_set(name: str, address: str = _ADDRESS) -> Path:
    """Fetch a public set into SOLARJAX_DATA. Files that are there and whole are kept."""
    import urllib.request

    from tqdm import tqdm

    sets: dict[str, list[list[str]]] = {}
    for line in _MANIFEST.read_text(encoding="utf-8").splitlines():
        sets.setdefault(line.partition("/")[0], []).append(line.split("\t"))
    if name not in sets:
        raise SolarjaxError(f"There is no data set {name!r}. Choose from: {', '.join(sets)}.")
    for path, digest, origin in tqdm(sets[name], name, unit="file"):
        file = data_folder() / path
        if file.exists():
            if hashlib.sha256(file.read_bytes()).hexdigest() == digest:
                continue
            raise SolarjaxError(f"{file} differs from the published file. Move it away, and download again.")
        url = f"{address}/{quote(origin)}"
        try:
            with urllib.request.urlopen(url, timeout=60) as response:
                content = response.read(LIMITS["bytes in one file"])
        except OSError as error:
            raise SolarjaxError(f"Could not fetch {url} ({error}). Run again to go on from here.") from error
        if hashlib.sha256(content).hexdigest() != digest:
            raise SolarjaxError(f"{url} does not match its checksum, and was not saved.")
        write_file(file, content)
    return data_folder() / name
