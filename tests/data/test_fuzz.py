"""Whatever a file holds, the reader gives a table or a message, and never a traceback."""

import json
import tempfile
from contextlib import suppress
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from solarjax import SolarjaxError
from tests.helpers import read_text

QUICK = settings(
    max_examples=80, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
NAMES = """time date start end value values data y x mean sum change state unit name key id interval columns index
pv_kwh power hourly hourly_units entity_id last_updated year month day hour 0 1 2 300 00:15 2024-06-13 1718236800 """
KEYS = st.sampled_from([*NAMES.split(), ""])
TIMES = ["2024-06-13", "2024-06-13 12:00", "2024-06-13T01:00:00+02:00", "13.06.2024", "12:00", "9999-99-99", 1718236800]
SCALARS = st.sampled_from([*TIMES, None, True, "", "W", "kWh", "PV", "1,5", "Total", 0, 1, -1, 900, 2.5, 1e308, 10**30])
RUNS = st.sampled_from(
    [
        [f"2024-06-13 {hour:02}:00" for hour in range(24)],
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


@st.composite
def tables(draw):
    """Columns of cells under a header, with stray rows and cells."""
    columns = draw(st.lists(RUNS, min_size=1, max_size=4))
    rows = [draw(st.lists(KEYS, min_size=len(columns), max_size=len(columns))), *map(list, zip(*columns))]
    for _ in range(draw(st.integers(0, 3))):
        rows.insert(draw(st.integers(0, len(rows))), draw(st.lists(SCALARS | KEYS, max_size=5)))
    rows = list(zip(*(row for row in rows if len(row) == len(columns)))) if draw(st.integers(0, 5)) == 0 else rows
    mark = draw(st.sampled_from(",;\t "))
    return "\n".join(mark.join("" if cell is None else str(cell) for cell in row) for row in rows)


def check(text):
    with tempfile.TemporaryDirectory() as folder, suppress(SolarjaxError):
        assert read_text(Path(folder), text).frame.index.is_monotonic_increasing


@QUICK
@given(containers(st.recursive(SCALARS | RUNS, containers, max_leaves=8)))
def test_any_json(document):
    check(json.dumps(document))


@QUICK
@given(tables())
def test_any_layout(text):
    check(text)
