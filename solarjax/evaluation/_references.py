"""Makes the simple forecasts that a model has to beat."""

import numpy as np

from solarjax.features import TRAIN, VALIDATION, Windows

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
    """Return the reference forecasts, each [n, horizons].

    `climate` holds, by site, the mean clear-sky index and its autocorrelations.

    CLIPER (Yang, 2019) blends the last index with the mean, by the autocorrelation at that lag.
    Before daylight, the last index is taken to be the mean.
    """
    unseen = np.mean(list(climate.values()), axis=0)
    of_origin = np.array([climate.get(table.name, unseen) for table in windows.tables])[windows.site]
    mean = of_origin[:, :1]
    memory = of_origin[:, 1:]
    last_index = np.where(np.isnan(windows.clear_sky_index[:, None]), mean, windows.clear_sky_index[:, None])
    return {
        "persistence": np.broadcast_to(windows.latest[:, None], windows.curve.shape),
        "yesterday": windows.yesterday,
        "clear_sky_persistence": np.minimum(last_index, _HIGHEST_INDEX) * windows.curve,
        "cliper": (memory * last_index + (1 - memory) * mean) * windows.curve,
    }


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    both = np.isfinite(first + second)
    with np.errstate(all="ignore"):
        return float(np.corrcoef(first[both], second[both])[0, 1]) if both.sum() > 2 else 0.0


def climate_of(windows: Windows) -> dict[str, list[float]]:
    """Return, by site, the mean clear-sky index before the test span, then its autocorrelation at each horizon."""
    fitted = np.isin(windows.role, (TRAIN, VALIDATION)) & windows.daylight & np.isfinite(windows.observed)
    # Against a curve that was scaled down under snow, the first sunny hour has an index of hundreds.
    fitted &= (windows.size == 1)[:, None]
    at_targets = windows.observed / np.where(fitted, windows.curve, np.nan)
    climate = {}
    for site, table in enumerate(windows.tables):
        now = windows.clear_sky_index[windows.site == site]
        later = at_targets[windows.site == site]
        known = later[np.isfinite(later[:, 0]), 0]
        mean = known.mean() if len(known) else 1.0
        climate[table.name] = np.nan_to_num([mean, *(_correlation(now, column) for column in later.T)]).tolist()
    return climate
