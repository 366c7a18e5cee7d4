"""Reads another tool's forecasts from a CSV file, and puts them on the rows of solarjax's runs."""

import re
from collections.abc import Iterator
from io import StringIO
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR, spell
from solarjax.evaluation._metrics import rmse
from solarjax.evaluation._probabilistic import quantile_columns
from solarjax.evaluation._references import SIMPLE
from solarjax.notices import Notice, NoticeKind
from solarjax.storage import decoded

_TIMES = ["origin", "target_time"]
_NEEDED = [*_TIMES, "forecast"]
_STAMP = r"(?P<wall>\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(?P<offset>Z|[+-]\d\d(?::?\d\d)?)?"
_NOTHING = ("", "nan", "na", "n/a", "null", "none")
_STAND_IN = "clear_sky_persistence"
_OTHER_SIZE = 1.5  # times the readings' mean, or that many times less
_TOO_GOOD = 0.4  # of the best simple reference's RMSE
_SHIFT_NOTICED = 20 * 60  # s
_BY_WALL_CLOCK = NoticeKind("file_by_wall_clock", "{file}: {why}, so times are matched as the clock shows them.")
_WRONG_SIZE = NoticeKind(
    "file_other_size",
    "{file}: its forecasts average {size:.3g} times the readings. Are they mean power, in the log's unit?",
)
_SHIFTED = NoticeKind(
    "file_shifted",
    "{file}: its days run {hours:.1f} hours {way}. Has it the zone of the log, and does it stamp the same end of a "
    "step?",
)
_LEAKED = NoticeKind(
    "file_too_good",
    "{file}: its RMSE at {horizon:duration} is only {share:.0%} of the best simple reference's. Has it seen readings "
    "from after the origin, or been trained on these days?",
)
_NOT_PERCENT = NoticeKind(
    "quantiles_not_percent", "{file}: quantiles are named in percent, as in q10, and it has only {columns:list}."
)
_CROSSED = NoticeKind("quantiles_crossed", "{file}: in {rows:,} rows a quantile is below that of a lower level.")
_LACKING = NoticeKind("quantiles_lacking", "{file}: {rows:,} rows lack a quantile, and the forecast stands in for it.")


def _line(flags: pd.Series) -> int:
    """Return the file's line number of the first row that is set."""
    return int(flags.index[flags.to_numpy().argmax()]) + 2


def _numbers(cells: pd.Series, path: Path) -> pd.Series:
    numbers = pd.to_numeric(cells, errors="coerce").astype(float)
    if (bad := ~np.isfinite(numbers) & ~cells.str.lower().isin(_NOTHING)).any():
        raise SolarjaxError(f"{path}, line {_line(bad)}: {cells.name} is {cells[bad].iloc[0][:30]!r}, and no number.")
    return numbers


def _cells(path: Path) -> pd.DataFrame:
    try:
        text = decoded(path.read_bytes())[0].replace("\r\n", "\n").replace("\r", "\n")
        separator = max(",;\t", key=text.partition("\n")[0].count)
        cells = pd.read_csv(
            StringIO(text), sep=separator, header=None, dtype=str, na_filter=False, skip_blank_lines=False
        )
    except (ValueError, pd.errors.ParserError) as error:
        raise SolarjaxError(f"{path} is no CSV file: {' '.join(str(error).split())[:120]}") from error
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    names = cells.iloc[0].str.lower()
    if lacking := [name for name in _NEEDED if name not in set(names)]:
        raise SolarjaxError(
            f"{path} lacks {', '.join(lacking)}. Forecasts need the columns {', '.join(_NEEDED)}, as "
            f"in a run's predictions.csv, and it has: {', '.join(names)[:200]}."
        )
    if (twice := names[names.duplicated() & (names != "")]).size:
        raise SolarjaxError(f"{path} has two columns called {twice.iloc[0]}.")
    rows = cells.iloc[1:].set_axis(list(names), axis=1).reset_index(drop=True)
    return rows[(rows != "").any(axis=1)]


def _read(path: Path) -> pd.DataFrame:
    """Return a file's forecasts and quantiles as numbers, with their sites and times as text."""
    cells = _cells(path)
    numeric = ["forecast", *quantile_columns(cells.columns)]
    numbers = {column: _numbers(cells[column], path) for column in numeric}
    rows = cells[[column for column in ("site", *_TIMES) if column in cells]].assign(**numbers)
    if not rows["forecast"].notna().any():
        raise SolarjaxError(f"{path} holds no forecast.")
    return rows[rows["forecast"].notna()].dropna(axis=1, how="all")


