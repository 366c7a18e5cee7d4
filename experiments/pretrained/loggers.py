"""A site as another logger would have seen it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solarjax.reader import Table


class Logger(NamedTuple):
    minutes: int
    instant: bool  # it writes the power at one moment, and not the interval's mean

    def __str__(self) -> str:
        return f"{self.minutes} min, {'samples' if self.instant else 'means'}"

    def can_log(self, table: Table) -> bool:
        """A sample is one finer reading, so it needs a table that has some."""
        seconds = 60 * self.minutes
        return seconds % table.description.step == 0 and (seconds > table.description.step or not self.instant)

    def log(self, table: Table) -> Table:
        steps = table.frame.resample(f"{self.minutes}min")
        frame = steps.first(skipna=False) if self.instant else steps.mean()
        return replace(table, frame=frame, description=replace(table.description, step=60 * self.minutes, phase=0))


def with_flicker(table: Table, random: np.random.Generator) -> Table:
    """Means made to look like samples: the more they change from row to row, the more they vary within a row."""
    power = table.frame["target"]
    unrest = (power - power.rolling(3, center=True).mean()).abs().rolling(3, center=True, min_periods=1).mean()
    flickering = power + 1.5 * unrest.fillna(0) * random.standard_normal(len(power))
    brightest = 1.1 * power.rolling(9, center=True, min_periods=1).max()
    return replace(table, frame=flickering.clip(0.25 * power, brightest).to_frame("target"))
