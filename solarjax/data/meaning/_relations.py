"""How columns relate: as parts of one site, as their total, or as one quantity in two forms."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from solarjax.data.meaning._behaviour import is_counter, only_rises, share_a_sky
from solarjax.data.meaning._vocabulary import (
    is_other_flow,
    is_other_quantity,
    says_energy,
    says_meter,
    says_running_total,
    says_site,
    says_total,
    weather_name,
)
from solarjax.data.parsing import normal, unit_of

Columns: TypeAlias = Mapping[str, pd.Series]  # indexed by seconds on the site's own clock
_QUANTILE = re.compile(r"\b[pq] (05|10|25|50|75|90|95)\b")


def form_of(name: str) -> str:
    """A name without the number, the letter or the serial number that tells one part from another."""
    without_serials = re.sub(r"[A-Za-z\d]*\d[A-Za-z]*\d{4}[A-Za-z\d]*", "0", name)
    return re.sub(r"\b(\d+|[abcrst])\b", "#", normal(without_serials))


def is_a_quantile(name: str, columns: Columns) -> bool:
    """Such as `P10`, unless it follows `P9`."""
    alike = (other for other in columns if form_of(other) == form_of(name))
    return bool(_QUANTILE.search(normal(name))) and all(_QUANTILE.search(normal(other)) for other in alike)


def are_parts(names: Sequence[str], columns: Columns) -> bool:
    """True for numbered inverters, strings or phases; not for numbered sites, meters or years."""
    if len(names) < 2 or len({form_of(name) for name in names}) > 1:
        return False
    words = [normal(name).split() for name in names]
    differing = next((i for i, same in enumerate(zip(*words)) if len(set(same)) > 1), 0)
    counted = words[0][differing - 1] if differing else ""
    if says_site(counted) or says_meter(counted) or re.fullmatch(r"20[0-3]\d", words[0][differing]):
        return False
    return share_a_sky([columns[name] for name in names])


def counts_up(name: str, values: pd.Series) -> bool:
    """A counter, by its values; or by its name, where they cover only a morning."""
    return is_counter(values) or (says_running_total(name) and only_rises(values))


def _in_watts(name: str, values: pd.Series) -> pd.Series:
    """By the hour, so that columns with stamps of their own can be compared."""
    flow = values[np.isfinite(values)]
    flow = flow.diff().clip(lower=0).dropna() if counts_up(name, flow) else flow
    unit = unit_of(name)
    return flow.groupby(flow.index // 3600).mean() * (unit.size if unit else 1)


def _is_their_sum(name: str, parts: Sequence[str], columns: Columns, tolerance: float) -> bool:
    total = pd.concat([_in_watts(part, columns[part]) for part in parts], axis=1).sum(axis=1)
    candidate = _in_watts(name, columns[name])
    return len(candidate) >= 0.9 * len(total) and (candidate - total).abs().sum() < tolerance * total.abs().sum()


def total_among(columns: Columns) -> str | None:
    """The one that is the sum of the others. One that is numbered like them is a part, though it be as large."""
    forms = Counter(map(form_of, columns))
    for name in (name for name in columns if forms[form_of(name)] == 1 and len(columns) > 2 - says_total(name)):
        if _is_their_sum(
            name, [part for part in columns if part != name], columns, 0.06 if says_total(name) else 0.002
        ):
            return name
    return None


def total_of(parts: Sequence[str], columns: Columns) -> str | None:
    """The column that measures these parts together, after losses of up to a few per cent."""
    if len(parts) > 2 and (total := total_among({name: columns[name] for name in parts})):
        return total
    others = [name for name in columns if name not in parts and not (is_other_quantity(name) or weather_name(name))]
    for name in sorted(others, key=is_other_flow):
        if (says_meter(name) or not is_other_flow(name)) and _is_their_sum(name, parts, columns, 0.06):
            return name
    return None


def one_quantity(names: list[str], columns: Columns) -> list[str]:
    """Today's and the lifetime's counter, beside each interval's energy, are one quantity. So are equal columns."""
    counters = [counts_up(name, columns[name]) for name in names]
    resets = {bool((columns[name].diff() < 0).any()) for name in names}
    totals = [_in_watts(name, columns[name]).sum() for name in names]
    if any(counters) and (not all(counters) or len(resets) > 1) and np.ptp(totals) <= 0.05 * max(totals):
        not_counters = [name for name, counter in zip(names, counters) if not counter]
        return (not_counters or names)[:1]
    return [name for name in names if name == names[0] or not columns[name].equals(columns[names[0]])]


def is_its_power(name: str, counter: str, columns: Columns) -> bool:
    """True if the column adds up to the counter, day by day, and rises and falls with it."""
    power, energy = unit_of(name), unit_of(counter)
    if not energy or says_energy(name):
        return False
    totals = columns[counter][np.isfinite(columns[counter])]
    rises = totals.diff().clip(lower=0).groupby(totals.index // 3600).sum() * energy.size
    hours = pd.concat([rises, _in_watts(name, columns[name])], axis=1).fillna(0)
    counted, measured = hours.sum()
    if not power and counted > 30 * measured:  # kW
        measured *= 1000
    is_alike = hours.std().all() and hours.rolling(3, 1).sum().corr().iloc[0, 1] > 0.95
    return abs(measured - counted) < 0.15 * counted and is_alike
