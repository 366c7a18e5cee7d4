"""Turn the site's planes into the rows of a form, and the rows that were typed back into planes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config import Plane, SiteConfig, planes_from

FIELDS = {"kwp": "size", "tilt": "tilt", "azimuth": "direction", "inverter_kw": "inverter"}
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_DIRECTIONS = {
    name: 45.0 * number
    for number, point in enumerate(_COMPASS)
    for name in (point.replace("-", ""), "".join(word[0] for word in point.split("-")))
}
_WORDS = {"azimuth": _DIRECTIONS, "tilt": {"flat": 0.0}}
_EXAMPLES = {"kwp": "4.2, in kWp", "tilt": "35, in degrees", "azimuth": "180 or south", "inverter_kw": "3, in kW"}
Row = dict[str, str]


def compass_point(azimuth: float) -> str:
    return _COMPASS[round(azimuth / 45) % len(_COMPASS)]


def rows_of(planes: Sequence[Plane]) -> list[Row]:
    """Return a row for each fixed plane. A tracker has settings that the form lacks, and stays as it is."""
    fixed = (asdict(plane) for plane in planes if plane.tracking == "fixed")
    return [{name: "" if plane[name] is None else f"{plane[name]:g}" for name in FIELDS} for plane in fixed]


def rows_in(form: Mapping[str, list[str]]) -> list[Row]:
    """Return the rows that are not empty."""
    cells = zip(*(form.get(name, []) for name in FIELDS))
    return [dict(zip(FIELDS, row)) for row in cells if "".join(row).strip()]


def _number(field: str, text: str, name: str) -> float:
    """Return the value of a field, which may have its unit, or be a word such as south-west or SW."""
    if (word := re.sub(r"[\s-]", "", text.lower())) in _WORDS.get(field, {}):
        return _WORDS[field][word]
    try:
        return float(re.sub(r"(?i)\s*(kwp?|°|deg\w*)$", "", text).replace(",", "."))
    except ValueError:
        raise SolarjaxError(f"{name} has the {FIELDS[field]} “{text}”. Give it as {_EXAMPLES[field]}.") from None


def _plane_in(row: Row, name: str) -> dict[str, float]:
    plane = {field: _number(field, text.strip(), name) for field, text in row.items() if text.strip()}
    needed = ("kwp", "tilt", "azimuth") if plane.get("tilt") else ("kwp", "tilt")
    if missing := [FIELDS[field] for field in needed if field not in plane]:
        raise SolarjaxError(f"{name} needs its {' and '.join(missing)}.")
    planes_from([plane], name)
    return plane


def planes_in(rows: Sequence[Row], site: SiteConfig) -> list[Any]:
    """Return the value of site.planes for these rows and the site's trackers, or stop at the first mistake."""
    trackers = [entry for entry, plane in zip(site.planes, site.layout) if plane.tracking != "fixed"]
    return [*(_plane_in(row, f"Plane {number}") for number, row in enumerate(rows, 1)), *trackers]
