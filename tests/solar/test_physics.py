import numpy as np
import pandas as pd
import pvlib
import pytest

from solarjax import solar
from solarjax.config import compose
from solarjax.solar import _geometry
from solarjax.sources import load_tables
from tests.helpers import table_of

DAY = pd.date_range("2023-06-21 07:00", "2023-06-21 17:00", freq="h", tz="Etc/GMT-4")
SHEET = {"efficiency": 0.15, "gamma": -0.004}


@pytest.mark.parametrize(("latitude", "tilt", "azimuth"), [(25, 0, 180), (25, 30, 180), (-25, -30, 0)])
def test_angles_agree_with_pvlibs_precise_position(latitude, tilt, azimuth):
    sun = pvlib.solarposition.get_solarposition(DAY, latitude, 55)
    ours = _geometry.angle_from_normal(
        np.radians(latitude - tilt), _geometry.declination(DAY), _geometry.hour_angle(DAY, 55)
    )
    np.testing.assert_allclose(
        np.degrees(ours), pvlib.irradiance.aoi(abs(tilt), azimuth, sun["zenith"], sun["azimuth"]), atol=0.3
    )


def test_olmo_by_hand():
    # Solar noon at an equinox, 40 N, tilted 40: incidence 0, zenith 0.698 rad, 1053 W/m2 outside the atmosphere.
    noon = pd.DatetimeIndex(["2023-03-22 12:07:30"], tz="UTC")
    expected = 700 * np.exp(700 / 1053.3 * 0.6981**2)
    assert solar.tilted_irradiance(np.array([700.0]), noon, 40, 0, tilt=40)[0] == pytest.approx(expected, rel=1e-3)


def test_cell_temperature_solves_the_heat_balance():
    cell = solar.cell_temperature(np.array(800.0), np.array(20.0), np.array(1.0), **SHEET)
    assert pytest.approx(0.15 * (1 - 0.004 * (cell - 25)) * 800 + 27 * (cell - 20)) == 0.9 * 800
    assert cell == pytest.approx(pvlib.temperature.faiman(800, 20, 1), abs=3)


def test_panel_power_is_pvwatts():
    poa = np.array([0, 400, 1000.0])
    cell = np.array([5, 25, 60.0])
    np.testing.assert_allclose(
        solar.panel_power(poa, cell, area=2, **SHEET), pvlib.pvsystem.pvwatts_dc(poa, cell, 300, -0.004)
    )


def test_the_two_clear_sky_models_agree_roughly():
    ineichen = pvlib.location.Location(40, 55, altitude=0).get_clearsky(DAY)["ghi"]
    np.testing.assert_allclose(solar.clear_sky_ghi(DAY, 40, 55), ineichen)
    np.testing.assert_allclose(solar.clear_sky_ghi(DAY, 40, 55, model="bird")[2:-2], ineichen[2:-2], rtol=0.15)


def test_a_data_sheet_turns_weather_into_yield():
    weather = pd.DataFrame(
        {"time": DAY, "ghi": solar.clear_sky_ghi(DAY, 25, 55), "temp_air": np.arange(25, 36), "wind_speed": 2.0}
    )
    place = ["site.latitude=25", "site.longitude=55"]
    table = load_tables(weather, compose([*place, "panel.power=250", "panel.area=1.667"]))[0]
    assert (table.description.unit, table_of(weather, *place).description.unit) == ("W", "W/m2")
    assert 0.8 < table.frame["target"].max() / (250 * weather["ghi"].max() / 1000) < 0.95  # a hot panel loses power
