"""Read a duration as it is typed in settings."""

import re

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR


def parse_duration(text: str, key: str) -> int:
    """Return the seconds in a text such as 30min. An error names the setting's `key`."""
    match = re.fullmatch(r"(\d+\.?\d*) ?(s|m|min|h|d)", str(text).lower())
    if match and (value := round(float(match[1]) * {"s": 1, "m": 60, "h": HOUR, "d": DAY}[match[2][0]])):
        return value
    raise SolarjaxError(f"{key}: {text!r} is not a duration. Write it as 30min or 2h.")
