"""make bench-untrained: the shipped day-ahead model on untouched logs, under forecast snow, and with no log."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib

from experiments.day_ahead.pvod import TEST_SHARE
from experiments.day_ahead.real_sites import pvod_tables, trondheim_on_its_clock
from experiments.study import markdown
from solarjax import Forecaster
from solarjax.durations import DAY, HOUR
from solarjax.forecasting import matched
from solarjax.reader import Table
from solarjax.runs import open_model

_ORIGINS_APART = 5 * HOUR
_LOW_SUNS = {"Berlin": (52.5, 13.4), "Munich": (48.1, 11.6), "Oslo": (59.9, 10.8), "Madrid": (40.4, -3.7)}
_DATES = ("2025-11-10", "2025-12-21", "2026-02-01")


def _scores(model_name: str, table: Table, first: float) -> dict[str, float]:
    """Score the leads that have a weather forecast, from origins after `first`, in % of the site's usual high."""
    model, (table,) = matched(open_model(model_name, task="day_ahead"), [table])
    windows = model.windows([table], lambda origins: (origins + HOUR) % _ORIGINS_APART == 0)
    windows = windows[windows.origin >= first]
    point, low, _, high = np.moveaxis(model.forecast(windows), -1, 0)
    observed = np.where(windows.weather_missing, np.nan, windows.observed)
    is_covered = (observed >= low) & (observed <= high)
    return {
        "RMSE": 100 * np.sqrt(np.nanmean((point - observed) ** 2)) / table.frame["target"].quantile(0.995),
        "band covers": 100 * is_covered[windows.daylight & np.isfinite(observed)].mean(),
    }


def on_untouched_logs(model_name: str) -> pd.DataFrame:
    """Score PVOD's last days, and Trondheim from its third week."""
    spans = [(table, table.end - TEST_SHARE * table.days * DAY) for table in pvod_tables()]
    trondheim = trondheim_on_its_clock()
    assert trondheim.weather is not None
    without_snow = replace(trondheim, name="trondheim, no snowfall", weather=trondheim.weather.drop(columns="snowfall"))
    spans += [(table, table.starts[0] + 14 * DAY) for table in (trondheim, without_snow)]
    return pd.DataFrame({table.name: _scores(model_name, table, first) for table, first in spans}).T


def _without_a_log(model_name: str, latitude: float, longitude: float, date: str) -> dict[str, float]:
    """Hold a clear day's forecast for 6 kWp at 35 degrees against pvlib's PVWatts chain, in % of that."""
    place = pvlib.location.Location(latitude, longitude)
    midnight = pd.Timestamp(date, tz="UTC")
    middles = pd.date_range(midnight - pd.Timedelta("1D"), periods=96, freq="h") + pd.Timedelta("30min")
    weather = place.get_clearsky(middles).assign(temp_air=5.0, relative_humidity=60.0, wind_speed=1.0)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=35,
        surface_azimuth=180,
        module_parameters={"pdc0": 6000, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 6000 / 0.96},
        racking_model="open_rack",
        module_type="glass_polymer",
    )
    truth = pvlib.modelchain.ModelChain.with_pvwatts(system, place).run_model(weather).results.ac[24:48].sum()
    settings = [f"site.latitude={latitude}", f"site.longitude={longitude}", "site.planes=[[6,35,180]]"]
    weather = weather.shift(freq="-30min").rename_axis("time")
    rows = Forecaster.load(model_name).predict(None, *settings, "data.timezone=UTC", weather=weather, at=midnight)
    return (100 * (rows[["forecast", "q10", "q90"]][:24].sum() / truth - 1)).to_dict()


def main() -> None:
    model_name = sys.argv[1] if len(sys.argv) > 1 else "pretrained"
    print(markdown(on_untouched_logs(model_name).round(2)), end="\n\n")
    days = {(name, date): _without_a_log(model_name, *at, date) for name, at in _LOW_SUNS.items() for date in _DATES}
    print(markdown(pd.DataFrame(days).T.round(1)))


if __name__ == "__main__":
    main()
