"""make bench-spikes: the shipped short-range model after readings that are too high, and after real rises."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from solarjax.config import compose
from solarjax.durations import DAY, HOUR
from solarjax.edge import CModel, model_bin, replay
from solarjax.reader import Table
from solarjax.runs import open_model
from solarjax.sources import load_tables

_SITES = (["data.timezone=America/Denver"], ["data=aew"], ["data=ausgrid"], ["data=hkust"], ["data=stategrid1"])
_DAYS = 365  # of each log's end
_APART = 18 * DAY  # so that one event has left the history before the next
_LIT = 0.1  # of the site's level. Lower forecasts are not compared, and no spike is put among lower readings
_NEAR = 0.1
Times = Int[np.ndarray, " n"]  # standard seconds
Event = tuple[int, int, float]  # from, until, and the factor on the readings between


def _spike(table: Table, midnight: int, random: np.random.Generator) -> Event | None:
    is_lit = (table.starts >= midnight) & (table.starts < midnight + DAY)
    is_lit &= table.frame["target"].to_numpy() > _LIT * table.description.level
    if not is_lit.any():
        return None
    middle = int(random.choice(table.starts[is_lit]))
    return middle - HOUR, middle + HOUR, random.uniform(2, 5)


def _wrong_day(table: Table, midnight: int, random: np.random.Generator) -> Event:
    return midnight, midnight + DAY, random.choice([2, 3])


def _halved_weeks(table: Table, midnight: int, random: np.random.Generator) -> Event:
    return midnight - 14 * DAY, midnight, 0.5


CASES: dict[str, Callable[[Table, int, np.random.Generator], Event | None]] = {
    "two hours, times 2 to 5": _spike,
    "a day, times 2 or 3": _wrong_day,
    "two weeks at half, then mended": _halved_weeks,
}


def _spans(event: Event, issued: Times, targets: Int[np.ndarray, "n horizons"]) -> dict[str, np.ndarray]:
    """Select the forecasts for an event's time of day on later days, and those made soon after a short one."""
    start, end, _ = event
    start = max(start, end - DAY)
    spans = {f"day {n}": (targets >= start + n * DAY) & (targets < end + n * DAY) for n in (1, 2, 3)}
    if end - start < DAY:
        since = np.broadcast_to(issued[:, None] - end, targets.shape)
        spans |= {"first hour": (since >= 0) & (since < HOUR), "next two": (since >= HOUR) & (since < 3 * HOUR)}
    return spans


def _forecasts(table: Table, engine: str) -> tuple[Times, np.ndarray, Float[np.ndarray, "n horizons"]]:
    """Return when each forecast is made, for which steps, and its values."""
    trained = open_model("pretrained", table.description.step)
    windows, step = trained.windows([table]), trained.pipeline.step
    if engine == "C":
        values = replay(trained, CModel(model_bin(trained)), table, windows.origin)
    else:
        values = trained.forecast(windows)
    return windows.origin + step, windows.origin[:, None] + step * np.array(trained.pipeline.horizons), values[..., 0]


def outcomes(table: Table, engine: str) -> Iterator[dict[str, object]]:
    """Yield a row for each event and span, with how many forecasts it has, and how many are near the clean log's."""
    issued, targets, clean = _forecasts(table, engine)
    power = table.frame["target"]
    night = int(power.groupby(table.starts % DAY).mean().idxmax()) + DAY // 2
    midnights = np.arange(table.starts[0] // DAY * DAY + night + _APART, table.end - 4 * DAY, _APART)
    random = np.random.default_rng(0)
    for case, event_at in CASES.items():
        events = [event for midnight in midnights if (event := event_at(table, midnight, random))]
        factors = np.ones(len(power))
        for start, end, factor in events:
            factors[(table.starts >= start) & (table.starts < end)] = factor
        made, _, values = _forecasts(replace(table, frame=table.frame.assign(target=power * factors)), engine)
        is_near = np.abs(pd.DataFrame(values, made).reindex(issued).to_numpy() - clean) <= _NEAR * clean
        for event in events:
            for span, selected in _spans(event, issued, targets).items():
                near = is_near[selected & (clean > _LIT * table.description.level)]
                yield {"case": case, "engine": engine, "span": span, "forecasts": near.size, "near": near.sum()}


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the share of forecasts within 10% of the clean log's, in %."""
    sums = rows.groupby(["case", "engine", "span"], sort=False).sum()
    return (100 * sums["near"] / sums["forecasts"]).unstack()[["first hour", "next two", "day 1", "day 2", "day 3"]]


def main() -> None:
    rows = []
    for overrides in _SITES:
        table = load_tables(None, compose(overrides))[0]
        table = replace(table, frame=table.frame[["target"]][table.starts >= table.end - _DAYS * DAY])
        rows += [row for engine in ("Python", "C") for row in outcomes(table, engine)]
    print(f"{sum(row['span'] == 'first hour' for row in rows) // 2} spikes")
    print(summary(pd.DataFrame(rows)).round(1).to_string())


if __name__ == "__main__":
    main()
