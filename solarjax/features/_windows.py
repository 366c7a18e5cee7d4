"""Windows: what a model sees at each origin, and what then happened."""

from dataclasses import dataclass, fields, replace

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.data._table import Table


@dataclass(frozen=True)
class Windows:
    """A look-back is a slice of `rows`, never a copy. Values are in the table's unit unless scaled."""

    tables: tuple[Table, ...]
    rows: Float[np.ndarray, "steps features"]
    lookback: int
    ends: Int[np.ndarray, " n"]  # each origin's row
    site: Int[np.ndarray, " n"]  # index into `tables`
    origin: Int[np.ndarray, " n"]  # the start of the last step seen, in steady seconds
    context: Float[np.ndarray, "n context"]  # what the dense layers see besides the sequence
    gain: Float[np.ndarray, "n horizons"]  # forecast = gain * model output + offset
    offset: Float[np.ndarray, "n horizons"]
    curve: Float[np.ndarray, "n horizons"]  # clear sky at the target; 0 at night
    daylight: Bool[np.ndarray, "n horizons"]
    observed: Float[np.ndarray, "n horizons"]  # NaN where there is nothing to score
    role: Int[np.ndarray, "n horizons"]  # the span that holds both origin and target
    yesterday: Float[np.ndarray, "n horizons"]
    latest: Float[np.ndarray, " n"]  # the target at the origin
    index: Float[np.ndarray, " n"]  # its clear-sky index; NaN outside daylight

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, selection: np.ndarray | slice) -> "Windows":
        return replace(self, **{name: getattr(self, name)[selection] for name in _PER_ORIGIN})

    def sequences(self) -> Float[np.ndarray, "n lookback features"]:
        return self.rows[self.ends[:, None] + np.arange(1 - self.lookback, 1)]

    def rmse(self, forecast: Float[np.ndarray, "n horizons"]) -> Float[np.ndarray, " horizons"]:
        return np.sqrt(np.nanmean((forecast - self.observed) ** 2, axis=0))

    def span(self, role: int) -> "Windows":
        """The origins with something to score in a span; their other targets are blanked."""
        return replace(self, observed=np.where(self.role == role, self.observed, np.nan)).scored()

    def scored(self) -> "Windows":
        return self[np.flatnonzero(np.isfinite(self.observed).any(axis=1))]


_PER_ORIGIN = [field.name for field in fields(Windows)][3:]


def join(parts: list[Windows], same_sites: bool = False) -> Windows:
    """One set from several: a site each, or all of the same sites. The first part's rows keep their place."""
    if len(parts) == 1:
        return parts[0]
    shifts = np.cumsum([0, *(len(part.rows) for part in parts)])
    parts = [
        replace(part, ends=part.ends + shifts[i], site=part.site + (0 if same_sites else i))
        for i, part in enumerate(parts)
    ]
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in ("rows", *_PER_ORIGIN)}
    return Windows(
        parts[0].tables if same_sites else tuple(part.tables[0] for part in parts), lookback=parts[0].lookback, **arrays
    )
