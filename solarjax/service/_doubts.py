"""Mistakes in posting that the readings give away."""

from collections.abc import Iterator

import pandas as pd

from solarjax.durations import DAY, HOUR
from solarjax.notices import Notice, NoticeKind

LEAST_WATTS = 50  # that the smallest system reaches within days
_ANOTHER_UNIT = 300  # times
_READINGS_VERY_SMALL = NoticeKind(
    "readings_very_small", "The readings are very small. They have to be in W: are they in kW, or is there snow?"
)


def _seems_to_be_in_kilowatts(slots: pd.Series, capacity: float | None) -> bool:
    """Tell whether all readings are tiny, or those of the last hours beside the same hours of the days before."""
    last = slots.index[-1]
    if last - slots.index[0] > 2 * DAY and 0 < slots.max() < max(LEAST_WATTS, (capacity or 0) / _ANOTHER_UNIT):
        return True
    age = last - slots.index
    highest = slots[age % DAY < 3 * HOUR].groupby(lambda start: (last - start) // DAY).max()
    return slots[age < 3 * HOUR].nunique() > 2 and 0 < highest[0] * _ANOTHER_UNIT < highest[1:8].median()


def notices_of_posting(slots: pd.Series, capacity: float | None) -> Iterator[Notice]:
    if len(slots) and _seems_to_be_in_kilowatts(slots, capacity):
        yield _READINGS_VERY_SMALL()
