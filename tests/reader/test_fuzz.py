"""Whatever a file holds, the reader gives a table or a message, and never a traceback.

Pure junk is nearly always refused, so each test also hides a known log in junk, and counts how often it comes back.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st

from solarjax import SolarjaxError
from tests.helpers import POWER, read_text

QUICK = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))
LEAST_READ = 26  # of 40 hidden logs. Other seeds give 30 to 40
NAMES = """time date start end value values data y x mean sum change state unit name key id interval columns index
pv_kwh power hourly hourly_units entity_id last_updated year month day hour 0 1 2 300 00:15 2024-06-13 1718236800 """
KEYS = st.sampled_from([*NAMES.split(), ""])
TIMES = ["2024-06-13", "2024-06-13 12:00", "2024-06-13T01:00:00+02:00", "13.06.2024", "12:00", "9999-99-99", 1718236800]
SCALARS = st.sampled_from([*TIMES, None, True, "", "W", "kWh", "PV", "1,5", "Total", 0, 1, -1, 900, 2.5, 1e308, 10**30])
HOURS = [f"2024-06-13 {hour:02}:00" for hour in range(24)]
WATTS = [max(0, 3650 - 100 * (hour - 12) ** 2) for hour in range(24)]
RUNS = st.sampled_from(
    [
        HOURS,
        [f"2024-06-{day}" for day in range(10, 14)],
        [f"{hour}:00" for hour in range(24)],
        list(range(1718236800, 1718323200, 3600)),
        list(range(24)),
        [max(0, 36.5 - (hour - 12) ** 2) for hour in range(24)],
        [0] * 24,
        [None] * 24,
    ]
)


def containers(children):
    columns = st.dictionaries(KEYS, RUNS | st.lists(children, min_size=3, max_size=4), min_size=1, max_size=3)
    return st.one_of(
        st.lists(children, max_size=3),
        st.dictionaries(KEYS, children, max_size=4),
        columns.map(lambda table: [dict(zip(table, row)) for row in zip(*table.values())]),
        st.tuples(RUNS, RUNS | st.lists(children, max_size=4)).map(lambda pair: dict(zip(map(str, pair[0]), pair[1]))),
    )


DOCUMENTS = containers(st.recursive(SCALARS | RUNS, containers, max_leaves=8))


@st.composite
def documents_with_the_log(draw):
    """Draw the log as records or as columns, nested in objects that also hold junk."""
    records = [{"time": time, POWER: watts} for time, watts in zip(HOURS, WATTS)]
    document = draw(st.sampled_from([records, {"time": HOURS, POWER: WATTS}]))
    for _ in range(draw(st.integers(1, 2))):
        document = draw(st.dictionaries(KEYS, SCALARS | DOCUMENTS, max_size=2)) | {draw(KEYS): document}
    return document


@st.composite
def tables(draw, with_the_log=False):
    """Draw columns of cells under a header, with stray rows and cells."""
    columns = draw(st.lists(RUNS, min_size=1, max_size=4))
    header = draw(st.lists(KEYS, min_size=len(columns), max_size=len(columns)))
    if with_the_log:
        header = ["time", POWER, *header]
        columns = [HOURS, WATTS, *([*column, *[None] * 24] for column in columns)]
    rows = [header, *map(list, zip(*columns))]
    for _ in range(draw(st.integers(0, 3))):
        rows.insert(draw(st.integers(0, len(rows))), draw(st.lists(SCALARS | KEYS, max_size=5)))
    rows = list(zip(*(row for row in rows if len(row) == len(columns)))) if draw(st.integers(0, 5)) == 0 else rows
    mark = draw(st.sampled_from(",;\t" if with_the_log else ",;\t "))
    return "\n".join(mark.join("" if cell is None else str(cell) for cell in row) for row in rows)


def check(table):
    """Assert what holds of any table: it is on a regular grid, and has readings that are finite and not negative."""
    readings = table.frame["target"].dropna()
    assert table.description.step > 0
    assert (np.diff(table.starts) == table.description.step).all()
    assert np.isfinite(readings).all() and (readings >= 0).all() and (readings > 0).any()


def read_all(texts, count):
    """Return the tables that the reader makes of `count` of the texts, each checked. The others it refused."""
    accepted = []

    @seed(0)
    @settings(QUICK, max_examples=count)
    @given(texts)
    def read(text):
        with tempfile.TemporaryDirectory() as folder:
            try:
                table = read_text(Path(folder), text)
            except SolarjaxError:
                return
        check(table)
        accepted.append(table)

    read()
    return accepted


def is_the_log(table):
    readings = table.frame["target"].dropna()
    return list(readings.index.strftime("%Y-%m-%d %H:%M")) == HOURS and list(readings) == WATTS


def test_any_json():
    read_all(DOCUMENTS.map(json.dumps), 80)
    assert sum(map(is_the_log, read_all(documents_with_the_log().map(json.dumps), 40))) >= LEAST_READ


def test_any_layout():
    read_all(tables(), 80)
    assert sum(map(is_the_log, read_all(tables(with_the_log=True), 40))) >= LEAST_READ
