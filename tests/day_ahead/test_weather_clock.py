"""The check of the weather's clock tells a shift from output that is held down or shaded."""

import pandas as pd
import pytest

from solarjax.config import compose
from solarjax.sources import load_tables
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, codes

SITE = zoned_site(days=20)
HOURS = SITE["time"].dt.hour
LATE = HOURS >= 13
WATTS = SITE[POWER]
LOGS = {
    "clean": {},
    "marked": {POWER: WATTS.mask(LATE, WATTS.clip(upper=0.1 * WATTS.max())), "limited": (LATE & (WATTS > 0)) * 1},
    "held at the house's load": {POWER: WATTS.mask(LATE, WATTS.clip(upper=0.015 * WATTS.max()))},
    "off": {POWER: WATTS.mask(HOURS >= 15, 0)},
    "shaded in the morning": {POWER: WATTS.mask(HOURS < 10, WATTS / 20)},
}


def table_of(name, hours=0, rows=None):
    log = SITE[["time", POWER]].assign(**LOGS[name])[:rows]
    runs = runs_of(SITE)
    weather = runs.assign(time=runs["time"] + pd.Timedelta(hours=hours))
    return load_tables(log, compose(["data.curtailed=limited"] * ("limited" in log)), weather=weather)[0]


@pytest.mark.parametrize("name", LOGS)
def test_output_that_is_held_down_is_no_shift(name):
    assert "daylight_shifted" not in codes(table_of(name).findings.notices)


@pytest.mark.parametrize(
    ("name", "hours"), [("clean", -1), ("clean", 1), ("clean", 8), ("marked", -1), ("marked", 1), ("off", 1)]
)
def test_a_shift_is_said(name, hours):
    (notice,) = (each for each in table_of(name, hours).findings.notices if each.code == "daylight_shifted")
    assert notice.values["side"] == ("after" if hours > 0 else "before")


def test_a_curtailed_reading_is_a_reading():
    table = table_of("marked", rows=10 * 96 + 4 * 15)
    assert table.frame["target"].tail(8).isna().all() and table.last_reading == table.end
