"""Files that look like one thing and are another."""

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError, workflows
from tests.helpers import POWER, codes, energy_of, read_text, site, table_of

LOG = site(days=4, step="30min", start="2024-06-13")
TIME = LOG["time"]
WATTS = LOG[POWER]
NOISE = pd.Series(np.random.default_rng(1).uniform(20, 60, len(LOG)))


def with_time(**columns):
    return pd.DataFrame({"time": TIME, **columns})


def assert_is_the_log(table):
    np.testing.assert_allclose(table.frame["target"], WATTS, atol=1e-6)


def inverters(seeds, tripping):
    random = np.random.default_rng(0)
    parts = []
    for number, seed in enumerate(seeds):
        rows = site(days=40, step="1h", seed=seed).assign(inverter=f"I{number}")
        trips = np.repeat(random.random(40) < tripping, 24) & (rows["time"].dt.hour > 8)
        parts.append(rows.assign(**{POWER: rows[POWER].mask(trips, 0)}))
    return pd.concat(parts).sort_values("time")


def test_inverters_that_trip_on_different_days_are_summed():
    rows = inverters([0, 0, 0], tripping=0.35)
    assert energy_of(table_of(rows)) == pytest.approx(rows[POWER].sum())


def test_inverters_under_different_skies_are_summed_only_if_the_file_calls_them_one_plant():
    rows = inverters([0, 1, 2], tripping=0)
    with pytest.raises(SolarjaxError, match="several sites"):
        table_of(rows)
    assert energy_of(table_of(rows.assign(plant_id=7))) == pytest.approx(rows[POWER].sum())


def test_production_without_a_unit_may_be_energy():
    amounts = with_time(Erzeugung=(WATTS / 2).round())
    with pytest.raises(SolarjaxError, match="data.unit=Wh"):
        table_of(amounts)
    assert energy_of(table_of(amounts, "data.unit=Wh")) == pytest.approx(amounts["Erzeugung"].sum())
    assert "power_assumed" in codes(table_of(with_time(pv=WATTS / 2000)).findings.notices)


@pytest.mark.parametrize("name", ["solar", "PV energy (Wh)"])
def test_a_rising_morning_is_no_counter(name):
    values = [0.1] * 5 + [5, 70, 400, 1100, 1900, 2500, 2500]
    morning = pd.DataFrame({"time": pd.date_range("2024-06-13", periods=12, freq="h"), name: values})
    assert table_of(morning).frame["target"].tolist() == values
    assert table_of(morning.rename(columns={name: "Yield today (Wh)"})).description.kind == "counter"


@pytest.mark.parametrize("pattern", ["WR{inverter}_{month}.csv", "export ({number}).csv"])
def test_a_file_for_each_inverter_and_month(pattern, tmp_path):
    log = site(days=45, step="1h", start="2024-05-20")
    for inverter, share in ((1, 0.25), (2, 0.75)):
        for month, rows in log.groupby(log["time"].dt.month):
            name = pattern.format(inverter=inverter, month=month, number=3 * inverter + month)
            rows.assign(**{POWER: share * rows[POWER]}).to_csv(tmp_path / name, index=False)
    table = table_of(tmp_path, "data.site=*")
    np.testing.assert_allclose(table.frame["target"], log[POWER])
    assert table.findings.notices == []


def test_the_question_offers_each_inverters_files_together(tmp_path):
    for inverter in (1, 2):
        for day, rows in LOG.groupby(TIME.dt.day):
            rows.assign(**{POWER: inverter * rows[POWER]}).to_csv(tmp_path / f"WR{inverter}_{day}.csv", index=False)
    with pytest.raises(SolarjaxError, match=r"'data.site=WR1_\*.csv'"):
        table_of(tmp_path)
    assert_is_the_log(table_of(tmp_path, "data.site=WR1_*.csv"))


@pytest.mark.parametrize(
    "settings", [["data.timezone=Asia/Tokyo"], ["data.timezone=Europe/Berlin", "site.latitude=50", "site.longitude=30"]]
)
def test_local_time_that_is_marked_as_utc(settings):
    zone = settings[0].partition("=")[2]
    local = TIME.dt.tz_localize(zone)
    for stamps, is_mended in ((TIME.dt.tz_localize("UTC"), True), (local.dt.tz_convert("UTC"), False)):
        table = table_of(LOG.assign(time=stamps), *settings)
        assert table.clock.show(table.frame.index)[0] == local[0]
        assert ("offset_ignored" in codes(table.findings.notices)) == is_mended


