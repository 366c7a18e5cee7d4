"""make study NAME=gneiting: irradiance a day ahead, by that paper's protocol. ARGS=--quick scores 2019, not 2020."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float

from experiments.day_ahead.ecmwf import HOUR, TEST_YEAR, Station, stations
from experiments.day_ahead.tables import hiding, table_of, with_truth
from experiments.study import Study
from solarjax.bands import quantiles_at
from solarjax.config import Config, SiteConfig, compose
from solarjax.durations import DAY
from solarjax.features import Pipeline, Windows, fit_pipeline, join
from solarjax.host import share_cores
from solarjax.reader import Table
from solarjax.runs import TrainedModel, open_model
from solarjax.training import Problem, fit_one

LEVELS = np.arange(1, 100) / 100
# Gneiting, Lerch and Schulz (2023), in the order of the stations' names.
PUBLISHED = {
    "BQN, their best": [50.8, 28.3, 44.2, 53.9, 55.1, 50.4, 55.6],
    "analogue ensemble": [56.2, 31.5, 49.2, 59.9, 59.5, 54.4, 61.3],
}
_ISSUED = pd.Timedelta("12h")  # UTC, on the day before
_LOWEST_SUN = 85  # degrees from the zenith
_LAST_DAY = (12, 30)


def crps(members: Float[np.ndarray, "n members"], observed: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """Of quantiles taken as an ensemble, as the paper scores its own."""
    count = members.shape[1]
    spread = np.sort(members) @ (2 * np.arange(count) + 1 - count) / count**2
    return np.abs(members - observed[:, None]).mean(axis=1) - spread


def _table(station: Station) -> Table:
    """The paper's inputs, and the calendar. A local day's forecast is known from noon UTC on the day before."""
    forecast = station.forecast.dropna()
    local = forecast.index + station.utc_offset * HOUR
    levels = forecast[["temp_air", "relative_humidity"]].add_prefix("level_of_")
    hour = 2 * np.pi * local.hour / 24
    season = 2 * np.pi * local.day_of_year / 365
    clock = {"hour_x": np.cos(hour), "hour_y": np.sin(hour), "season_x": np.cos(season), "season_y": np.sin(season)}
    places = {f"is_{other.name}": float(other.name == station.name) for other in stations()}
    weather = forecast.join(levels).assign(zenith=station.measured["solar_zenith"], **clock, **places)
    table = table_of(station.name, station.measured.rename(columns={"ghi": "target"}), weather, SiteConfig(), "W/m2")
    issued = (local.floor("D") - pd.Timedelta("1D") + _ISSUED).as_unit("s").asi8
    return replace(table, weather=table.weather.assign(issued=issued))


def _at_noon(origins: np.ndarray) -> np.ndarray:
    return (origins + HOUR.seconds) % DAY == _ISSUED.seconds


def _windows(pipeline: Pipeline, config: Config, station: Station, readings: bool) -> Windows:
    """From each noon. The next local day's hours with the sun well up are scored."""
    table = _table(station)
    given = table if readings else hiding(table, np.ones(len(table.frame), bool))
    windows = with_truth(pipeline.windows([given], config.task, _at_noon), pipeline, table)
    starts = windows.origin[:, None] + pipeline.step * np.array(pipeline.horizons)
    is_next_day = (starts + station.utc_offset * HOUR.seconds) // DAY == windows.origin[:, None] // DAY + 1
    zenith = table.frame["solar_zenith"].set_axis(table.starts).reindex(starts.ravel()).to_numpy()
    return windows.keeping(is_next_day & (zenith.reshape(starts.shape) < _LOWEST_SUN))


def _trained(config: Config, past: Sequence[Station], readings: bool) -> TrainedModel:
    """Every day trains, so the last epoch is kept, and the band stays as the network gives it."""
    pipeline = fit_pipeline([_table(station) for station in past], config)
    train = join([_windows(pipeline, config, station, readings) for station in past])
    problem = Problem(
        config=config, pipeline=pipeline, windows=train, train=train, augmented=train, validation=train[::7]
    )
    trained = fit_one(problem)
    return replace(trained, band=replace(trained.band, shifts=np.zeros_like(trained.band.shifts)))


def _scores(trained: TrainedModel, station: Station, year: int, readings: bool) -> dict[str, float]:
    windows = _windows(trained.pipeline, trained.config, station, readings)
    days = pd.to_datetime(windows.origin + DAY, unit="s").floor("D")
    windows = windows[(days.year == year) & (days <= pd.Timestamp(year, *_LAST_DAY))]
    outputs = trained.estimator.predict(windows)
    scored = np.isfinite(windows.observed)
    quantiles = quantiles_at(LEVELS.tolist(), outputs, windows, trained.from_outputs(outputs, windows))[scored]
    observed = windows.observed[scored]
    is_covered = (quantiles[:, 9] <= observed) & (observed <= quantiles[:, 89])
    return {"crps": crps(quantiles, observed).mean(), "coverage": is_covered.mean(), "hours": len(observed)}


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("gneiting", argv)
    config = compose(["experiment=gneiting", *study.arguments.overrides])
    share_cores(config.model.ensemble)
    year = TEST_YEAR.year - study.arguments.quick
    past = [station.between(None, pd.Timestamp(year, 1, 1)) for station in stations()]
    models = {("solarjax", False): _trained(config, past, False)}
    models["solarjax with readings", True] = _trained(config, past, True)
    if not study.arguments.quick:  # the shipped model has seen 2019
        shipped = open_model("pretrained", task="day_ahead")
        shipped = replace(shipped, pipeline=replace(shipped.pipeline, clear_sky="column"))
        models |= {("pretrained", False): shipped, ("pretrained with readings", True): shipped}
    for (name, readings), trained in models.items():
        study.rows += [{"model": name, "station": s.name, **_scores(trained, s, year, readings)} for s in stations()]
    for name, values in {} if study.arguments.quick else PUBLISHED.items():
        study.rows += [{"model": name, "station": s.name, "crps": value} for s, value in zip(stations(), values)]
    table = study.results().pivot_table("crps", "model", "station", sort=False)
    table["mean"] = table.mean(axis=1)
    study.write_tables({f"CRPS in W/m2, {year}": table.map("{:.1f}".format)})
    print(table.round(2))


if __name__ == "__main__":
    main()
