"""Keeps a file of weather forecasts."""

import math
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from solarjax.config import compose, followed_by, parse_duration, refuse_others, settings_in
from solarjax.durations import DAY, HOUR
from solarjax.features import task_named
from solarjax.weather import add_forecasts


def fetch_weather(out: Path, overrides: Sequence[str], first: date | None = None) -> int:
    """Fetch weather forecasts into a file, and return how many rows were added."""
    others = {key: value for key, value in settings_in(overrides).items() if key not in followed_by("weather")}
    refuse_others("weather", others, {})
    config = compose(overrides)
    horizons = [parse_duration(text, "task.horizons") for text in config.task.horizons or []]
    leads = task_named("day_ahead").horizons(HOUR, horizons)
    return add_forecasts(out, config, first, days=max(2, math.ceil(leads[-1] * HOUR / DAY)))
