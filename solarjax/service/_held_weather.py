"""Hold the weather that a forecast read, for those that follow it on the same day."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax.durations import DAY
from solarjax.reader import WEATHER_KEYS, Findings, Recent, Table
from solarjax.weather import archived_forecasts, check_forecasts


def with_weather(table: Table, files: Sequence[Path], columns: list[str] | None, recent: Recent | None) -> Table:
    """Return the table with the weather of these files, which is checked against its readings."""
    table = replace(table, weather=archived_forecasts(files, table, columns, recent), weather_files=[])
    check_forecasts(table)
    return table


def _before(table: Table, midnight: int) -> Table:
    """Return the table without its findings, and with no readings from a standard second on."""
    frame = table.frame.assign(target=table.frame["target"].where(table.starts < midnight))
    curtailed = None if table.curtailed is None else table.curtailed.reindex(frame.index[table.starts < midnight])
    return replace(table, frame=frame, curtailed=curtailed, findings=Findings())


def _compact(weather: pd.DataFrame) -> pd.DataFrame:
    """Return the weather in half the memory. A forecast looks its values up as float32 anyway."""
    return weather.astype(dict.fromkeys(weather.columns.drop(WEATHER_KEYS), np.float32) | {"source": "category"})


class HeldWeather:
    """Reads and checks the weather anew only when its files, the day or the readings before today have changed."""

    def __init__(self) -> None:
        self._basis: tuple = ()
        self._issues = np.zeros(0)  # of the weather that is held
        self._past: Table | None = None

    def added_to(self, table: Table, files: Sequence[Path], columns: list[str] | None, recent: Recent) -> Table:
        """Return what `with_weather` does, but for checks that see only the days before today."""
        assert recent.until
        now = table.clock.standard_seconds(recent.until)
        midnight = now // DAY * DAY
        readings = np.stack([table.frame["target"], table.output])[:, table.starts < midnight].tobytes()
        grid = (table.starts[0], table.description.step, table.clock.offset, midnight)
        versions = [(path, (status := path.stat()).st_size, status.st_mtime_ns) for path in files]
        basis = (readings, grid, versions, columns, replace(recent, until=None))
        if self._past is None or self._basis != (basis, np.sum(self._issues <= now)):
            self._past = None  # so that two are never in memory
            past = with_weather(_before(table, midnight), files, columns, recent)
            assert past.weather is not None
            self._issues = past.weather["issued"].unique()
            self._past = replace(past, weather=_compact(past.weather))
            self._basis = (basis, np.sum(self._issues <= now))
        table.findings.notices += self._past.findings.notices
        return replace(table, weather=self._past.weather, weather_files=[])
