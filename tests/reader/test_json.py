"""One known series, in the shapes that APIs give it."""

import json

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from tests.helpers import POWER, read_text, site

LOG = site(days=4, step="1h", start="2024-03-05")
WATTS = LOG[POWER].tolist()
LOAD = (300 + LOG[POWER].to_numpy()[::-1] % 170).tolist()
ISO = LOG["time"].dt.strftime("%Y-%m-%dT%H:%M:%S").tolist()
MS = (LOG["time"].dt.as_unit("ms").astype("int64")).tolist()
DAYS = {ISO[first][:10]: WATTS[first : first + 24] for first in range(0, 96, 24)}
CLOCKS = [f"{hour:02}:00" for hour in range(24)]
HOUR = 3_600_000


def records(**columns):
    return [dict(zip(columns, row)) for row in zip(*columns.values())]


def numbered(values, step=1):
    return {str(i * step): value for i, value in enumerate(values)}


def half(values):
    return [value / 2 for value in values]


def read(folder, document, *overrides):
    return read_text(folder, json.dumps(document), *overrides, name="reply.json")


SHAPES = {
    "a list for each day": {"pv": DAYS, "load": {day: LOAD[:24] for day in DAYS}},
    "days with their totals": {
        day: {"total_wh": sum(values), "hourly": values, "last_updated": f"{day} 23:40"} for day, values in DAYS.items()
    },
    "records of days, day first": [{"date": f"{day[8:]}.03.2024", "solar": values} for day, values in DAYS.items()],
    "days keyed by the clock": {day: dict(zip(CLOCKS, values)) for day, values in DAYS.items()},
    "days keyed by the hour": {"solar": {day: numbered(values) for day, values in DAYS.items()}},
    "records inside days": [{"day": day, "rows": records(time=CLOCKS, pv=values)} for day, values in DAYS.items()],
    "seconds since a start": {
        "start": ISO[0],
        "data": {"Pac": {"unit": "W", "values": dict(sorted(numbered(WATTS, 3600).items()))}},
    },
    "the same for two inverters": {
        f"inverter/{n}": {"Start": ISO[0], "Data": {"Pac": {"Values": numbered(half(WATTS), 3600)}}} for n in (1, 2)
    },
    "a start and a step": {"start": ISO[0], "resolution": "PT60M", "solar": WATTS, "load": LOAD},
    "days that begin at four": [
        {
            "date": day,
            "start": "00:00" if i == 0 else "4:00",
            "interval_minutes": 60,
            "pv": (values + [0] * 4)[4 * bool(i) :],
        }
        for i, (day, values) in enumerate(DAYS.items())
    ],
    "series with tags": [
        {"tags": {"inverter": n}, "columns": ["time", "pac"], "values": list(zip(ISO, half(WATTS)))} for n in "12"
    ],
    "meters by their type": [
        {"meterType": kind, "values": records(date=ISO, value=values)}
        for kind, values in (("FeedIn", LOAD), ("Production", WATTS))
    ],
    "one axis for all": {"labels": ISO, "sets": [{"label": "Load", "data": LOAD}, {"label": "PV", "data": WATTS}]},
    "a table for each quantity": {"load": records(time=ISO, power=LOAD), "pv": records(time=ISO[1:], power=WATTS[1:])},
    "pandas' tables": {
        name: {f"{name}_time": numbered(ISO), f"{name}_value": numbered(values)}
        for name, values in (("battery", LOAD), ("solar", WATTS))
    },
    "a chart's lines": [
        {"key": key, "unit": "W", "xy": records(x=MS, y=values)} for key, values in (("Load", LOAD), ("PV", WATTS))
    ],
    "devices with their records": [{"sn": sn, "data": records(time=ISO, pac=half(WATTS), temp=LOAD)} for sn in "AB"],
    "times with their devices": [
        {"time": time, "inverters": [{"id": n, "pv_power": watts / 4} for n in range(4)]}
        for time, watts in zip(ISO, WATTS)
    ],
    "statistics of power": {
        name: records(start=MS, end=[t + HOUR for t in MS], mean=values, max=LOAD)
        for name, values in (("sensor.grid_power", LOAD), ("sensor.pv_power", WATTS))
    },
    "statistics of changes": {"sensor.solar": records(start=MS, end=[t + HOUR for t in MS], change=WATTS)},
    "statistics of a total": {
        "sensor.solar": records(start=MS, end=[t + HOUR for t in MS], sum=np.cumsum(WATTS).tolist())
    },
    "more days than hours": {
        "daily": records(date=list(pd.date_range("2023-11-01", periods=130).strftime("%F")), pv_yield=LOAD + LOAD),
        "hourly": records(time=ISO, power=WATTS),
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same_hours(shape, tmp_path):
    target = read(tmp_path, SHAPES[shape]).frame["target"]
    np.testing.assert_allclose(target.reindex(LOG["time"])[1:], WATTS[1:], atol=1e-6)


def test_a_list_takes_the_unit_of_its_total(tmp_path):
    assert read(tmp_path, SHAPES["days with their totals"]).description.unit == "W"


def test_days_on_which_the_clocks_change_and_today_so_far(tmp_path):
    day = WATTS[:24]
    days = {"2024-10-26": day, "2024-10-27": day[:3] + day[2:], "2024-10-28": day, "2024-10-29": day[:11]}
    table = read(tmp_path, {"pv": days}, "data.timezone=Europe/Berlin")
    by_clock = table.frame["target"].set_axis(table.clock.show(table.frame.index))
    assert by_clock.at_time("10:00").tolist() == [day[10]] * 4
    assert by_clock.index[-1] == pd.Timestamp("2024-10-29 10:00+01:00")


def test_a_list_that_does_not_fill_its_day_is_left_out_with_a_warning(tmp_path):
    table = read(tmp_path, {"pv": DAYS | {"2024-03-06": WATTS[30:42]}})
    assert table.frame["target"]["2024-03-06"].isna().all()
    (dropped,) = (notice for notice in table.findings.notices if notice.code == "rows_dropped")
    assert (dropped.values["rows"], dropped.values["why"]) == (12, "in a day's list that does not fill its day")


def test_a_forecast_of_later_times_is_not_joined_to_the_history(tmp_path):
    table = read(tmp_path, {"past": records(time=ISO[:72], pv=WATTS[:72]), "next": records(time=ISO[72:], pv=WATTS)})
    assert len(table.frame) == 72
    assert "reply.json [next]" in table.findings.unused_sheets


def test_a_column_is_still_found_by_its_own_name(tmp_path):
    table = read(
        tmp_path, {"pv": records(time=ISO, power=WATTS), "load": records(time=ISO, power=LOAD)}, "data.target=power"
    )
    np.testing.assert_allclose(table.frame["target"], WATTS)


def test_a_replys_own_time_is_no_start(tmp_path):
    with pytest.raises(SolarjaxError):
        read(tmp_path, {"timestamp": ISO[-1], "interval": 3600, "pv": WATTS})


def test_the_time_of_the_last_update_does_not_date_a_day(tmp_path):
    days = {day: {"pv_kwh": sum(values) / 1000, "last_updated": f"{day} 23:40"} for day, values in DAYS.items()}
    assert read(tmp_path, days).frame.index[0] == pd.Timestamp("2024-03-05")
