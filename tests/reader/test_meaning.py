"""The reader tells which column is PV output, which is weather, and in what unit."""

import json

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from tests.helpers import POWER, site, table_of

LOG = site(days=5, weather=True)
TIME = LOG["time"]
WATTS = LOG[POWER]


@pytest.mark.parametrize(
    ("target", "unit", "others"),
    [
        ("PV-Leistung [kW]", "kW", ["Netzbezug [kW]", "Einspeisung [kW]", "Hausverbrauch [kW]", "Batterie [kW]"]),
        ("Production (W)", "W", ["Consommation (W)", "Puissance réseau (W)", "Autoconsommation (W)"]),
        ("Potencia generada (kW)", "kW", ["Consumo (kW)", "Potencia de red (kW)"]),
        ("Produzione (W)", "W", ["Immessa in rete (W)", "Consumo (W)"]),
        ("Opwek (W)", "W", ["Verbruik (W)", "Teruglevering (W)"]),
        ("Pac(W)", "W", ["Ppv1(W)", "Ppv2(W)", "Vac(V)", "Reactive power(var)"]),
        ("solar_kw", "kW", ["load_kw", "grid_kw", "solar_forecast_kw"]),
        ("System Production (W)", "W", ["Self Consumption (W)", "Export (W)", "PV to grid (W)"]),
        ("光伏功率(MW)", "MW", ["用电功率(MW)", "电网功率(MW)"]),
        ("AC_POWER (kW)", "kW", ["DC_POWER (kW)", "DAILY_YIELD (kWh)"]),
    ],
)
def test_finds_pv_among_lookalikes(target, unit, others):
    table = table_of(
        pd.DataFrame({"time": TIME, **{name: WATTS / (2 + i) for i, name in enumerate(others)}, target: WATTS})
    )
    assert (table.description.target, table.description.unit) == (target, unit)
    np.testing.assert_array_equal(table.frame["target"], WATTS)


@pytest.mark.parametrize("columns", [{"Grid export (W)": WATTS}, {"Power (W)": 300 + WATTS[::-1].to_numpy() / 9}])
def test_never_takes_other_flows(columns):
    with pytest.raises(SolarjaxError, match="No column looks like PV"):
        table_of(pd.DataFrame({"time": TIME, **columns}))


def test_ambiguity_shows_the_override_to_type():
    frame = pd.DataFrame({"time": TIME, "PV east (W)": WATTS, "PV west (W)": WATTS / 2})
    with pytest.raises(SolarjaxError, match=r"'data.target=PV east \(W\)'\n.*PV west"):
        table_of(frame)
    assert table_of(frame, "data.target=PV west (W)").frame["target"].max() == WATTS.max() / 2


@pytest.mark.parametrize(
    "energy",
    [WATTS / 4, 123456 + (WATTS / 4).cumsum(), (WATTS / 4).groupby(TIME.dt.day).cumsum()],
    ids=["interval", "lifetime", "daily reset"],
)
def test_energy_becomes_mean_power(energy):
    table = table_of(pd.DataFrame({"time": TIME, "Yield (kWh)": energy / 1000}))
    assert table.description.unit == "kW"
    np.testing.assert_allclose(table.frame["target"][1:], WATTS[1:] / 1000, atol=1e-9)


def test_a_counters_gap_and_dropout_are_missing():
    counter = pd.DataFrame({"time": TIME, "Total yield (Wh)": 5e5 + (WATTS / 4).cumsum()})
    counter.iloc[140, 1] = 0
    power = table_of(counter.drop(range(44, 50))).frame["target"].to_numpy()
    assert np.flatnonzero(np.isnan(power)).tolist() == [0, *range(44, 51), 140, 141]
    assert np.nanmax(power) <= WATTS.max() + 1e-6


def test_inverters_are_summed_and_a_partial_sum_is_missing():
    rows = pd.concat([LOG[["time", POWER]].assign(inverter=name) for name in "ABC"], ignore_index=True).drop(48)
    power = table_of(rows).frame["target"]
    np.testing.assert_allclose(power, (3 * WATTS).mask(WATTS.index == 48))


