"""The five PVOD plants (Yao et al., 2021), on which no shipped weights were trained."""

from pathlib import Path

from solarjax.config import SiteConfig, compose
from solarjax.reader import Table
from solarjax.sources import configured_files, load_tables

SETTINGS = ["task=day_ahead", "data.unit=MW", "data.timezone=UTC"]
TEST_SHARE = 0.2
# Latitude, longitude, MW and tilt. All face south.
_PLANTS = {
    "station00": (38.048, 114.951, 6.6, 33),
    "station01": (38.183, 117.457, 20, 33),
    "station02": (38.057, 114.199, 17, 29),
    "station06": (36.899, 114.548, 15, 34),
    "station07": (36.644, 113.642, 20, 31),
}


def plant_files() -> list[Path]:
    return configured_files([f"pvod/{name}.csv" for name in _PLANTS])


def plant_table(file: Path) -> Table:
    (table,) = load_tables(file, compose(SETTINGS), weather=file)
    return table


def plant_site(file: Path) -> SiteConfig:
    latitude, longitude, megawatts, tilt = _PLANTS[file.stem]
    return SiteConfig(latitude=latitude, longitude=longitude, planes=[[1000 * megawatts, tilt, 180]])
