"""Hourly statistics lie on the right hour, whichever end Home Assistant stamped."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import POWER, codes, read_text, site

STATES = site(days=9, step="5min", start="2024-06-01")
HOURLY = STATES.set_index("time")[POWER].resample("1h").mean()


def export(hours_late, with_states):
    old = HOURLY[:"2024-06-06"].shift(hours_late, "h")
    recent = STATES.set_index("time")[POWER]["2024-06-07":].shift(350, "ms")
    states = pd.concat([old, recent]) if with_states else old
    stamps = states.index.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    return pd.DataFrame({"entity_id": "sensor.pv_power", "state": states, "last_changed": stamps}).to_csv(index=False)


def assert_on_time(table):
    hourly = table.frame["target"].resample("1h").mean()[:"2024-06-06"].dropna()
    np.testing.assert_allclose(hourly, HOURLY[hourly.index])
    assert len(hourly) > 140


@pytest.mark.parametrize("hours_late", [0, 1])
def test_the_raw_states_decide(tmp_path, hours_late):
    table = read_text(tmp_path, export(hours_late, with_states=True), "data.unit=W")
    assert_on_time(table)
    assert not table.findings.notices


def test_statistics_alone_get_a_warning_that_data_label_answers(tmp_path):
    text = export(1, with_states=False)
    assert codes(read_text(tmp_path, text, "data.unit=W").findings.notices) == ["label_unknown"]
    table = read_text(tmp_path, text, "data.unit=W", "data.label=end")
    assert_on_time(table)
    assert not table.findings.notices
