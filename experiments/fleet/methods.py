"""Forecasts a newcomer to a fleet in each way that solarjax has, given so many days of its own history."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from experiments.progress import Progress
from solarjax.config import Config, with_settings
from solarjax.durations import DAY
from solarjax.evaluation import predictions_of
from solarjax.features import TEST
from solarjax.reader import Table
from solarjax.runs import TrainedModel, identity_of
from solarjax.training import fit_config, fit_configs, only, part_of

_KEYS = ["origin", "horizon_min"]


@dataclass(frozen=True)
class Fleet:
    sites: list[Table]  # each with the others as its neighbours
    config: Config  # of every method
    test_start: int  # standard seconds
    histories: Sequence[int]  # days. The established sites have the longest
    progress: Progress

    def _log(self, site: Table, days: int) -> Table:
        return replace(part_of(site, start=self.test_start - days * DAY), neighbours=())

    def _pool(self, newcomer: Table, days: int) -> list[Table]:
        return [self._log(site, days if site is newcomer else max(self.histories)) for site in self.sites]

    def _shared(self, pool: list[Table], is_federated: bool) -> TrainedModel:
        config = with_settings(self.config, {"train.federated": is_federated})
        return self.progress.once(identity_of(config, pool), lambda: fit_config(pool, config).trained)

    def _held_out(self, newcomer: Table) -> dict[int, TrainedModel]:
        """Return the other sites' model, by the days of the newcomer's that it was then tuned on."""
        pool, days = self._pool(newcomer, max(self.histories)), (0, *self.histories)
        configs = [with_settings(self.config, {"task.hold_out": [newcomer.name], "task.tune_days": n}) for n in days]
        name = identity_of(configs[0], pool, repr(days))
        models = self.progress.once(name, lambda: [only([one]).trained for one in fit_configs(pool, configs)])
        return dict(zip(days, models))

    def _rows(self, trained: TrainedModel, log: Table, rival: np.ndarray | None = None) -> pd.DataFrame:
        windows = trained.own_windows([log]).span(TEST)
        return predictions_of(trained, windows, self.config.task, rival).set_index(_KEYS)

    def _forecasts(self, newcomer: Table, days: int, held_out: dict[int, TrainedModel]) -> pd.DataFrame:
        """Return what was observed, and a column for each method."""
        log, pool = self._log(newcomer, days), self._pool(newcomer, days)
        local = fit_config([log], self.config)
        rows = self._rows(local.trained, log, local.rival_forecasts())
        others = {
            "with neighbours": (local.trained, replace(log, neighbours=newcomer.neighbours)),
            "pooled": (self._shared(pool, False), log),
            "federated": (self._shared(pool, True), log),
            "unseen": (held_out[0], log),
            "tuned": (held_out[days], log),
        }
        names = {"observed": "observed", "cliper": "CLIPER", "boosting": "boosting", "forecast": "local"}
        rows = rows[list(names)].rename(columns=names)
        return rows.assign(**{name: self._rows(*model_and_log)["forecast"] for name, model_and_log in others.items()})

    def scores(self, newcomer: Table) -> Iterator[dict]:
        """Yield the RMSE of each method, history and horizon, on the rows that all of them forecast."""
        held_out = self._held_out(newcomer)
        by_days = pd.concat(
            {days: self._forecasts(newcomer, days, held_out) for days in self.histories}, axis=1
        ).dropna()
        capacity = newcomer.frame["target"].max()
        for days in self.histories:
            forecasts = by_days[days].drop(columns="observed")
            squares = (forecasts.sub(by_days[days]["observed"], axis=0) ** 2).groupby("horizon_min")
            for (minutes, model), rmse in (squares.mean() ** 0.5).stack().items():
                labels = {"site": newcomer.name, "days": days, "model": model, "horizon_min": minutes}
                yield labels | {"rows": squares.size()[minutes], "rmse": rmse, "nrmse": 100 * rmse / capacity}
