import numpy as np
import pytest
from pvanalytics.quality import gaps

from tests.helpers import POWER, site, table_of


@pytest.mark.parametrize(
    ("value", "fault"),
    [
        (-99, "sentinel"),
        (65535, "sentinel"),
        (6553.5, "sentinel"),
        (1e92, "sentinel"),
        (50_000, "impossible"),
        (-3000, "impossible"),
    ],
)
def test_a_bad_reading_becomes_missing_and_is_counted(value, fault):
    log = site(days=12)
    log.loc[500, POWER] = value
    table = table_of(log)
    np.testing.assert_array_equal(table.frame["target"], log[POWER].mask(log.index == 500))
    assert table.findings.counts["target"][fault] == 1


def test_a_stuck_run_is_what_pvanalytics_finds_without_looking_ahead():
    log = site(days=12, weather=True)
    log.loc[232:260, "GHI"] = 234.5
    stale = gaps.stale_values_diff(log["GHI"], window=6, mark="end") & (log["GHI"] > 0)
    assert stale.sum() == 24
    np.testing.assert_array_equal(table_of(log).frame["ghi"].isna(), stale)


def test_flat_power_is_stuck_only_once_it_runs_into_the_night():
    log = site(days=12)
    log.loc[5 * 96 + 48 : 5 * 96 + 87, POWER] = 1234.5  # from noon to 22:00; the sun sets at 18:00
    missing = table_of(log).frame["target"].isna()
    assert list(np.flatnonzero(missing)) == list(range(5 * 96 + 72, 5 * 96 + 88))


def test_clipping_and_outages_are_real_and_are_kept():
    log = site(days=12)
    log[POWER] = log[POWER].clip(upper=2500).mask(log["time"].dt.day.isin([5, 6]), 0)
    table = table_of(log)
    np.testing.assert_array_equal(table.frame["target"], log[POWER])
    assert {"clipped, kept", "outage of over a day, kept"} <= table.findings.counts["target"].keys()


def test_a_dead_sensor_is_dropped_with_a_warning():
    log = site(days=30, weather=True)
    log.loc[400:, "GHI"] = 0
    log.loc[7, "Air temperature (°C)"] = -127
    table = table_of(log)
    assert list(table.frame) == ["target", "temp_air"]
    assert table.findings.counts["temp_air"] == {"impossible": 1}
    assert ("input_dead", {"action": "Dropped", "column": "GHI"}) in [
        (n.code, n.values) for n in table.findings.notices
    ]


def test_production_logged_as_negative():
    log = site(days=5)
    np.testing.assert_array_equal(table_of(log.assign(**{POWER: -log[POWER]})).frame["target"], log[POWER])
