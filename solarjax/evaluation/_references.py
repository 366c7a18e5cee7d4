"""The simple forecasts that a model has to beat."""

import numpy as np

from solarjax.features import Windows

TITLES = {
    "persistence": "persistence",
    "yesterday": "yesterday",
    "clear_sky_persistence": "clear-sky persistence",
    "cliper": "CLIPER",
    "boosting": "gradient boosting",
}
SIMPLE = ("cliper", "clear_sky_persistence", "persistence", "yesterday")  # need no training, unlike the rival
_HIGHEST_INDEX = 1.3  # near sunrise the ratio to clear sky can be anything


def references(windows: Windows, climate: dict[str, list[float]]) -> dict[str, np.ndarray]:
    """Each is [n, horizons]. `climate` holds, by site, the mean clear-sky index and its autocorrelations.

    CLIPER (Yang, 2019) blends the last index with the mean, by the autocorrelation at that lag.
    Before daylight, the last index is taken to be the mean.
    """
    unseen = np.mean(list(climate.values()), axis=0)
    own = np.array([climate.get(table.name, unseen) for table in windows.tables])[windows.site]
    mean = own[:, :1]
    memory = own[:, 1:]
    last_index = np.where(np.isnan(windows.clear_sky_index[:, None]), mean, windows.clear_sky_index[:, None])
    return {
        "persistence": np.broadcast_to(windows.latest[:, None], windows.curve.shape),
        "yesterday": windows.yesterday,
        "clear_sky_persistence": np.minimum(last_index, _HIGHEST_INDEX) * windows.curve,
        "cliper": (memory * last_index + (1 - memory) * mean) * windows.curve,
    }
