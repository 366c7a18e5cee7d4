"""Feed a table and its weather to the day-ahead C forecaster, as a device would get them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from solarjax._errors import SolarjaxError
from solarjax.bands import HEADS
from solarjax.durations import DAY, HOUR
from solarjax.edge._day_ahead_site import DeviceSite, weather_columns
from solarjax.edge._pipeline_section import channels
from solarjax.edge._runtime import CForecaster, CModel
from solarjax.features import forecasts_of
from solarjax.plant import HISTORY_DAYS
from solarjax.reader import Table, factor_between
from solarjax.runs import TrainedModel

_HOURS_AHEAD = 72  # that a device holds


@dataclass(frozen=True, kw_only=True)
class Feed:
    """Holds what a device is given, in its own unit and on its own clock."""

    factor: float  # from the device's unit to the table's
    hours: Int[np.ndarray, " steps"]  # their starts
    times: Int[np.ndarray, " rows"]  # of the readings
    readings: Float[np.ndarray, "rows channels"]
    is_curtailed: np.ndarray
    earlier_weather: Float[np.ndarray, "two_weeks columns"]  # before the first hour
    weather: Float[np.ndarray, "steps ahead columns"]  # from each hour on, as known by its end

    @classmethod
    def of(cls, trained: TrainedModel, site: DeviceSite, table: Table, until: int) -> "Feed":
        """Return the feed up to the end of the hour that starts at `until`."""
        offset = (site.offset or 0) if table.clock.offset is None or site.offset is None else table.clock.offset
        phase = trained.description.phase if trained.description else 0
        if (table.description.phase - offset + (site.offset or 0) - phase) % HOUR:
            raise SolarjaxError("This file's hours start at other minutes than model.bin's. Export with data.timezone.")
        factor = factor_between(site.unit, table.description.unit)
        readings = table.frame.assign(target=table.output / factor).reindex(columns=channels(trained.pipeline)[0])
        hours = np.arange(until - (until - table.starts[0] + HOUR - 1) // HOUR * HOUR, until + 1, HOUR)
        names = [column.name for column in weather_columns(trained)]
        forecasts = forecasts_of(table, names, HOUR)

        def weather_at(starts: np.ndarray, known_by: np.ndarray) -> np.ndarray:
            values = forecasts(starts, known_by + phase)
            return np.stack([values[name] for name in names] or [starts], axis=-1)[..., : len(names)].astype(np.float32)

        earlier = hours[0] + np.arange(-HISTORY_DAYS * DAY, 0, HOUR)
        marked = table.frame["target"].isna() & table.output.notna()
        return cls(
            factor=factor,
            hours=hours - offset + phase,
            times=table.starts + (table.description.step + 1) // 2 - offset,
            readings=readings.to_numpy(np.float32),
            is_curtailed=marked.to_numpy(),
            earlier_weather=weather_at(earlier, earlier + HOUR),
            weather=weather_at(hours[:, None] + HOUR * np.arange(_HOURS_AHEAD), hours[:, None] + HOUR),
        )

    def calls(self) -> Iterator[tuple[str, int, int, np.ndarray]]:
        """Yield the calls in order: each one's kind and time, the start of any weather, and the values.

        The kinds are `weather`, `reading`, `curtailed`, and `forecast` as each hour ends.
        """
        for start, values in zip(range(self.hours[0] - HISTORY_DAYS * DAY, self.hours[0], HOUR), self.earlier_weather):
            yield "weather", int(self.hours[0]), start, values
        first_rows = np.searchsorted(self.times, [*self.hours, self.hours[-1] + HOUR])
        before = np.full_like(self.weather[0], np.nan)
        for i, (hour, weather) in enumerate(zip(self.hours.tolist(), self.weather)):
            for lead in np.flatnonzero((np.isfinite(weather) & (weather != before)).any(axis=1)).tolist():
                yield "weather", hour, hour + lead * HOUR, weather[lead]
            before = np.vstack([weather[1:], np.full_like(weather[:1], np.nan)])
            for row in range(first_rows[i], first_rows[i + 1]):
                yield "curtailed" if self.is_curtailed[row] else "reading", int(self.times[row]), 0, self.readings[row]
            yield "forecast", hour + HOUR, 0, before[:0]

    def play(self, device: CForecaster) -> Iterator[int]:
        """Give all to a device, and yield the time at which each hour ends."""
        for kind, time, start, values in self.calls():
            if kind == "forecast":
                yield time
            elif kind == "weather":
                device.push_weather(time, start, values)
            else:
                device.push(time, values, is_curtailed=kind == "curtailed")


def replay_days(
    trained: TrainedModel, site: DeviceSite, model: CModel, table: Table, origins: np.ndarray
) -> Float[np.ndarray, "origins leads 4"]:
    """Return the C forecasts made as each origin's hour ends. Origins are ascending standard seconds."""
    feed = Feed.of(trained, site, table, int(origins[-1]))
    device = CForecaster(model)
    rows = {end: row for row, end in enumerate((origins - origins[-1] + feed.hours[-1] + HOUR).tolist())}
    forecasts = np.full((len(origins), model.info.horizons, len(HEADS)), np.nan)
    for end in feed.play(device):
        if end in rows:
            forecasts[rows[end]] = device.forecast(end, np.zeros(0))
    return np.minimum(forecasts * feed.factor, table.site.capacity or np.inf)
