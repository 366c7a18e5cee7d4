"""Counters as meters really write them, alone and beside the power that they add up."""

import shlex

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.sources import load_tables
from tests.helpers import POWER, energy_of, site, table_of

LOG = site(days=4)
TIME = LOG["time"]
KW = LOG[POWER] / 1000
HOUR = TIME.dt.hour + TIME.dt.minute / 60
COUNTED = (KW / 4).cumsum()
TODAY = (KW / 4).groupby(TIME.dt.day).cumsum()
DARK = (HOUR < 6) | (HOUR > 18)
NAME = "Total yield (kWh)"


def log_of(columns):
    return pd.DataFrame({"time": TIME, **columns})


def question_about(log):
    with pytest.raises(SolarjaxError) as question:
        table_of(log)
    return str(question.value).partition("was understood")[0]


@pytest.mark.parametrize("rows", [HOUR >= 0, HOUR.between(5, 19), HOUR % 1 == 0], ids=["all", "by day", "hourly"])
@pytest.mark.parametrize(
    "counter",
    [
        18000 + COUNTED - 0.01 * DARK.cumsum(),
        18000 + COUNTED - 0.5 * (HOUR == 19).cumsum(),
        18000 + COUNTED - 2 * ((HOUR > 18.5) | (HOUR < 5.5)) * (COUNTED > 0),
        TODAY - 0.1 * (HOUR > 18.5),
        (18000 + COUNTED).mask(HOUR.between(18.5, 20), 0),
        (9975 + COUNTED) % 10000,
        (630 + COUNTED) % 655.36,
    ],
    ids=["standby", "lasting", "regained", "today's", "zero while asleep", "decimal rollover", "binary rollover"],
)
def test_a_counter_that_falls_keeps_its_energy(counter, rows):
    table = table_of(log_of({NAME: counter})[rows])
    assert table.description.kind == "counter"
    assert energy_of(table) == pytest.approx(KW.sum() / 4, rel=0.004)
    assert table.frame["target"].max() <= KW.max() + 1e-6


def test_the_step_in_which_a_meter_is_swapped_is_missing():
    power = table_of(log_of({NAME: COUNTED + np.where(TIME.index < 140, 18000, 9000)})).frame["target"]
    np.testing.assert_allclose(power, KW.mask(TIME.index.isin([0, 140])), atol=1e-6)


@pytest.mark.parametrize("end", [45, 52, 96 + 48, len(LOG)])
def test_the_energy_of_each_step_is_no_counter(end):
    amounts = KW / 4 * np.where(TIME.index < 96, 0.1, 1)
    assert table_of(log_of({"Yield (kWh)": amounts})[:end]).description.kind == "energy"


def test_an_error_code_in_a_counter_is_missing():
    power = table_of(log_of({NAME: (18000 + COUNTED).mask(TIME.index == 140, 4294967.295)})).frame["target"]
    np.testing.assert_allclose(power, KW.mask(TIME.index.isin([0, 140, 141])), atol=1e-6)


def test_a_lifetime_counter_that_hardly_moves():
    assert energy_of(table_of(log_of({NAME: 18000.0 + (HOUR > 11) + (HOUR > 13)})[24:72])) == pytest.approx(2)


def test_a_counter_that_is_read_once_a_day():
    days = np.random.default_rng(0).uniform(5, 30, 20)
    log = pd.DataFrame({"date": pd.date_range("2024-06-01", periods=20), NAME: 18000 + days.cumsum()})
    assert energy_of(table_of(log)) == pytest.approx(days[1:].sum())


def test_inverters_of_two_sizes_whose_counters_slip():
    rows = pd.concat(
        log_of({"Inverter": name, "Active power(kW)": power, NAME: 900 + (power / 4 - 0.01 * DARK).cumsum()})
        for name, power in (("A", KW.where(HOUR > 7, 0)), ("B", 3 * KW))
    )
    table = table_of(rows)
    assert (table.description.target, table.findings.notices) == ("Active power(kW)", [])
    assert energy_of(table) == pytest.approx(rows["Active power(kW)"].sum() / 4)


