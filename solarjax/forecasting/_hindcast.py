"""Forecast past days as the night before each would have, from the readings and the weather that were known then."""

from collections.abc import Sequence

import numpy as np

from solarjax.bands import calibrates_at, total_of
from solarjax.forecasting._energy import shares_within
from solarjax.forecasting._matching import matched
from solarjax.forecasting._outlook import Outlook, hours_of
from solarjax.reader import Table
from solarjax.runs import TrainedModel


def hindcast_days(model: TrainedModel, table: Table, days: Sequence[tuple[int, int]]) -> list[Outlook]:
    """Return an outlook of one day for each that could have been forecast, with weather for all of its daylight.

    Args:
        table: A site with a zone, and with its weather.
        days: The start and the end of each, in UTC seconds.
    """
    model, (table,) = matched(model, [table])
    step, offset = model.pipeline.step, table.clock.offset or 0
    midnights = np.array([start + offset for start, _ in days])
    origins = midnights - (midnights - table.description.phase) % step - step
    windows = model.windows([table], lambda starts: calibrates_at(model.pipeline, starts) | np.isin(starts, origins))
    outlooks = []
    for origin, (start, end) in zip(origins, days):
        window = windows[windows.origin == origin]
        starts = origin - offset + step * np.array(model.pipeline.horizons)
        shares = shares_within(starts, step, start, end)
        if not len(window) or (window.weather_missing & window.daylight & (shares > 0)).any():
            continue
        heads = model.from_outputs(model.estimator.predict_few(window), window)
        total = total_of(heads * shares[:, None], shares[None] > 0, step, model.band.shares_of_a_day(window))
        energy = {name: round(float(getattr(total, name)[0]), 1) for name in ("expected", "q10", "q90")}
        hours = hours_of(heads[0], starts, step)
        outlooks.append(Outlook(hours[shares > 0], [energy | {"start": start, "end": end}]))
    return outlooks
