"""Holds the errors of everything that is ranked, on the rows that all have and in one unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.evaluation._forecast_files import Outsider
from solarjax.evaluation._predictions import months_of, season_of
from solarjax.evaluation._probabilistic import quantile_columns
from solarjax.evaluation._references import SIMPLE
from solarjax.evaluation._sites import DAYS_OF_A_SITE, Scale

KEYS = ["site", "origin", "horizon_min"]
STRONGEST = "strongest"  # at each site and horizon, the best simple reference
_CELL = ["site", "horizon_min"]


def _rmse(errors: pd.DataFrame) -> pd.DataFrame:
    return np.sqrt((errors**2).groupby(_CELL).mean())


@dataclass(frozen=True, kw_only=True)
class Field:
    """Holds the runs and files of a ranking. Tables are indexed by the KEYS, and NaN at a site that a run lacks."""

    names: list[str]  # of each one's configuration
    rows: pd.DataFrame  # with `observed`, `daylight` and `day`
    forecasts: list[pd.DataFrame]  # each one's `forecast` and quantiles
    reference_errors: pd.DataFrame  # with a column for each reference
    scale: Scale

    @staticmethod
    def common_rows(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Return at each site the rows that all its runs have, as the first of those has them."""
        parts = []
        for site in sorted({site for frame in frames for site in frame.index.unique("site")}):
            first, *others = (part for frame in frames if len(part := frame[frame.index.isin([site], "site")]))
            parts.append(first[np.all([first.index.isin(one.index) for one in (first, *others)], axis=0)])
            if parts[-1].empty:
                raise SolarjaxError(
                    f"The runs of {site} have no forecast rows in common. Do their spans, horizons or zones differ?"
                )
        horizons = set.intersection(*(set(part.index.unique("horizon_min")) for part in parts))
        if not horizons:
            raise SolarjaxError("The sites have no horizon in common. Give all runs the same task.horizons.")
        rows = pd.concat(
            part.assign(day=part["day"] % DAYS_OF_A_SITE + i * DAYS_OF_A_SITE) for i, part in enumerate(parts)
        )
        return rows[rows.index.isin(horizons, "horizon_min")]

    @classmethod
    def of(cls, frames: list[pd.DataFrame], outsiders: list[Outsider], names: list[str], scale: Scale) -> "Field":
        rows = cls.common_rows(frames)
        files = [outsider.forecasts.rename_axis(KEYS) for outsider in outsiders]
        for file in files:
            rows = rows[rows.index.isin(file.index)]
        if rows.empty:
            raise SolarjaxError("These files have no forecast rows in common. Do their horizons differ?")

        def scaled(frame: pd.DataFrame) -> pd.DataFrame:
            shared = frame.loc[rows.index[rows.index.isin(frame.index)]]
            return scale(shared.reset_index()).set_index(KEYS)

        frames = list(map(scaled, frames))
        forecasts = [frame[["forecast", *quantile_columns(frame.columns)]] for frame in (*frames, *map(scaled, files))]
        return cls(
            names=[*names, *(outsider.name for outsider in outsiders)],
            rows=scaled(rows),
            forecasts=forecasts,
            reference_errors=_best_references(frames, rows.index),
            scale=scale,
        )

    @cached_property
    def errors(self) -> pd.DataFrame:
        """Return the errors, with a column for each run or file."""
        forecasts = [forecast["forecast"].reindex(self.rows.index) for forecast in self.forecasts]
        return pd.concat(forecasts, axis=1, ignore_index=True).sub(self.rows["observed"], axis=0)

    @cached_property
    def rmse(self) -> pd.DataFrame:
        """Return each run's RMSE, by site and horizon."""
        return _rmse(self.errors)

    @cached_property
    def reference_rmse(self) -> pd.DataFrame:
        return _rmse(self.reference_errors)

    def rmse_by_season(self) -> pd.DataFrame:
        """Return the RMSE of each configuration and reference, by site, horizon and season."""
        season = pd.Series(season_of(months_of(self.rows["target_time"])), self.rows.index, name="season")
        runs, references = (
            np.sqrt((one**2).groupby([*_CELL, season]).mean()) for one in (self.errors, self.reference_errors)
        )
        return pd.concat([self.of_configurations(runs), references], axis=1)

    def of_configurations(self, by_run: pd.DataFrame, how: str = "mean") -> pd.DataFrame:
        """Reduce the columns of the runs to one for each configuration."""
        return by_run.set_axis(self.names, axis=1).T.groupby(level=0).agg(how).T

    def squares_of(self, name: str) -> pd.Series:
        """Return a reference's squared errors, or a configuration's as a mean over its seeds."""
        if name not in self.names:
            return self.reference_errors[name] ** 2
        return (self.errors.loc[:, np.equal(self.names, name)] ** 2).mean(axis=1)

    def by_seed(self, name: str) -> np.ndarray:
        """Return a configuration's RMSE with each seed, as a mean over the sites. A reference has none."""
        by_site = self.rmse.loc[:, np.equal(self.names, name)].groupby("site").mean()
        return pd.DataFrame([row[np.isfinite(row)] for row in by_site.to_numpy()]).dropna(axis=1).mean().to_numpy()

    def declined(self, frames: Sequence[pd.DataFrame]) -> list[int]:
        """Count for each run the rows that it lacks and another has, at its sites and the shared horizons."""
        horizons = self.rows.index.unique("horizon_min")
        offered = [frame.index[frame.index.isin(horizons, "horizon_min")] for frame in frames]
        of_any = offered[0].append(offered[1:]).unique().get_level_values("site").value_counts()
        return [int(of_any[rows.unique("site")].sum()) - len(rows) for rows in offered]


def _best_references(frames: list[pd.DataFrame], rows: pd.Index) -> pd.DataFrame:
    """Return each reference's errors, at each site and horizon from the run that has it at its best.

    They differ only where they were fitted on other spans, or by an earlier release. The rival is a run's own.
    """

    def best_of(errors: list[pd.Series]) -> pd.Series:
        table = pd.concat([one.reindex(rows) for one in errors], axis=1, ignore_index=True)
        best = _rmse(table).fillna(np.inf).idxmin(axis=1)[rows.droplevel("origin")].to_numpy()
        return pd.Series(table.to_numpy()[np.arange(len(rows)), best], rows)

    names = [*SIMPLE, *(["boosting"] if any("boosting" in frame for frame in frames) else [])]
    best = {name: best_of([frame[name] - frame["observed"] for frame in frames if name in frame]) for name in names}
    return pd.DataFrame(best | {STRONGEST: best_of([best[name] for name in SIMPLE])}).dropna(axis=1)