def test_an_inverter_that_comes_later_counts_from_then():
    first = LOG[["time", POWER]]
    power = table_of(pd.concat([first.assign(inverter="A"), first[288:].assign(inverter="B")])).frame["target"]
    np.testing.assert_allclose(power.iloc[np.r_[:192, 288:480]], [*WATTS[:192], *(2 * WATTS[288:])])


def test_two_sites_are_not_averaged():
    with pytest.raises(SolarjaxError, match="several sites"):
        table_of(pd.concat([site(days=5), site(days=5, seed=1)]))


def test_weather_gets_pvlib_names_and_units():
    frame = LOG.iloc[:, :2].assign(
        **{"Outdoor temp (°F)": 50 + WATTS / 100, "Einstrahlung": WATTS / 4000, "Wind (km/h)": 36 + WATTS}
    )
    table = table_of(frame.assign(**{"Wind (km/h)": 36 + WATTS / 1000}))
    assert table.frame.iloc[0].to_dict() == pytest.approx(
        {"target": 0, "temp_air": 10, "poa_global": 0, "wind_speed": 10}
    )
    assert table.frame["poa_global"].max() == pytest.approx(WATTS.max() / 4)


def test_coarser_weather_comes_from_the_past(tmp_path):
    LOG.iloc[:, :2].to_csv(tmp_path / "pv.csv", index=False)
    hourly = LOG.iloc[::4, [0, 3]]
    hourly.to_csv(tmp_path / "weather.csv", index=False)
    np.testing.assert_array_equal(table_of(tmp_path).frame["temp_air"], hourly.iloc[:, 1].repeat(4))


def test_home_assistant_states_hold_until_they_change(tmp_path):
    times = ["00:00:00", "06:00:00", "06:07:30", "06:15:00", "06:30:00", "06:45:00", "07:00:00", "07:15:00", "07:30:00"]
    states = [0, 100, 300, 400, "unavailable", 500, 600, 700, 0]
    rows = [f"sensor.solar_power,{state},2024-05-01T{time}.000Z" for time, state in zip(times, states)]
    rows += [f"sensor.house_consumption,{900 + i},2024-05-01T{time}.000Z" for i, time in enumerate(times)]
    (tmp_path / "history.csv").write_text("\n".join(["entity_id,state,last_changed", *rows]))
    entries = [{"state": str(s), "last_changed": f"2024-05-01T{t}+00:00"} for t, s in zip(times, states)]
    entries[0] |= {"entity_id": "sensor.solar_power", "attributes": {"unit_of_measurement": "kW"}}
    (tmp_path / "history.json").write_text(json.dumps([entries]))
    for path in tmp_path.iterdir():
        power = table_of(path).frame["target"]
        np.testing.assert_array_equal(power["2024-05-01 05:45":"2024-05-01 06:45"], [0, 200, 400, np.nan, 500])
    assert table_of(tmp_path / "history.json").description.unit == "kW"


def test_pvoutput_history(tmp_path):
    records = [
        f"20240501,12:{minute:02},{5000 + minute},1.2,{2000 + minute},1990,0.5,900,3000,21.5,230"
        for minute in (10, 5, 0)
    ]
    (tmp_path / "status.csv").write_text(";".join(records))
    table = table_of(tmp_path / "status.csv")
    assert (table.frame["target"].tolist(), table.description.unit, table.description.step) == (
        [2000, 2005, 2010],
        "W",
        300,
    )


def test_toa5_is_stamped_at_the_end(tmp_path):
    head = '"TOA5","roof","CR1000","1","Std","CPU:a","2","Main"\n'
    head += '"TIMESTAMP","RECORD","Pac_Avg"\n"TS","RN","kW"\n"","","Avg"\n'
    (tmp_path / "roof.dat").write_text(
        head + '"2024-05-01 12:00:00",1,2.5\n"2024-05-01 12:01:00",2,"NAN"\n"2024-05-01 12:02:00",3,2.7\n'
    )
    table = table_of(tmp_path / "roof.dat")
    assert (table.description.target, table.description.unit, table.frame.index[0]) == (
        "Pac_Avg",
        "kW",
        pd.Timestamp("2024-05-01 11:59"),
    )
    np.testing.assert_array_equal(table.frame["target"], [2.5, np.nan, 2.7])


