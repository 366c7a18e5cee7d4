"""Read the sunlight measured at Budva, and six weather models' forecasts of clouds from up to five days before."""

import pandas as pd

from solarjax.config import compose
from solarjax.reader import Table
from solarjax.sources import configured_files, load_tables

MODELS = ("arpege", "ecmwf", "gem", "gfs", "icon", "ukmo")
TEST_START = pd.Timestamp("2025-02-01")  # all choices were made on the days before
_ZONE = "Europe/Podgorica"
_COLUMNS = {
    "cloud_cover": "cloud_cover",
    "precipitation": "precipitation",
    "temperature_2m": "temp_air",
    "relative_humidity_2m": "relative_humidity",
}


def _read(name: str) -> pd.DataFrame:
    (file,) = configured_files([f"budva/{name}.csv"])
    frame = pd.read_csv(file, index_col="datetime", parse_dates=True)
    frame = frame.tz_localize(_ZONE, ambiguous="NaT", nonexistent="NaT").rename_axis("time")
    return frame[frame.index.notna() & ~frame.index.duplicated()]


def _runs(model: str) -> pd.DataFrame:
    """Return a model's forecasts, each as issued the whole number of days before that its column names."""
    raw = _read(model)
    parts = []
    for days in range(1, 6):
        names = {f"{theirs}_previous_day{days}": ours for theirs, ours in _COLUMNS.items()}
        values = raw.reindex(columns=list(names)).rename(columns=names).dropna(subset="cloud_cover")
        parts.append(values.assign(issued=values.index - pd.Timedelta(days=days), source=model).reset_index())
    return pd.concat(parts)


def budva_table() -> Table:
    """Return the station's log from the first forecast on, with the weather of all models."""
    weather = pd.concat(map(_runs, MODELS), ignore_index=True)
    ghi = _read("station")["solar_wm2"].rename("GHI (W/m2)")[weather["time"].min() :]
    settings = ["task=day_ahead", f"data.timezone={_ZONE}", "data.label=start", "weather.label=start"]
    config = compose([*settings, f"weather.inputs=[{','.join(_COLUMNS.values())}]"])
    (table,) = load_tables(ghi, config, weather=weather)
    return table
