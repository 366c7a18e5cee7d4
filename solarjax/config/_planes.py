"""Read and check the planes of panels that `site.planes` lists."""

import dataclasses
import difflib
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from solarjax._errors import SolarjaxError

_EXAMPLE = "'site.planes=[[5,30,180],{kwp:4,tilt:30,azimuth:90,inverter_kw:3}]'"
FORM_OF_PLANES = f"site.planes is a list, with [kWp,tilt,azimuth] or keys for each plane, as in {_EXAMPLE}."
_MOST_UNLIKE = 30  # times, between a plane and its inverter. Beyond this, one of them is in watts
# The keys that each kind of mount has a use for, besides kwp, inverter_kw and tracking.
_KEYS_OF_MOUNT = {"fixed": ("tilt", "azimuth"), "single_axis": ("tilt", "azimuth", "max_angle", "gcr"), "dual_axis": ()}


@dataclass(frozen=True)
class Plane:
    """Describes panels that face one way, or that turn together. Angles are in degrees."""

    kwp: float
    tilt: float = 0.0  # from the horizontal; of a single-axis tracker, the axis's
    azimuth: float = 180.0  # 0 is north and 90 east; of a single-axis tracker, where the axis's lower end points
    inverter_kw: float | None = None  # the most AC power that this plane gives
    tracking: Literal["fixed", "single_axis", "dual_axis"] = "fixed"
    max_angle: float = 60.0  # that a single-axis tracker turns to either side
    gcr: float = 0.35  # the width of its rows over their spacing. At 0, it never backtracks

    def scaled(self, factor: float) -> "Plane":
        """Return the plane with `factor` times the panels and the inverter."""
        limit = self.inverter_kw and factor * self.inverter_kw
        return dataclasses.replace(self, kwp=factor * self.kwp, inverter_kw=limit)

    def __str__(self) -> str:
        angles = f"tilted {self.tilt:g}° to azimuth {self.azimuth:g}°"
        mount = {"fixed": angles, "single_axis": f"tracking on an axis {angles}", "dual_axis": "tracking on two axes"}[
            self.tracking
        ]
        return f"{self.kwp:g} kWp, {mount}" + (f", at most {self.inverter_kw:g} kW" if self.inverter_kw else "")


_KEYS = [field.name for field in dataclasses.fields(Plane)]


def _faults_of_keys(given: dict[str, Any]) -> Iterator[str]:
    for key in given:
        if key not in _KEYS:
            close = difflib.get_close_matches(str(key).lower(), _KEYS, n=1)
            hint = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(_KEYS)}."
            if ":" in str(key):
                hint = "In a YAML file, a space follows each colon."
            yield f"has the unknown key {key}. {hint}"
    given = _stated(given)
    tracking = str(given.get("tracking", "fixed"))
    if tracking not in _KEYS_OF_MOUNT:
        yield f"has tracking:{tracking}, which is not one of: {', '.join(_KEYS_OF_MOUNT)}."
    for key, value in given.items():
        if key not in ("kwp", "inverter_kw", "tracking", *_KEYS_OF_MOUNT[tracking]):
            yield f"has {key}, which has no effect with tracking:{tracking}. Leave it out."
        if key != "tracking" and (isinstance(value, bool) or not isinstance(value, Real)):
            yield f"has {key}:{value}, which must be a number, without a unit."
    needed = {"kwp": True, "tilt": tracking == "fixed", "azimuth": bool(given.get("tilt"))}
    if missing := [key for key, is_needed in needed.items() if is_needed and key not in given]:
        yield f"needs {' and '.join(missing)}, as in {_EXAMPLE}."


def _faults_of_values(plane: Plane) -> Iterator[str]:
    if not 0 < plane.kwp < 1e8:
        yield f"has a size of {plane.kwp:g} kWp, which must be above 0."
    if not 0 <= plane.tilt <= 90:
        yield f"has a tilt of {plane.tilt:g}, which must be between 0 (flat) and 90 degrees."
    if not 0 <= plane.azimuth <= 360:
        yield f"has an azimuth of {plane.azimuth:g}. Here 0 is north, 90 east, 180 south and 270 west."
    if not 0 < plane.max_angle <= 90:
        yield f"has a max_angle of {plane.max_angle:g}, which must be above 0 and at most 90 degrees, to either side."
    if not 0 <= plane.gcr < 1:
        yield f"has a gcr of {plane.gcr:g}, which must be at least 0 and below 1: the rows' width over their spacing."
    if (limit := plane.inverter_kw) is None:
        return
    if not limit > 0:
        yield f"has an inverter_kw of {limit:g}, which must be above 0. For no limit, leave it out."
    if not 1 / _MOST_UNLIKE <= limit / plane.kwp <= _MOST_UNLIKE:
        in_watts = "the inverter's power is in W" if limit > plane.kwp else "the size is in Wp"
        yield f"has an inverter of {limit:g} kW on {plane.kwp:g} kWp. If {in_watts}, divide it by 1000."


def _stated(given: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if value is not None}


def _plane_from(entry: Any, name: str) -> Plane:
    if isinstance(entry, list | tuple) and len(entry) == 3:
        entry = dict(zip(_KEYS[:3], entry, strict=True))
    if not isinstance(entry, dict):
        hint = " Keep the quotes, or a shell takes the braces apart." if isinstance(entry, str) else ""
        raise SolarjaxError(FORM_OF_PLANES + hint)
    if fault := next(_faults_of_keys(entry), None) or next(_faults_of_values(Plane(**_stated(entry))), None):
        raise SolarjaxError(f"{name} {fault}")
    return Plane(**_stated(entry))


def planes_from(entries: list[Any], name: str = "site.planes") -> tuple[Plane, ...]:
    """Return a plane for each `[kWp, tilt, azimuth]` or dictionary of a plane's fields. Stop at any that is wrong."""
    return tuple(
        _plane_from(entry, f"Plane {number} of {name}" if len(entries) > 1 else name)
        for number, entry in enumerate(entries, 1)
    )
