"""What `site.planes` may say, and each kind of plane against pvlib's own models."""

import json

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.pvsystem import FixedMount, SingleAxisTrackerMount

from solarjax import SolarjaxError, solar
from solarjax.config import Plane, compose, with_user_files
from tests.day_ahead.roof import HOURS, DualAxisMount, chain_power, real_and_forecast

WEATHER = real_and_forecast()[0]
SUN = solar.sun_over(HOURS.as_unit("s").asi8, 3600, 52.5, 13.4, None)
IS_WHOLE_HOUR = SUN.sunlit == 1  # at dawn and dusk, pvlib's chain looks only at the hour's middle
TYPED = "[[2.5,35,270],{kwp:4.2,tilt:35,azimuth:180,inverter_kw:3},{kwp:6,tracking:single_axis}]"
STORED = [
    [2.5, 35, 270],
    {"kwp": 4.2, "tilt": 35, "azimuth": 180, "inverter_kw": 3},
    {"kwp": 6, "tracking": "single_axis"},
]


def power(planes, weather=WEATHER):
    return solar.pvwatts_power(planes, SUN, **{name: weather[name].to_numpy() for name in ("ghi", "dni", "temp_air")})


@pytest.mark.parametrize("text", [TYPED, str(STORED), json.dumps(STORED)])
def test_planes_are_stored_as_typed_and_read_alike(text):
    site = compose([f"site.planes={text}"]).site
    assert site.planes == STORED
    assert site.layout == (Plane(2.5, 35, 270), Plane(4.2, 35, 180, 3), Plane(6, 0, 180, tracking="single_axis"))
    assert site.kwp == pytest.approx(12.7)


def test_a_yaml_file_gives_the_same(tmp_path):
    file = tmp_path / "site.yaml"
    file.write_text(f"site:\n  planes: {TYPED.replace(':', ': ')}")
    assert compose(with_user_files([], file, None)).site.planes == STORED
    file.write_text(f"site:\n  planes: {TYPED}")
    with pytest.raises(SolarjaxError, match="a space follows each colon"):
        compose(with_user_files([], file, None))


def test_none_is_the_default():
    text = str([{"kwp": 4, "tilt": 0, "inverter_kw": None, "tracking": None}])
    assert compose([f"site.planes={text}"]).site.layout == (Plane(4),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[6,35,180]", "for each plane"),
        ("[[6,35,180,3]]", "inverter_kw:3"),
        ("{kwp:6,tilt:0}", "is a list"),
        ("[{kwp=6,tilt=0}]", "is a list"),
        ("[tilt:0]", "Keep the quotes"),  # what bash leaves of [{kwp:6,tilt:0}]
        ("[[6,35,-90]]", "90 east"),
        ("[[6,180,35]]", "tilt of 180"),
        ("[[6,35,180],[0,35,180]]", "Plane 2 of site.planes has a size of 0"),
        ("[{kwp:6,tilt:0,inverter_kw:3000}]", "power is in W,"),
        ("[{kwp:6000,tilt:0,inverter_kw:3}]", "size is in Wp,"),
        ("[{kwp:6,tilt:0,inverter_kw:0}]", "For no limit"),
        ("[{kwp:6,tilt:0,inverter_kw:3kW}]", "without a unit"),
        ("[{kwp:6,tilt:0,inverter:3}]", "Did you mean inverter_kw"),
        ("[{kwp:6,declination:30}]", "The keys are kwp, tilt"),
        ("[{kwp:6}]", "needs tilt"),
        ("[{kwp:6,tilt:20,tracking:single_axis}]", "needs azimuth"),
        ("[{kwp:6,tracking:true}]", "single_axis, dual_axis"),
        ("[{kwp:6,tilt:30,tracking:dual_axis}]", "tilt, which has no effect"),
        ("[{kwp:6,tilt:0,gcr:0.4}]", "gcr, which has no effect"),
        ("[{kwp:6,tracking:single_axis,gcr:40}]", "below 1"),
        ("[{kwp:6,tracking:single_axis,max_angle:120}]", "to either side"),
    ],
)
def test_a_slip_is_refused(text, message):
    with pytest.raises(SolarjaxError, match=message):
        compose([f"site.planes={text}"])


