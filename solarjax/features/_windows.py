"""Hold windows: what a model sees at each origin, and what then happened."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from solarjax.features._splits import TEST, VALIDATION
from solarjax.notices import Notice
from solarjax.reader import Table


@dataclass(frozen=True, kw_only=True)
class Windows:
    """Holds some origins, whose look-backs are slices of `rows`. Values are in the table's unit unless scaled."""

    tables: tuple[Table, ...]
    notices: tuple[Notice, ...]  # of the sites' settings, as their logs show them
    rows: Float[np.ndarray, "steps features"]
    lookback: int
    ends: Int[np.ndarray, " n"]  # each origin's row
    site: Int[np.ndarray, " n"]  # position in `tables`
    origin: Int[np.ndarray, " n"]  # the start of the last step seen, in standard seconds
    context: Float[np.ndarray, "n context"]  # what the dense layers see besides the sequence
    gain: Float[np.ndarray, "n horizons"]  # forecast = gain * model output + offset
    offset: Float[np.ndarray, "n horizons"]
    correction: Float[np.ndarray, "n horizons"]  # the part of `offset` that is due to neighbours
    curve: Float[np.ndarray, "n horizons"]  # clear sky at the target; 0 at night
    ceiling: Float[np.ndarray, " n"]  # no forecast is above this; 0 while the system is down
    recovery: Float[np.ndarray, "n horizons"]  # what a system that is down may give by then; else 0
    # What site.planes gives while no reading tells the size, and the forecast's clear-sky index; else NaN.
    physics: Float[np.ndarray, "n horizons 2"]
    disagreement: Float[np.ndarray, "n horizons"]  # the weather models' standard deviation, over their mean sunlight
    size: Float[np.ndarray, " n"]  # of the output, as a share of what it was before a change; else 1
    size_range: Float[np.ndarray, "n horizons 2"]  # the least and greatest that it may be, over the forecast's
    condition: Int[np.ndarray, " n"]  # of the origin's step: flags of `Condition`
    missing: Float[np.ndarray, " n"]  # the share of the look-back that has no readings
    weather_missing: Bool[np.ndarray, "n horizons"]  # the model wants a weather forecast there, and has none
    deglitched: Float[np.ndarray, "n horizons"]  # what was measured at the target, without glitches
    daylight: Bool[np.ndarray, "n horizons"]
    observed: Float[np.ndarray, "n horizons"]  # NaN where there is nothing to score
    role: Int[np.ndarray, "n horizons"]  # the span that holds both origin and target
    yesterday: Float[np.ndarray, "n horizons"]
    latest: Float[np.ndarray, " n"]  # the target at the origin
    clear_sky_index: Float[np.ndarray, " n"]  # at the origin; NaN outside daylight

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, selection: np.ndarray | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[selection] for name in _per_origin(self)})

    def sequences(self) -> Float[np.ndarray, "n lookback features"]:
        return self.rows[self.ends[:, None] + np.arange(1 - self.lookback, 1)]

    def flat_inputs(self) -> Float[np.ndarray, "n inputs"]:
        """Return the sequence and the context in one row, for models that know no order."""
        width = self.lookback * self.rows.shape[1]
        return np.hstack([self.sequences().reshape(len(self), width), self.context])

    def rmse(self, forecast: Float[np.ndarray, "n horizons"]) -> Float[np.ndarray, " horizons"]:
        return np.sqrt(np.nanmean((forecast - self.observed) ** 2, axis=0))

    def rmse_by_site(self, forecast: Float[np.ndarray, "n horizons"]) -> pd.DataFrame:
        """Return the RMSE with a row for each site that has origins, and a column for each horizon."""
        return np.sqrt(pd.DataFrame((forecast - self.observed) ** 2).groupby(self.site).mean())

    def keeping(self, targets: Bool[np.ndarray, "n horizons"]) -> "Windows":
        """Return the origins that have one of these targets to score, with their other targets blanked."""
        return replace(self, observed=np.where(targets, self.observed, np.nan)).scored()

    def span(self, role: int) -> "Windows":
        return self.keeping(self.role == role)

    def scored(self) -> "Windows":
        return self[np.flatnonzero(np.isfinite(self.observed).any(axis=1))]

    def held_out(self) -> tuple["Windows", str]:
        """Return the test span and its name, or the validation span of a run that keeps none."""
        test = self.span(TEST)
        return (test, "test") if len(test) else (self.span(VALIDATION), "validation")


def _per_origin(windows: Windows) -> list[str]:
    return [name for name in vars(windows) if name not in ("tables", "notices", "rows", "lookback")]


def join(parts: list[Windows], same_sites: bool = False) -> Windows:
    """Join several sets: each of other sites, or all of the same. The first part's rows keep their place."""
    if len(parts) == 1:
        return parts[0]
    first_rows = np.cumsum([0, *(len(part.rows) for part in parts)])
    parts = [replace(part, ends=part.ends + first) for part, first in zip(parts, first_rows)]
    tables = parts[0].tables
    if not same_sites:
        first_sites = np.cumsum([0, *(len(part.tables) for part in parts)])
        parts = [replace(part, site=part.site + first) for part, first in zip(parts, first_sites)]
        tables = tuple(table for part in parts for table in part.tables)
    names = ("rows", *_per_origin(parts[0]))
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return replace(parts[0], tables=tables, notices=sum((part.notices for part in parts), ()), **arrays)
