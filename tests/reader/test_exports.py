"""What portals put beside the readings, and how they write them: summaries, money, thousands, joules, row names."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.sources import load_tables
from tests.helpers import POWER, energy_of, read_text, site, table_of

LOG = site(days=4, step="30min", start="2024-06-28")
TIME = LOG["time"]
WATTS = LOG[POWER]
KWH = (WATTS / 2000).set_axis(TIME).rename("Solar (kWh)")


def assert_is_the_log(table, size=1):
    np.testing.assert_allclose(table.frame["target"], WATTS / size, atol=1e-6)


@pytest.mark.parametrize("heading", ["time", "Period"])
@pytest.mark.parametrize("name", ["a.csv", "z.csv"])
@pytest.mark.parametrize(
    "summary",
    [
        KWH.resample("D").sum(),
        KWH.resample("MS").sum(),
        KWH.resample("h").sum(),
        KWH.resample("D").sum()[:1],
        pd.Series(20.0 + np.arange(90) % 7, pd.date_range("2024-05-01", periods=90), name=KWH.name),
    ],
    ids=["days", "months", "hours", "one day", "a longer span"],
)
def test_a_summary_is_not_joined_with_the_readings(summary, name, heading, tmp_path):
    KWH.to_csv(tmp_path / "log.csv")
    summary.to_csv(tmp_path / name, index_label=heading)
    table = table_of(tmp_path)
    assert_is_the_log(table, 1000)
    assert (list(table.findings.unused_sheets), table.findings.notices) == ([name], [])


@pytest.mark.parametrize("heading", ["time", "Period"])
def test_hours_that_reach_further_than_the_finer_file_are_kept(heading, tmp_path):
    KWH[48:].to_csv(tmp_path / "today.csv")
    KWH[:144].resample("h").sum().to_csv(tmp_path / "week.csv", index_label=heading)
    assert energy_of(table_of(tmp_path)) == pytest.approx(KWH.sum())


def test_days_below_the_readings_in_one_file(tmp_path):
    assert_is_the_log(read_text(tmp_path, KWH.to_csv() + KWH.resample("D").sum().to_csv()), 1000)
    assert_is_the_log(read_text(tmp_path, KWH.to_csv().replace(" 00:00:00", "")), 1000)


def test_a_coarser_file_of_another_inverter_is_no_summary(tmp_path):
    KWH.to_csv(tmp_path / "a.csv")
    (2 * KWH).resample("h").sum().to_csv(tmp_path / "b.csv")
    with pytest.raises(SolarjaxError, match="several sites"):
        table_of(tmp_path)


@pytest.mark.parametrize(
    ("name", "price"),
    [
        *((name, 0.2 + TIME.dt.hour / 100) for name in ("Solar Credit", "PV Erlös", "Ertrag (CHF)", "Solar (₹)")),
        *((name, 0.2 + TIME.dt.hour / 100) for name in ("Produkcja (zł)", "光伏收益", "Solar CO₂", "PV avoided (kg)")),
        ("Solar hyvitys", 0.31),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_money_and_carbon_are_no_output(name, price):
    log = pd.DataFrame({"time": TIME, name: (WATTS / 2000 * price).round(3), "Solar Generation": WATTS / 2000})
    assert_is_the_log(table_of(log, "data.unit=kWh"), 1000)


def test_a_vague_name_does_not_outrank_energy_with_a_unit():
    log = KWH.reset_index()
    assert_is_the_log(table_of(log.assign(**{"Solar hyvitys": (WATTS / 7000).round(2)})), 1000)
    with pytest.raises(SolarjaxError, match="in none does it add up"):
        table_of(log.assign(**{"Solar hyvitys": WATTS / 7000 * (1 + TIME.dt.hour / 50)}))


def test_power_is_no_money_whatever_its_site_is_called():
    assert_is_the_log(table_of(LOG.rename(columns={POWER: "Credit Union PV (W)"})))


def test_a_second_roof_is_not_taken_for_money():
    with pytest.raises(SolarjaxError, match="their sum"):
        table_of(pd.DataFrame({"time": TIME, "Solar Generation": WATTS, "Solar barn": WATTS * TIME.dt.hour / 20}))


def hours_of(cells, name=POWER, mark=";"):
    """Return a file of one day, which has these cells up to noon, and then backwards."""
    rows = (f"2024-06-13 {9 + i:02}:00{mark}{cell}\n" for i, cell in enumerate(cells + cells[::-1]))
    return f"time{mark}{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (hours_of(["0", "936", "8.472", "26.602"]), [0, 936, 8472, 26602]),
        (hours_of(["0", "936", "8,472", "26,602"]), [0, 936, 8472, 26602]),
        (hours_of(["0", "936", "8.472"], mark=","), [0, 936, 8472]),
        (hours_of(["5", "8.470", "26.602"]), [5, 8470, 26602]),
        (hours_of(["0", "0.936", "8.472"], "PV (kW)"), [0, 0.936, 8.472]),
        (hours_of(["0", "0,936", "8,472"], "PV (kW)"), [0, 0.936, 8.472]),
        (hours_of(["7.315", "8", "8.472"], "PV (kW)", ","), [7.315, 8, 8.472]),
        (hours_of(["12 W", "85 W", "936 W", "8.472 kW"], "PV"), [12, 85, 936, 8472]),
        (hours_of(["1.204;936", "8.472;1.311"], f"{POWER};Load (W)"), [1204, 8472]),
        (hours_of(["120;1.013", "847;1.014"], f"{POWER};Total (MWh)"), [120, 847]),
    ],
    ids=range(10),
)
def test_three_digits_after_a_mark(text, expected, tmp_path):
    assert read_text(tmp_path, text).frame["target"].tolist() == pytest.approx(expected + expected[::-1])


@pytest.mark.parametrize("name", [POWER, "PV (kW)", "PV"])
def test_a_point_that_nothing_explains_is_asked_about_once(name, tmp_path):
    text = hours_of(["0", "1.204", "8.472"], name)
    with pytest.raises(SolarjaxError, match="data.decimal=comma"):
        read_text(tmp_path, text)
    table = read_text(tmp_path, text, "data.decimal=point")
    assert table.frame["target"].max() == 8.472
    only_its_size = replace(table.description, decimal=None)
    assert load_tables(tmp_path / "log.csv", compose([]), only_its_size)[0].frame["target"].max() == 8.472
    stored = read_text(tmp_path, hours_of(["0", "936", "8.472"], name), "data.kind=power").description
    (tmp_path / "log.csv").write_text(text)
    assert load_tables(tmp_path / "log.csv", compose([]), stored)[0].frame["target"].max() == 8472


@pytest.mark.parametrize(
    ("name", "settings", "size"),
    [
        ("Energy positiv [Ws]", [], 1),
        ("ENERGY POSITIV [WS]", [], 1),
        ("PV (J)", [], 1),
        ("pv_energy_kj", [], 1e3),
        ("Yield kWs", [], 1e3),
        ("PV (MJ)", [], 1e6),
        ("PV in watt-seconds", [], 1),
        ("PV", ["data.unit=Ws"], 1),
        ("PV (kWh)", ["data.unit=kJ"], 1e3),
    ],
)
def test_joules(name, settings, size):
    for joules in (1800 * WATTS, 1e9 + 1800 * WATTS.cumsum()):
        table = table_of(pd.DataFrame({"time": TIME, name: joules / size}), *settings)
        assert table.description.unit == {1: "W", 1e3: "kW", 1e6: "MW"}[size]
        assert energy_of(table) == pytest.approx(WATTS.sum() / 2 / size)


def test_letters_that_are_no_joules():
    weather = {"WS": 3 + TIME.dt.hour % 5, "Global radiation (J/cm2)": WATTS / 4 * 0.18}
    table = table_of(pd.DataFrame({"time": TIME, "PV building J": WATTS, **weather}))
    assert_is_the_log(table)
    assert set(table.description.columns) == {"wind_speed", "ghi"}


def test_a_model_that_learned_joules_as_bare_numbers_reads_them_so():
    log = pd.DataFrame({"time": TIME, "Energy [Ws]": 1800 * WATTS})
    stored = replace(table_of(log).description, unit="unknown", level=3600 * WATTS.max())
    assert_is_the_log(load_tables(log, compose([]), stored)[0], 1 / 3600)


BY_TIME = LOG.assign(load=300.5 + TIME.dt.hour).set_index("time")
LACKING = BY_TIME.to_csv(index_label=False)


@pytest.mark.parametrize(
    "text",
    [
        LACKING,
        LACKING.replace("\n", ",\n"),
        LACKING.replace("\n", ",\n", 1),
        LACKING.replace("\n", ",\n").replace(",\n", "\n", 1),
        LACKING.replace(f"{POWER},load", "pv,load\nW,W"),
        "My roof\n\n" + LACKING,
        BY_TIME[[POWER]].to_csv(index_label=False),
        BY_TIME.to_csv(index_label=False, sep=" ", quoting=2),
        BY_TIME.reset_index().to_csv(index_label=False, sep=" ", quoting=2),
        BY_TIME.to_csv(index_label=False, sep=";", decimal=","),
    ],
    ids=range(10),
)
def test_a_header_without_a_cell_for_the_rows_names(text, tmp_path):
    table = read_text(tmp_path, text)
    assert_is_the_log(table)
    assert (table.description.unit, table.findings.notices) == ("W", [])


@pytest.mark.parametrize("name", ["time", "Czas", "Время"])
def test_a_header_that_names_the_time_is_not_moved(name, tmp_path):
    with pytest.raises(SolarjaxError, match="header has 2 columns"):
        read_text(tmp_path, LACKING.replace(f"{POWER},load", f"{name},{POWER}"))


@pytest.mark.parametrize("name", ["log.csv", "log.xlsx"])
@pytest.mark.parametrize(("size", "digits"), [(1, 0), (1, -1), (8, 0)])
def test_thousands_that_a_spreadsheet_took_for_decimals(size, digits, name, tmp_path):
    watts = (size * site(days=4)[POWER]).round(digits)
    watts[[48, 25]] = 3000 * size, 2  # both are saved as small whole numbers
    log = site(days=4).assign(**{POWER: watts.mask(watts >= 1000, watts / 1000)})
    path = tmp_path / name
    log.to_csv(path, index=False, float_format="%g") if name == "log.csv" else log.to_excel(path, index=False)
    for settings in ([], ["data.decimal=comma"]):
        np.testing.assert_allclose(table_of(path, *settings).frame["target"], watts)
    assert table_of(path, "data.decimal=point").frame["target"].max() < 1000


@pytest.mark.parametrize(
    "values",
    [
        (WATTS / 5).map(lambda value: float(f"{value:.3g}")),
        (WATTS / 5).round().mask(TIME.dt.hour.isin([6, 17]), 2.5),
        (WATTS / 5).round(3).mask(TIME.index % 5 == 0, (WATTS / 5).round()),
    ],
    ids=["three digits", "decimals at dawn", "some whole"],
)
def test_true_decimals_beside_whole_numbers_stay(values):
    np.testing.assert_allclose(table_of(LOG.assign(**{POWER: values})).frame["target"], values)


@pytest.mark.parametrize(("first", "target"), [(144, "Yield (kWh)"), (48, "Yield (kWh)"), (0, POWER)])
def test_energy_that_reaches_further_than_the_power_is_read(first, target, tmp_path):
    KWH.resample("h").sum().rename("Yield (kWh)").to_csv(tmp_path / "hours.csv")
    LOG[first:].to_csv(tmp_path / "latest.csv", index=False)
    table = table_of(tmp_path)
    assert (table.description.target, table.findings.notices) == (target, [])
    assert energy_of(table) == pytest.approx(KWH.sum() * (1000 if target == POWER else 1))


def test_energy_and_power_of_other_days_are_asked_about(tmp_path):
    KWH[:96].to_csv(tmp_path / "earlier.csv")
    LOG[96:].to_csv(tmp_path / "later.csv", index=False)
    with pytest.raises(SolarjaxError, match=r"data.target=Solar \(kWh\)"):
        table_of(tmp_path)
    assert energy_of(table_of(tmp_path, "data.target=Solar (kWh)")) == pytest.approx(KWH[:96].sum())
