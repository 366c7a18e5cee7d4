"""Exports a run, and cross-checks the export."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import flatten, followed_by, settings_in, with_settings
from solarjax.durations import DAY, HOUR
from solarjax.edge import DeviceSite, cross_check, made_up_table, open_export, why_not_on_a_device, write_export
from solarjax.plant import SMALLEST_INVERTER
from solarjax.reader import zone_clock
from solarjax.runs import TrainedModel, is_pretrained, open_model, stored_tables
from solarjax.sources import load_tables

_MADE_UP_DAYS = 30
_CHECKED_DAYS = 20  # the last of those


def _opened(run: str | Path, overrides: Sequence[str]) -> tuple[TrainedModel, DeviceSite]:
    """Open a model with its device's site. Only the shipped day-ahead model takes settings for that."""
    typed = settings_in(overrides)
    is_placed = any(key.startswith("site.") for key in typed)
    trained = open_model(run, task=typed.get("task.kind") or ("day_ahead" if is_placed else "forecast"))
    takes_a_site = is_pretrained(run) and trained.pipeline.task.spans_days
    held = flatten(trained.config)
    followed = followed_by("export") if takes_a_site else ()
    if others := [key for key, value in typed.items() if key not in followed and held.get(key) != value]:
        raise SolarjaxError(
            f"{others[0]} cannot be changed in an export. Only `pretrained task=day_ahead` takes settings: those of "
            "its site, and data.timezone."
        )
    if not takes_a_site:
        return trained, DeviceSite.of(trained)
    config = with_settings(trained.config, typed)
    site = config.site
    if site.planes and site.latitude is None:
        raise SolarjaxError("site.planes needs site.latitude and site.longitude.")
    if site.capacity and site.capacity < SMALLEST_INVERTER * 1000 * site.kwp:
        raise SolarjaxError(
            f"site.capacity is {site.capacity:g} W, and site.planes has {site.kwp:g} kWp. Give it in W."
        )
    if why := why_not_on_a_device(site):
        raise SolarjaxError(why)
    by_the_sun = round((site.longitude or 0) / 15) * HOUR
    offset = zone_clock(config.data.timezone, pd.Timestamp.now().year).offset if config.data.timezone else by_the_sun
    return trained, DeviceSite(site, "W", offset)


def export(run: str | Path, out: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Export a model for devices, and return the content of export.json."""
    trained, site = _opened(run, overrides)
    needs_logs = trained.record.neighbours and (Path(run) / "data").exists()
    return write_export(trained, out, site, stored_tables(Path(run)) if needs_logs else ())


def verify(run: str | Path, exported: Path, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """Cross-check an export on the run's own test span.

    A shipped model is checked on the built-in rooftop's, or a day ahead on a made-up log at the export's site.
    """
    trained, _ = _opened(run, overrides)
    if is_pretrained(run) and trained.pipeline.task.spans_days:
        table = made_up_table(DeviceSite.from_json(open_export(trained, exported)["site"]), _MADE_UP_DAYS)
        windows = trained.windows([table]).scored()
        return cross_check(trained, windows[windows.origin >= table.end - _CHECKED_DAYS * DAY], exported)
    tables = load_tables(None, trained.config) if is_pretrained(run) else stored_tables(Path(run))
    windows, _ = trained.own_windows(tables).held_out()
    return cross_check(trained, windows, exported)
