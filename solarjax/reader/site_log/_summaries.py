"""Find the tables that repeat an export's readings at coarser steps, so that nothing is counted twice."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from solarjax.durations import DAY
from solarjax.reader.cleaning import usual_step
from solarjax.reader.parsing import FILE_COLUMN, Findings, as_cells, as_in_file, parse_numbers

REPEATED = "another table gives its readings at another step"


def _step_of(times: np.ndarray) -> float:
    """Return the seconds between a table's rows. One row alone is the total of its period."""
    distinct = np.unique(times)
    return usual_step(distinct) if len(distinct) > 1 else np.inf


def _agree(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Return whether a column has the same sum, or the same mean, in both tables on the days that they share."""
    tables = [own[np.isin(own.index // DAY, rest.index // DAY)] for own, rest in ((one, other), (other, one))]
    names = [name for name in one if name in other and all(table[name].nunique() > 2 for table in tables)]
    first, second = (np.array([table[names].sum(), table[names].mean()]) for table in tables)
    return bool((np.abs(first - second) < 0.05 * np.abs(first)).any())


def _repeated_days(times: Mapping[float, np.ndarray], agree: Callable[[float, float], bool]) -> dict[float, np.ndarray]:
    """Return the days to leave out of tables that have the same columns, and are keyed by their step.

    Days and months give way to any finer table. So do hours that agree with it, unless they reach further.
    """
    days = {step: np.unique(stamps // DAY) for step, stamps in times.items()}
    finest = min(days, default=np.inf)
    repeated = {}
    for step in (step for step in days if step > 1.9 * finest):
        if step >= DAY:
            repeated[step] = days[step]
        elif len(shared := np.intersect1d(days[step], days[finest])) and agree(finest, step):
            repeated |= {step: days[step]} if len(shared) >= 0.9 * len(days[step]) else {finest: shared}
    return repeated


def rows_without_summaries(cells: pd.DataFrame, wall: np.ndarray, findings: Findings, *, are_parts: bool) -> np.ndarray:
    """Mark the rows to keep of files that were joined. If the files `are_parts`, only days and months go."""
    files = cells[FILE_COLUMN].to_numpy()
    times = pd.Series(wall)
    steps = times.groupby(files).transform(lambda own: _step_of(own.to_numpy())).to_numpy()
    if (wall[np.isinf(steps)] % DAY).any():  # these files of one row are single readings
        steps = np.where(np.isinf(steps), np.nan, steps)

    def agree(*pair: float) -> bool:
        one, other = (cells[steps == step].drop(columns=FILE_COLUMN).set_axis(wall[steps == step]) for step in pair)
        numbers = [parse_numbers(table, None, "point", Findings())[0] for table in (one, other)]
        has_other_ids = any(not one[name].isin(other[name]).any() for name in one if name not in numbers[0])
        return not (are_parts or has_other_ids) and _agree(*numbers)

    keep = np.ones(len(cells), bool)
    for step, days in _repeated_days({step: wall[steps == step] for step in set(steps[steps > 0])}, agree).items():
        keep &= ~((steps == step) & np.isin(wall // DAY, days))
    findings.skip_rows((~keep).sum(), "that another table gives at another step")
    if not keep.all():
        findings.unused_sheets |= dict.fromkeys(sorted(set(files) - set(files[keep])), REPEATED)
    return keep


def without_days_totals(written: pd.Series, wall: np.ndarray, rows: np.ndarray, findings: Findings) -> np.ndarray:
    """Return the `rows` of a table but for those with a bare date, if the same midnights are also written out."""
    midnights = rows[wall[rows] % DAY == 0]
    has_clock = as_cells(written.iloc[midnights]).str.contains(":").to_numpy(bool)
    bare = midnights[~has_clock]
    if not np.isin(wall[bare], wall[midnights[has_clock]]).any():
        return rows
    findings.skip_rows(len(bare), "that sum up others")
    return rows[~np.isin(rows, bare)]


def _repeated_in(columns: Sequence[tuple[float, pd.Series]]) -> dict[float, np.ndarray]:
    """Return the days to leave out of columns of one name, each of which comes with its step."""
    tables = {step: pd.concat(c for own, c in columns if own == step).to_frame("value") for step, _ in columns}
    times = {step: table.index.to_numpy() for step, table in tables.items()}
    return _repeated_days(times, lambda one, other: _agree(tables[one], tables[other]))


def without_summaries(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Return tables of several layouts, without what one repeats of another's column at another step."""
    steps = [_step_of(frame.index.to_numpy()) for frame in frames]
    frames = [frame.copy(deep=False) for frame in frames]
    places = pd.DataFrame(
        [(as_in_file(name), steps[at], at, name) for at, frame in enumerate(frames) for name in frame],
        columns=["quantity", "step", "frame", "name"],
    )
    for _, found in places[places.groupby("quantity")["step"].transform("nunique") > 1].groupby("quantity"):
        repeated = _repeated_in([(step, frames[at][name]) for _, step, at, name in found.itertuples(index=False)])
        for _, step, at, name in found[found["step"].isin(repeated)].itertuples(index=False):
            frames[at][name] = frames[at][name].mask(np.isin(frames[at].index // DAY, repeated[step]))
            if frames[at][name].isna().all():
                del frames[at][name]
    return frames
