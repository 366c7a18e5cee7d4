"""Check and hold the settings of `solarjax serve`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import Config, compose, followed_by, key_of, parse_duration, settings_in
from solarjax.durations import HOUR
from solarjax.features import task_named
from solarjax.service._readings import LEAST_WATTS
from solarjax.solar import sun_height


@dataclass(frozen=True)
class Settings:
    config: Config
    overrides: tuple[str, ...] = ()

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.config.data.timezone or "UTC")

    @property
    def place(self) -> str:
        """Return the name of the weather's folder. It holds the coordinates, so corrected ones get their own."""
        return f"{self.config.site.latitude:.2f}_{self.config.site.longitude:.2f}"

    def with_planes(self, planes: list[Any]) -> "Settings":
        return replace(self, config=replace(self.config, site=replace(self.config.site, planes=planes)))

    def span_of(self, day: date) -> tuple[int, int]:
        """Return the midnights at which a day of the site's clock begins and ends, in UTC seconds."""
        first, end = (datetime.combine(each, time(), self.zone) for each in (day, day + timedelta(1)))
        return int(first.timestamp()), int(end.timestamp())

    def sun(self, seconds: np.ndarray) -> np.ndarray:
        """Return the cosine of the sun's zenith angle over the site at UTC seconds, and 0 at night."""
        return sun_height(seconds, self.config.site.latitude or 0.0, self.config.site.longitude or 0.0)

    @property
    def of_history(self) -> list[str]:
        """Return the settings for reading the user's files, whose unit may not be that of site.capacity."""
        reading = ("data.", "site.latitude", "site.longitude")
        return [item for item in self.overrides if key_of(item).startswith(reading)]


def settings_from(overrides: Sequence[str], has_history: bool) -> Settings:
    """Return the checked settings. `has_history` says whether a log file is given."""
    for key in settings_in(overrides):
        if key not in followed_by("serve"):
            raise SolarjaxError(f"{key} has no effect on solarjax serve. Leave it out.")
        if key.startswith("data.") and key != "data.timezone" and not has_history:
            raise SolarjaxError(f"{key} says how to read a log file, and none is given. Posted readings are in W.")
    config = compose(overrides)
    if config.site.latitude is None or config.data.timezone is None:
        raise SolarjaxError(
            "Say where the site is, as in site.latitude=52.52 site.longitude=13.41 data.timezone=Europe/Berlin."
        )
    if (capacity := config.site.capacity) and capacity < LEAST_WATTS:
        raise SolarjaxError(f"The service takes site.capacity in W, whatever a log has, and it is {capacity:g}.")
    try:
        ZoneInfo(config.data.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SolarjaxError(
            f"The service needs the name of a zone, such as Europe/Berlin, and data.timezone is {config.data.timezone}."
        ) from None
    horizons = [parse_duration(text, "task.horizons") for text in config.task.horizons or []]
    task_named("day_ahead").horizons(HOUR, horizons)  # refuses now what every forecast would
    return Settings(config, tuple(overrides))
