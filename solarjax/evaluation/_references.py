"""Makes the simple forecasts that a model has to beat. They depend on the data and its split, and on no model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from solarjax.bands import EVEN_LEVELS
from solarjax.config import TaskConfig
from solarjax.durations import DAY, HOUR
from solarjax.evaluation._probabilistic import crps
from solarjax.features import TRAIN, VALIDATION, Pipeline, Scaled, Windows, clear_sky_source, join
from solarjax.reader import Table

TITLES = {
    "persistence": "persistence",
    "yesterday": "yesterday",
    "clear_sky_persistence": "clear-sky persistence",
    "cliper": "CLIPER",
    "boosting": "gradient boosting",
}
SIMPLE = ("cliper", "clear_sky_persistence", "persistence", "yesterday")  # need no training, unlike the rival
PROBABILISTIC = {"ch_peen": "CH-PeEn", "cliper": "CLIPER with its errors"}
_HIGHEST_INDEX = 1.3  # near sunrise the ratio to clear sky can be anything
_last_windows: dict[tuple, Windows] = {}  # a run is scored several times, and so is each trial of a sweep


def plain_windows(pipeline: Pipeline, tables: Sequence[Table], task: TaskConfig, clear_sky: str) -> Windows:
    """Return the windows that all models of a step and horizons share, whatever their features and look-back."""
    # The filter of a roof's faults would take a clear-sky column's cloud edges for glitches.
    recipe = pipeline.task.common_recipe if clear_sky == "learned" else "solar"
    timing = {name: getattr(pipeline, name) for name in ("task_name", "step", "horizons")}
    unscaled = Scaled("target", 0.0, 1.0)
    plain = Pipeline(
        **timing,
        interval=0,
        recipe_name=recipe,
        lookback=1,
        clear_sky=clear_sky,
        predicts_index=False,
        target=unscaled,
        inputs=(),
        ahead=(),
    )
    if (key := (plain, repr(task), *map(id, tables))) not in _last_windows:  # the windows keep those tables alive
        _last_windows.clear()
        _last_windows[key] = join(
            [replace(plain, interval=one.description.step).windows([one], task) for one in tables]
        )
    return _last_windows[key]


def positions_in(windows: Windows, of: Windows) -> Int[np.ndarray, " n"]:
    """Return where in `windows` each origin `of` the others is, or -1."""
    return pd.MultiIndex.from_arrays([windows.site, windows.origin]).get_indexer(
        pd.MultiIndex.from_arrays([of.site, of.origin])
    )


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


def _is_fitted(windows: Windows) -> Bool[np.ndarray, "n horizons"]:
    """Mark the daylight targets before the test span."""
    fitted = np.isin(windows.role, (TRAIN, VALIDATION)) & windows.daylight & np.isfinite(windows.observed)
    # Against a curve that was scaled down under snow, the first sunny hour has an index of hundreds.
    return fitted & (windows.size == 1)[:, None]


def climate_of(windows: Windows) -> dict[str, list[float]]:
    """Return, by site, the mean clear-sky index before the test span, then its autocorrelation at each horizon."""
    fitted = _is_fitted(windows)
    at_targets = windows.observed / np.where(fitted, windows.curve, np.nan)
    climate = {}
    for site, table in enumerate(windows.tables):
        now = windows.clear_sky_index[windows.site == site]
        later = at_targets[windows.site == site]
        known = later[np.isfinite(later[:, 0]), 0]
        mean = known.mean() if len(known) else 1.0
        climate[table.name] = np.nan_to_num([mean, *(_correlation(now, column) for column in later.T)]).tolist()
    return climate


def _distribution(values: np.ndarray) -> Float[np.ndarray, " levels"]:
    return np.quantile(values, EVEN_LEVELS) if len(values) else np.zeros(len(EVEN_LEVELS))


def _crps_of_references(
    past: Windows, scored: Windows, climate: dict[str, list[float]], pipeline: Pipeline
) -> dict[str, Float[np.ndarray, "n horizons"]]:
    """Return the CRPS of two probabilistic references.

    CH-PeEn, the complete-history persistence ensemble (Yang, 2019), is the distribution of the clear-sky index at that
    hour of the day. The other puts CLIPER's earlier errors at that horizon, as shares of the curve, around it.
    """
    leads = np.array(pipeline.horizons) * pipeline.step
    past_hour, hour = ((part.origin[:, None] + leads) % DAY // HOUR for part in (past, scored))
    past_cliper, cliper = (references(part, climate)["cliper"] for part in (past, scored))
    curve = np.where(_is_fitted(past), past.curve, np.nan)
    index, error = past.observed / curve, (past.observed - past_cliper) / curve
    scores = {name: np.zeros(scored.curve.shape) for name in PROBABILISTIC}
    for site in np.unique(scored.site):
        fitted, rows = np.isfinite(index) & (past.site == site)[:, None], scored.site == site
        indices, hours = index[fitted], past_hour[fitted]
        by_hour = np.array([_distribution(indices[hours == h] if h in hours else indices) for h in range(24)])
        for h in range(len(leads)):
            observed, clear = scored.observed[rows, h], scored.curve[rows, h, None]
            around = cliper[rows, h, None] + clear * _distribution(error[fitted[:, h], h])
            scores["ch_peen"][rows, h] = crps(observed, clear * by_hour[hour[rows, h]])
            scores["cliper"][rows, h] = crps(observed, np.maximum(around, 0))
    return {f"crps_{name}": values for name, values in scores.items()}


def references_beside(windows: Windows, pipeline: Pipeline, task: TaskConfig) -> dict[str, np.ndarray]:
    """Return the references at a model's windows, and as `crps_NAME` the scores of the probabilistic ones.

    Where the readings alone allow no forecast, as on a first day, they take the model's own curve.
    """
    past = plain_windows(pipeline, windows.tables, replace(task, fold=None), clear_sky_source(windows.tables))
    climate = climate_of(past)
    rows = positions_in(past, windows)
    known = {name: getattr(windows, name).copy() for name in ("curve", "latest", "yesterday", "clear_sky_index")}
    for name, values in known.items():
        values[rows >= 0] = getattr(past, name)[rows[rows >= 0]]
    scored = replace(windows, **known)
    return references(scored, climate) | _crps_of_references(past, scored, climate, pipeline)