def test_a_jump_that_the_named_zone_does_not_explain_gets_other_advice():
    log = site(days=40, step="1h")
    log.loc[480:, POWER] = log[POWER].shift(1)
    assert "clock_jumps_in_zone" in codes(table_of(log, "data.timezone=Asia/Tokyo").findings.notices)


@pytest.mark.parametrize("empty_rows", [25, 73])
def test_rows_that_are_padded_do_not_move_the_origin(empty_rows):
    log = site(days=20, step="30min").assign(capacity=4)
    padded = log.assign(**{POWER: log[POWER][:-empty_rows]})
    expected = workflows.forecast("pretrained", log[:-empty_rows], []).rows
    pd.testing.assert_frame_equal(workflows.forecast("pretrained", padded, []).rows, expected)


def test_a_night_of_empty_cells_is_part_of_the_log():
    assert len(table_of(LOG.assign(**{POWER: WATTS.where(WATTS > 0)})).frame) == len(LOG)


@pytest.mark.parametrize("step", ["1min", "5min"])
def test_a_coarse_counter_keeps_its_energy_and_yields_to_the_power_beside_it(step):
    log = site(days=3, step=step)
    hours = pd.Timedelta(step) / pd.Timedelta("1h")
    counter = pd.DataFrame(
        {"time": log["time"], "Total yield (kWh)": (8123 + (log[POWER] * hours).cumsum() / 1000).round(1)}
    )
    assert energy_of(table_of(counter)) == pytest.approx(log[POWER].sum() * hours / 1000, abs=0.1)
    assert table_of(counter.assign(**{"Power (W)": log[POWER]})).description.target == "Power (W)"
    assert table_of(counter.assign(**{"Power (W)": log[POWER] / 3})).description.kind == "counter"


@pytest.mark.parametrize(
    "columns",
    [
        {"Consommation": 900 + NOISE, "Solaire": WATTS, "Bioénergies": NOISE},
        {"Gas_Generation": WATTS.shift(12).fillna(0) * 3, "Hydro Generation": WATTS * 2, "PV": WATTS},
        {"measured": WATTS, "forecast": WATTS * 0.9, "confidence90": WATTS * 1.2, "P10": WATTS / 2},
        {"y": WATTS, "ghi": WATTS / 5},
        {"dach": WATTS, "load": 200 + NOISE},
        {"Solar": WATTS, "Ventus II": NOISE},
        {"Solar": WATTS, "Wind": NOISE},
        {"Solar": WATTS, "Wind onshore": NOISE},
    ],
    ids=",".join,
)
def test_the_output_is_found_without_a_question(columns):
    table = table_of(with_time(**columns), "data.unit=W")
    assert_is_the_log(table)
    assert "wind_speed" not in table.frame


def test_an_unknown_name_that_takes_turns_with_the_import_is_asked_about():
    with pytest.raises(SolarjaxError, match="data.target=oddaja"):
        table_of(with_time(oddaja=(WATTS - 500).clip(0), grid_import=(500 - WATTS).clip(0)))


def test_a_row_for_each_technology():
    kinds = {"Wind": NOISE * 500, "Solar thermal": WATTS / 9, "Solar PV": WATTS, "Gas": NOISE}
    rows = pd.concat(with_time(source=kind, generation_mw=values, share=NOISE) for kind, values in kinds.items())
    assert_is_the_log(table_of(rows))
    assert table_of(rows, "data.site=Solar thermal").frame["target"].max() == pytest.approx(WATTS.max() / 9)


@pytest.mark.parametrize(
    "units", [{"PV Unit": "kW", "Load Unit": "W"}, {"Unit": "kW"}, {"PV unit": np.where(WATTS > 0, "kW", "")}]
)
def test_a_unit_in_a_column_of_its_own(units):
    assert table_of(with_time(Load=NOISE, PV=WATTS, **units)).description.unit == "kW"