@pytest.mark.parametrize("days", [1, 4])
@pytest.mark.parametrize(
    "columns",
    [
        {"Tagesertrag (kWh)": TODAY, "Gesamtertrag (kWh)": 412 + COUNTED},
        {"Uzysk 合計 (kWh)": (412 + COUNTED).round(), "Uzysk dzienny (kWh)": TODAY},
        {"Month yield (kWh)": 90 + COUNTED, "Annual yield (kWh)": 700 + COUNTED, NAME: 9000 + COUNTED},
        {"Total PV yield (kWh)": 9300 + 1.03 * COUNTED, NAME: 9000 + COUNTED},
        {NAME: 9000 + COUNTED, "Total PV yield (kWh)": 9300 + 1.03 * COUNTED, "Active power (kW)": KW},
    ],
    ids=",".join,
)
def test_counters_of_one_output_are_read_once(columns, days):
    table = table_of(log_of(columns)[: 96 * days])
    np.testing.assert_allclose(table.frame["target"][1:], KW[1 : 96 * days], atol=1e-6)


def test_only_counters_of_one_period_are_offered_as_a_sum():
    roofs = {f"Yield today {roof} (kWh)": TODAY * size for roof, size in (("east", 1), ("west", 1.01))}
    roofs |= {f"Yield total {roof} (kWh)": 900 + COUNTED * size for roof, size in (("east", 1), ("west", 1.01))}
    (answer,) = [shlex.split(line)[0] for line in question_about(log_of(roofs)).splitlines() if "their sum" in line]
    assert energy_of(table_of(log_of(roofs), answer)) == pytest.approx(2.01 * KW.sum() / 4)
    assert " + " not in question_about(log_of({"Yield today (kWh)": TODAY, NAME: 900 + 2 * COUNTED}))


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"PV power (kW)": 1000 * KW}, "W"),
        ({"Active power (W)": KW}, "kW"),
        ({"PV power (kW)": KW / 4}, "kWh"),
        ({"PV energy (kWh)": KW}, "kW"),
        ({"Inverter 1 (W)": KW / 3, "Inverter 2 (W)": 2 * KW / 3}, "kW"),
    ],
)
def test_a_unit_that_the_counter_contradicts_is_asked_about(columns, unit):
    log = log_of({**columns, NAME: 900 + COUNTED})
    answers = [shlex.split(line.partition("   (")[0]) for line in question_about(log).splitlines()[1:-1]]
    (answer,) = [answer for answer in answers if f"data.unit={unit}" in answer]
    table = table_of(log, *answer)
    assert energy_of(table) == pytest.approx(KW.sum() / 4 * (1000 if unit == "W" else 1))
    assert table.findings.notices == []


def test_a_model_goes_on_with_its_column_though_a_counter_contradicts_it():
    stored = table_of(LOG).description
    (table,) = load_tables(LOG.assign(**{"Total yield (Wh)": 900 + COUNTED}), compose([]), stored)
    np.testing.assert_allclose(table.frame["target"], LOG[POWER])


@pytest.mark.parametrize(("values", "size"), [(KW, 1), (1000 * KW, 1000), ((250 * KW).round(), 1000), (KW / 4, 1)])
def test_the_counter_gives_the_unit_that_a_column_lacks(values, size):
    table = table_of(log_of({"Production": values, NAME: 900 + COUNTED}))
    assert (table.description.unit, table.findings.notices) == ("kW" if size == 1 else "W", [])
    assert energy_of(table) == pytest.approx(size * KW.sum() / 4, rel=1e-3)


@pytest.mark.parametrize("power", ["PV power (kW)", "Active power (kW)"])
def test_of_power_and_its_counter_the_one_that_goes_on_is_read(power):
    stopped = KW.where(TIME.index < 192, 0)
    for columns in ({power: stopped, NAME: 900 + COUNTED}, {power: KW, NAME: 900 + (stopped / 4).cumsum()}):
        assert energy_of(table_of(log_of(columns))) == pytest.approx(KW.sum() / 4)


def test_a_counter_of_another_size_is_reported():
    (notice,) = table_of(log_of({"PV power (kW)": KW, NAME: 900 + 1.6 * COUNTED})).findings.notices
    assert (notice.code, NAME in notice.values["contradiction"]) == ("target_contradicted", True)


