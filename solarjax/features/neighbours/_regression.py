"""Fit a ridge regression anew each midnight, on what is known by then."""

import numpy as np
from jaxtyping import Bool, Float, Int

from solarjax.durations import DAY


def running_prediction(
    inputs: Float[np.ndarray, "n columns"],
    target: Float[np.ndarray, " n"],
    weight: Float[np.ndarray, " n"],
    *,
    times: Int[np.ndarray, " n"],
    delay: int = 0,
    memory: float,
    ridge: float,
    forgets: Bool[np.ndarray, "n columns"] | None = None,
) -> Float[np.ndarray, " n"]:
    """Predict each row's target from the rows whose targets were known as its day began.

    Args:
        times: Of the rows, ascending, in standard seconds. A target is known `delay` seconds later.
        memory: The days over which a row fades.
        forgets: From such a row on, all that was learned of a column is void.
    """
    columns = inputs.shape[1]
    forgets = np.zeros(inputs.shape, bool) if forgets is None else forgets
    rows = np.column_stack([inputs, target]) * np.sqrt(weight)[:, None]
    midnights = np.arange(times[0] // DAY, times[-1] // DAY + 2) * DAY
    firsts = np.searchsorted(times, midnights)
    known = np.searchsorted(times + delay, midnights, "right")
    sums = np.zeros((columns, columns + 1))
    prediction = np.zeros(len(times))
    for day in range(len(midnights) - 1):
        today = slice(firsts[day], firsts[day + 1])
        coefficients = np.linalg.solve(sums[:, :-1] + ridge * np.eye(columns), sums[:, -1])
        prediction[today] = (inputs[today] * ~np.logical_or.accumulate(forgets[today])) @ coefficients
        new = rows[known[day] : known[day + 1]]
        sums = (1 - 1 / memory) * sums + new[:, :-1].T @ new
        void = np.flatnonzero(forgets[today].any(axis=0))
        sums[void] = sums[:, void] = 0
    return prediction
