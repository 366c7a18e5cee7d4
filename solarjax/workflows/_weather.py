"""Keeps a file of weather forecasts."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from solarjax.config import compose, followed_by, refuse_others, settings_in
from solarjax.data import add_forecasts


def fetch_weather(out: Path, overrides: Sequence[str], first: date | None = None) -> int:
    """Returns how many rows were added."""
    others = {key: value for key, value in settings_in(overrides).items() if key not in followed_by("weather")}
    refuse_others("weather", others, {})
    return add_forecasts(out, compose(overrides), first)
