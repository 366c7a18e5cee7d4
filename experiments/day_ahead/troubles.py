"""Put an owner's troubles into a simulated log. They hide what the panels could give, and leave that as it was."""

import numpy as np
from numpy.random import Generator

from experiments.benchmarks.trouble_cases import Case, house_load, solar_noon, zero_export
from solarjax.durations import DAY
from solarjax.reader import Table


def _with_wrong_days(case: Case, random: Generator) -> Table:
    """Scale, shift or replace a day, scale two hours, or switch the inverter off, about once a week."""
    power = case.power.copy()
    rows_an_hour = round(1 / (case.hours[1] - case.hours[0]))
    for day in np.flatnonzero(random.random(int(case.table.days)) < 1 / 8):
        first = 24 * day + random.uniform(8, 14)
        whole = case.between(24 * day, 24 * day + 24)
        rows, wrong = [
            (whole, random.uniform(1.7, 3.5) * case.power),
            (whole, np.roll(case.power, rows_an_hour * random.choice([-6, -4, -2, 2, 4, 6]))),
            (whole, random.uniform(1, 3) * case.peak * house_load(case)),
            (case.between(first, first + 2), random.uniform(2, 5) * case.power),
            (case.between(first, first + random.uniform(1, 5)), 0 * power),
            (case.between(24 * day + 10, 24 * day + 15), 0 * power),
        ][random.integers(6)]
        power[rows] = wrong[rows]
    return case.with_power(power)


def with_troubles(table: Table, random: Generator) -> Table:
    """Return the log with zero export, with wrong days, or as it is."""
    midnight = table.starts[0] // DAY * DAY + solar_noon(table) - DAY / 2
    case = Case(table, midnight, table.description.level)
    kind = random.choice(3, p=[0.08, 0.14, 0.78])
    if kind == 0:
        return zero_export(case, random.uniform(0.8, 3.5), is_marked=random.random() < 0.5)
    return _with_wrong_days(case, random) if kind == 1 else table
