"""A plant that loses or regains part of its array, against weather that is only dull."""

import numpy as np
import pandas as pd
import pytest

import solarjax
from solarjax.config import compose
from solarjax.runs import open_model
from solarjax.sources import load_tables
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, logged

pytestmark = pytest.mark.slow
SITE = zoned_site(days=93)
FIRST = pd.Timestamp("2023-06-10", tz="Etc/GMT-2")


def changed(columns, factor, days=99):
    during = SITE["time"].between(FIRST, FIRST + pd.Timedelta(days=days), inclusive="left")
    return SITE.assign(**{name: SITE[name].mask(during, factor * SITE[name]) for name in columns})


@pytest.fixture
def energy_after(curve_run, caplog):
    """Of the next two days, and what was said."""
    model = solarjax.Forecaster.load(curve_run)

    def run(site, days):
        caplog.clear()
        at = FIRST + pd.Timedelta(days=days)
        return model.predict(site[["time", POWER]], weather=runs_of(site, 0.1), at=at)["forecast"].sum(), logged(caplog)

    return run


@pytest.mark.parametrize("days", [2, 3, 7, 14])
def test_half_the_array_fails(energy_after, days):
    energy, said = energy_after(changed([POWER], 0.5), days)
    assert energy == pytest.approx(energy_after(SITE, days)[0] / 2, rel=0.15)
    assert "output_fell" in said


def test_it_is_mended(energy_after):
    energy, said = energy_after(changed([POWER], 0.5, days=10), 13)
    assert energy == pytest.approx(energy_after(SITE, 13)[0], rel=0.1)
    assert "output_fell" not in said


def test_the_array_doubles(energy_after):
    energy, said = energy_after(changed([POWER], 2.2), 5)
    assert energy == pytest.approx(2.2 * energy_after(SITE, 5)[0], rel=0.15)
    assert "output_rose" in said


def test_a_dull_week_is_no_change(energy_after):
    dull = changed([POWER, "GHI"], 0.35, days=7)
    assert not any({"output_fell", "output_rose"} & set(energy_after(dull, days)[1]) for days in range(1, 12))


def test_a_backtest_learns_of_it_only_from_the_past(curve_run):
    trained = open_model(curve_run)
    site = changed([POWER], 0.5)
    whole, part = (
        trained.windows(load_tables(log[["time", POWER]], compose([]), weather=runs_of(site, 0.1)))
        for log in (site, site[site["time"] < FIRST + pd.Timedelta("3D 10h")])
    )
    assert 0.4 < part.size[-1] < 0.6
    np.testing.assert_allclose(trained.forecast(whole[: len(part)]), trained.forecast(part), atol=0.01)
