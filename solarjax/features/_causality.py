"""Finds out what a user's feature depends on, by giving it parts of the log."""

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.durations import DAY, HOUR
from solarjax.features._extra_features import Definition
from solarjax.plant import HISTORY_DAYS

_CUTS = 12  # of each kind
_ROUNDING = 1e-5  # of the feature's spread
_NOTICEABLE = 0.05  # likewise
_OTHER_TIME = pd.Timedelta(seconds=101 * DAY + 7 * HOUR)


def _differ(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    spread = float(np.nanstd(first)) if np.isfinite(first).any() else 0.0
    return ~np.isclose(first, second, rtol=1e-9, atol=share * spread, equal_nan=True)


def _last_rows(past: pd.DataFrame, step: int) -> np.ndarray:
    """Choose where to cut a log: anywhere, in daylight, and in each column's gaps, which a later value might fill."""
    has_history = np.arange(len(past)) >= min(DAY // step, len(past) // 2)
    daylight = has_history & (past["clear_sky"] > 0).to_numpy()
    gaps = (daylight & past[name].isna().to_numpy() for name in past)
    random = np.random.default_rng(0)
    kinds = (has_history, daylight, *gaps)
    return np.unique(np.concatenate([random.permutation(np.flatnonzero(rows))[:_CUTS] for rows in kinds]))


def _unusual_rows(values: np.ndarray) -> np.ndarray:
    """Find where a feature is highest or lowest or leaps, as there one that seldom fires gives itself away."""
    known = np.nan_to_num(values, nan=np.nanmedian(values) if np.isfinite(values).any() else 0)
    leaps = np.abs(np.diff(known, prepend=known[0]))
    return np.concatenate([np.argsort(score, kind="stable")[-_CUTS:] for score in (known, -known, leaps)])


def check_causal(feature: Definition, past: pd.DataFrame, step: int) -> None:
    """Stop unless a feature's values stay the same when the later rows are taken away."""
    whole = feature(past)
    if _differ(whole, feature(past), _ROUNDING).any():
        raise SolarjaxError(f"The feature {feature.name} gives other values each time. It must draw no random numbers.")
    for last in np.union1d(_last_rows(past, step), _unusual_rows(whole).clip(min(DAY // step, len(past) - 1))):
        if _differ(whole[: last + 1], feature(past[: last + 1]), _ROUNDING).any():
            raise SolarjaxError(
                f"The feature {feature.name} looks ahead: its values change when the later steps are taken away, as "
                "they are in a live forecast. Usual causes are a negative shift, a centred window, interpolation, and "
                "a mean or a maximum of the whole log or of the whole day."
            )


def needs_long_history(feature: Definition, past: pd.DataFrame, step: int) -> bool:
    """Tell whether the last day's values change on a log as short as forecasts are usually given."""
    slots = DAY // step
    whole = feature(past)
    recent = feature(past[-(HISTORY_DAYS + 1) * slots :])
    return bool(_differ(whole, np.concatenate([whole[:-slots], recent[-slots:]]), _NOTICEABLE).any())


def reads_the_clock(feature: Definition, past: pd.DataFrame) -> bool:
    return bool(_differ(feature(past), feature(past.set_axis(past.index + _OTHER_TIME)), _ROUNDING).any())