@pytest.mark.parametrize(
    ("plane", "mount"),
    [
        (Plane(6, 35, 200), FixedMount(35, 200)),
        (Plane(6, 90, 0), FixedMount(90, 0)),
        (Plane(6, 35, 200, inverter_kw=3), FixedMount(35, 200)),
        (Plane(6, tracking="single_axis"), SingleAxisTrackerMount(max_angle=60, gcr=0.35)),
        (Plane(6, 20, 170, 4, "single_axis", 45, 0.5), SingleAxisTrackerMount(20, 170, 45, gcr=0.5)),
        (Plane(6, tracking="single_axis", gcr=0), SingleAxisTrackerMount(max_angle=60, backtrack=False)),
        (Plane(6, tracking="dual_axis"), DualAxisMount()),
    ],
    ids=str,
)
def test_a_plane_gives_what_pvlibs_chain_does(plane, mount):
    ours, theirs = power([plane]), chain_power(WEATHER, [(6, mount)], plane.inverter_kw).to_numpy()
    np.testing.assert_allclose(ours[IS_WHOLE_HOUR], theirs[IS_WHOLE_HOUR], atol=0.005 * theirs.max())
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.005)


def test_a_limit_holds_down_its_own_plane_alone():
    ours = power([Plane(3, 20, 180), Plane(6, 40, 90, inverter_kw=2), Plane(2, 60, 270)])
    limited = chain_power(WEATHER, [(6, FixedMount(40, 90))], 2)
    others = chain_power(WEATHER, [(3, FixedMount(20, 180)), (2, FixedMount(60, 270))])
    assert limited.max() == 2000
    np.testing.assert_allclose(ours[IS_WHOLE_HOUR], (limited + others)[IS_WHOLE_HOUR], atol=20)


def test_an_inverter_larger_than_its_plane_changes_nothing():
    np.testing.assert_allclose(power([Plane(1, 30, inverter_kw=10)]), power([Plane(1, 30)]))


def test_without_direct_light_it_is_that_of_pvlibs_erbs():
    weather = WEATHER.assign(ghi=WEATHER["ghi"] * np.linspace(0.05, 1.3, len(HOURS)))
    dni = pvlib.irradiance.erbs(weather["ghi"], SUN.zenith, HOURS)["dni"]
    ours, theirs = (power([Plane(6, 60, 120)], weather.assign(dni=given)) for given in (np.nan, dni))
    np.testing.assert_allclose(ours[IS_WHOLE_HOUR], theirs[IS_WHOLE_HOUR], atol=0.1)


@pytest.mark.parametrize(("place", "altitude"), [((69.6, 19.0), None), ((-33.4, -70.6), 2000)])
def test_the_sun_and_the_clear_sky_are_pvlibs_through_a_leap_year(place, altitude):
    starts = pd.date_range("2023-12-01", "2025-02-01", freq="23h", tz="UTC")
    sun = solar.sun_over(starts.as_unit("s").asi8, 3600, *place, altitude)
    middles = starts[sun.sunlit == 1] + pd.Timedelta("30min")
    location = pvlib.location.Location(*place, altitude=altitude)
    assert (sun.ghi_clear[sun.sunlit == 0] == 0).all()
    sun = sun[sun.sunlit == 1]
    np.testing.assert_allclose(sun.zenith, location.get_solarposition(middles)["apparent_zenith"], atol=0.02)
    np.testing.assert_allclose(sun.ghi_clear, location.get_clearsky(middles)["ghi"], atol=0.5)


def test_a_night_gives_nothing_and_missing_weather_stays_missing():
    sun = solar.sun_over(np.array([0, 3600]), 3600, 50, 0, None)
    planes = [Plane(1), Plane(1, tracking="single_axis"), Plane(1, tracking="dual_axis")]
    ghi = np.array([5, np.nan])
    np.testing.assert_array_equal(solar.pvwatts_power(planes, sun, ghi=ghi, dni=ghi, temp_air=ghi), [0, np.nan])
