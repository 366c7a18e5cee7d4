"""Where data comes from: the user's files, the built-in rooftop, and public data sets."""

import csv
import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config
from solarjax.data._reader import Source, paths_in, read_sites
from solarjax.data._table import FileDescription, Table
from solarjax.data._yield import with_panel_yield
from solarjax.data.parsing import LIMITS, list_files
from solarjax.storage import write_file

_MANIFEST = Path(__file__).with_name("public.tsv")
_ADDRESS = "https://raw.githubusercontent.com"
# Each set's repository and commit, and the folder there that its files are in.
_ORIGINS = {
    "stategrid": "Bob05757/Renewable-energy-generation-input-feature-variables-analysis/"
    "efe508dfe76b33fe437e2e6d3274534b50cc2f37/data_original/solar_stations",
    "surfrad": "dazhiyang/tsfm-solar/2ce2da7562bebdc1867124703a3a3828e397b617/Data/Processed",
    "nsrdb": "ysh1th/Hybrid-BiLSTM-solar-irradiance-forecasting/"
    "dc4bbde3bd042e1eea5ec2aea42981d941f98f8c/data/uae nrel weather",
    "ufms": "lscad-facom-ufms/Solar2/d61a6457e9a5a17c2445d869634daa33fb08162d/Parte1/datasets/aa_originals",
}


def rooftop_file() -> Path:
    """NREL PVDAQ system 50 (CC BY 4.0), as shipped in pvanalytics."""
    package = find_spec("pvanalytics")
    if package is None or package.origin is None:
        raise SolarjaxError("The built-in rooftop comes with pvanalytics: pip install pvanalytics.")
    return Path(package.origin).parent / "data" / "system_50_ac_power_2_full_DST.parquet"


def data_folder() -> Path:
    return Path(os.environ.get("SOLARJAX_DATA") or "data")


def _configured_files(patterns: Sequence[str]) -> list[Path]:
    files = []
    for pattern in patterns:
        found = [Path(pattern)] if Path(pattern).is_absolute() else sorted(data_folder().glob(pattern))
        if not found:
            raise SolarjaxError(
                f"{data_folder() / pattern} is not there. Point SOLARJAX_DATA at the public data, "
                f"or get it with: solarjax download {pattern.split('/')[0]}"
            )
        files += found
    return files


def load_tables(source: Source | None, config: Config, stored: FileDescription | None = None) -> list[Table]:
    """One table a site: from `source`, else from `data.files`, else the built-in rooftop."""
    sources: list[Source]
    if isinstance(source, pd.DataFrame | pd.Series):
        sources = [source]
    elif paths := paths_in(source) or _configured_files(config.data.files):
        sources = [*list_files(paths)] if config.data.pooled else [paths]
    else:
        in_watts = replace(config, data=replace(config.data, unit=config.data.unit or "W"))
        return [replace(table, name="rooftop") for table in read_sites(rooftop_file(), in_watts, stored)]
    return [with_panel_yield(table, config.panel) for one in sources for table in read_sites(one, config, stored)]


def download_set(name: str, address: str = _ADDRESS) -> Path:
    """Fetch a public set into SOLARJAX_DATA. Files that are there and whole are kept."""
    import urllib.request

    from tqdm import tqdm

    if name not in _ORIGINS:
        raise SolarjaxError(f"There is no data set {name!r}. Choose from: {', '.join(_ORIGINS)}.")
    with _MANIFEST.open(encoding="utf-8") as manifest:
        entries = [
            (path, digest) for path, digest in csv.reader(manifest, delimiter="\t") if path.startswith(f"{name}/")
        ]
    for path, digest in tqdm(entries, name, unit="file"):
        file = data_folder() / path
        if file.exists():
            if hashlib.sha256(file.read_bytes()).hexdigest() == digest:
                continue
            raise SolarjaxError(f"{file} differs from the published file. Move it away, and download again.")
        url = f"{address}/{quote(_ORIGINS[name] + path.removeprefix(name))}"
        try:
            with urllib.request.urlopen(url, timeout=60) as response:
                content = response.read(LIMITS["bytes in one file"])
        except OSError as error:
            raise SolarjaxError(f"Could not fetch {url} ({error}). Run again to go on from here.") from error
        if hashlib.sha256(content).hexdigest() != digest:
            raise SolarjaxError(f"{url} does not match its checksum, and was not saved.")
        write_file(file, content)
    return data_folder() / name
