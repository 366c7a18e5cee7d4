"""Turn column names into plain words, and find the units in them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solarjax.durations import HOUR


@dataclass(frozen=True)
class Unit:
    """Describes a unit of power or energy."""

    name: str
    size: float  # in W or Wh
    energy: bool

    @property
    def power(self) -> str:
        """Return the unit of power with the same prefix."""
        return re.sub("(Wh|Ws|J)$", "W", self.name)


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
UNITS = {
    f"{prefix}{name}".lower(): Unit(f"{prefix}{name}", size / per_hour, name != "W")
    for prefix, size in _PREFIXES.items()
    for name, per_hour in (("W", 1), ("Wh", 1), ("Ws", HOUR), ("J", HOUR))
}


def factor_between(old: str, new: str) -> float:
    """Return the factor from one unit to another, or 1 if either is unknown."""
    first, second = UNITS.get(old.lower()), UNITS.get(new.lower())
    return first.size / second.size if first and second else 1.0


# WS is also wind speed, and J a building. So these count only in brackets, at a name's end, or in words.
_JOULES = (
    re.compile(r"[(\[⟨] ?([kKMG]?)(J|W[ ·*]?s) ?[)\]⟩]"),
    re.compile(r"(?<![A-Za-z/])([kKMG]?)((?<=[kMG])J|Ws)\W*$"),
    re.compile(r"(?i)(?:energ|yield|ertrag|unit|einheit)(?:[a-z]*[^a-z/]+|.*[(\[⟨])([kmg]?)(j|ws)\W*$"),
    re.compile(r"(?i)(?<![a-z])(?:(k|m|g)(?:ilo|ega|iga))?[- ]?(joule|watt[-_ ]?se[ck])[a-z]*\b(?! ?/| per)"),
)
_SPELLED = {"watt": "w", "watts": "w", "kilowatt": "kw", "kilowatts": "kw", "wac": "w", "wdc": "w", "kwac": "kw"}
_SPELLED |= {"вт": "w", "квт": "kw", "мвт": "mw", "瓦": "w", "千瓦": "kw", "千瓦时": "kwh", "度": "kwh"}
_IN_WORDS = re.compile(r"(?i)\b(k|m(?=ega)|g(?=iga))(?:(?:ilo|ega|iga)[- ]?watts?| w)[- ]?(h(?:ours?)?)?\b")
_UNIT_CELL = re.compile(
    r"[\[(]?\s*([km]?(w|wh|ws|j|va|var)|k?w/m\^?[2²]|k?wh/m\^?[2²]|°\s?[cf]|deg ?[cf]?|[cvak%]|hz|ohm|m/s|km/h"
    r"|hpa|mbar|mm|watts?|volts?|amps?|ts|rn|[$€£¥]|eur|usd|chf|gbp|kg)\s*[\])]?",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def normal(name: str, keep: str = "") -> str:
    """Return a name as lower-case words without accents: `GridMs.TotW` becomes `grid ms tot w`."""
    name = re.sub(r"(?<![A-Za-z])([kKMG]W[hH]?)(?![a-z])|(?<=[a-z])(kWh?)", lambda m: f" {m[0].lower()} ", name)
    name = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", " ", name
    )
    name = "".join(c for c in unicodedata.normalize("NFKD", name.lower()) if not unicodedata.combining(c))
    return " ".join("".join(c if c.isalnum() or c in keep else " " for c in name).split())


def matches(cells: pd.Series, pattern: str) -> np.ndarray:
    """Mark the cells that contain the pattern, at Arrow's speed."""
    return pc.match_substring_regex(pa.array(cells, pa.large_string()), pattern).to_numpy(zero_copy_only=False)


def with_unit(name: str, unit: str) -> str:
    """Add to a column's name a unit, or other words, that the file gives elsewhere, such as in a row below."""
    return f"{name} ⟨{unit}⟩"


def as_in_file(name: str) -> str:
    """Return a column's name without what `with_unit` added to it."""
    return re.sub(r" ⟨.*⟩", "", name)


def is_unit(cell: str) -> bool:
    return bool(_UNIT_CELL.fullmatch(cell))


@lru_cache(maxsize=4096)
def unit_of(name: str) -> Unit | None:
    """Return the last unit of power or energy in the name. A price per kWh has none."""
    if joules := next(filter(None, (pattern.search(name) for pattern in _JOULES)), None):
        return UNITS[f"{joules[1] or ''}{'j' if joules[2][0] in 'Jj' else 'ws'}".lower()]
    name = re.sub(r"(?i)(/|\bper |\bpro )\s*[kmg]?wh?\b", " ", name)
    name = _IN_WORDS.sub(lambda match: f" {match[1].upper()}W{'h' if match[2] else ''} ", name)
    words = re.sub(r"\b([kmg]?w|вт|квт)(att)? (h|hours?|ч)\b", r"\1h", normal(name)).replace("квтh", "kwh").split()
    known = [_SPELLED.get(word, word) for word in words]
    return next((UNITS[word] for word in reversed(known) if word in UNITS and word[-1] in "wh"), None)
