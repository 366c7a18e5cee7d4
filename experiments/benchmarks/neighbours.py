"""Measure what each public site gains from the others of its fleet, and what wrong ones cost.

Every figure is a change of RMSE in percent, on the test span, against the default model without neighbours.
"""

import logging
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from solarjax.config import compose, with_settings
from solarjax.durations import DAY, HOUR
from solarjax.features import TEST, Windows
from solarjax.host import prepare_for_jax, share_cores
from solarjax.models import Sample, fit_quick_booster
from solarjax.reader import Recent
from solarjax.runs import TrainedModel
from solarjax.sources import configured_files, load_tables, with_neighbours
from solarjax.training import Problem, build_problem, fit_one, rival_for

FLEETS = {
    "PVOD": (["pvod/*.csv"], ["data.unit=MW", "data.timezone=UTC"]),
    "AEW": (["aew/*.csv"], ["data.timezone=Europe/Zurich"]),
    "HKUST": (["hkust/*.csv"], ["data.unit=W", "data.label=end"]),
    "PVDAQ Maryland": (["pvdaq/490*.csv"], []),
    "PVDAQ Colorado": (["pvdaq/133*.csv", "pvdaq/4_*.csv"], []),
}
ONLY_A_NEIGHBOUR = "4_ac_power"  # its validation span is an outage
WITH_FAULTS = ("PVOD", "AEW")  # where neighbours have weights to lose
Fault = Callable[[pd.Series, int], pd.Series]  # of readings, so many to an hour
FAULTS: dict[str, Fault] = {
    "dead": lambda power, _: power * np.nan,
    "zero": lambda power, _: power * 0,
    "frozen": lambda power, _: power * 0 + power.quantile(0.8),
    "times 1000": lambda power, _: power * 1000,
    "over 1000": lambda power, _: power / 1000,
    "clock 1 h late": lambda power, hour: power.shift(hour),
    "clock 3 h late": lambda power, hour: power.shift(3 * hour),
    "noise": lambda power, _: power * 0 + np.random.default_rng(0).uniform(0, power.quantile(0.99), len(power)),
    "another sky": lambda power, hour: power.shift(9 * DAY // HOUR * hour),
}


def _rmse(model: TrainedModel, windows: Windows) -> np.ndarray:
    test = model.with_neighbours(windows).span(TEST)
    return test.rmse(model.forecast(test)[..., 0])


def _booster_with_inputs(problem: Problem) -> np.ndarray:
    """Return the RMSE of a booster that has each neighbour's index and its change as inputs of their own."""
    (table,) = problem.windows.tables
    pipeline, task = problem.pipeline, problem.config.task
    skies = [replace(pipeline, interval=one.description.step).windows([one], task) for one in table.neighbours]
    indices = [pd.Series(sky.clear_sky_index, sky.origin) for sky in skies]

    def inputs(windows: Windows) -> np.ndarray:
        now, before = (
            np.column_stack([index.reindex(windows.origin - lag) for index in indices]) for lag in (0, pipeline.step)
        )
        return np.hstack([windows.flat_inputs(), np.nan_to_num(now, nan=-1), np.nan_to_num(now - before)])

    test = problem.windows.span(TEST)
    samples = [Sample(inputs(part), *problem.targets(part)) for part in (problem.train, problem.validation)]
    settings = compose(["model=boosting"]).model
    boosters = (
        fit_quick_booster(settings, *(one.rows(h) for one in samples), 0) for h in range(len(pipeline.horizons))
    )
    forecast = np.column_stack([booster(inputs(test)) for booster in boosters]) * test.gain + test.offset
    return test.rmse(np.clip(forecast, 0, test.ceiling[:, None]) * (test.curve > 0))


def _faulty(problem: Problem, file: Path, folder: Path) -> Iterator[tuple[str, str, list[Path]]]:
    """Yield files of all the neighbours with each fault: throughout, and from the test span's first origin on."""
    (table,) = problem.windows.tables
    test_start = problem.windows.span(TEST).origin[0]
    for fault, spoil in FAULTS.items():
        for when, since in (("throughout", 0), ("from the test on", test_start)):
            files = [folder / f"{one.name}.parquet" for one in table.neighbours]
            for one, path in zip(table.neighbours, files):
                power = one.frame["target"]
                power = power.where(one.starts < since, spoil(power, HOUR // one.description.step))
                pd.DataFrame({"time": one.clock.show(power.index), "power": power.to_numpy()}).to_parquet(path)
            yield fault, when, files
    yield "the site's own file", "throughout", [file]


def _site(fleet: str, file: Path, others: list[Path]) -> Iterator[tuple[str, str, pd.Series]]:
    """Yield what was tried at a site, when, and the change at each horizon."""
    config = with_settings(compose(FLEETS[fleet][1]), {"data.neighbours": list(map(str, others))})
    problem = build_problem(tables := load_tables(file, config), config)
    model = fit_one(problem)
    test = problem.windows.span(TEST)
    alone = test.rmse(model.forecast(test)[..., 0])

    def change(rmse: np.ndarray) -> pd.Series:
        return pd.Series(100 * (rmse / alone - 1), model.pipeline.minutes)

    rival = rival_for(config, model.pipeline, tables, problem)
    yield "with neighbours", "", change(_rmse(model, problem.windows))
    yield "rival alone", "", change(test.rmse(rival(test)))
    yield "rival with neighbours", "", change(test.rmse(rival(model.with_neighbours(problem.windows).span(TEST))))
    yield "booster with them as inputs", "", change(_booster_with_inputs(problem))
    if fleet in WITH_FAULTS:
        with tempfile.TemporaryDirectory() as folder:
            for fault, when, files in _faulty(problem, file, Path(folder)):
                faulty = with_settings(config, {"data.neighbours": list(map(str, files))})
                # As for a forecast, which goes on without a neighbour that training would refuse.
                read = with_neighbours([replace(tables[0], neighbours=())], faulty.data, Recent())
                yield fault, when, change(_rmse(model, replace(problem.windows, tables=tuple(read))))


def main() -> None:
    prepare_for_jax()
    share_cores()
    logging.disable(logging.WARNING)
    changes = {}
    for fleet, (patterns, _) in FLEETS.items():
        files = configured_files(patterns)
        for file in (file for file in files if not file.name.startswith(ONLY_A_NEIGHBOUR)):
            for what, when, change in _site(fleet, file, [other for other in files if other != file]):
                changes[when, what, fleet, file.stem[:9]] = change
                if not when:
                    print(file.stem[:9], what, change.round(2).to_dict(), flush=True)
    table = pd.DataFrame(changes).T.rename_axis(["when", "what", "fleet", "site"])
    gains = table.xs("").assign(**{"1 to 2 h": lambda rows: rows[[60, 120]].mean(axis=1)})
    faults = table.drop(index="", level="when")
    by_site = faults.mean(axis=1).groupby(["when", "what"], sort=False)
    costs = {"mean": by_site.mean(), "worst site": by_site.max()}
    costs["worst site and horizon"] = faults.max(axis=1).groupby(["when", "what"], sort=False).max()
    by_fleet = gains.groupby(["fleet", "what"], sort=False).mean()
    for part in (gains.xs("with neighbours"), by_fleet, pd.DataFrame(costs).sort_index(level=0, sort_remaining=False)):
        print(part.round(2).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
