"""Find days that repeat earlier days, as where a gap was filled from another year, perhaps with noise or a factor.

Second differences keep the clouds and lose the sun's curve. Clear days are alike anyway, so a distance between two
days only counts once a cloudy day repeats at it.
"""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from solarjax.durations import DAY, HOUR
from solarjax.notices import NoticeKind
from solarjax.reader._table import Table

_FINEST = 900  # s; finer readings are averaged to this
_FEWEST_DAYS = 10
# Correlations of second differences. No two different cloudy days in the public data reach the first.
_NEAR_COPY = 0.98
_EXACT_COPY = 0.9995
_ROUGH = 2.0  # the sum of a cloudy day's second differences, over its range
_STANDBY = 0.03  # of the usual range of a day
_BENDS_OF_A_NEAR_COPY = 6  # that a cloudy day has at least
_BENDS_OF_AN_EXACT_COPY = 3
_EVIDENCE_OF_AN_INPUT = 4  # cloudy days, since a coarse sensor repeats itself by chance
_NEARBY = 14  # days from a cloudy copy, within which a clear one counts
_DAYS_COPIED = NoticeKind("days_copied", "In {columns:list}, {days}. They look copied, not measured.")


def _by_day(table: Table, column: str) -> Float[np.ndarray, "days slots"]:
    step = _FINEST if _FINEST % table.description.step == 0 else table.description.step
    slots = table.starts // step - table.starts[0] // DAY * (DAY // step)
    means = table.frame[column].groupby(slots).mean()
    per_day = DAY // step
    return means.reindex(range(slots[-1] + 1 + -(slots[-1] + 1) % per_day)).to_numpy().reshape(-1, per_day)


def _pairs(days: Float[np.ndarray, "days slots"]) -> tuple[np.ndarray, np.ndarray, Bool[np.ndarray, " pairs"]]:
    """Return each day that is like an earlier one, that earlier day, and whether chance is ruled out."""
    bends = np.nan_to_num(np.diff(days, 2, axis=1))
    shapes = (bends / np.maximum(np.linalg.norm(bends, axis=1, keepdims=True), 1e-30)).astype(np.float32)
    correlations = np.tril(shapes @ shapes.T, -1)
    later, earlier = np.nonzero(correlations > _NEAR_COPY)
    effective_bends = 1 / np.maximum((shapes**4).sum(axis=1), 1e-9)  # how many bends carry the correlation
    ranges = np.nan_to_num(np.fmax.reduce(days, axis=1) - np.fmin.reduce(days, axis=1))
    is_rough = (np.abs(bends).sum(axis=1) > _ROUGH * ranges) & (ranges > _STANDBY * np.quantile(ranges, 0.9))
    needed = np.where(correlations[later, earlier] > _EXACT_COPY, _BENDS_OF_AN_EXACT_COPY, _BENDS_OF_A_NEAR_COPY)
    return later, earlier, is_rough[later] & (effective_bends[later] > needed)


def copied_days(table: Table, column: str = "target") -> pd.DataFrame:
    """Return a row for each copied day: the `copy` and its `original`, as days since 1970 in standard time."""
    pairs = pd.DataFrame({"copy": [], "original": []}, dtype=int)
    if table.days < _FEWEST_DAYS or table.description.step > HOUR or DAY % table.description.step:
        return pairs
    later, earlier, is_certain = _pairs(_by_day(table, column))
    distances = later - earlier
    kept = np.zeros(len(later), bool)
    for distance in np.unique(distances[is_certain]):
        rows = np.flatnonzero(distances == distance)
        certain = later[rows[is_certain[rows]]]
        days = later[rows]
        nearby = np.searchsorted(certain, days + _NEARBY, "right") - np.searchsorted(certain, days - _NEARBY)
        kept[rows] = nearby >= (1 if column == "target" else _EVIDENCE_OF_AN_INPUT)
    return pd.DataFrame({"copy": later[kept], "original": earlier[kept]}) + table.starts[0] // DAY


def _span(days: pd.Series) -> str:
    first, last = (np.datetime64(int(day), "D") for day in (days.min(), days.max()))
    return str(first) if first == last else f"{first} to {last}"


def _described(pairs: pd.DataFrame) -> str:
    first = pairs.drop_duplicates("copy")
    return f"{len(first):,} day(s) of {_span(first['copy'])} repeat days of {_span(first['original'])}"


def report_copies(table: Table) -> None:
    """Add to the table's findings which days look copied."""
    columns: dict[str, list[str]] = {}
    for name in table.frame:
        is_computed = name.endswith("_clear") or name.startswith("solar_")
        if not is_computed and len(pairs := copied_days(table, name)):
            table.findings.counts.setdefault(name, {})["copied days, kept"] = pairs["copy"].nunique()
            columns.setdefault(_described(pairs), []).append(name)
    table.findings.notices += [_DAYS_COPIED(columns=names, days=days) for days, names in columns.items()]
