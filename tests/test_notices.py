"""The typed core, and the notices that it gives."""

import logging

import numpy as np
import pandas as pd

from solarjax import SolarjaxError
from solarjax.config import SiteConfig
from solarjax.forecasting import forecast
from solarjax.notices import NoticeKind
from solarjax.reader import PowerLog, table_of_power
from solarjax.runs import open_model
from tests.helpers import POWER, codes, site, table_of

LOG = site(days=20).set_index("time")[POWER].tz_localize("Europe/London")
END = LOG.index[-1] + pd.Timedelta("15min")


def typed(power):
    first = int(power.index[0].timestamp())
    log = PowerLog(name=POWER, first=first, step=900, watts=power.to_numpy(), curtailed=np.zeros(len(power), bool))
    return table_of_power(log, SiteConfig(), "Europe/London")


def test_each_edge_gets_only_the_advice_that_it_can_follow():
    kind = NoticeKind("old", "{names:list} is {age:roughly} old.", command="Add --at {age:duration}.")
    notice = kind(names=["{a}", "b"], age=7200)
    assert notice.worded() == str(SolarjaxError(notice)) == "{a}, b is 2 hours old. Add --at 2h."
    assert notice.in_words("{names:list} has waited {age:roughly}.") == "{a}, b has waited 2 hours."


def test_a_typed_log_gives_the_table_that_its_file_would():
    power = LOG.mask(LOG.index == LOG.index[1000]).mask(LOG.index == LOG.index[1100], 1e6)
    ours, read = typed(power), table_of(power, "data.timezone=Europe/London")
    pd.testing.assert_frame_equal(ours.frame, read.frame)
    assert (ours.description, ours.clock) == (read.description, read.clock)


def test_the_core_returns_its_notices_and_leaves_its_inputs_and_the_log_alone(caplog):
    caplog.set_level(logging.DEBUG, "solarjax")
    table = typed(LOG)
    result = forecast(open_model("pretrained", task="day_ahead"), table, None, END + pd.Timedelta("2D"))
    assert {"weather_not_given", "logger_stopped"} <= set(codes(result.notices))
    assert next(notice for notice in result.notices if notice.code == "logger_stopped").values["age"] == 2 * 86400
    assert (len(result.rows), table.findings.notices, caplog.records) == (48, [], [])
