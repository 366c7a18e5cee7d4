"""The real logs that come with real weather forecasts, each on its local clock."""

from dataclasses import replace

from experiments.day_ahead.pvod import plant_files, plant_site, plant_table
from experiments.day_ahead.trondheim import trondheim_table
from experiments.gefcom2014.data import zones
from solarjax.config import compose
from solarjax.durations import HOUR
from solarjax.reader import NEVER_LATE, WEATHER_KEYS, Clock, Table


def on_clock(table: Table, hours: int) -> Table:
    """Move a table in UTC to a clock so many hours ahead."""
    assert table.weather is not None
    shift = hours * HOUR
    times = {key: table.weather[key] + shift * (table.weather[key] != NEVER_LATE) for key in ("start", "end", "issued")}
    return replace(
        table,
        frame=table.frame[["target"]].shift(shift, freq="s"),
        clock=Clock(offset=shift),
        description=replace(table.description, offset=shift),
        weather=table.weather.assign(**times),
    )


def pvod_tables() -> list[Table]:
    """Return the five PVOD plants, with their places and planes."""
    return [on_clock(replace(plant_table(file), site=plant_site(file)), 8) for file in plant_files()]


def trondheim_on_its_clock() -> Table:
    return on_clock(replace(trondheim_table(), name="trondheim"), 1)


def gefcom_table() -> Table:
    """Return the first zone of GEFCom2014, whose place is not published. Its runs count as known a day earlier."""
    table = zones(compose(["task=day_ahead", "data.unit=kW", "data.label=end", "weather.label=end"]))[0]
    assert table.weather is not None
    weather = table.weather[[*WEATHER_KEYS, "ghi", "cloud_cover", "temp_air", "relative_humidity"]]
    return on_clock(replace(table, name="gefcom2014", weather=weather.assign(issued=NEVER_LATE)), 10)


def real_tables() -> list[Table]:
    """Return PVOD's plants, Trondheim's roof and one of GEFCom2014's plants."""
    return [*pvod_tables(), trondheim_on_its_clock(), gefcom_table()]
