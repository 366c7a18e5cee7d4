"""make study NAME=gefcom2014: the solar track by the competition's rules. ARGS=--quick runs the practice tasks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.gefcom2014.data import power, zones
from experiments.study import Study
from solarjax.bands import pinball_loss, quantiles_at
from solarjax.config import Config, compose
from solarjax.durations import DAY
from solarjax.features import Pipeline, Windows, fit_pipeline, join
from solarjax.host import share_cores
from solarjax.reader import Table
from solarjax.training import Problem, fit_one

LEVELS = np.arange(1, 100) / 100
PRACTICE = range(1, 4)
SCORED = range(4, 15)
# From the competition's score table (Hong et al., 2016).
PUBLISHED = {
    "winner": [0.01292, 0.01621, 0.01169, 0.01118, 0.01247, 0.01242, 0.01236, 0.01204, 0.01262, 0.01101, 0.00823],
    "official benchmark": [
        0.0331,
        0.03881,
        0.03591,
        0.03606,
        0.04788,
        0.03569,
        0.04212,
        0.03991,
        0.04351,
        0.03765,
        0.03197,
    ],
}
_BLIND_DAYS = 30


def month_of(task: int) -> tuple[pd.Timestamp, pd.Timestamp]:
    start = pd.Timestamp("2013-04-01") + pd.DateOffset(months=task - 1)
    return start, start + pd.DateOffset(months=1)


def _windows(pipeline: Pipeline, config: Config, tables: list[Table], hidden: np.ndarray) -> Windows:
    """From the midnights whose day's power is `hidden` from the model, with that power as what was observed."""
    blanked = [replace(table, frame=table.frame.mask(pd.Series(hidden, table.frame.index), axis=0)) for table in tables]
    windows = pipeline.windows(blanked, config.task)
    rows = (windows.origin[:, None] - tables[0].starts[0]) // pipeline.step + np.array(pipeline.horizons)
    kept = ((windows.origin + pipeline.step) % DAY == 0) & (rows[:, -1] < len(hidden))
    kept[kept] = hidden[rows[kept, 0]]
    truth = np.stack([table.frame["target"] for table in tables])[windows.site[kept, None], rows[kept]]
    # A limit that month-old readings show has no later reading to lift it.
    return replace(windows[kept], observed=truth, deglitched=truth, ceiling=np.full(len(truth), np.inf))


def _before(tables: list[Table], end: pd.Timestamp) -> list[Table]:
    return [replace(table, frame=table.frame[table.frame.index < end]) for table in tables]


def forecast_month(tables: list[Table], config: Config, task: int) -> np.ndarray:
    """[zones, hours, levels]. The model trains as it has to forecast: with no power for up to a month."""
    start, end = month_of(task)
    past = _before(tables, start)
    pipeline = fit_pipeline(past, config)
    days = (past[0].starts - past[0].starts[0]) // DAY
    shifts = np.arange(4) * _BLIND_DAYS // 2
    views = [
        _windows(pipeline, config, past, ((days + shift) // _BLIND_DAYS % 2 == 1) & (days >= 14)) for shift in shifts
    ]
    train = join(views, same_sites=True)
    train = train.keeping(train.curve > 0)
    # Every day trains, so the last epoch is kept, and the band stays as the network gives it.
    problem = Problem(
        config=config, pipeline=pipeline, windows=train, train=train, augmented=train, validation=train[::7]
    )
    trained = fit_one(problem)
    trained = replace(trained, band=replace(trained.band, shifts=np.zeros_like(trained.band.shifts)))

    known = _before(tables, end)
    month = _windows(pipeline, config, known, np.asarray(known[0].frame.index >= start))
    outputs = trained.estimator.predict(month)
    quantiles = quantiles_at(LEVELS.tolist(), outputs, month, trained.from_outputs(outputs, month))
    return quantiles.reshape(len(tables), -1, len(LEVELS))


def main() -> None:
    study = Study("gefcom2014")
    config = compose(["experiment=gefcom2014", *study.arguments.overrides])
    share_cores(config.model.ensemble)
    tables = zones(config)
    truth = power().tz_localize(None)  # as published: scoring takes none of the reader's cleaning
    for task in PRACTICE if study.arguments.quick else SCORED:
        start, end = month_of(task)
        hours = truth.index[(truth.index > start) & (truth.index <= end)]
        forecasts = {
            "solarjax": forecast_month(tables, config, task),
            "benchmark": truth.loc[hours - pd.DateOffset(years=1)].to_numpy().T[..., None],
        }
        for name, quantiles in forecasts.items():
            miss = truth.loc[hours].to_numpy().T[..., None] - quantiles
            study.rows.append({"model": name, "task": task, "pinball": pinball_loss(miss, LEVELS.tolist()).mean()})
        print(f"Task {task}: {study.rows[-2]['pinball']:.5f}", flush=True)
    if not study.arguments.quick:
        study.rows += [
            {"model": name, "task": t, "pinball": loss}
            for name in PUBLISHED
            for t, loss in zip(SCORED, PUBLISHED[name])
        ]
    table = study.results().pivot_table("pinball", "task", "model", sort=False, margins=True, margins_name="mean")
    study.write_tables({"Pinball loss": table.drop(columns="mean").map("{:.5f}".format)})
    print(f"Mean: {table.loc['mean', 'solarjax']:.5f}")


if __name__ == "__main__":
    main()
