"""A forecast as whole days, from this morning on, as dashboards show it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solarjax.runs import HEADS
from solarjax.workflows._energy import as_it_went, midnights_of
from solarjax.workflows._forecast import Forecast


@dataclass(frozen=True)
class Outlook:
    """Each step and each day has its `start` and `end` in UTC seconds. Values are in the log's unit."""

    hours: pd.DataFrame  # `forecast`, `q10` and `q90`. Today's past steps are as forecast just before each
    days: list[dict[str, Any]]  # those of `daily_energy`

    def continued_by(self, longer: "Outlook") -> "Outlook":
        """These days, and then the later ones of a forecast with a longer horizon."""
        end = min(self.days[-1]["end"], self.hours["end"].iloc[-1]) if self.days else 0
        near = self.hours[self.hours["start"] < end]
        far = longer.hours[longer.hours["start"] >= end]
        return Outlook(pd.concat([near, far], ignore_index=True), self.days + longer.days[len(self.days) :])


def outlook_of(forecast: Forecast, days: list[dict[str, Any]]) -> Outlook:
    """Of one site with a zone. `days` are its `daily_energy`."""
    (site,) = forecast.sites
    step = forecast.trained.pipeline.step
    offset = site.table.clock.offset or 0
    _, midnights = midnights_of(site, len(days))
    ahead = site.window.origin[0] + step * np.arange(1, len(site.heads) + 1)
    past = np.arange(ahead[0] - step, midnights[0] - step, -step)[::-1]
    so_far = as_it_went(forecast.trained, site, past + step / 2)[: len(HEADS)].T if len(past) else site.heads[:0]
    hours = pd.DataFrame(np.concatenate([so_far, site.heads]), columns=list(HEADS)).drop(columns="q50")
    starts = np.concatenate([past, ahead]) - offset
    spans = ({"start": first - offset, "end": last - offset} for first, last in zip(midnights, midnights[1:]))
    return Outlook(hours.assign(start=starts, end=starts + step), [day | span for day, span in zip(days, spans)])
