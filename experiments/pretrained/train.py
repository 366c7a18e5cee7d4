"""make pretrain: writes the models that ship in the wheel."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.pretrained.faults import with_faults
from experiments.pretrained.loggers import Logger, with_flicker
from experiments.pretrained.sites import training_sites
from solarjax.config import compose
from solarjax.features import fit_pipeline
from solarjax.reader import Table
from solarjax.runs import PRETRAINED, TrainedModel, save_model, save_pretraining_data
from solarjax.storage import replacing_folder
from solarjax.training import build_problem, fit_one

STEPS = (30, 60)  # minutes
_FAR_HORIZONS = "task.horizons=[30min,1h,2h,3h,4h,6h,8h,12h,16h,20h,24h]"  # only a start, for those beyond four hours
_MODELS = {"30min": (30, []), "60min": (60, []), "far": (30, [_FAR_HORIZONS])}
_INTERVAL = 600  # s; finer readings are averaged to this, and the device keeps those of 10, 15 and 30 minutes apart
_VIEW_DAYS = 120
_VIEWS_OF_A_SITE = 20  # that is alone at its place, for the 30-minute model
_LOGGERS = {
    30: [*[Logger(15, False)] * 3, Logger(30, False), Logger(30, True)],
    60: [Logger(15, False), *[Logger(60, False)] * 3, *[Logger(60, True)] * 2],
}


def _view(table: Table, loggers: list[Logger], random: np.random.Generator) -> Table:
    """Some months of a site: perhaps backwards, on another clock, with faults, and through one of the loggers."""
    rows = _VIEW_DAYS * 86400 // table.description.step
    start = random.integers(len(table.frame) - rows)
    frame = table.frame[start : start + rows]
    frame = frame[:: random.choice([1, 1, -1])].set_axis(frame.index)
    view = replace(table, frame=frame.shift(random.integers(96) * table.description.step, freq="s"))
    if random.random() < 0.2:
        view = with_flicker(view, random)
    return loggers[random.integers(len(loggers))].log(with_faults(view, random))


class Pretraining:
    """Many views of every site, from which models are trained with or without a place."""

    def __init__(self, sites: Sequence[tuple[str, Table]], step: int, overrides: Sequence[str] = ()) -> None:
        random = np.random.default_rng(step)
        neighbours = Counter(place for place, _ in sites)
        views = []
        for place, table in sites:
            loggers = [logger for logger in _LOGGERS[step] if logger.can_log(table)]
            count = round(_VIEWS_OF_A_SITE * step / 30 / neighbours[place] ** 0.4) if loggers else 0
            views += [(place, _view(table, loggers, random)) for _ in range(count)]
        tables = [replace(view, name=str(number)) for number, (_, view) in enumerate(views)]
        config = compose(["experiment=pretrained", f"data.step={step}min", *overrides])
        self.places = pd.Series([place for place, _ in views])
        problem = build_problem(tables, config, replace(fit_pipeline(tables, config), interval=_INTERVAL))
        self.problem = replace(problem, sites_count_alike=False)  # a short view is not to outweigh a long one

    def model(self, without: str | None = None) -> TrainedModel:
        kept = (self.places != without).to_numpy()
        train, validation = (part[kept[part.site]] for part in (self.problem.train, self.problem.validation))
        trained = fit_one(replace(self.problem, windows=train, train=train, augmented=train, validation=validation))
        climates = np.array(list(trained.climate.values()))[kept]
        default = compose()
        return replace(
            trained,
            config=replace(trained.config, task=default.task, train=replace(trained.config.train, augment=True)),
            description=None,
            seen_until=0,
            climate={"any site": np.median(climates, axis=0).tolist()},
            history={},
        )


def main() -> None:
    sites = training_sites()
    for folder, (step, overrides) in _MODELS.items():
        trained = Pretraining(sites, step, overrides).model()
        with replacing_folder(PRETRAINED / folder) as fresh:
            save_model(trained, fresh)
    save_pretraining_data([table for _, table in sites], trained.pipeline)


if __name__ == "__main__":
    main()
