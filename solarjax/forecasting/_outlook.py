"""Give a forecast as whole days, from this morning on, as dashboards show it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solarjax.bands import HEADS
from solarjax.forecasting._energy import hindcast_today, midnights_of
from solarjax.forecasting._forecast import Forecast


@dataclass(frozen=True)
class Outlook:
    """Holds whole days in the log's unit. Each step and each day has its `start` and `end` in UTC seconds."""

    hours: pd.DataFrame  # `forecast`, `q10` and `q90`. Today's past steps are as forecast just before each
    days: list[dict[str, Any]]  # those of `daily_energy`

    def continued_by(self, longer: "Outlook") -> "Outlook":
        """Return these days, and then the later ones of a forecast with a longer horizon."""
        end = min(self.days[-1]["end"], self.hours["end"].iloc[-1]) if self.days else 0
        near = self.hours[self.hours["start"] < end]
        far = longer.hours[longer.hours["start"] >= end]
        return Outlook(pd.concat([near, far], ignore_index=True), self.days + longer.days[len(self.days) :])


def hours_of(heads: np.ndarray, starts: np.ndarray, step: int) -> pd.DataFrame:
    """Return an outlook's `hours`, from the heads of the steps that begin at `starts`."""
    return pd.DataFrame(heads, columns=list(HEADS)).drop(columns="q50").assign(start=starts, end=starts + step)


def outlook_of(site: Forecast, days: list[dict[str, Any]]) -> Outlook:
    """Return the outlook of a site with a zone. `days` are its `daily_energy`."""
    step = site.model.pipeline.step
    offset = site.table.clock.offset or 0
    _, midnights = midnights_of(site, len(days))
    ahead = site.window.origin[0] + step * np.arange(1, len(site.heads) + 1)
    past = np.arange(ahead[0] - step, midnights[0] - step, -step)[::-1]
    so_far = hindcast_today(site, past + step / 2)[: len(HEADS)].T if len(past) else site.heads[:0]
    hours = hours_of(np.concatenate([so_far, site.heads]), np.concatenate([past, ahead]) - offset, step)
    spans = ({"start": first - offset, "end": last - offset} for first, last in zip(midnights, midnights[1:]))
    return Outlook(hours, [day | span for day, span in zip(days, spans)])
