"""Lays forecasts out as one long table, with a row for each origin and horizon."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.bands import HEADS
from solarjax.features import Pipeline, Windows
from solarjax.reader import Table, as_text

_PRINTED = ("forecast", "q10", "q90", "q50")  # the CSV's order, on which users' scripts rely


def long_table(
    pipeline: Pipeline, windows: Windows, forecast: Float[np.ndarray, "n horizons 4"], extra: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """Return forecasts as a long table, on the user's clock. Each of `extra` is [n, horizons], and becomes a column."""
    horizons = np.array(pipeline.horizons)
    values = {"observed": windows.observed, **{name: forecast[..., HEADS.index(name)] for name in _PRINTED}, **extra}
    parts = []
    for site, table in enumerate(windows.tables):
        chosen = windows.site == site
        origin = np.repeat(windows.origin[chosen], len(horizons))
        target = origin + np.tile(horizons, chosen.sum()) * pipeline.step
        keys = {
            "site": table.name,
            "origin": table.labels(origin, pipeline.step),
            "target_time": table.labels(target, pipeline.step),
            "horizon_min": np.tile(pipeline.minutes, chosen.sum()),
        }
        parts.append(pd.DataFrame(keys | {name: column[chosen].ravel() for name, column in values.items()}))
    return pd.concat(parts, ignore_index=True)


def with_iso_times(frame: pd.DataFrame, tables: Sequence[Table]) -> pd.DataFrame:
    times = {name: np.empty(len(frame), object) for name in ("origin", "target_time")}
    for table in tables:
        chosen = (frame["site"] == table.name).to_numpy()
        for name, text in times.items():
            text[chosen] = table.clock.iso(pd.DatetimeIndex(frame.loc[chosen, name]))
    return frame.assign(**times)


def forecasts_csv(frame: pd.DataFrame, tables: Sequence[Table]) -> str:
    frame = with_iso_times(frame, tables)
    # Several times as fast as to_csv's own float_format.
    numbers = {name: [f"{x:.7g}" for x in column.tolist()] for name, column in frame.select_dtypes("floating").items()}
    text = frame.assign(site=frame["site"].map({name: as_text(name) for name in frame["site"].unique()}), **numbers)
    return text.mask(frame.isna(), "").to_csv(index=False, lineterminator="\n")
