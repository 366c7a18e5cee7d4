"""One known series, in each layout and published format."""

import json

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from tests.helpers import POWER, read_text, site, table_of

LOG = site(days=3, step="1h", start="2024-06-13", weather=True)
TIME = LOG["time"]
WATTS = LOG[POWER].round().astype(int)
GHI = LOG["GHI"].round().astype(int)
DAYS = dict(zip(TIME[::24], WATTS.to_numpy().reshape(3, 24)))


def joined(cells, mark=","):
    return mark.join(map(str, cells))


def lines(*rows):
    return "\n".join(rows) + "\n"


def assert_holds(table, values, start="2024-06-13"):
    np.testing.assert_allclose(table.frame["target"], values)
    assert table.frame.index[0] == pd.Timestamp(start)


@pytest.mark.parametrize(
    "header",
    [
        None,
        [f"{hour:02}:00" for hour in range(24)],
        [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
        [f"{hour}.0" for hour in range(24)],
        [f"{hour}시" for hour in range(1, 25)],
        [f"H{hour}" for hour in range(1, 25)],
    ],
)
def test_one_row_a_day(tmp_path, header):
    rows = [joined([f"{day:%Y-%m-%d}", *values]) for day, values in DAYS.items()]
    assert_holds(
        read_text(tmp_path, lines(*([joined(["date", *header])] if header else []), *rows), "data.unit=W"), WATTS
    )


def test_nem12(tmp_path):
    rows = ["100,NEM12,202406170000,MDP,RETAILER"]
    for suffix, factor in (("E1", 0), ("B1", 1)):
        rows.append(f"200,4100000001,E1B1,1,{suffix},N1,M1,KWH,30,")
        rows += [f"300,{day:%Y%m%d},{joined(factor * own.repeat(2) / 2000)},A,,,," for day, own in DAYS.items()]
    with pytest.raises(SolarjaxError, match="data.target=B1 export"):
        read_text(tmp_path, lines(*rows, "900"))
    assert_holds(table_of(tmp_path / "log.csv", "data.target=B1 export"), WATTS.repeat(2) / 1000)


def test_time_across_the_columns(tmp_path):
    text = lines(
        joined(["entity_id", "type", "unit", *TIME.dt.strftime("%Y-%m-%dT%H:%M:%S.000Z")]),
        joined(["sensor.meter", "grid_consumption", "kWh", *np.arange(len(TIME)) % 5 / 10]),
        joined(["sensor.roof", "solar_production", "kWh", *WATTS / 1000]),
    )
    assert_holds(read_text(tmp_path, text), WATTS / 1000)


def test_a_column_for_each_day(tmp_path):
    frame = pd.DataFrame({f"{day:%Y-%m-%d}": own for day, own in DAYS.items()}, [f"{h:02}:00" for h in range(24)])
    assert_holds(read_text(tmp_path, frame.to_csv(index_label="time"), "data.unit=W"), WATTS)


def test_no_year(tmp_path):
    frame = pd.DataFrame({"Month": TIME.dt.month, "Day": TIME.dt.day, "Hour": TIME.dt.hour, POWER: WATTS})
    table = read_text(tmp_path, frame.to_csv(index=False))
    assert_holds(table, WATTS, "2001-06-13")
    assert any("2001 is assumed" in note for note in table.findings.notes)


@pytest.mark.parametrize(("name", "title"), [("{:%Y-%m-%d}.csv", ""), ("{:%j}.csv", "Daily report {:%d.%m.%Y}\n\n")])
def test_the_date_is_only_in_the_name_or_the_title(tmp_path, name, title):
    for day, own in DAYS.items():
        rows = (f"{hour:02}:00,{watts}" for hour, watts in enumerate(own))
        (tmp_path / name.format(day)).write_text(title.format(day) + lines(f"Time,{POWER}", *rows))
    assert_holds(table_of(tmp_path), WATTS)


def test_hhmm_under_any_name(tmp_path):
    frame = pd.DataFrame({"date": TIME.dt.date, "LST": TIME.dt.hour * 100, POWER: WATTS})
    assert_holds(read_text(tmp_path, frame.to_csv(index=False)), WATTS)


def test_solar_log(tmp_path):
    rows = [f'm[mi++]="{t:%d.%m.%y %H:%M:%S}|{w};9;8;7;6|{2 * w};9;9;8;7;7;6"' for t, w in zip(TIME, WATTS)]
    assert_holds(read_text(tmp_path, lines(*rows[::-1]), name="min240613.js"), 3 * WATTS)


def test_nasa_power(tmp_path):
    head = [
        "-BEGIN HEADER-",
        "NASA/POWER Source Native Resolution Hourly Data",
        "Dates (month/day/year): 06/13/2024 through 06/15/2024 in UTC",
        "Location: Latitude  48.1   Longitude 1.6",
        "ALLSKY_SFC_SW_DWN     All Sky Surface Shortwave Downward Irradiance (Wh/m^2)",
        "-END HEADER-",
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M",
    ]
    rows = (f"{t:%Y,%m,%d,%H},{ghi},{15 + t.hour / 4}" for t, ghi in zip(TIME, GHI))
    table = read_text(tmp_path, lines(*head, *rows))
    assert_holds(table, GHI)
    assert (table.site.latitude, table.clock.offset, list(table.description.columns)) == (48.1, 0, ["temp_air"])


def test_open_meteo_is_stamped_at_the_end_and_its_parts_add_up(tmp_path):
    hourly = {
        "time": list((TIME + pd.Timedelta("1h")).dt.strftime("%Y-%m-%dT%H:%M")),
        "direct_radiation": list(0.75 * GHI),
        "diffuse_radiation": list(0.25 * GHI),
        "wind_speed_10m": list(36.0 + TIME.dt.hour),
    }
    units = {"time": "iso8601", "direct_radiation": "W/m²", "diffuse_radiation": "W/m²", "wind_speed_10m": "km/h"}
    reply = {"latitude": 52.5, "longitude": 13.4, "utc_offset_seconds": 7200, "hourly_units": units, "hourly": hourly}
    table = read_text(tmp_path, json.dumps(reply))
    assert_holds(table, GHI)
    assert (table.site.longitude, table.clock.offset) == (13.4, 7200)
    assert table.frame["wind_speed"].iloc[0] == pytest.approx(10)


def test_epw_becomes_one_continuous_year(tmp_path):
    year = site(days=365, step="1h", start="2001-01-01", weather=True)
    head = ["LOCATION,Town,-,NLD,IWEC,062400,52.3,4.77,1.0,-2.0", "DESIGN CONDITIONS,0", *["COMMENTS,"] * 6]
    rows = (
        joined([1983 + t.month * 7 % 12, t.month, t.day, t.hour + 1, 60, "?", 9, 5, 80, 1e5, 0, 0, 300, ghi, *[0] * 21])
        for t, ghi in zip(year["time"], year["GHI"])
    )
    table = read_text(tmp_path, lines(*head, *rows), name="town.epw")
    assert_holds(table, year["GHI"], "1990-01-01")
    assert (table.site.latitude, table.clock.offset, table.description.label) == (52.3, 3600, "end")


def test_tmy3(tmp_path):
    head = ['723170,"TOWN",NC,-5.0,36.1,-79.95,273', "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2)"]
    rows = (f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{1300 * (ghi > 0)},{ghi}" for t, ghi in zip(TIME, GHI))
    table = read_text(tmp_path, lines(*head, *rows))
    assert_holds(table, GHI)
    assert (table.site.longitude, table.clock.offset, table.description.columns) == (-79.95, -18000, {})


def test_srml(tmp_path):
    rows = (f"{t.dayofyear}\t{100 * (t.hour + 1)}\t{ghi}\t12" for t, ghi in zip(TIME, GHI))
    assert_holds(read_text(tmp_path, lines("94255\t2024\t1000\t0", *rows)), GHI)


def test_midc_with_more_columns_than_its_header(tmp_path):
    rows = (f"2024,{t.dayofyear},{100 * t.hour},{ghi},-7999" for t, ghi in zip(TIME, GHI))
    table = read_text(tmp_path, lines("Year,DOY,MST,Global Horizontal [W/m^2]", *rows))
    assert_holds(table, GHI)
    assert table.clock.offset == -7 * 3600


def test_bsrn(tmp_path):
    place = ["*C0004", " -1 -1 -1", " 13  2", "Town", "XXX".ljust(40), "XXX".ljust(40), " 136.815 186.944  491 06610"]
    rows = ["*C0001", " 21  6 2024  1", *place, " -1 -1 -1", "   0  1  -1 -1", "*C0100"]
    for time, ghi in zip(TIME, GHI):
        rows.append(f" {time.day:2} {60 * time.hour:4}   {ghi:4}   0.0    0    0      0   0.0    0    0")
        rows.append(f"{'':11}   0   0.0    0    0    300   0.0  300  300     15.0  50.0 1000")
    assert_holds(read_text(tmp_path, lines(*rows), name="pay0624.dat"), GHI)
