"""Combine overlapping readings into one power curve, and take its means."""

import numpy as np
import pandas as pd

from solarjax.service._readings import SLOT, Readings, are_usable, spans_of


class StepCurve:
    """Gives power as a step function of time. Where readings overlap, the highest rank counts, then the finest."""

    def __init__(self, readings: Readings, starts: np.ndarray, ends: np.ndarray) -> None:
        self._knots = np.unique(np.concatenate([starts, ends]))
        lengths = (ends - starts).round(3)
        order = np.lexsort((-lengths, readings.ranks))
        firsts, lasts = (np.searchsorted(self._knots, times[order]).tolist() for times in (starts, ends))
        shown = np.full(max(len(self._knots) - 1, 0), len(readings))  # which is no reading
        for row, first, last in zip(order.tolist(), firsts, lasts):
            shown[first:last] = row
        columns = {"watts": readings.watts, "curtailed": readings.curtailed, "length": lengths, "covered": lengths > 0}
        self._heights = {name: np.append(values, 0.0)[shown] for name, values in columns.items()}

    @classmethod
    def of(cls, readings: Readings) -> "StepCurve":
        """Return the curve of the usable readings, which are in order of time."""
        usable = readings[are_usable(readings)]
        return cls(usable, *spans_of(usable))

    def _integral(self, name: str, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        if not len(self._knots):
            return np.zeros(len(starts))
        areas = np.append(0, np.cumsum(self._heights[name] * np.diff(self._knots)))
        return np.interp(ends, self._knots, areas) - np.interp(starts, self._knots, areas)

    def means(self, starts: np.ndarray, ends: np.ndarray) -> pd.DataFrame:
        """Return a row for each span: the share that is `covered`, and means over that part, or else NaN.

        The means are the `watts`, the share that is `curtailed`, and the `length` of the readings in seconds.
        """
        covered = self._integral("covered", starts, ends)
        known = np.where(covered > 1e-4, covered, np.nan)
        means = {name: self._integral(name, starts, ends) / known for name in ("watts", "curtailed", "length")}
        return pd.DataFrame(means | {"covered": (covered / (ends - starts)).round(6)})


def slot_means(readings: Readings, first: int, end: int) -> pd.DataFrame:
    """Return the mean `watts` of each slot that is at least half covered, and whether any of it was `curtailed`."""
    starts = np.arange(first, end, SLOT)
    means = StepCurve.of(readings).means(starts, starts + SLOT).set_axis(starts)
    means = means[means["covered"] >= 0.5]
    return pd.DataFrame({"watts": means["watts"].round(3) + 0.0, "curtailed": means["curtailed"] > 1e-6})
