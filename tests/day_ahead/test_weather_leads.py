"""Forecasts that are given by their lead read as they would with the time that they are for."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.sources import load_tables
from tests.day_ahead.weather import zoned_site
from tests.helpers import POWER, codes

SITE = zoned_site(days=12).set_index("time")
LOG = SITE[POWER].reset_index()
HOUR = pd.Timedelta("1h")


def forecasts(every="6h", leads=range(1, 31), unit="1h", step="1h"):
    """Return a row for each run and each of its leads, with both times. Each value has an error of its own."""
    ghi = SITE["GHI"].resample(step).mean()
    issues = pd.date_range(ghi.index[0], ghi.index[-1] - pd.Timedelta("3D"), freq=every)
    rows = pd.MultiIndex.from_product([issues, leads], names=["issued", "lead"]).to_frame(index=False)
    rows["time"] = rows["issued"] + rows["lead"] * pd.Timedelta(unit)
    random = np.random.default_rng(0)
    rows["ghi"] = (ghi[rows["time"]].to_numpy() * random.uniform(0.8, 1.2, len(rows))).round()
    return rows.assign(temp_air=random.integers(5, 25, len(rows)).astype(float))


ROWS = forecasts()
HOURLY = forecasts("1h", range(1, 25))
QUARTERS = forecasts("1h", range(1, 17), "15min", "15min")
DAILY = forecasts("1D", range(1, 49))
DAYS = forecasts("1h", (1, 2), "1D")


def read(weather, folder, *overrides, log=LOG):
    weather.to_csv(folder / "given.csv", index=False)
    return load_tables(log, compose(overrides), weather=folder / "given.csv")[0]


def assert_reads_as(table, rows, names=("ghi", "temp_air")):
    rows = rows.sort_values(["time", "issued"])
    assert list(table.weather)[4:] == list(names)
    for key, column in (("start", "time"), ("issued", "issued")):
        np.testing.assert_array_equal(table.weather[key], rows[column].dt.tz_localize(None).array.as_unit("s").asi8)
    np.testing.assert_array_equal(table.weather[list(names)], rows[list(names)])


def wide(rows, name, by="issued", title="time", quantities=("ghi", "temp_air")):
    table = rows.pivot(index=by, columns="lead", values=list(quantities))
    return table.set_axis([name.format(*column) for column in table], axis=1).rename_axis(title).reset_index()


@pytest.mark.parametrize(
    ("rows", "name", "written"),
    [
        (ROWS, "lead_hours", int),
        (ROWS, "Lead time (min)", lambda lead: 60 * lead),
        (ROWS, "horizon_days", lambda lead: round(lead / 24, 4)),
        (ROWS, "forecast_period", lambda lead: 3600 * lead),
        (ROWS, "horizon", lambda lead: 60 * lead),
        (ROWS, "fhr", "f{:03}".format),
        (ROWS, "step", lambda lead: lead * HOUR),
        (ROWS, "lead", "PT{}H".format),
        (ROWS, "lead_time", "{:02}:00".format),
        (ROWS, "hours ahead", "+{} h".format),
        (QUARTERS, "step", int),
        (QUARTERS, "lead", lambda lead: 15 * lead),
        (DAYS, "horizon", int),
    ],
)
def test_a_time_of_issue_and_a_lead(rows, name, written, tmp_path):
    given = rows.assign(lead=rows["lead"].map(written)).drop(columns="time").rename(columns={"lead": name})
    assert_reads_as(read(given, tmp_path), rows)


def test_leads_of_over_a_day_in_a_workbooks_duration_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["issued", "lead", "ghi", "temp_air"])
    for row in ROWS.itertuples():
        book.active.append([row.issued.isoformat(), (row.lead * HOUR).to_pytimedelta(), row.ghi, row.temp_air])
    book.save(tmp_path / "given.xlsx")
    assert_reads_as(load_tables(LOG, compose([]), weather=tmp_path / "given.xlsx")[0], ROWS)


@pytest.mark.parametrize("rows", [ROWS, HOURLY, DAYS])
@pytest.mark.parametrize("meant", ["issued", "time"])
def test_a_plain_time_beside_a_lead_is_read_either_way(rows, meant, tmp_path):
    hours = (rows["time"] - rows["issued"]) // HOUR
    table = read(rows[["ghi", "temp_air"]].assign(timestamp=rows[meant], lead_h=hours), tmp_path)
    assert_reads_as(table, rows)
    assert "leads_ambiguous" not in codes(table.findings.notices)


@pytest.mark.parametrize(
    "names", [{"issued": "time", "time": "valid_time", "lead": "step"}, {"issued": "run"}, {"issued": "date_calc"}]
)
def test_both_times_beside_a_lead(names, tmp_path):
    assert_reads_as(read(ROWS.rename(columns=names), tmp_path), ROWS)


@pytest.mark.parametrize("hour", ["cycle", "init_hour"])
def test_a_run_given_by_its_date_and_its_hour(hour, tmp_path):
    issue = {"init_date": ROWS["issued"].dt.date, hour: ROWS["issued"].dt.hour}
    assert_reads_as(read(ROWS.drop(columns=["time", "issued"]).assign(**issue), tmp_path), ROWS)


@pytest.mark.parametrize(
    ("rows", "name", "by"),
    [
        (HOURLY, "{} forecast T+{}", "issued"),
        (HOURLY, "{}_h{}", "issued"),
        (HOURLY, "{}_h{}", "time"),
        (HOURLY, "{}_{}", "issued"),
        (ROWS, "{}+{}h", "issued"),
        (ROWS, "f{1:03}_{0}", "issued"),
        (ROWS, "{} (lead {})", "issued"),
        (QUARTERS, "{}_t+{}", "issued"),
        (DAYS, "{}_day{}", "time"),
        (DAYS, "{}_day{}", "issued"),
        (DAYS, "{}_previous_day{}", "time"),
    ],
)
def test_a_column_for_each_lead(rows, name, by, tmp_path):
    assert_reads_as(read(wide(rows, name, by), tmp_path), rows)


def test_a_measurement_beside_the_leads_is_left_out(tmp_path):
    rows = forecasts("1h", [24])
    given = wide(rows, "{}+{}h", quantities=["ghi"]).assign(ghi=5.0, temp_air=3.0)
    assert_reads_as(read(given, tmp_path), rows, ["ghi"])


def test_a_row_for_each_day_is_no_table_of_half_hours(tmp_path):
    given = wide(DAILY, "T+{1}", title="date", quantities=["ghi"])
    table = read(given.assign(date=given["date"].dt.date), tmp_path)
    assert_reads_as(table, DAILY.rename(columns={"ghi": "poa_global"}), ["poa_global"])


def test_a_row_for_each_quantity(tmp_path):
    parts = (wide(ROWS, "+{1}h", quantities=[name]).assign(variable=name) for name in ("ghi", "temp_air"))
    assert_reads_as(read(pd.concat(parts), tmp_path), ROWS)


def test_leads_count_real_hours_when_the_clocks_change(tmp_path):
    given = pd.DataFrame({"issued": "2023-03-26 00:00", "lead_hours": range(1, 25), "cloud_cover": 50})
    log = LOG.assign(time=LOG["time"].dt.tz_convert("Europe/Berlin"))
    table = read(given, tmp_path, "data.timezone=Europe/Berlin", log=log)
    utc = pd.to_datetime(table.weather["start"] - table.clock.offset, unit="s")
    assert list(utc) == list(pd.date_range("2023-03-26 00:00", periods=24, freq="h"))


def test_leads_of_runs_that_were_fetched_at_odd_minutes_count_from_the_hour(tmp_path):
    rows = ROWS.assign(issued=ROWS["issued"] + pd.to_timedelta(ROWS["issued"].dt.day + 1, "min"))
    assert_reads_as(read(rows.drop(columns="time"), tmp_path), rows)


@pytest.mark.parametrize(
    "others",
    [
        lambda ghi: {"ghi": ghi, "rain_1h": 0.0, "rain_3h": 0.5, "wind_speed_10m": 2.0, "wind_speed_80m": 3.0},
        lambda ghi: {"ghi": ghi, "ghi t-1": np.roll(ghi, 1), "ghi t-2": np.roll(ghi, 2), "T1": 4.0, "T2": 5.0},
        lambda ghi: {f"ghi_{member}": ghi * (1 + member / 50) for member in range(9)},
        lambda ghi: {"ghi": ghi, "ghi_1h": ghi, "ghi_3h": ghi},
        lambda ghi: {"ghi": ghi, "power t+1": np.roll(ghi, -1), "power t+2": np.roll(ghi, -2)},
        lambda ghi: {"ghi": ghi, "step": 60, "offset": 7200},
        lambda ghi: {"ghi": ghi, "step": np.arange(len(ghi))},
    ],
)
def test_other_numbers_are_no_leads(others, tmp_path):
    rows = forecasts("1h", [1])
    table = read(rows[["time"]].assign(**others(rows["ghi"].to_numpy())), tmp_path)
    np.testing.assert_array_equal(table.weather["ghi"], rows["ghi"])
    assert "weather_undated" in codes(table.findings.notices)


def test_a_rows_own_date_and_a_time_of_export_are_no_times_of_issue(tmp_path):
    rows = forecasts("1h", [1])[["time", "ghi"]]
    given = rows.assign(date=rows["time"].dt.date, exported=rows["time"].max())
    assert "weather_undated" in codes(read(given, tmp_path).findings.notices)


def test_what_nothing_settles_is_said(tmp_path):
    clouds = wide(HOURLY, "cloud_cover_h{1}", quantities=["temp_air"])
    assert "leads_ambiguous" in codes(read(clouds, tmp_path).findings.notices)
    assert "leads_ambiguous" not in codes(read(clouds.rename(columns={"time": "issued"}), tmp_path).findings.notices)
    with pytest.raises(SolarjaxError, match="only the time of issue"):
        read(ROWS.drop(columns="time").assign(lead="soon"), tmp_path)


def test_a_column_that_the_user_names_is_taken_as_it_stands(tmp_path):
    given = wide(DAYS, "{}_previous_day{}", "time")
    table = read(given, tmp_path, "weather.inputs=[ghi_previous_day2]")
    np.testing.assert_array_equal(table.weather.iloc[:, 4], given["ghi_previous_day2"].dropna())
