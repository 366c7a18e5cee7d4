"""Define durations in seconds, write them as text, and average times of day."""

import numpy as np
from numpy.typing import ArrayLike

HOUR = 3600
DAY = 86400


def spell(seconds: float) -> str:
    """Write a duration as it is typed in settings: 30min, 2h."""
    for size, unit in ((DAY, "d"), (HOUR, "h"), (60, "min")):
        if seconds >= size and seconds % size == 0:
            return f"{seconds // size:.0f}{unit}"
    return f"{seconds:g}s"


def spell_roughly(seconds: float) -> str:
    """Write a duration as it reads in a sentence: 40 minutes, 3 hours."""
    size, unit = (DAY, "day") if seconds >= 2 * DAY else (HOUR, "hour") if seconds >= 2 * HOUR else (60, "minute")
    count = round(seconds / size)
    return f"{count:,} {unit}{'' if count == 1 else 's'}"


def mean_time_of_day(seconds: ArrayLike, weights: ArrayLike) -> float:
    """Return the weighted circular mean of times, in seconds after midnight. Weighted by power, it is solar noon."""
    pull = np.sum(np.asarray(weights) * np.exp(2j * np.pi * np.asarray(seconds) / DAY))
    return float(np.angle(pull) / (2 * np.pi) % 1 * DAY)