def _stamps(cells: pd.Series, source: object) -> pd.DataFrame:
    """Parse times into seconds: `wall`, as the clock showed it; and `utc`, which is NaN without an offset."""
    codes, distinct = pd.factorize(cells)
    parts = pd.Series(distinct).str.extract(f"^{_STAMP}$", flags=re.ASCII)
    wall = pd.to_datetime(parts["wall"], format="ISO8601", errors="coerce")
    utc = pd.to_datetime(parts["wall"] + parts["offset"], format="ISO8601", errors="coerce", utc=True)
    if (bad := wall.isna() | (parts["offset"].notna() & utc.isna())).any():
        line = _line(pd.Series(bad.to_numpy()[codes], cells.index))
        raise SolarjaxError(
            f"{source}, line {line}: {cells.name} is {distinct[bad.argmax()][:40]!r}, and no time such as "
            "2024-06-13T14:00:00+02:00."
        )
    seconds = {"wall": wall - pd.Timestamp(0), "utc": utc - pd.Timestamp(0, tz="UTC")}
    return pd.DataFrame({key: time.dt.total_seconds().to_numpy()[codes] for key, time in seconds.items()}, cells.index)


def _sites(path: Path, file: pd.DataFrame, rows: pd.DataFrame) -> pd.Series:
    """Return each row's site. A lone site goes by any name."""
    known = list(rows["site"].unique())
    given = file.get("site", pd.Series("", file.index))
    if len(known) == 1:
        if given.nunique() > 1:
            raise SolarjaxError(f"{path} has {given.nunique()} sites, and the runs are of one.")
        return pd.Series(known[0], given.index)
    if not given.isin(known).any():
        raise SolarjaxError(f"The runs are of several sites, so {path} needs a column site: {', '.join(known)}.")
    return given


class Outsider(NamedTuple):
    """Holds a file's forecasts on the rows that are scored."""

    name: str
    forecasts: pd.DataFrame  # `forecast` and any quantiles; a reference stands in where it has none
    given: pd.Series  # true where it has one
    notices: list[Notice]


