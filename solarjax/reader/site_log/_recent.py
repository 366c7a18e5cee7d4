"""Cut a site's data to the part that one forecast reads."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from solarjax._errors import NoOutputYet
from solarjax.durations import DAY
from solarjax.reader._table import Clock, Table
from solarjax.reader.site_log._series import Series

_OUTPUT = 0.03  # of the usual level


@dataclass(frozen=True, kw_only=True)
class Recent:
    """Says which part of a site's log and weather one forecast reads."""

    until: pd.Timestamp | None = None  # later readings are left out
    days: int | None = None  # and so are all but this many days with output
    origins_apart: int = 0  # s. If set, only such origins of the past are forecast,
    lead: int = 0  # and only so many seconds ahead
    may_change_unit: bool = False  # the model follows readings of any size

    def of_log(self, table: Table) -> Table:
        """Cut a log to its last `days` with output.

        An outage does not count, so that the curve from before it is kept.
        """
        days = table.starts // DAY
        with_output = np.unique(days[table.frame["target"] > _OUTPUT * table.description.level])
        if self.days is None or len(with_output) <= self.days:
            return table
        return replace(table, frame=table.frame[days >= with_output[-self.days]])


def readings_until(
    groups: list[Series], target: tuple[str, ...], clock: Clock, until: pd.Timestamp, looks_ahead: bool
) -> list[Series]:
    """Leave out the readings after `until`. This comes before cleaning, which judges by the size of all readings.

    Later rows stay, without their target, if the model `looks_ahead`.
    """
    moment = clock.standard_seconds(until)
    if not (groups[0].frame[target[0]].loc[:moment].notna().sum() > 1):
        raise NoOutputYet(f"The log has no readings before {clock.text(moment)}.")
    kept = []
    for group in groups:
        earlier = group.frame.index <= moment
        if looks_ahead:
            blanked = {name: group.frame[name].where(earlier) for name in target if name in group.frame}
            kept.append(replace(group, frame=group.frame.assign(**blanked)))
        elif earlier.any():
            kept.append(replace(group, frame=group.frame[earlier], devices=group.devices[earlier]))
    return kept