def test_a_counter_under_a_unit_of_power_is_asked_about():
    log = log_of({"PV (kW)": TODAY})
    assert "data.unit=kWh" in question_about(log)
    assert energy_of(table_of(log, "data.unit=kWh")) == pytest.approx(KW.sum() / 4)


@pytest.mark.parametrize(("fall", "leap"), [(130, 160), (130, 190), (100, 140), (140, 330)])
def test_the_leap_that_ends_a_long_slip_is_no_output(fall, leap):
    counter = 18000 + COUNTED - 3 * TIME.index.isin(range(fall, leap))
    power = table_of(log_of({NAME: counter})).frame["target"]
    np.testing.assert_allclose(
        power, KW.mask(TIME.index.isin([0, fall, leap]) & ((KW > 0) | (TIME.index == 0))), atol=1e-6
    )


def test_a_burst_of_sun_after_a_lasting_fall_is_output():
    power = (KW / 4).mask(TIME.index == 150, KW)
    counter = 18000 + (power / 4).cumsum() - 3 * (TIME.index >= 130)
    np.testing.assert_allclose(table_of(log_of({NAME: counter})).frame["target"][131:], power[131:], atol=1e-6)


@pytest.mark.parametrize("share", [0.6, 0.9])
@pytest.mark.parametrize("each", [900 + COUNTED, KW / 4], ids=["counters", "amounts"])
def test_the_power_of_one_part_is_not_the_site(each, share):
    parts = {"Inverter 1 yield (kWh)": share * each, "Inverter 2 yield (kWh)": (1 - share) * each}
    log = log_of({**parts, "Inverter 1 power (kW)": share * KW})
    for table in (table_of(log), table_of(log.assign(**{"Inverter 2 power (kW)": 0.0}))):
        assert (energy_of(table), table.findings.notices) == (pytest.approx(KW.sum() / 4), [])
    whole = table_of(log.assign(**{"Inverter 2 power (kW)": (1 - share) * KW}))
    assert whole.description.target == "Inverter 1 power (kW) + Inverter 2 power (kW)"
    assert table_of(log.assign(**{"Inverter 2 yield (kWh)": 0.0})).description.target == "Inverter 1 power (kW)"


def test_the_power_of_one_roof_is_not_the_site():
    roofs = {"PV east (kWh)": 900 + COUNTED, "PV west (kWh)": 700 + COUNTED / 2, "PV east (kW)": KW}
    assert "PV east (kWh) + PV west (kWh)" in question_about(log_of(roofs))


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize(
    "silent",
    [HOUR.between(11, 13) & (TIME.dt.day == 2), HOUR.between(11, 13), HOUR.between(11.75, 12), HOUR < 10],
    ids=["once", "daily", "briefly", "mornings"],
)
def test_a_counter_tells_a_dropout_from_an_outage(silent, lag):
    power = KW.mask(silent & (TIME.dt.day > 1), 0)
    dropout = table_of(log_of({"AC power (kW)": power, NAME: 900 + COUNTED.shift(lag)}))
    assert energy_of(dropout) == pytest.approx(KW.sum() / 4)
    outage = table_of(log_of({"AC power (kW)": power, NAME: 900 + (power / 4).cumsum().shift(lag)}))
    assert outage.findings.notices == []
    np.testing.assert_allclose(outage.frame["target"], power)


@pytest.mark.parametrize(
    "counter",
    [COUNTED // 1, COUNTED.mask(HOUR.between(11, 13)).ffill(), (0.9 * KW / 4 + 0.1 * (HOUR > 19)).cumsum()],
    ids=["coarse", "stalling", "with a battery"],
)
def test_sound_power_is_preferred_to_a_rough_counter(counter):
    assert table_of(log_of({"AC power (kW)": KW, NAME: 900 + counter})).description.target == "AC power (kW)"


def test_where_both_stop_the_one_that_loses_less_is_read():
    dropouts = KW.mask(HOUR.between(10, 14), 0)
    counter = 900 + (KW / 4).mask(TIME.dt.day == 2, 0).cumsum()
    assert table_of(log_of({"AC power (kW)": dropouts, NAME: counter})).description.target == NAME
    dropout = KW.mask(HOUR.between(11, 12) & (TIME.dt.day == 3), 0)
    assert table_of(log_of({"AC power (kW)": dropout, NAME: counter})).description.target == "AC power (kW)"
