"""Time runs backwards only where that keeps what the inputs say of the target."""

import numpy as np
import pytest

import solarjax
from tests.helpers import POWER, logged, site

LOG = site(days=60, weather=True)


def with_sensor(steps_ahead):
    """The log with an irradiance sensor that the clouds reach so many quarters of an hour earlier."""
    sun = np.sin(((LOG["time"].dt.hour + LOG["time"].dt.minute / 60) - 6) / 12 * np.pi).clip(0)
    clearness = (LOG[POWER] / (4000 * sun.where(sun > 0.01))).ffill().bfill()
    return LOG.assign(GHI=(1000 * sun * clearness.shift(-steps_ahead)).fillna(0).round(1))


def views_in(spans):
    return round((spans.augmented.weights > 0).sum() / (spans.train.weights > 0).sum())


def lead_in(span):
    """How much the sensor's excess at the origin says of the ratio's change in the next hour."""
    lit = span.weights[:, 1] > 0
    last = dict(zip(span.sequence_names, span.sequences[lit, -1].T))
    return np.corrcoef(last["ghi.excess"], span.targets[lit, 1].clip(0, 1.3) - last["ratio"])[0, 1]


def test_a_sensor_that_leads_keeps_its_lead(caplog):
    spans = solarjax.windows(with_sensor(4))
    assert views_in(spans) == 2  # the shifted steps are still added
    assert lead_in(spans.augmented) == pytest.approx(lead_in(spans.train), abs=0.05)
    assert "time_not_reversed" in logged(caplog)


def test_a_sensor_beside_the_panels_is_reversed_with_them():
    spans = solarjax.windows(LOG)
    assert views_in(spans) == 4