@pytest.mark.parametrize(("written", "unit"), [("megawatthours", "MW"), ("K Wh", "kW"), ("kilowatts", "kW")])
def test_a_unit_in_words(written, unit):
    assert table_of(with_time(**{f"PV ({written})": WATTS})).description.unit == unit


def test_a_line_of_metadata_is_no_header(tmp_path):
    rows = LOG.to_csv(index=False, header=False)
    assert read_text(tmp_path, f"Max kWp,4.25\n{rows}").description.target == "column 2"
    assert read_text(tmp_path, f"time,{POWER}\nMax kWp,4.25\n{rows}").description.target == POWER


def test_a_row_of_totals_under_columns_of_days_is_no_fault(tmp_path):
    days = pd.DataFrame(
        WATTS[::2].to_numpy().reshape(4, 24).T, columns=[f"2024-06-{day} (Wh)" for day in range(13, 17)]
    )
    table = read_text(tmp_path, pd.concat([days, days.sum().to_frame("Total").T]).to_csv(index_label="Hour"))
    assert energy_of(table) == pytest.approx(WATTS[::2].sum())
    assert table.findings.notices == []


def test_flows_from_pv_are_summed_though_empty_where_zero():
    house = WATTS.clip(upper=400)
    flows = {"PV to consumers (W)": house, "PV to grid (W)": WATTS - house, "Grid to consumers (W)": 400 - house}
    assert_is_the_log(table_of(with_time(**flows).replace(0, np.nan)))
    with pytest.raises(SolarjaxError):
        table_of(with_time(**flows).rename(columns={"PV to consumers (W)": "PV to battery (W)"}))


@pytest.mark.parametrize("total", ["Total", "Anlage", ""])
def test_rows_of_a_total_are_not_added_to_its_inverters(total):
    shares = {"INV1": 0.3, "INV2": 0.7, total: 1}
    assert_is_the_log(table_of(pd.concat(with_time(device=name, pac=WATTS * share) for name, share in shares.items())))


@pytest.mark.parametrize(
    "names", [("PV to site", "PV to grid", "PV to car"), ("Home from solar", "Grid from solar", "PV → Batterie")]
)
def test_no_flow_passes_for_all_of_the_output(names):
    assert_is_the_log(table_of(with_time(**{name: WATTS * share for name, share in zip(names, (0.2, 0.3, 0.5))})))


@pytest.mark.parametrize("computed", ["Solar day-ahead (W)", "PV simulated (W)", "PV P50 (W)", "PV clear sky (W)"])
def test_a_computed_column_is_read_only_where_there_is_no_other(computed):
    for measured in ("Power (W)", "Measured"):
        assert_is_the_log(table_of(with_time(**{computed: 1.1 * WATTS, measured: WATTS})))
    assert_is_the_log(table_of(with_time(**{computed: WATTS})))


def test_three_hours_of_a_lifetime_counter():
    counter = with_time(**{"PV energy (Wh)": 9e6 + (WATTS / 2).cumsum()})[14:21]
    np.testing.assert_allclose(table_of(counter).frame["target"][1:], WATTS[15:21])


def test_units_before_their_values_and_empty_columns_after(tmp_path):
    text = with_time(Unit=" kW", PV=WATTS, Unit2="W", Load=NOISE).to_csv(index=False)
    assert read_text(tmp_path, text).description.unit == "kW"
    assert read_text(tmp_path, LOG.to_csv(index=False).replace("\n", ",,,,\n")).description.target == POWER


def test_a_total_after_each_day_is_no_reading():
    rows = pd.DataFrame({"Date": TIME.dt.strftime("%F"), "Time": TIME.dt.strftime("%R"), POWER: WATTS})
    totals = rows.groupby("Date", as_index=False)[POWER].sum().assign(Time="Total")
    assert_is_the_log(table_of(pd.concat([rows, totals]).sort_values(["Date", "Time"])))


def test_points_that_may_mark_thousands_are_asked_about_wherever_the_unit_stands(tmp_path):
    cells = [f"{watts + 1000:,.0f}".replace(",", ".") if watts else "0" for watts in WATTS]
    text = with_time(PV=cells, Unit="W").to_csv(index=False, sep=";")
    with pytest.raises(SolarjaxError, match="data.decimal=comma"):
        read_text(tmp_path, text)
