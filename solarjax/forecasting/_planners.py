"""Give a day-ahead forecast in the forms that evcc and EMHASS take."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax._errors import SolarjaxError
from solarjax.bands import HEADS
from solarjax.durations import HOUR
from solarjax.forecasting._forecast import Forecast
from solarjax.reader import UNITS

_EVCC_SLOT = 900  # s. evcc cuts a slot into these from its start, and stretches a shorter one


def _in_watts(site: Forecast, head: str) -> Float[np.ndarray, " horizons"]:
    unit = UNITS.get(site.table.description.unit.lower())
    if unit is None:
        raise SolarjaxError(f"This format is in W, and the log's unit is {site.table.description.unit}. Set data.unit.")
    return site.heads[:, HEADS.index(head)] * unit.size


def _edges(site: Forecast, step: int) -> np.ndarray:
    """Return the edges of the steps ahead, in UTC seconds."""
    if site.table.clock.offset is None:
        raise SolarjaxError("This format needs the log's zone. Add it, as in data.timezone=Europe/Berlin.")
    return site.window.origin[0] - site.table.clock.offset + step * np.arange(1, len(site.heads) + 2)


def _utc(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.to_datetime(seconds, unit="s", utc=True)


def evcc_slots(edges: np.ndarray, watts: np.ndarray) -> list[dict[str, Any]]:
    """Return evcc's form of the mean power between some `edges`, which are UTC seconds."""
    if (edges % _EVCC_SLOT).any():  # quarters of an hour, with the same energy
        first = edges[0] - edges[0] % _EVCC_SLOT
        quarters = np.arange(first, edges[-1] + 1, _EVCC_SLOT)
        energy = np.interp(quarters, edges, np.append(0, np.cumsum(watts * np.diff(edges))))
        watts = np.diff(energy) / np.diff(np.maximum(quarters, edges[0]))
        edges = quarters
    times = _utc(edges).strftime("%Y-%m-%dT%H:%M:%SZ")
    return [{"start": start, "end": end, "value": round(w, 1)} for start, end, w in zip(times, times[1:], watts)]


def _evcc(site: Forecast) -> list[dict[str, Any]]:
    watts = _in_watts(site, "forecast")
    return evcc_slots(_edges(site, site.model.pipeline.step), watts)


def _emhass(site: Forecast) -> dict[str, dict[str, float]]:
    curves = {"pv_power_forecast": _in_watts(site, "forecast"), "pv_power_forecast_p10": _in_watts(site, "q10")}
    step = site.model.pipeline.step
    an_hour = -(-HOUR // step)
    # EMHASS takes the mean of each of its own steps, of up to an hour, and holds the last for ever.
    if curves["pv_power_forecast"][-an_hour:].any():
        curves = {name: np.pad(watts, (0, an_hour)) for name, watts in curves.items()}
    starts = _edges(site, step)[0] + step * np.arange(len(site.heads) + an_hour)
    times = [time.isoformat() for time in _utc(starts)]
    return {name: dict(zip(times, watts.round(1).tolist())) for name, watts in curves.items()}


CURVE_FORMATS: dict[str, Callable[[Forecast], Any]] = {"evcc": _evcc, "emhass": _emhass}
