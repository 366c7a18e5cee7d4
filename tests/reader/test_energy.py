"""However a logger paces its rows, the table holds the energy that flowed."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import energy_of, table_of

PEAK = 5000.0
DAYS_ENERGY = PEAK * 24 / np.pi  # Wh in half a sine of twelve hours


def clear_days(pace, days=3):
    """(times, power in W, the exact integral of it in Wh)."""
    hours = np.arange(0, days * 86400, pace) / 3600
    angle = ((hours % 24 - 6) / 12).clip(0, 1) * np.pi
    total = DAYS_ENERGY * (hours // 24 + (1 - np.cos(angle)) / 2)
    return pd.Timestamp("2024-06-01") + pd.to_timedelta(hours, "h").round("s"), PEAK * np.sin(angle).round(9), total


@pytest.mark.parametrize("pace", [52, 70, 135, 280, 330, 700, 1000])
@pytest.mark.parametrize("kind", ["power", "energy", "counter"])
@pytest.mark.slow
def test_a_logger_with_a_pace_of_its_own(pace, kind):
    times, power, total = clear_days(pace)
    columns = {
        "power": {"PV power (W)": power},
        "energy": {"PV energy (Wh)": np.diff(total, prepend=0)},
        "counter": {"PV energy (Wh)": total + 1e6},
    }
    table = table_of(pd.DataFrame({"time": times, **columns[kind]}))
    assert energy_of(table) == pytest.approx(3 * DAYS_ENERGY, rel=0.01)
    assert table.frame["target"].max() == pytest.approx(PEAK, rel=0.02)
    assert table.frame["target"].isna().sum() <= 2


def test_a_counter_that_stalls_and_catches_up():
    times, _, total = clear_days(900)
    total[140:143] = total[139]
    table = table_of(pd.DataFrame({"time": times, "PV energy (Wh)": total}))
    assert table.frame["target"].max() < PEAK
    assert energy_of(table) == pytest.approx(3 * DAYS_ENERGY)
    assert table.findings.counts["target"]["caught up after a stall"] == 1


def test_the_lump_after_a_long_stall_is_no_reading():
    times, _, total = clear_days(900)
    total[132:152] = total[131]
    target = table_of(pd.DataFrame({"time": times, "PV energy (Wh)": total})).frame["target"]
    assert target.iloc[132:153].isna().all()
    assert target.max() < PEAK


def test_a_real_outage_stays_zero():
    times, _, total = clear_days(900)
    rises = np.diff(total, prepend=0)
    rises[140:143] = 0
    target = table_of(pd.DataFrame({"time": times, "PV energy (Wh)": rises.cumsum()})).frame["target"]
    np.testing.assert_allclose(target.iloc[1:], 4 * rises[1:], atol=1e-6)
