"""Fit a model's band, let it follow its own misses, and give its quantiles."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from solarjax.bands._days import fit_shares
from solarjax.bands._quantiles import HEADS, QUANTILES, in_units, of_any_size, ordered, widened, within_limits
from solarjax.bands._tracking import Tracked, calibrates_at, day_widening_of, widening_of
from solarjax.features import TRAIN, VALIDATION, Pipeline, Windows

Outputs = Float[np.ndarray, "n horizons heads"]  # of a model, on any engine
_LEVELS = (0.09, 0.5, 0.91)  # a point wider on each side than the quantiles: coverage falls by about that later
_SMALL_DOUBT = 0.3  # of the size


def _shifts(predict: Callable[[Windows], Outputs], windows: Windows) -> Float[np.ndarray, "horizons 3"]:
    curve = np.where(windows.daylight, windows.curve, np.nan)
    misses = (windows.observed[..., None] - in_units(predict(windows), windows)[..., 1:]) / curve[..., None]
    return np.stack([pd.DataFrame(misses[..., i]).quantile(level) for i, level in enumerate(_LEVELS)], axis=1)


@dataclass(frozen=True)
class Band:
    """Calibrates a model's quantiles."""

    shifts: Float[np.ndarray, "horizons 3"]  # of each quantile, as a share of clear sky
    day_shares: Float[np.ndarray, " 2"] | None = None  # of a day-ahead model: see `total_of`

    @classmethod
    def as_learned(cls, horizons: int) -> "Band":
        """Return the band that leaves a model's quantiles where they are."""
        return cls(np.zeros((horizons, len(QUANTILES))))

    @classmethod
    def fit(
        cls,
        predict: Callable[[Windows], Outputs],
        pipeline: Pipeline,
        windows: Windows,
        validation: Windows,
        training: Windows | None,
    ) -> "Band":
        """Find the shifts that put the right share of daylight readings below each quantile (split conformal).

        Args:
            windows: All of the data, whose days give the band of a day's total.
            training: Given if the model has learned its quantiles on them.
        """
        on_training = None if training is None else partial(_shifts, predict, training)
        shifts = pipeline.task.band_shifts(_shifts(predict, validation), on_training)
        band = cls(np.where(pipeline.is_near[:, None], shifts, shifts[pipeline.is_near][-1]))
        if not pipeline.task.spans_days:
            return band
        fitted = windows.keeping(np.isin(windows.role, (TRAIN, VALIDATION)))
        return replace(band, day_shares=fit_shares(band.heads(predict(fitted), fitted), fitted, pipeline))

    def at_horizons(self, old: Pipeline, new: Pipeline) -> "Band":
        """Return the band of one pipeline at the horizons of another. Later ones are as its last."""
        shifts = [np.interp(new.minutes, old.minutes, quantile) for quantile in self.shifts.T]
        return replace(self, shifts=np.column_stack(shifts))

    def heads(self, outputs: Outputs, windows: Windows) -> Float[np.ndarray, "n horizons 4"]:
        """Return the HEADS as users get them."""
        heads = ordered(outputs, windows, self.shifts)
        heads = widened(heads, windows.widening) if isinstance(windows, Tracked) else heads
        heads = within_limits(of_any_size(heads, windows), windows)
        heads[..., -1] = np.maximum(heads[..., -1], windows.recovery)
        return heads

    def shares_of_a_day(self, windows: Windows) -> Float[np.ndarray, "n 2"]:
        """Return the shares for `total_of`. Doubt of the plant's size, or of its being down, does not cancel."""
        assert self.day_shares is not None
        shares = self.day_shares * (windows.day_widening if isinstance(windows, Tracked) else 1)
        doubt = np.minimum(np.abs(windows.size_range - 1).max(axis=1) / _SMALL_DOUBT, 1)
        return np.where(windows.ceiling[:, None] > 0, shares + doubt * np.maximum(1 - shares, 0), 1.0)

    def tracking(
        self,
        outputs_at: Callable[[np.ndarray], Outputs],
        pipeline: Pipeline,
        windows: Windows,
        may_judge: Bool[np.ndarray, " n"],
        knows_gaps: bool,
    ) -> Tracked:
        """Return every origin of some sites with the widening that the band's earlier misses call for there.

        Args:
            outputs_at: Gives the model's outputs at some positions in `windows`.
            may_judge: The origins whose misses may count.
            knows_gaps: The network widens its own band after gaps in the readings.
        """
        judged = windows.daylight & pipeline.is_near & (calibrates_at(pipeline, windows.origin) & may_judge)[:, None]
        heads = np.zeros((*judged.shape, len(HEADS)))
        if len(needed := np.flatnonzero(judged.any(axis=1))):
            heads[needed] = ordered(outputs_at(needed), windows[needed], self.shifts)
        widening = widening_of(heads, replace(windows, daylight=judged), pipeline, knows_gaps)
        of_days = np.ones((len(windows), 2), np.float32)
        if self.day_shares is not None:
            final = within_limits(widened(heads, widening), windows)
            of_days = day_widening_of(final, windows, pipeline, self.day_shares)
        return Tracked.of(windows, widening, of_days)
