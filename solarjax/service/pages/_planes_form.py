"""Turn the site's planes into the rows of a form, and the rows that were typed back into planes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from solarjax._errors import SolarjaxError
from solarjax.config import Plane, SiteConfig, planes_from

FIELDS = {"kwp": "size", "tilt": "tilt", "azimuth": "direction", "inverter_kw": "inverter"}
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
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


def _number(name: str, text: str, row: int) -> float:
    points = {point.replace("-", ""): 45.0 * number for number, point in enumerate(_COMPASS)}
    if name == "azimuth" and (point := re.sub(r"[\s-]", "", text.lower())) in points:
        return points[point]
    try:
        return float(text.replace(",", ".").removesuffix("°"))
    except ValueError:
        raise SolarjaxError(f"The {FIELDS[name]} of plane {row} is “{text}”. Give a number, without a unit.") from None


def planes_in(rows: Sequence[Row], site: SiteConfig) -> list[Any]:
    """Return the value of site.planes for these rows and the site's trackers, or stop at the first mistake."""
    planes = []
    for number, row in enumerate(rows, 1):
        plane = {name: _number(name, text.strip(), number) for name, text in row.items() if text.strip()}
        needed = ("kwp", "tilt", "azimuth") if plane.get("tilt") else ("kwp", "tilt")
        if missing := [FIELDS[name] for name in needed if name not in plane]:
            raise SolarjaxError(f"Plane {number} needs its {' and '.join(missing)}.")
        planes.append(plane)
    planes += [entry for entry, plane in zip(site.planes, site.layout) if plane.tracking != "fixed"]
    planes_from(planes, "your roof")
    return planes
