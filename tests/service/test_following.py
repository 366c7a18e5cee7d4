"""A forecast that follows another equals that of a service that has just started, whatever came between."""

import shutil
import time
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest

from solarjax.plant import _days
from solarjax.runs import open_model, save_model
from solarjax.service import _held_weather
from solarjax.service._service import opened
from tests.service.roof import PLANES, as_readings, power_between, send

NOW = pd.Timestamp("2024-06-02T10:02+02:00")
HOUR = pd.Timedelta("1h")
DAY = 24 * HOUR
STEP = pd.Timedelta("15min")


class Site:
    """Holds a service that has given a forecast, and tells whether it works on the past for the next."""

    def __init__(self, client, clock, folder, days):
        self.client, self.service, self._clock, self._folder = client, client.service, clock, folder
        self._now = NOW
        send(client, as_readings(power_between(NOW.floor("D") - days * DAY, NOW.floor(STEP))))
        self.service.weather.step()
        self.service.forecasts.week()

    def goes_on(self, span):
        first, self._now = self._now.floor(STEP), self._now + span
        self._clock(self._now)
        send(self.client, as_readings(0.9 * power_between(first, self._now.floor(STEP))))

    def assert_as_if_started(self):
        served, week = self.service.forecasts.current(), self.service.forecasts.week()
        _days._after.cache_clear()
        with opened(shutil.copytree(self._folder / "state", self._folder / "copy"), self.service.settings) as fresh:
            anew = fresh.forecasts.current()
            assert not fresh.problems.current()
            assert served.model.split("/")[-1] == anew.model.split("/")[-1]
            assert served.notices == anew.notices
            pd.testing.assert_series_equal(served.output, anew.output, check_exact=True)
            for one, other in ((served.outlook, anew.outlook), (week, fresh.forecasts.week())):
                np.testing.assert_allclose(one.hours, other.hours, rtol=0, atol=0.01)
                pd.testing.assert_frame_equal(pd.DataFrame(one.days), pd.DataFrame(other.days), rtol=1e-5)
        shutil.rmtree(self._folder / "copy")


@pytest.fixture
def site_of(start, clock, tmp_path):
    clock(NOW)
    return lambda days: Site(start(PLANES), clock, tmp_path, days)


def test_after_new_readings_and_on_the_next_day(site_of, monkeypatch):
    site = site_of(80)  # more days than the band calibrates itself on
    site.goes_on(7 * HOUR)
    with monkeypatch.context() as patch:
        patch.delattr(_held_weather, "archived_forecasts")
        patch.delattr("solarjax.bands.Band.tracking")
        site.service.forecasts.current()
        assert not site.service.problems.current()  # so neither was needed
    site.assert_as_if_started()
    site.goes_on(DAY)
    site.assert_as_if_started()


def test_after_corrections(site_of):
    site = site_of(12)
    wrong = power_between(NOW.floor("D") - 3 * DAY, NOW.floor("D") - DAY)
    for readings in (as_readings(wrong / 2), as_readings(wrong / 2, curtailed=True)):
        send(site.client, readings)
        site.assert_as_if_started()
    span = {"from": wrong.index[0].isoformat(), "to": NOW.isoformat()}
    site.client.delete("/readings", params=span).raise_for_status()
    site.assert_as_if_started()


def test_after_new_weather(site_of, monkeypatch):
    site = site_of(12)
    revision = site.service.weather.revision
    monkeypatch.setattr("tests.service.roof._CLEARNESS", np.full(1000, 0.35))
    site.goes_on(2 * HOUR)
    site.service.forecasts.current()
    site.service.weather.step()
    assert site.service.weather.revision > revision
    site.assert_as_if_started()


def test_after_a_change_of_model(site_of, tmp_path):
    site = site_of(12)
    before = site.service.forecasts.current()
    shipped = open_model("pretrained", task="day_ahead")
    arrays = {name: 0.9 * values for name, values in shipped.estimator.arrays.items()}
    other = replace(shipped, estimator=replace(shipped.estimator, arrays=arrays))
    save_model(other, tmp_path / "state" / "models" / "tuned-1" / "model")
    won = replace(site.service.tuning.last, model="tuned-1", time=int(time.time()))
    site.service.database.begin_tuning("tuned-1", 0, 1, None)
    site.service.database.set_note("tuning", asdict(won))
    site.service.tuning._adopt(won)
    assert site.service.forecasts.current().formats != before.formats
    site.assert_as_if_started()
