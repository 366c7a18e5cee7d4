"""Find how columns relate: as parts of one site, as their total, or as one quantity in two forms."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.reader.meaning._behaviour import share_a_sky
from solarjax.reader.meaning._counters import is_counter, only_rises, rises_of
from solarjax.reader.meaning._vocabulary import (
    PvRank,
    is_other_flow,
    is_other_quantity,
    is_vague,
    names_its_quantity,
    period_of,
    pv_rank,
    says_energy,
    says_meter,
    says_running_total,
    says_site,
    says_solar,
    says_total,
    weather_name,
)
from solarjax.reader.parsing import as_in_file, normal, unit_of

Columns: TypeAlias = Mapping[str, pd.Series]  # indexed by seconds on the site's own clock
_QUANTILE = re.compile(r"\b[pq] (05|10|25|50|75|90|95)\b")
_LABEL = re.compile(r"\b(\d+|[abcrst]|east|west|south|north|ost|sud|nord|oost|zuid|noord)\b")


@dataclass(frozen=True)
class Choice:
    """Holds a candidate for the target: a column, or the parts of a sum."""

    parts: tuple[str, ...]
    why: str
    unit: str | None = None  # where their names give none, but the energy beside them does

    @property
    def name(self) -> str:
        """Return the name as in the file. A model stores it, and data.target takes it."""
        return " + ".join(map(as_in_file, self.parts))


class Comparison(NamedTuple):
    """Holds how two measurements of one output compare."""

    ratio: float  # of the first's energy to the second's; NaN unless they rise and fall together
    first_stops: bool = False  # on some days, while the second goes on
    second_stops: bool = False


def form_of(name: str) -> str:
    """Return a name without the number, the letter or the serial number that tells one part from another."""
    without_serials = re.sub(r"[A-Za-z\d]*\d[A-Za-z]*\d{4}[A-Za-z\d]*", "0", name)
    return re.sub(r"\b(\d+|[abcrst])\b", "#", normal(without_serials))


def families_of(names: Iterable[str], key: Callable[[str], Hashable] = form_of) -> list[list[str]]:
    """Group names that differ only in their numbers, or that have the same `key`."""
    families = defaultdict(list)
    for name in names:
        families[key(name)].append(name)
    return list(families.values())


def ranks_of(columns: Columns) -> dict[str, PvRank]:
    """Rank the names that may be PV output. `Inverter 1 power` is not the whole if `Inverter 2 yield` runs too."""
    ranks = {name: rank for name in columns if (rank := pv_rank(name))}
    labels = {name: tuple(_LABEL.findall(normal(name))) for name, rank in ranks.items() if rank.whole}
    running = (name for name in labels if labels[name] and ranks[name].measured_pv and columns[name].nunique() > 1)
    families = families_of(running, lambda name: _LABEL.sub("#", normal(name)))
    parts = [({labels[name] for name in family}, ranks[family[0]].says_source) for family in families]
    for family, (own, says_source) in zip(families, parts):
        if any(own < more and says_source <= also for more, also in parts):
            ranks |= {name: ranks[name]._replace(whole=False) for name in family}
    return ranks


def is_a_quantile(name: str, columns: Columns) -> bool:
    """Tell whether a column is named as a quantile, as `P10` is unless it follows `P9`."""
    alike = (other for other in columns if form_of(other) == form_of(name))
    return bool(_QUANTILE.search(normal(name))) and all(_QUANTILE.search(normal(other)) for other in alike)


def are_parts(names: Sequence[str], columns: Columns) -> bool:
    """Tell whether the columns are numbered inverters, strings or phases, and not numbered sites, meters or years."""
    if len(names) < 2 or len({form_of(name) for name in names}) > 1:
        return False
    words = [normal(name).split() for name in names]
    differing = next((i for i, same in enumerate(zip(*words)) if len(set(same)) > 1), 0)
    counted = words[0][differing - 1] if differing else ""
    if says_site(counted) or says_meter(counted) or re.fullmatch(r"20[0-3]\d", words[0][differing]):
        return False
    return share_a_sky([columns[name] for name in names])


def counts_up(name: str, values: pd.Series) -> bool:
    """Tell whether a column is a counter: by its values, or with its name where they cover little or hardly rise."""
    if (by_values := is_counter(values)) or not says_energy(name):
        return by_values
    values = values[np.isfinite(values)]
    if says_running_total(name) and only_rises(values):
        return True
    if not spacing_of(values) < DAY / 2:
        return False
    low, high = values.quantile([0.1, 0.9])  # the energy of each step is low at dawn and dusk
    return bool(low > 0.8 * high if np.ptp(values.index) > 8 * HOUR else low > 0.99 * high and says_running_total(name))


def _in_watts(name: str, values: pd.Series) -> pd.Series:
    """Return a column's hourly means in W or Wh, so that columns with stamps of their own can be compared."""
    flow = values[np.isfinite(values)]
    flow = rises_of(flow).dropna() if counts_up(name, flow) else flow
    unit = unit_of(name)
    return flow.groupby(flow.index // HOUR).mean() * (unit.size if unit else 1)


def _is_their_sum(name: str, parts: Sequence[str], columns: Columns, tolerance: float) -> bool:
    total = pd.concat([_in_watts(part, columns[part]) for part in parts], axis=1).sum(axis=1)
    candidate = _in_watts(name, columns[name])
    return len(candidate) >= 0.9 * len(total) and (candidate - total).abs().sum() < tolerance * total.abs().sum()


def total_among(columns: Columns) -> str | None:
    """Return the column that is the sum of the others. One that is numbered like them is a part, even if as large."""
    forms = Counter(map(form_of, columns))
    for name in (name for name in columns if forms[form_of(name)] == 1 and len(columns) > 2 - says_total(name)):
        tolerance = 0.06 if says_total(name) else 0.002
        if _is_their_sum(name, [part for part in columns if part != name], columns, tolerance):
            return name
    return None


def total_of(parts: Sequence[str], columns: Columns) -> str | None:
    """Return the column that measures these parts together, after losses of up to a few per cent."""
    if len(parts) > 2 and (total := total_among({name: columns[name] for name in parts})):
        return total
    others = [name for name in columns if name not in parts and not (is_other_quantity(name) or weather_name(name))]
    for name in sorted(others, key=is_other_flow):
        if (says_meter(name) or not is_other_flow(name)) and _is_their_sum(name, parts, columns, 0.06):
            return name
    return None


def spacing_of(values: pd.Series) -> float:
    """Return the usual seconds between two readings."""
    gaps = np.diff(np.unique(values.dropna().index))
    return float(np.median(gaps)) if len(gaps) else np.nan


def _hourly_power(name: str, values: pd.Series) -> pd.Series:
    """Return each hour's mean power, in W if the name has a unit. Error codes and a counter's leaps are left out."""
    values = values[np.isfinite(values)].groupby(level=0).mean()
    spacing = spacing_of(values)
    if counts_up(name, values):
        rises = rises_of(values)
        gaps = rises.index.to_series().diff()
        known = pd.DataFrame({"rise": rises, "gap": gaps})[gaps <= max(1.5 * spacing, HOUR)].dropna()
        hours = known.groupby((known.index - known["gap"].to_numpy() / 2) // HOUR).sum()
        power = HOUR * hours["rise"] / hours["gap"]
    else:
        power = values.clip(lower=0).groupby(values.index // HOUR).mean() * (HOUR / spacing if says_energy(name) else 1)
    unit = unit_of(name)
    return power[power <= 3 * power[power > 0].quantile(0.9, "lower")] * (unit.size if unit else 1)


def _dropouts(parts: Sequence[str], own: pd.Series, other: pd.Series, columns: Columns) -> pd.Series:
    """Mark the hours of daylight in which a flow reads zero, on days when it lacks what `other` gives in them."""
    zeros = [columns[name].index[columns[name] <= 0] // HOUR for name in parts if not counts_up(name, columns[name])]
    has_zero = pd.Series(own.index.isin(np.concatenate([[], *zeros])), own.index)
    if not other[~has_zero].any() or not own[~has_zero].any():
        return has_zero & False
    other = other * own[~has_zero].sum() / other[~has_zero].sum()
    lit = own.index[own > 0] % 24
    has_zero &= np.isin(own.index % 24, range(int(lit.min()), int(lit.max()) + 1))  # at night, a battery may run
    days = pd.concat([other, other - own, (other - own)[has_zero]], axis=1).groupby(own.index // 24).transform("sum")
    # At an outage's edges, stamps that are a step apart differ too; but that evens out over the day.
    lacking = days.iloc[:, 1:].min(axis=1)
    return has_zero & (lacking > 0.03 * days.iloc[:, 0].mean() + 2 * other[other > 0].min())


def compare(parts: Sequence[str], others: Sequence[str], columns: Columns, likeness: float = 0.95) -> Comparison:
    """Compare two sums of columns on the days when both run. `likeness` is the least correlation of their hours."""
    sums: list[pd.Series] = [sum(_hourly_power(name, columns[name]) for name in names) for names in (parts, others)]
    hours = pd.concat(sums, axis=1, keys=["first", "second"]).dropna().sort_index()
    days = hours.groupby(hours.index // 24).transform("sum")
    shares = days / days[(days > 0).all(axis=1)].mean()
    stopped = shares.lt(0.3 * shares.max(axis=1), axis=0)
    first, second = (hours.loc[~stopped.any(axis=1), name] for name in hours)
    dropouts = {"first": _dropouts(parts, first, second, columns), "second": _dropouts(others, second, first, columns)}
    silent = pd.DataFrame(dropouts).reindex(hours.index, fill_value=False)
    running = hours[~(stopped | silent).any(axis=1)]
    if len(running) < 3 or not running.std().all() or not running.rolling(3, 1).sum().corr().iloc[0, 1] > likeness:
        return Comparison(np.nan)
    stops = stopped[shares.max(axis=1) > 0.5].any()  # on a dull day, a coarse counter need not move
    reach = np.array([(power.index[power > 0] // 24).nunique() for power in sums])
    stops |= silent.any() | (reach < 0.9 * reach.max())
    ratio = float(running["first"].sum() / running["second"].sum())
    if stops.all():  # only the one that loses more counts
        stops &= np.arange(2) == np.argmin([sums[0].sum(), ratio * sums[1].sum()])
    return Comparison(ratio, *map(bool, stops))


def _manner(name: str, values: pd.Series) -> Hashable:
    """Return how a column records its quantity. Only columns of one manner can be parts of a sum."""
    if not counts_up(name, values):
        return says_energy(name), not unit_of(name), np.round(np.log2(np.nan_to_num(spacing_of(values), nan=1)))
    days = values[np.isfinite(values)].groupby(lambda time: time // DAY)
    return period_of(name) or ("day" if (days.min() <= 0.2 * days.max()).mean() > 0.5 else "ever"), not unit_of(name)


def is_worked_out(name: str, sources: Iterable[str], columns: Columns) -> bool:
    """Return whether a vaguely named column is just a better named one times a rate, as money or carbon is."""
    if not is_vague(name):
        return False
    values = columns[name]
    rounding = np.diff(np.unique(values.dropna())).min(initial=np.inf) + 0.002 * values.max()
    for source in sources:
        is_better = (says_energy(source) and unit_of(source)) or names_its_quantity(source) > names_its_quantity(name)
        other = columns[source]
        is_comparable = is_better and other.index.equals(values.index) and other.sum()
        if is_comparable and (values - other * values.sum() / other.sum()).abs().max() <= rounding:
            return True
    return False


def distinct_quantities(names: Sequence[str], columns: Columns) -> list[list[str]]:
    """Group columns by their manner, without those that say again what others say.

    Today's counter, the lifetime's and each step's energy are one quantity, of which the finest form is kept.
    """
    counters = {name for name in names if counts_up(name, columns[name])}
    words = {name: set(normal(name).split()) for name in counters}
    # `Total PV yield` beside `Total yield` is no second roof.
    twins = {a for a in words for b in words if words[a] > words[b] and all(map(says_solar, words[a] - words[b]))}
    groups = families_of(names, lambda name: (_manner(name, columns[name]), name in twins))
    groups.sort(key=lambda group: (group[0] in counters, group[0] in twins, -(columns[group[0]].diff() > 0).sum()))
    kept: list[list[str]] = []
    for group in groups:
        likeness, tolerance = (0.8, 0.07) if group[0] in counters else (0.98, 0.01)
        if not any(abs(compare(group, finer, columns, likeness).ratio - 1) < tolerance for finer in kept):
            kept.append(group)
    return kept
