"""Check the day-ahead C forecaster against Python, on the same log and weather."""

from typing import Any

import numpy as np
from jaxtyping import Float

from solarjax.edge._day_ahead_replay import replay_days
from solarjax.edge._day_ahead_site import DeviceSite
from solarjax.edge._runtime import CModel
from solarjax.features import Windows
from solarjax.runs import TrainedModel

# Python weighs several weather models and looks further ahead in a log's first days, so the two are near, not equal.
MOST_LOSS = 0.02  # of Python's RMSE, over all leads
MOST_DRIFT = 0.02  # of capacity: the root mean square of the distance from Python's forecast or band, in daylight


def replayed(trained: TrainedModel, site: DeviceSite, model: CModel, windows: Windows) -> Float[np.ndarray, "n 48 4"]:
    """Return what a device at each site forecasts at these origins, having had all of its log before them."""
    origins = [windows.origin[windows.site == i] for i in range(len(windows.tables))]
    parts = (replay_days(trained, site, model, table, own) for table, own in zip(windows.tables, origins) if len(own))
    return np.concatenate(list(parts))


def distance(device: np.ndarray, python: np.ndarray, windows: Windows, capacity: float) -> dict[str, Any]:
    """Return how far a device's forecasts are from Python's. One that it did not make counts as zero."""
    device = np.nan_to_num(device)
    errors = [np.sqrt(np.nanmean((one[..., 0] - windows.observed) ** 2)) for one in (device, python)]
    drift = np.sqrt(np.mean(np.square(device - python)[windows.daylight], axis=0)).max() / capacity
    return {"forecasts": len(windows), "rmse_loss": float(errors[0] / errors[1] - 1), "drift": float(drift)}
