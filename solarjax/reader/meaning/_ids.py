"""Find the columns that say whose each row is, in a file with several rows for one time."""

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY
from solarjax.reader.meaning._vocabulary import (
    is_forecast,
    is_other_quantity,
    says_computed,
    says_inverter,
    says_other_source,
    says_site,
    says_solar,
    weather_name,
)
from solarjax.reader.parsing import FILE_COLUMN, as_cells, normal, unit_of

_DEVICE = re.compile(r"\b(id|key|sn|serial|inv|inverter|device|wr|name|entity|sensor|channel|field|wechselrichter)\b")
_SITE_SUFFIX = re.compile(r" ?(id|name|no|nr|number|index|code|key)$")
_MEASURED = re.compile(r"\b(actuals?|measured|observed|real|ist)\b")
_TOKEN = re.compile(r"\d+|[^\W\d_]+|.")
_MOST_IDS = 2000
_FEW_REPEATS = 0.03  # of the rows, as a doubled hour gives


class SeveralSites(SolarjaxError):
    """Signals a file that holds more than one site, none of which was chosen."""

    def __init__(self, column: str, names: Sequence[str]) -> None:
        self.column = column
        who = "files" if column == FILE_COLUMN else f"values of {column!r}"
        lines = [
            f"{len(names)} {who} have readings for the same times, so this looks like several sites. Add one of:",
            "  data.pooled=true   (one model for all of them)",
            "  'data.site=*'   (their sum, if they are parts of one site)",
            *("  " + shlex.quote(f"data.site={name}") for name in names[:12]),
        ]
        super().__init__("\n".join(lines))


@dataclass(frozen=True)
class Ids:
    """Names the columns that say which site, device or sensor each row is from."""

    site: str | None = None
    parts: tuple[str, ...] = ()  # a device, a sensor, or both


def names_a_site(column: str) -> bool:
    bare = _SITE_SUFFIX.sub("", normal(column))
    return column == FILE_COLUMN or (says_site(bare) and len(bare.split()) == 1)


def names_a_device(column: str, values: pd.Series) -> bool:
    return bool(_DEVICE.search(normal(column))) or any(map(says_inverter, map(str, values.unique()[:20])))


def _may_be_an_id(name: str, column: pd.Series, most: int) -> bool:
    """Tell whether a column may hold ids.

    An id is no reading: it has few values, which are words or whole numbers, and its name gives no quantity.
    """
    if unit_of(name) or weather_name(name) or not 1 < column.nunique() <= most:
        return False
    values = as_cells(column.drop_duplicates())
    if values.str.contains(r"[^\W\d]").mean() > 0.5:
        return True
    is_fractional = values.str.fullmatch(r"-?\d*[.,]\d+").any()
    return not is_fractional and not is_other_quantity(re.sub(r"\bid\b", "", normal(name)))


def _recurs_at_the_same_stamps(column: pd.Series, shared: np.ndarray) -> bool:
    """Tell whether an id recurs at shared stamps, unlike a flag that happens to tell a doubled hour's rows apart."""
    return pd.Series(shared).groupby(column.to_numpy(), dropna=False).mean().max() >= 0.5


def _key_columns(frame: pd.DataFrame, wall: np.ndarray) -> list[str]:
    """Return the fewest columns that leave each row alone at its time; those that name a site first."""
    keys = pd.DataFrame({"⟨time⟩": wall}, frame.index)
    before = keys.duplicated().mean()
    left = before
    most = min(_MOST_IDS, 2 * pd.Series(wall).value_counts().max() + 2)
    shared = keys.duplicated(keep=False).to_numpy()
    candidates = [name for name in frame if _may_be_an_id(name, frame[name], most)]
    candidates = [name for name in candidates if _recurs_at_the_same_stamps(frame[name], shared)]
    while candidates and left > 0.01:
        after = {name: keys.join(frame[name]).duplicated().mean() for name in candidates}
        candidates = [name for name in candidates if after[name] < left - 0.005]
        if candidates:
            ranks = {n: (not names_a_site(n), round(after[n], 2), not names_a_device(n, frame[n])) for n in candidates}
            best = min(candidates, key=ranks.__getitem__)
            keys[best] = frame[best]
            left = after[best]
            candidates.remove(best)
    return list(keys.columns[1:]) if left <= max(before / 3, 0.01) else []


