"""make pretrain: writes the models that ship in the wheel."""

from dataclasses import replace

import numpy as np

from solarjax.config import compose
from solarjax.data import Table, load_tables
from solarjax.runs import PRETRAINED, TrainedModel, save_model
from solarjax.storage import replacing_folder
from solarjax.training import build_problem, fit_one

# State Grid is CC0, and SURFRAD as processed by Dazhi Yang is MIT. UFMS states no licence, so it stays out.
SETS = ("stategrid1", "stategrid3", "stategrid5", "surfrad")


def training_sites() -> dict[str, list[Table]]:
    return {name: load_tables(None, compose([f"data={name}"])) for name in SETS}


def pretrain(tables: list[Table], step: str = "30min") -> TrainedModel:
    trained = fit_one(build_problem(tables, compose(["experiment=pretrained", f"data.step={step}"])))
    climate = {"any site": np.mean(list(trained.climate.values()), axis=0).tolist()}
    config = replace(trained.config, task=compose().task)
    return replace(trained, config=config, description=None, seen_until=0, climate=climate, history={})


if __name__ == "__main__":
    sites = [table for tables in training_sites().values() for table in tables]
    for step in ("30min", "60min"):
        with replacing_folder(PRETRAINED / step) as fresh:
            save_model(pretrain(sites, step), fresh)
