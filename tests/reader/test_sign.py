"""Production that is logged as negative for a part of a log, and negative power that is no production."""

import numpy as np
import pytest

from tests.helpers import POWER, codes, site, table_of

TRUTH = site(days=30).set_index("time")[POWER]
HOURS = TRUTH.index.hour


def read(power):
    table = table_of(power.rename(POWER), f"data.target='{POWER}'")
    return table.frame["target"].to_numpy(), codes(table.findings.notices)


@pytest.mark.parametrize("step", ["15min", "1h"])
@pytest.mark.parametrize(
    ("first", "last"),
    [(None, "2023-04-10"), ("2023-04-06", None), ("2023-04-27 12:00", None), ("2023-04-12", "2023-04-19 09:59")],
)
def test_a_turned_meter_reads_as_a_sound_one(first, last, step):
    truth = TRUTH.resample(step).mean()
    logged = truth.copy()
    logged[first:last] *= -1
    table = table_of(logged)
    np.testing.assert_allclose(table.frame["target"], truth)
    assert codes(table.findings.notices) == ["sign_turned"]


@pytest.mark.parametrize(
    "fault", ["standby", "a glitch", "an error code", "charging", "charging under snow", "the house", "a grid meter"]
)
def test_other_negative_power_does_not_become_production(fault):
    noise = np.random.default_rng(0).uniform(1, 2, len(TRUTH))
    week = TRUTH.index.day // 7 == 2
    logged = {
        "standby": TRUTH.mask(week, -10 * noise),
        "a glitch": TRUTH.mask(week & (HOURS == 12), -TRUTH),
        "an error code": TRUTH.mask(week, -1234.0),
        "charging": TRUTH.mask(week & (HOURS >= 10) & (HOURS < 15), -1500 * noise),
        "charging under snow": TRUTH.mask(week, -1500 * noise * ((HOURS >= 10) & (HOURS < 15))),
        "the house": TRUTH.mask(week, -noise * np.where(TRUTH > 0, 600, 100)),
        "a grid meter": TRUTH.mask(week, -1000) - 100 * noise - 300 * (TRUTH == 0),
    }[fault]
    power, noticed = read(logged)
    assert not (power[logged < 0] > 0).any() and "sign_turned" not in noticed