def _keys(path: Path, file: pd.DataFrame, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Return the keys of the file's rows and of the runs', on one clock; and which lacks offsets, if only one does."""
    theirs = [_stamps(file[name], path) for name in _TIMES]
    ours = [_stamps(rows[name], "predictions.csv") for name in _TIMES]
    with_offset = pd.concat(theirs)["utc"].notna()
    if with_offset.any() != with_offset.all():
        raise SolarjaxError(f"{path} has times with an offset from UTC and times without. Give all or none one.")
    runs_have_offsets = ours[0]["utc"].notna().all()
    lacking = "it has no offsets from UTC" if runs_have_offsets else "the runs' log has no zone"
    clock = "utc" if with_offset.all() and runs_have_offsets else "wall"
    backwards = theirs[1][clock] < theirs[0][clock]
    if backwards.mean() > (0 if clock == "utc" else 0.01):  # a wall clock goes back once a year
        raise SolarjaxError(f"{path}, line {_line(backwards)}: target_time is before origin. Are they swapped?")
    keys = [
        pd.DataFrame({"site": sites, "origin": stamps[0][clock], "target_time": stamps[1][clock]})
        for sites, stamps in ((_sites(path, file, rows), theirs), (rows["site"], ours))
    ]
    return keys[0], keys[1], "" if with_offset.all() == runs_have_offsets else lacking


def _lateness(rows: pd.DataFrame, forecast: pd.Series, seconds: pd.Series) -> pd.Series:
    """Return, by horizon, the seconds by which the middle of the day's energy comes later than in the readings."""
    turn = np.exp(2j * np.pi * seconds / DAY)
    middles = [
        (values.clip(lower=0) * turn).groupby(rows["horizon_min"]).sum() for values in (forecast, rows["observed"])
    ]
    return pd.Series(np.angle(middles[0] * np.conj(middles[1])) / (2 * np.pi) * DAY, middles[0].index)


def _of_the_forecasts(name: str, rows: pd.DataFrame, forecast: pd.Series, seconds: pd.Series) -> Iterator[Notice]:
    """Yield the reasons to doubt a file, on the `rows` that it has."""
    lit = rows["daylight"]
    if not rows["observed"][lit].sum() > 0:
        return
    if not 1 / _OTHER_SIZE < (size := forecast[lit].sum() / rows["observed"][lit].sum()) < _OTHER_SIZE:
        yield _WRONG_SIZE(file=name, size=size)
        return
    lateness = _lateness(rows, forecast, seconds)
    late = lateness.iloc[0]
    persists = len(lateness) == 1 or lateness.iloc[-1] - late > _SHIFT_NOTICED  # and so is late by its horizon
    if late < -_SHIFT_NOTICED or late > _SHIFT_NOTICED + (60 * lateness.index[0] if persists else 0):
        yield _SHIFTED(file=name, hours=abs(late) / HOUR, way="late" if late > 0 else "early")
    for minutes, part in rows[rows["horizon_min"] > 0].groupby("horizon_min"):
        best = min(rmse(part["observed"], part[reference]) for reference in SIMPLE)
        if (error := rmse(part["observed"], forecast[part.index])) < _TOO_GOOD * best:
            yield _LEAKED(file=name, horizon=60 * minutes, share=error / best)
            return


def _check_origins(path: Path, theirs: pd.DataFrame, rows: pd.DataFrame) -> None:
    """Stop if the file's origins look shifted against the runs'.

    An origin that is stamped too early hides a look at the future, and one that is too late is a handicap.
    """
    leads = set((theirs["target_time"] - theirs["origin"]) / 60)
    horizons = sorted(set(rows["horizon_min"]))
    shift = min(leads) - horizons[0]
    if shift and len(horizons) > 1 and {lead + shift for lead in horizons} <= leads and not set(horizons) <= leads:
        raise SolarjaxError(
            f"{path} has the runs' horizons, each {spell(60 * abs(shift))} "
            f"{'longer' if shift > 0 else 'shorter'}. Its origin must be the stamp of the last step seen, as in "
            "predictions.csv. If it is, leave out the horizons that the runs lack."
        )


def _of_the_quantiles(name: str, matched: pd.DataFrame) -> Iterator[Notice]:
    """Yield the reasons to doubt a file's quantiles, on the `matched` rows that it has."""
    levels = quantile_columns(matched.columns)
    quantiles = matched[list(levels)]
    if levels and max(levels.values()) < 0.01:
        yield _NOT_PERCENT(file=name, columns=list(levels))
    if crossed := (quantiles.diff(axis=1) < 0).any(axis=1).sum():
        yield _CROSSED(file=name, rows=crossed)
    if empty := quantiles.isna().any(axis=1).sum():
        yield _LACKING(file=name, rows=empty)


def read_outsider(path: Path, name: str, rows: pd.DataFrame) -> Outsider:
    """Put a file's forecasts on the `rows` of a run's predictions.

    Horizons that the file has no row of are left out.
    """
    file = _read(path)
    theirs, ours, lacking = _keys(path, file, rows)
    notices = [_BY_WALL_CLOCK(file=name, why=lacking)] if lacking else []
    _check_origins(path, theirs, rows)
    values = file.drop(columns=list(theirs), errors="ignore")
    distinct = pd.concat([theirs, values], axis=1).drop_duplicates()
    if (again := distinct.duplicated(list(theirs))).any():
        raise SolarjaxError(f"{path}, line {_line(again)}: another forecast for the same origin and target_time.")
    matched = ours.merge(distinct, how="left", on=list(ours)).set_axis(rows.index)[list(values)]
    given = matched["forecast"].notna()
    if not given.any():
        example = " and ".join(rows.iloc[0][_TIMES])
        raise SolarjaxError(
            f"{path} has none of the rows that the runs are scored on, such as that of {example}. `origin` is "
            "the stamp of the last step seen. Do its span, step, zone or horizons differ?"
        )
    notices += _of_the_forecasts(name, rows[given], matched.loc[given, "forecast"], ours.loc[given, "target_time"])
    notices += _of_the_quantiles(name, matched[given])
    offered = rows["horizon_min"].isin(rows.loc[given, "horizon_min"])
    point = matched["forecast"].fillna(rows[_STAND_IN])
    filled = matched.apply(lambda column: column.fillna(point))
    return Outsider(name, filled[offered], given[offered], notices)
