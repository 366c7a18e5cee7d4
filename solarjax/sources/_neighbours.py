"""Read the logs of a site's neighbours, and put them on its clock."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config, DataConfig
from solarjax.durations import DAY, HOUR, mean_time_of_day, spell
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import Findings, Recent, Table, are_of_one_site
from solarjax.reader.parsing import list_files
from solarjax.reader.site_log import read_sites
from solarjax.sources._places import data_folder

_COARSEST = 3 * HOUR
_LIGHT = 0.02  # of the usual high
_EARLY = 45 * 60  # s by which a neighbour's days may come first: over ten degrees of longitude
_FIRST_DAYS = 14  # which alone judge a guessed clock, so that no later reading changes an earlier forecast
_LEFT_OUT = NoticeKind("neighbour_left_out", "The neighbour {name} is left out. {reason}")
_NEIGHBOUR_EARLY = NoticeKind(
    "neighbour_early",
    "The days of the neighbour {name} come {lead:roughly} before the site's. If its clock is wrong, it shows the "
    "future, and scores are too good. Give its stamps their offset from UTC.",
    doubts_scores=True,
)


def neighbour_path(name: str, folders: Sequence[Path] = ()) -> Path | None:
    """Find a neighbour's file: as it is named, in one of the `folders`, or among the public data."""
    return next((one / name for one in (Path(), *folders, data_folder()) if name and (one / name).exists()), None)


def absent_neighbour(name: str) -> SolarjaxError:
    return SolarjaxError(
        f"These settings are for the neighbour {name}, which is not here (data.neighbours). Give its path, or do "
        "without neighbours: data.neighbours=[]."
    )


def _read(path: Path, site: Table, given: DataConfig, recent: Recent) -> Table:
    """Read a log by the site's settings if it has the same column and step, and else as it describes itself.

    Another logger may stamp the start where the site's stamps the end, and would then seem to know a step early.
    """
    alike = replace(given, target=site.description.target, neighbours=[], site=None, curtailed=None, pooled=False)
    with suppress(SolarjaxError):
        (table,) = read_sites(path, Config(data=alike), recent=recent)
        if (table.description.target, table.description.step) == (site.description.target, site.description.step):
            return table
    (table,) = read_sites(path, Config(data=DataConfig(timezone=given.timezone)), recent=recent)
    if (step := table.description.step) > _COARSEST or (step > HOUR / 4 and DAY % step):
        raise SolarjaxError(f"Its step of {spell(step)} must divide a day, and be at most {spell(_COARSEST)}.")
    return table


def _on_clock_of(site: Table, neighbour: Table) -> Table:
    """Move a log to the site's standard time. If either has no zone, both are taken to show the same clock."""
    ours, theirs = site.clock.offset, neighbour.clock.offset
    shift = 0 if ours is None or theirs is None else ours - theirs
    frame = neighbour.frame[["target"]].set_axis(neighbour.frame.index + pd.Timedelta(seconds=shift))
    return replace(neighbour, frame=frame, clock=site.clock, curtailed=None, findings=Findings())


def _noon(table: Table, first: int, last: int) -> float:
    """Return the usual time of day halfway between first and last light, which a roof's direction hardly moves."""
    readings = table.readings().loc[first:last]
    lit = readings.index[readings > _LIGHT * readings.quantile(0.99)].to_numpy()
    if not len(lit):
        return np.nan
    midnight = mean_time_of_day(lit, np.ones(len(lit))) - DAY / 2
    days = pd.Series((lit - midnight) % DAY).groupby((lit - midnight) // DAY)
    return midnight + float((days.min() + days.max()).median()) / 2


def _lead(site: Table, neighbour: Table, days: float = np.inf) -> float:
    """Return the seconds by which the neighbour's days come before the site's, in their first common `days`; or NaN."""
    first = max(site.starts[0], neighbour.starts[0])
    common = first, min(site.end, neighbour.end, first + days * DAY)
    return (_noon(site, *common) - _noon(neighbour, *common) + DAY / 2) % DAY - DAY / 2


def _logs(path: Path, site: Table, given: DataConfig, recent: Recent) -> Iterator[tuple[Path, Table | SolarjaxError]]:
    """Yield the log at a path, or why it cannot be read. A folder that is not one log has one in each file."""
    try:
        yield path, _read(path, site, given, recent)
    except SolarjaxError as error:
        if not path.is_dir() or len(files := list_files([path])) < 2:
            yield path, error
            return
        for file in files:
            yield from _logs(file.resolve(), site, given, recent)


def _neighbour(name: str, as_read: Table | SolarjaxError, site: Table) -> tuple[list[Table], list[Notice]]:
    """Return a log as a neighbour, unless it is the site's own, and the notices of it. Raise if it is unusable."""
    if isinstance(as_read, SolarjaxError):
        raise as_read
    if are_of_one_site(site, as_read):
        return [], [_LEFT_OUT(name=name, reason="It is the site's own log.")]
    neighbour = _on_clock_of(site, as_read)
    if neighbour.end <= site.starts[0] or neighbour.starts[0] >= site.end:
        raise SolarjaxError("It has no time in common with the site's log.")
    is_clock_guessed = (site.clock.offset is None) != (as_read.clock.offset is None)
    if is_clock_guessed and abs(_lead(site, neighbour, _FIRST_DAYS)) > _EARLY:
        raise SolarjaxError("Only one of the two logs has a zone, and their days differ. Set data.timezone.")
    lead = _lead(site, neighbour)
    return [neighbour], [_NEIGHBOUR_EARLY(name=name, lead=lead)] if lead > _EARLY else []


def with_neighbours(tables: list[Table], given: DataConfig, recent: Recent | None) -> list[Table]:
    """Return the site's table with the logs of data.neighbours.

    Args:
        recent: Given for a forecast, which goes on without a neighbour that is absent or unusable.
    """
    if not given.neighbours:
        return tables
    if len(tables) > 1 or given.pooled:
        raise SolarjaxError("data.neighbours is for one site, and these are pooled. Give each site a run of its own.")
    (site,) = tables
    until = recent and recent.until
    if until is not None:  # which may be on the site's clock, and the neighbour has another
        until = site.clock.show(pd.to_datetime([site.clock.standard_seconds(until)], unit="s"))[0]
    paths = {name: neighbour_path(name) for name in given.neighbours}
    for name in (name for name, path in paths.items() if path is None):
        if recent is None:
            raise absent_neighbour(name)
        site.findings.notices.append(_LEFT_OUT(name=name, reason="The file is not there."))
    part = Recent(until=until, may_change_unit=True)
    found = {path.resolve() for path in paths.values() if path}
    logs = dict(log for path in found for log in _logs(path, site, given, part))
    neighbours = []
    for path in sorted(logs, key=lambda path: (path.name, path)):
        try:
            usable, notices = _neighbour(path.name, logs[path], site)
            neighbours += usable
        except SolarjaxError as error:
            if recent is None:
                raise SolarjaxError(f"The neighbour {path.name} cannot be used (data.neighbours). {error}") from error
            notices = [_LEFT_OUT(name=path.name, reason=" ".join(str(error).split()))]
        site.findings.notices += notices
    return [replace(site, neighbours=tuple(neighbours))]
