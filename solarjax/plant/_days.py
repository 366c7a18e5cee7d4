"""Run a filter along the days of a log, and take it up again where it stood when only the last day has changed."""

from collections.abc import Callable
from copy import deepcopy
from functools import lru_cache
from typing import Any, Protocol, TypeVar

import numpy as np

_MOST_DAYS = 150  # whose results are kept. A forecast reads fewer, and years of training data would fill the memory
_Result = TypeVar("_Result", covariant=True)


class DailyFilter(Protocol[_Result]):
    def take_in(self, day: np.ndarray) -> _Result: ...


@lru_cache(maxsize=4)
def _after(start: Callable[..., DailyFilter], settings: tuple, shape: tuple[int, ...], days: bytes) -> tuple[Any, list]:
    state = start(*settings)
    return state, [state.take_in(day) for day in np.frombuffer(days).reshape(shape)]


def along_days(
    start: Callable[..., DailyFilter[_Result]], settings: tuple, days: np.ndarray, over: int
) -> list[_Result]:
    """Return what the filter `start(*settings)` gives for each of `days`, of which the first are `over`.

    The state after those is kept. So a forecast that follows another on the same day works on today's readings alone.
    """
    past = days[: over if over <= _MOST_DAYS else 0].astype(float)
    state, results = _after(start, settings, past.shape, past.tobytes())
    state = deepcopy(state)
    return results + [state.take_in(day) for day in days[len(past) :]]