def test_formats_with_coordinates(tmp_path):
    nsrdb = (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time "
        "Zone,Version\nNSRDB,1,40.5,-108.5,-7,2168,-7,4\n"
    )
    nsrdb += "Year,Month,Day,Hour,Minute,GHI,Temperature\n2023,6,1,11,30,800,20\n2023,6,1,12,30,900,21\n"
    surfrad = " Alamosa\n   37.70  105.92 2317 m version 1\n"
    surfrad += "".join(f" 2016 1 1 1 19 {m} 19.0 60.0 {800 + 100 * m} 0" + " 1.0 0" * 19 + "\n" for m in (0, 1))
    pvgis = (
        "Latitude (decimal degrees):\t45.000\nLongitude (decimal degrees):\t8.000\nElevation "
        "(m):\t250\nRadiation database:\tPVGIS-SARAH\n"
    )
    pvgis += (
        "\n\nSlope: 30 deg. \nAzimuth: 0 deg. "
        "\ntime,P,G(i),H_sun,T2m,WS10m,Int\n20160601:1110,800,500,60,20,1,0\n20160601:1210,900,550,61,21,1,0\n\n"
    )
    for text, longitude, offset in ((nsrdb, -108.5, -7 * 3600), (surfrad, -105.92, 0), (pvgis, 8, 0)):
        (tmp_path / "file").write_text(text)
        table = table_of(tmp_path / "file")
        assert (table.frame["target"].tolist(), table.site.longitude, table.clock.offset) == (
            [800, 900],
            longitude,
            offset,
        )


def test_two_counters_of_one_system_are_not_ambiguous_but_two_roofs_are():
    daily = (WATTS / 4).groupby(TIME.dt.day).cumsum()
    table = table_of(
        pd.DataFrame({"time": TIME, "Yield today (Wh)": daily, "Yield total (kWh)": 900 + (WATTS / 4000).cumsum()})
    )
    np.testing.assert_allclose(table.frame["target"][1:], WATTS[1:], atol=1e-6)
    with pytest.raises(SolarjaxError, match="Several columns"):
        table_of(pd.DataFrame({"time": TIME, "Yield east (Wh)": daily, "Yield west (Wh)": daily * 1.01}))


def test_irradiance_is_not_taken_in_place_of_an_unknown_name():
    with pytest.raises(SolarjaxError, match="data.target=Dach"):
        table_of(LOG.rename(columns={POWER: "Dach"}))


@pytest.mark.parametrize(("label", "first_minute"), [("start", 0), ("end", -14)])
def test_finer_weather_is_averaged_over_the_rows_own_interval(tmp_path, label, first_minute):
    LOG.iloc[:, :2].to_csv(tmp_path / "pv.csv", index=False)
    minutes = np.arange(len(LOG) * 15)
    pd.DataFrame({"time": TIME[0] + pd.to_timedelta(minutes, "min"), "temp_air": minutes / 1000}).to_csv(
        tmp_path / "weather.csv", index=False
    )
    assert table_of(tmp_path, f"data.label={label}").frame["temp_air"].iloc[10] == pytest.approx(
        (150 + first_minute + 7) / 1000
    )


def test_a_column_for_each_inverter_beside_their_total():
    columns = {
        "Inverter 1 (W)": WATTS * 0.4,
        "Inverter 2 (W)": WATTS * 0.6,
        "Total (W)": WATTS,
        "Direct use (W)": WATTS / 3,
    }
    table = table_of(pd.DataFrame({"time": TIME, **columns}).round())
    assert (table.description.target, list(table.frame)) == ("Total (W)", ["target"])


def test_of_two_sensors_the_one_beside_the_target_is_used(tmp_path):
    pd.DataFrame({"time": TIME, "irr": WATTS / 5}).to_csv(tmp_path / "a station.csv", index=False)
    LOG.iloc[:, :2].assign(IRR=WATTS / 4).to_csv(tmp_path / "inverter.csv", index=False)
    assert table_of(tmp_path).description.columns == {"poa_global": "IRR"}
