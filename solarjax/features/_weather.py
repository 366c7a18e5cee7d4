"""Look up what the weather forecasts said of each step, as known at an origin."""

from functools import partial

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from solarjax.plant import Blend, mean_of
from solarjax.reader import Table


class Forecasts:
    """Gives each interval's newest value that was issued by a given time. A run without one leaves the earlier."""

    def __init__(self, weather: pd.DataFrame, rows: Int[np.ndarray, " rows"], names: list[str]) -> None:
        """Take one source's `rows` of the weather. Its values are not copied, since few of them are looked up."""
        starts, issued = (weather[key].to_numpy()[rows] for key in ("start", "issued"))
        self._names = names
        self._first = starts[0]
        self._step = weather["end"].iloc[rows[0]] - starts[0]
        self._issues = np.sort(pd.unique(issued))
        self._intervals = np.round((starts - self._first) / self._step).astype(np.int64)
        self._keys = self._key(self._intervals, issued)  # ascending, as the rows are in order
        self._columns = {}  # by position in `names`: all values, and which is the newest as of each of these rows
        is_first = np.diff(self._intervals, prepend=-1) > 0
        for name in weather.columns.intersection(names):
            values = weather[name].to_numpy()
            is_missing = np.isnan(values)
            newest = np.maximum.accumulate(rows * (is_first | ~is_missing[rows])) if is_missing.any() else rows
            self._columns[names.index(name)] = values, newest

    def _key(self, intervals: np.ndarray, known_by: np.ndarray) -> np.ndarray:
        return intervals * (len(self._issues) + 1) + np.searchsorted(self._issues, known_by, "right")

    def _newest(self, intervals: np.ndarray, known_by: np.ndarray) -> np.ndarray:
        rows = np.searchsorted(self._keys, self._key(intervals, known_by), "right") - 1
        newest = np.full((*rows.shape, len(self._names)), np.nan, np.float32)
        for i, (values, positions) in self._columns.items():
            newest[..., i] = values[positions[rows]]
        newest[(rows < 0) | (self._intervals[rows] != intervals)] = np.nan
        return newest

    def _at(self, times: np.ndarray, known_by: np.ndarray) -> np.ndarray:
        """Interpolate between the middles of two intervals, or else take the interval that holds the time."""
        before, share = np.divmod((times - self._first) / self._step - 0.5, 1)
        earlier = self._newest(before.astype(np.int64), known_by)
        if not share.any():
            return earlier
        later = self._newest(before.astype(np.int64) + 1, known_by)
        between = earlier + share[..., None].astype(np.float32) * (later - earlier)
        return np.where(np.isnan(between), np.where(share[..., None] < 0.5, earlier, later), between)

    def means(
        self, step: int, starts: Int[np.ndarray, "*steps"], known_by: Int[np.ndarray, "*#steps"]
    ) -> dict[str, Float[np.ndarray, "*steps"]]:
        """Return each column's means over steps of `step` seconds, and NaN where there is no forecast."""
        samples = max(1, round(step / self._step))
        parts = [self._at(starts + (i + 0.5) * step / samples, known_by) for i in range(samples)]
        means = parts[0].astype(float) if samples == 1 else mean_of(np.stack(parts, axis=-1))
        return dict(zip(self._names, np.moveaxis(means, -1, 0)))


def forecasts_of(table: Table, names: list[str], step: int) -> Blend:
    """Return these columns of a table's weather models, which all weigh the same."""
    if table.weather is None or not names:
        return Blend([lambda starts, known_by: {name: np.full(starts.shape, np.nan) for name in names}])
    codes, sources = pd.factorize(table.weather["source"], sort=True)
    of_each = (np.flatnonzero(codes == code) for code in range(len(sources)))
    return Blend([partial(Forecasts(table.weather, rows, names).means, step) for rows in of_each])
