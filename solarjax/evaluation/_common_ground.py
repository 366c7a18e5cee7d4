"""Finds which entries of a ranking are of the same site, and stops where they cannot be compared there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import spell
from solarjax.evaluation._configurations import shown_setting
from solarjax.evaluation._entries import Entry
from solarjax.reader import Table, some_of
from solarjax.runs import TrainedModel, digest

_PROTOCOL = ("kind", "split", "split_by", "test_start", "years", "months", "hours")  # of the task


def comparable_hash(trained: TrainedModel, tables: Sequence[Table]) -> str:
    """Return a hash that is equal for runs of the same readings, step and split."""
    protocol = (getattr(trained.config.task, key) for key in _PROTOCOL)
    return digest((*protocol, trained.pipeline.step), *(table.frame["target"] for table in tables))


@dataclass(frozen=True, kw_only=True)
class _Site:
    """Holds a site as one entry has it."""

    name: str
    hash: str | None  # of its data
    readings: pd.Series  # by target time
    capacity: float
    unit: str

    @classmethod
    def of(cls, entry: Entry, name: str) -> "_Site":
        rows = entry.predictions[entry.predictions["site"] == name].drop_duplicates("target_time")
        scores = entry.scores
        of_one = scores.capacity if len(scores.sites) == 1 else float(rows["observed"].max()) or 1.0
        return cls(
            name=name,
            hash=next((source.hash for source in entry.scored_data if source.site == name), None),
            readings=rows.set_index("target_time")["observed"],
            capacity=scores.capacities.get(name, of_one),
            unit=scores.units.get(name, scores.unit),
        )

    def is_same(self, other: "_Site") -> bool:
        """Tell by the readings, since one file may come under two names, and two under one."""
        ours, theirs = self.readings.align(other.readings, join="inner")
        is_of_one_file = self.hash is not None and self.hash == other.hash
        return is_of_one_file or (bool(ours.any()) and np.allclose(ours, theirs, rtol=1e-5, atol=0))


def with_common_sites(entries: Sequence[Entry]) -> tuple[list[Entry], dict[str, float], dict[str, str]]:
    """Return the entries with one name for each site in their predictions, and those sites' capacities and units."""
    known: dict[str, list[_Site]] = {}
    renamed = []
    for entry in entries:
        names: dict[str, str] = {}
        for site in (_Site.of(entry, name) for name in entry.sites):
            free = sorted(known.keys() - set(names.values()), key=lambda name: (name != site.name, name))
            name = next((name for name in free if any(map(site.is_same, known[name]))), None)
            numbered = (f"{site.name} ({n})" if n > 1 else site.name for n in range(1, len(known) + 2))
            names[site.name] = name or next(name for name in numbered if name not in known)
            known.setdefault(names[site.name], []).append(site)
        renamed.append(replace(entry, predictions=entry.predictions.assign(site=entry.predictions["site"].map(names))))
    for name, sites in known.items():
        _check_alike([entry for entry in renamed if name in entry.sites], {site.unit for site in sites})
    capacities = {name: max(site.capacity for site in sites) for name, sites in known.items()}
    return renamed, capacities, {name: sites[0].unit for name, sites in known.items()}


def _check_alike(entries: list[Entry], units: set[str]) -> None:
    """Stop unless the entries of one site have one unit and step, and those that were trained one split."""
    facts = {"unit": units, "step": {spell(entry.step) for entry in entries if entry.step}}
    trained = [entry.config.task for entry in entries if entry.procedure == "trained"]
    facts |= {f"task.{key}": {shown_setting(getattr(task, key)) for task in trained} for key in _PROTOCOL}
    if differing := [f"{key} ({some_of(sorted(values))})" for key, values in facts.items() if len(values) > 1]:
        raise SolarjaxError(
            f"These runs differ in {' and '.join(differing)}, so they cannot be ranked together: "
            f"{some_of([entry.name for entry in entries], '; ')}. Compare each group alone."
        )
