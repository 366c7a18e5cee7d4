"""A known series in random mixes of layouts and dirt: the reader returns it or asks, and never returns another."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from solarjax import SolarjaxError
from tests.helpers import POWER, site, table_of

STAMPS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S+01:00",
    "%d.%m.%Y %H:%M",
    "%d/%m/%y %H:%M",
    "%m/%d/%Y %I.%M %p",
    "%d-%b-%Y %H:%M",
    "%Y%m%d%H%M",
]


def as_quantity(draw, watts, step):
    """(a name with {} for the part, a function from W to what is logged, W in the table's unit)."""
    unit, size = draw(st.sampled_from([("W", 1), ("kW", 1000)]))
    hours = pd.Timedelta(step) / pd.Timedelta("1h")
    name, logged = draw(
        st.sampled_from(
            [
                (f"PV power{{}} ({unit})", lambda w: w / size),
                (f"Inverter{{}} Pac [{unit}]", lambda w: w / size),
                (f"Yield{{}} ({unit}h)", lambda w: w * hours / size),
                (f"PV energy{{}} ({unit}h)", lambda w: (1e5 + (w * hours).cumsum()) / size),
            ]
        )
    )
    return name, logged, watts / size


def with_lookalikes(draw, frame, watts):
    house = np.random.default_rng(0).uniform(150, 700, len(watts)).round()
    lookalikes = {
        "Grid export (W)": (watts - house).clip(lower=0),
        "Power (W)": house,
        "Battery (W)": (watts - house).clip(-500, 500),
        "Inverter voltage (V)": 228 + house % 4,
        "Price (EUR/kWh)": house / 2000,
        "PV forecast (W)": 0.9 * watts,
        "GHI (W/m2)": (watts / 4).round(),
        "Status": "OK",
    }
    chosen = draw(st.lists(st.sampled_from(list(lookalikes)), unique=True, max_size=3))
    return frame.assign(**{name: lookalikes[name] for name in chosen})


def with_times(draw, frame, times):
    """(the frame with time columns, the rows of each file by its name)."""
    form = draw(st.sampled_from(["stamp", "date and time", "hhmm", "fields", "epoch", "file names"]))
    columns = {
        "stamp": {"Timestamp": times.dt.strftime(draw(st.sampled_from(STAMPS)))},
        "date and time": {"Date": times.dt.strftime("%d.%m.%Y"), "Time": times.dt.strftime("%H:%M")},
        "hhmm": {"date": times.dt.date, "LST": 100 * times.dt.hour + times.dt.minute},
        "fields": {name: getattr(times.dt, name) for name in ("year", "month", "day", "hour", "minute")},
        "epoch": {"ts": times.astype("M8[s]").astype(int)},
        "file names": {"Time": times.dt.strftime("%H:%M")},
    }[form]
    names = times.dt.strftime("%Y-%m-%d.csv" if form == "file names" or draw(st.booleans()) else "log.csv")
    return pd.concat([pd.DataFrame(columns).loc[frame.index], frame], axis=1), names.loc[frame.index]


@st.composite
def files(draw):
    """(the bytes of each file by its name, the series by each interval's start)."""
    step = draw(st.sampled_from(["10min", "15min", "1h"]))
    start = draw(st.sampled_from(["2024-06-03", "2023-12-30", "1998-02-27"]))
    log = site(days=4, step=step, start=start, seed=draw(st.integers(0, 5)))
    watts = log[POWER].round(-1)
    name, logged, expected = as_quantity(draw, watts, step)
    layout = draw(st.sampled_from(["one column", "columns", "columns and total", "rows", "a row a day"]))
    starts = log["time"] - pd.Timedelta(step if "PV energy" in name else 0)  # a counter is read at the end

    if layout == "a row a day" and "PV energy" not in name:
        days = logged(watts).groupby([log["time"].dt.date, log["time"].dt.strftime("%H:%M")]).first().unstack()
        frame = days.rename_axis(index="Date").reset_index()
        names = pd.Series("log.csv", frame.index)
        expected = logged(watts)  # nothing states the unit
    else:
        halves = {name.format(f" {n}"): logged(watts / 2) for n in (1, 2)}
        whole = {name.format(""): logged(watts)}
        frame = pd.DataFrame({"columns": halves, "columns and total": halves | whole}.get(layout, whole))
        frame = with_lookalikes(draw, frame, watts)
        if layout == "rows":
            frame = pd.concat(frame.assign(**{name.format(""): logged(watts / 2), "SN": f"X{n}"}) for n in (1, 2))
        lost = draw(st.lists(st.integers(1, len(log) - 2), max_size=3))
        frame, names = with_times(draw, frame.drop(index=lost), log["time"])

    mark, decimal = draw(st.sampled_from([(",", "."), (";", ","), ("\t", "."), (";", ".")]))
    title = draw(st.sampled_from(["", "Export of my roof\n\n", f"Plant{mark}Roof\nSize{mark}4\n\n"]))
    footer = draw(st.sampled_from(["", "\n\n", "End of report\n"]))
    order = draw(st.sampled_from([1, -1]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    contents = {
        file: (title + rows[::order].round(6).to_csv(sep=mark, decimal=decimal, index=False) + footer).encode(encoding)
        for file, rows in frame.groupby(names.to_numpy())
    }
    return contents, expected.set_axis(starts)


@pytest.mark.slow
def test_the_reader_returns_the_series_or_asks():
    answered = []

    @settings(max_examples=120, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
    @given(files())
    def check(case):
        contents, expected = case
        with tempfile.TemporaryDirectory() as folder:
            for name, content in contents.items():
                (Path(folder) / name).write_bytes(content)
            try:
                read = table_of(Path(folder)).frame["target"]
            except SolarjaxError as question:
                assert "data." in str(question)
                answered.append(False)
                return
        answered.append(True)
        assert list(read.index) == list(expected.index)
        assert read.isna().sum() <= 7  # three lost rows; a counter also lacks its first step and those after gaps
        np.testing.assert_allclose(read.dropna(), expected[read.notna()], atol=1e-4)

    check()
    assert np.mean(answered) > 0.9