def _taking_turns(frame: pd.DataFrame, wall: np.ndarray) -> list[str]:
    """Return the id column of devices that take turns, if any.

    Devices that are polled one after the other share no stamp, but each comes back at its own steady pace.
    """
    for name in frame:
        if not _DEVICE.search(normal(name)) or not _may_be_an_id(name, frame[name], min(_MOST_IDS, len(frame) // 2)):
            continue
        rows = pd.DataFrame({"time": wall, "id": frame[name].to_numpy()}).sort_values("time")
        gaps = rows.groupby("id")["time"].diff().dropna()
        steady = ((gaps - gaps.median()).abs() < 0.3 * gaps.median()).mean() > 0.8
        if steady and (rows["id"] != rows["id"].shift()).mean() > 0.3:
            return [name]
    return []


def _files_disagree(frame: pd.DataFrame, keys: pd.DataFrame) -> bool:
    """Tell whether many times have other readings in other files, and no two in the same file."""
    many_repeat = keys.duplicated().sum() > max(5, 0.2 * len(keys.drop_duplicates()))
    return many_repeat and keys.join(frame[FILE_COLUMN]).duplicated().mean() < 0.01


def _pattern_of(names: Sequence[str]) -> str:
    """Return a glob pattern that fits all the names, such as `Inverter_1_2024_*.csv`."""
    tokens = [_TOKEN.findall(name) for name in names]
    if len(set(map(len, tokens))) > 1:
        return os.path.commonprefix(list(names)) + "*"
    return "".join(same[0].replace("[", "[[]") if len(set(same)) == 1 else "*" for same in zip(*tokens))


def _likeness(name: str, other: str) -> int:
    return sum(map(str.__eq__, _TOKEN.findall(name), _TOKEN.findall(other)))


def owners_of_files(files: pd.Series, wall: np.ndarray) -> pd.Series:
    """Return for each row a name that all its device's files share. Those are files that follow one another in time."""
    times = pd.Series(wall).groupby(files.to_numpy())
    firsts = times.quantile(0.05)
    lasts = times.quantile(0.95)
    chains: list[list[str]] = []
    for _, starting in firsts.groupby(firsts // DAY):
        waiting = dict(starting)
        pairs = [(name, chain) for name in waiting for chain in chains if lasts[chain[-1]] < waiting[name]]
        for name, chain in sorted(pairs, key=lambda pair: -_likeness(pair[0], pair[1][-1])):
            if name in waiting and chain[-1] not in starting.index:
                chain.append(name)
                del waiting[name]
        chains += [[name] for name in waiting]
    owners: dict[str, str] = {}
    for chain in chains:
        pattern = _pattern_of(chain)
        fits_only_these = sum(fnmatchcase(name, pattern) for name in firsts.index) == len(chain)
        owners |= dict.fromkeys(chain, pattern if len(chain) > 1 and fits_only_these else chain[0])
    return files.map(owners)


def solar_ids(values: pd.Series) -> list[str]:
    """Return the ids of measured PV, where ids are technologies (wind, solar) or a measurement and its forecasts."""
    cells = list(as_cells(values.drop_duplicates()))
    rest = [cell for cell in cells if not (says_other_source(cell) or says_computed(cell) or is_forecast(cell))]
    if len(rest) == len(cells) or any(map(weather_name, rest)):
        return []
    return [cell for cell in rest if says_solar(cell)] or [cell for cell in rest if _MEASURED.search(normal(cell))]


def find_ids(frame: pd.DataFrame, wall: np.ndarray) -> Ids:
    """Find the columns that say whose each row is. `wall` is each row's time in seconds."""
    if "entity_id" in frame:
        return Ids(parts=("entity_id",))
    cells = frame.drop(columns=FILE_COLUMN, errors="ignore")
    if pd.Series(wall).duplicated().mean() <= _FEW_REPEATS:
        found = _taking_turns(cells, wall)
    else:
        # Exports that overlap repeat whole rows.
        distinct = ~cells.astype("str").assign(**{"⟨time⟩": wall}).duplicated().to_numpy()
        found = _key_columns(cells[distinct], wall[distinct]) if distinct.sum() > 1 else []
        keys = cells.loc[distinct, found].assign(**{"⟨time⟩": wall[distinct]})
        if FILE_COLUMN in frame and _files_disagree(frame, keys):
            found = [FILE_COLUMN, *found]
    site = next(filter(names_a_site, found), None)
    return Ids(site, tuple(name for name in found if name != site))
