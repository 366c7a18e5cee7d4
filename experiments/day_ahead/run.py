"""make study NAME=day_ahead: the shipped day-ahead model's error against days of history, from none to a year."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd

from experiments.day_ahead.ecmwf import TEST_YEAR, stations
from experiments.day_ahead.pvod import TEST_SHARE, plant_files, plant_site, plant_table
from experiments.day_ahead.pvwatts import pvwatts_chain
from experiments.day_ahead.quarters import by_quarters
from experiments.day_ahead.roofs import random_roof
from experiments.day_ahead.tables import hiding, table_of, with_truth
from experiments.study import Study
from solarjax.config import SiteConfig, compose
from solarjax.durations import DAY, HOUR
from solarjax.features import Windows, join
from solarjax.host import thread_count
from solarjax.reader import Table
from solarjax.runs import TrainedModel, open_model, with_weather_columns
from solarjax.training import fit_config

SHORT_HISTORIES = (0, 1, 2, 3, 7, 14)
LONG_HISTORIES = (30, 90, 365)
_TARGET_DAYS = 60
_PLANES = "pretrained, with site.planes"
_LOG_ONLY = "pretrained, with no coordinates"
_TRAINED = "train, with site.planes"
Case = tuple[str, Table, np.ndarray]  # a set's name, a site, and the evenings from which its next day is forecast


def _evenings(table: Table) -> np.ndarray:
    """Three hours before solar midnight, with two whole days of the log after each."""
    offset = round(21 - table.site.longitude / 15) % 24 * HOUR
    return np.arange(table.starts[0] // DAY + 1, table.end // DAY - 2) * DAY + offset


def _cases() -> Iterator[Case]:
    for file in plant_files():
        table = replace(plant_table(file), site=plant_site(file))
        evenings = _evenings(table)
        yield "PVOD", table, evenings[round((1 - TEST_SHARE) * len(evenings)) :]
    random = np.random.default_rng(2020)
    for number, station in enumerate(stations()):
        station = station.between(TEST_YEAR - pd.DateOffset(years=1), None)
        roof = random_roof(by_quarters(station), random)
        site = SiteConfig(station.latitude, station.longitude, station.altitude, planes=roof.planes)
        table = table_of(station.name, roof.power.to_frame("target"), station.forecast.drop(columns="pressure"), site)
        yield "simulated roofs", table, _evenings(table)[366 + 50 * number :][:_TARGET_DAYS]


def _between(table: Table, first: int, end: int) -> Table:
    return replace(table, frame=table.frame[(table.starts >= first) & (table.starts < end)])


def _windows(trained: TrainedModel, table: Table, first: int, evenings: np.ndarray) -> Windows:
    """From some evenings, of a log that begins at `first`. Only the next 24 hours are scored."""
    whole = _between(table, first - DAY, evenings[-1] + DAY)
    logged = hiding(whole, whole.starts < first)
    windows = trained.pipeline.windows([logged], trained.config.task, lambda origins: np.isin(origins + HOUR, evenings))
    windows = with_truth(windows, trained.pipeline, whole)
    return windows.keeping(np.array(trained.pipeline.horizons) <= 24)


def _errors(trained: TrainedModel, windows: Windows, physics: pd.Series) -> dict[str, float]:
    starts = windows.origin[:, None] + HOUR * np.array(trained.pipeline.horizons)
    forecasts = {"rmse": trained.forecast(windows)[..., 0], "pvwatts": physics.reindex(starts.ravel()).to_numpy()}
    misses = {name: values.reshape(starts.shape) - windows.observed for name, values in forecasts.items()}
    return {name: np.sqrt(np.nanmean(miss**2)) for name, miss in misses.items()} | {"forecasts": len(windows)}


def _after_days(trained: TrainedModel, table: Table, evenings: np.ndarray, days: Sequence[int]) -> dict[int, Windows]:
    """Each evening's window with exactly so many `days` of log. One log serves several of them."""
    logs = np.unique(evenings[:, None] - DAY * np.array(days))
    parts = [_windows(trained, table, log, np.intersect1d(evenings, log + DAY * np.array(days))) for log in logs]
    windows = join(parts)
    age = (windows.origin + HOUR - logs[windows.site]) // DAY
    return {count: windows[age == count] for count in days if (age == count).any()}


def _rows_of(group: str, table: Table, evenings: np.ndarray) -> list[dict]:
    shipped = with_weather_columns(open_model("pretrained", task="day_ahead"), list(table.weather))
    physics = pvwatts_chain(table)
    found: list[tuple[str, str, int, TrainedModel, Windows]] = []
    for name, given in ((_PLANES, table), (_LOG_ONLY, replace(table, site=SiteConfig()))):
        windows = _after_days(shipped, given, evenings, SHORT_HISTORIES)
        windows |= {days: _windows(shipped, given, evenings[0] - days * DAY, evenings) for days in LONG_HISTORIES}
        found += [(name, "last days", days, shipped, part) for days, part in windows.items()]
    for days in LONG_HISTORIES:
        first = evenings[0] - days * DAY
        validation = 0.25 if days < 60 else 0.125  # at least a week
        config = compose(["task=day_ahead", f"task.split=[{1 - validation},{validation},0]"])
        trained = fit_config([_between(table, first, evenings[0])], config).trained
        found.append((_TRAINED, "last days", days, trained, _windows(trained, table, first, evenings)))
    if group == "PVOD":
        for days, part in _after_days(shipped, table, _evenings(table)[3::3], (0, 3)).items():
            found.append((_PLANES, "whole log", days, shipped, part))
    labels = {"set": group, "site": table.name}
    return [
        labels | {"model": name, "span": span, "days": days} | _errors(trained, windows, physics)
        for name, span, days, trained, windows in found
    ]


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("day_ahead", argv)
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        for rows in joblib.Parallel(thread_count())(joblib.delayed(_rows_of)(*case) for case in study.some(_cases())):
            study.rows += rows
    results = study.results()
    results["ratio"] = 100 * results["rmse"] / results["pvwatts"]
    last_days = results[results["span"] == "last days"]
    with_planes = results[results["model"] == _PLANES]
    tables = {
        "RMSE in % of the PVWatts chain's, by days of history": last_days.pivot_table(
            "ratio", ["set", "model"], "days"
        ),
        f"The same at each site: {_PLANES}": with_planes.pivot_table("ratio", ["set", "span", "site"], "days"),
    }
    study.write_tables({title: table.round(1) for title, table in tables.items()})
    histories = (*SHORT_HISTORIES, *LONG_HISTORIES)
    with study.figure("history", 8, 3.4) as figure:
        panels = figure.subplots(1, last_days["set"].nunique(), sharey=True, squeeze=False)[0]
        for axes, (group, rows) in zip(panels, last_days.groupby("set")):
            lines = rows.pivot_table("ratio", "days", "model", sort=False).reindex(histories).reset_index(drop=True)
            lines.plot(ax=axes, marker="o", legend=False, title=group, xlabel="days of history")
            axes.axhline(100, color="black", linewidth=1, linestyle="--", label="pvlib's PVWatts")
            axes.set_xticks(range(len(histories)), map(str, histories))
        panels[0].set_ylabel("RMSE (% of PVWatts)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


if __name__ == "__main__":
    main()
