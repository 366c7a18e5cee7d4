"""Mistakes in posting that the readings give away."""

from collections.abc import Iterator

import pandas as pd

from solarjax.features import DAY, HOUR

LEAST_WATTS = 50  # that the smallest system reaches within days
_ANOTHER_UNIT = 300  # times


def _seems_to_be_in_kilowatts(slots: pd.Series, capacity: float | None) -> bool:
    """All of it; or the last hours, beside the same hours of the days before."""
    last = slots.index[-1]
    if last - slots.index[0] > 2 * DAY and 0 < slots.max() < max(LEAST_WATTS, (capacity or 0) / _ANOTHER_UNIT):
        return True
    age = last - slots.index
    highest = slots[age % DAY < 3 * HOUR].groupby(lambda start: (last - start) // DAY).max()
    return slots[age < 3 * HOUR].nunique() > 2 and 0 < highest[0] * _ANOTHER_UNIT < highest[1:8].median()


def _has_a_lump(slots: pd.Series) -> bool:
    is_recent = slots.index > slots.index[-1] - DAY
    high = slots[~is_recent & (slots > 0)].quantile(0.98)
    return bool(((slots > 1.5 * high) & (slots.shift() == 0))[is_recent].any())


def doubts_about(slots: pd.Series, capacity: float | None) -> Iterator[str]:
    if slots.empty:
        return
    if _seems_to_be_in_kilowatts(slots, capacity):
        yield "The readings are very small. They have to be in W: are they in kW, or is there snow?"
    if _has_a_lump(slots):
        yield (
            "The readings were zero and then far too high, as from a meter that stalls and catches up, so the forecast "
            "is too low. Post each rise from the time of the one before, with the seconds that it took."
        )
