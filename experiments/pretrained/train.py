"""make pretrain: writes the models that ship in the wheel."""

from dataclasses import replace

import numpy as np

from solarjax._overrides import compose
from solarjax._run_folder import PRETRAINED
from solarjax._storage import replacing_folder
from solarjax.data._sources import load
from solarjax.data._table import Table
from solarjax.training._fit import fit, pose
from solarjax.training._trained import Trained, save

# State Grid is CC0, and SURFRAD as processed by Dazhi Yang is MIT. UFMS states no licence, so it stays out.
SETS = ("stategrid1", "stategrid3", "stategrid5", "surfrad")


def training_sites() -> dict[str, list[Table]]:
    return {name: load(None, compose([f"data={name}"])) for name in SETS}


def pretrain(tables: list[Table], step: str = "30min") -> Trained:
    trained = fit(pose(tables, compose(["experiment=pretrained", f"data.step={step}"])))
    climate = {"any site": np.mean(list(trained.climate.values()), axis=0).tolist()}
    config = replace(trained.config, task=compose().task)
    return replace(trained, config=config, reading=None, seen_until=0, climate=climate, history={})


if __name__ == "__main__":
    sites = [table for tables in training_sites().values() for table in tables]
    for step in ("30min", "60min"):
        with replacing_folder(PRETRAINED / step) as fresh:
            save(pretrain(sites, step), fresh)
