"""The day-ahead forecaster in C: against Python and pvlib, through troubles and reboots, and on the emulated S3."""

import io
import json
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.benchmarks import troubles
from experiments.benchmarks.device_days import on_the_device, played, site_of
from experiments.benchmarks.trouble_cases import TROUBLES, Case
from solarjax import SolarjaxError, solar, workflows
from solarjax.config import SiteConfig
from solarjax.durations import DAY, HOUR
from solarjax.edge import CModel, DeviceSite, Feed, made_up_table, model_bin, outputs_in_c, replay_days
from solarjax.edge._pipeline_section import memory_bytes
from solarjax.forecasting import matched
from solarjax.runs import open_model
from tests.edge.device import BERLIN, Device
from tests.helpers import cli, need_esp32s3, without

pytestmark = pytest.mark.slow
FORMAT_4 = Path(__file__).parents[1] / "fixtures/format4"
AT_BERLIN = ["task=day_ahead", "site.latitude=52.52", "site.longitude=13.41", "site.planes=[[4.2,35,180]]"]
NO_WEATHER, NO_OUTPUT_YET, GAP = 128, 2048, 4


@cache
def shipped():
    return open_model("pretrained", task="day_ahead")


def device_at(site):
    return Device(CModel(model_bin(shipped(), site=site)))


def in_both(table, every=5):
    """Windows, and the forecasts of Python and of the device there."""
    model, (table,) = matched(shipped(), [table])
    windows = model.windows([table]).scored()[::every]
    python = model.from_outputs(model.estimator.predict_few(windows), windows)
    return (
        windows,
        python,
        replay_days(shipped(), site_of(table), device_at(site_of(table)).model, table, windows.origin),
    )


def test_it_fits_the_budgets_and_python_knows_its_memory():
    info = device_at(BERLIN).model.info
    assert info.bytes < 128_000 and info.memory_bytes == memory_bytes(shipped()) < 44_000


def test_a_served_model_does_not_give_the_house_away():
    content = model_bin(shipped(), site=BERLIN)
    assert np.float32([52.5, 13.4]).tobytes() in content and np.float32(52.52).tobytes() not in content


@pytest.mark.parametrize(
    ("site", "columns"),
    [
        (BERLIN, []),
        (DeviceSite(SiteConfig(latitude=-33.9, longitude=151.2), "kW", 10 * HOUR), ["relative_humidity"]),
        (DeviceSite(SiteConfig(), "W", -7 * HOUR), []),
        (DeviceSite(SiteConfig(), "W", 0), ["ghi"]),
        (BERLIN, ["ghi"]),
    ],
    ids=["planes", "coordinates", "neither", "cloud cover", "planes and cloud cover"],
)
def test_it_follows_python_with_gaps_in_the_log_and_the_weather(site, columns):
    table = made_up_table(site, 60)
    hours = np.arange(len(table.frame))
    frame = table.frame.mask(((hours % 170 < 5) | (hours // 24 == 33))[:, None] & (hours > 100)[:, None])
    weather = table.weather.drop(columns=columns)
    weather = weather[~weather["start"].between(table.starts[1000], table.starts[1040])]
    windows, python, device = in_both(replace(table, frame=frame, weather=weather))
    later = windows.origin > table.starts[0] + 14 * DAY
    errors = [np.sqrt(np.nanmean((one[later, :, 0] - windows.observed[later]) ** 2)) for one in (device, python)]
    assert errors[0] == pytest.approx(errors[1], rel=0.01)
    assert np.sqrt(np.mean((device - python)[later] ** 2, axis=(0, 1))).max() < 0.01 * table.description.level
    assert np.isfinite(device[windows.origin > table.starts[0] + 2 * DAY]).all()


def test_its_networks_are_those_of_jax():
    model, tables = matched(shipped(), [made_up_table(BERLIN, 12)])
    windows = model.windows(tables)[::9]
    outputs = outputs_in_c(device_at(BERLIN).model, shipped(), windows.sequences(), windows.context)
    np.testing.assert_allclose(outputs, model.estimator.predict(windows)[..., :4], atol=0.015)


@pytest.mark.parametrize(("latitude", "longitude", "day"), [(52.5, 13.4, "2024-06-20"), (-33.9, 151.2, "2031-07-01")])
def test_with_planes_alone_a_clear_day_is_near_pvlibs(latitude, longitude, day):
    import pvlib

    settings = SiteConfig(latitude=latitude, longitude=longitude, planes=[[5, 30, 180 * (latitude > 0)]])
    device = device_at(DeviceSite(settings, "W", 0))
    now = int(pd.Timestamp(day).timestamp()) - round(longitude / 15) * HOUR
    middles = pd.to_datetime(now + HOUR * np.arange(72) + HOUR // 2, unit="s", utc=True)
    place = pvlib.location.Location(latitude, longitude)
    sky, sun = place.get_clearsky(middles), place.get_solarposition(middles)
    for hour, ghi in enumerate(sky["ghi"]):
        device.push_weather(now, now + hour * HOUR, [ghi, 15, *[np.nan] * 6])
    angles = (30, settings.layout[0].azimuth, sun["apparent_zenith"], sun["azimuth"])
    on_panels = pvlib.irradiance.get_total_irradiance(*angles, sky["dni"], sky["ghi"], sky["dhi"])["poa_global"]
    watts = 0.86 * 0.96 * pvlib.pvsystem.pvwatts_dc(on_panels, 15 + 0.03 * on_panels, 5000, -0.0037)
    device.forecast(now, np.zeros(0))
    tomorrow = device.energy(now, now + DAY, now + 2 * DAY)
    assert tomorrow["expected"] == pytest.approx(watts.iloc[24:48].sum(), rel=0.1)
    assert tomorrow["q10"] < watts.iloc[24:48].sum() < tomorrow["q90"]


def test_weather_on_the_hours_of_utc_serves_a_half_hour_zone():
    site = DeviceSite(SiteConfig(latitude=28.6, longitude=77.2, planes=[[3, 20, 180]]), "W", 19_800)
    now = 1_718_236_800 - 19_800
    forecasts = []
    for shift in (0, 1800):
        starts = now + shift + HOUR * np.arange(-2, 60)
        device = device_at(site)
        for start, ghi in zip(starts.tolist(), 0.7 * solar.sun_over(starts, HOUR, 28.6, 77.2, None).ghi_clear):
            device.push_weather(now, start, [ghi, *[np.nan] * 7])
        forecasts.append(device.forecast(now, np.zeros(0)))
    np.testing.assert_allclose(*forecasts, atol=100)
    assert forecasts[0][:, 0].max() > 1200


@cache
def case():
    table = made_up_table(BERLIN, 40)
    return Case(table, table.starts[-24] + 0.3 * HOUR, table.description.level)


@pytest.mark.parametrize("name", TROUBLES)
def test_each_trouble_leaves_it_where_it_leaves_python(name):
    trouble = TROUBLES[name]
    troubled = trouble.put_into(case())
    results = [one(shipped(), case(), troubled, trouble.at) for one in (on_the_device, troubles.forecast_in_python)]
    clean = case().power[-120:].sum() / 5
    for day in ("today", "tomorrow"):
        device, python = ([getattr(result, day)[key] for key in ("remaining", "q10", "q90")] for result in results)
        assert device[0] == pytest.approx(python[0], abs=0.05 * clean)
        assert day == "today" or device == pytest.approx(python, abs=0.1 * clean)
    assert not trouble.notice or (trouble.notice in results[0].codes) == (trouble.notice in results[1].codes)


def test_a_reboot_changes_nothing_and_other_planes_keep_the_history():
    table = made_up_table(BERLIN, 20)
    feed = Feed.of(shipped(), BERLIN, table, int(table.starts[-15]))
    device = device_at(BERLIN)
    *_, now = feed.play(device)
    state, expected = device.save(), device.forecast(now, np.zeros(0))
    rebooted = device_at(BERLIN)
    rebooted.restore(state)
    np.testing.assert_array_equal(rebooted.forecast(now, np.zeros(0)), expected)

    moved = device_at(replace(BERLIN, settings=replace(BERLIN.settings, planes=[[12, 60, 170]])))
    moved.restore(state)
    assert moved.forecast(now + HOUR, np.zeros(0))[:47, 0].sum() == pytest.approx(expected[1:, 0].sum(), rel=0.25)


def test_it_goes_on_after_months_of_silence_and_a_clock_that_was_set_back():
    table = made_up_table(BERLIN, 10)
    device = device_at(BERLIN)
    *_, now = Feed.of(shipped(), BERLIN, table, int(table.starts[-1])).play(device)
    usual = table.frame["target"].sum() / 10
    for later in (90 * DAY, 3 * DAY):
        device.rewind(now + later)
        device.forecast(now + later, np.zeros(0))
        assert 0.5 * usual < device.energy(now + later, now + later, now + later + DAY)["expected"] < 2.5 * usual
        assert device.conditions() & NO_WEATHER
    with pytest.raises(SolarjaxError, match="no recent"):
        device.energy(now + 4 * DAY, now + 4 * DAY, now + 5 * DAY)


def test_a_call_before_the_clock_is_set_does_no_harm_and_a_first_noon_is_no_fault():
    device = device_at(BERLIN)
    for call in (lambda: device.push(5, [0]), lambda: device.forecast(40_000, np.zeros(0))):
        with pytest.raises(SolarjaxError, match="clock is not set"):
            call()
    noon = 1_718_272_800
    for quarter, watts in enumerate([3614, 2739, 2647, 3326]):
        device.push(noon + 900 * quarter, [watts])
    assert device.forecast(noon + HOUR, np.zeros(0))[0, 0] > 1500
    assert device.conditions() == NO_WEATHER | GAP


@pytest.mark.parametrize("site", [BERLIN, DeviceSite(SiteConfig(), "W", HOUR)])
def test_a_sensor_of_the_wrong_sign_is_named(site):
    table = made_up_table(site, 2)
    for sign in (1, -1):
        device = device_at(site)
        signed = replace(table, frame=sign * table.frame)
        *_, now = Feed.of(shipped(), site, signed, int(table.starts[-1])).play(device)
        device.forecast(now, np.zeros(0))
        assert bool(device.conditions() & NO_OUTPUT_YET) == (sign < 0)


@pytest.mark.parametrize("ghi", [0, -999, 0.3])
def test_sunlight_that_no_sky_gives_is_no_weather(ghi):
    table = made_up_table(BERLIN, 20)
    table = replace(table, weather=table.weather.drop(columns="cloud_cover").assign(ghi=ghi))
    device = device_at(BERLIN)
    *_, now = Feed.of(shipped(), BERLIN, table, int(table.starts[-1])).play(device)
    forecasts = [device.forecast(now, np.zeros(0)), in_both(table)[1][-1]]
    assert device.conditions() & NO_WEATHER
    assert all(0.5 < forecast[:, 3].max() / table.description.level < 2 for forecast in forecasts)


def test_after_weeks_without_power_today_still_has_its_morning():
    table = made_up_table(BERLIN, 10)
    device = device_at(BERLIN)
    *_, midnight = Feed.of(shipped(), BERLIN, table, int(table.starts[-1])).play(device)
    for days in (10, 21, 32):
        first = midnight + days * DAY
        device.forecast(first + 20 * HOUR, np.zeros(0))
        night, day = (device.energy(first + 20 * HOUR, first, first + hours * HOUR)["produced"] for hours in (4, 24))
        assert night == 0 and day > table.frame["target"].sum() / 20


@pytest.mark.parametrize("target", ["test-sanitized", "test-esp32s3"])
def test_the_whole_forecaster_runs_under_sanitizers_and_on_the_emulated_s3(target):
    need_esp32s3()
    table = TROUBLES["Zero export, small battery, marked"].put_into(case())
    feed = Feed.of(shipped(), BERLIN, table, int(table.starts[4 * 24 + 9 if target == "test-esp32s3" else -15]))
    device = device_at(BERLIN)
    *_, now = feed.play(device)
    counts, heads = played(device.model.content.tobytes(), feed, target, "COUNTING=")
    np.testing.assert_allclose(heads, device.forecast(now, np.zeros(0)), atol=10)
    assert heads.max() > 1000
    assert target != "test-esp32s3" or (counts["path"] == 1 and counts["stack"] < 3000)


def test_a_stored_model_goes_on_from_its_stored_state():
    device = Device(CModel((FORMAT_4 / "model.bin").read_bytes()))
    device.restore((FORMAT_4 / "state.bin").read_bytes())
    expected = pd.read_csv(FORMAT_4 / "forecast.csv", index_col="start")
    np.testing.assert_allclose(device.forecast(int(expected.index[0]), np.zeros(0)), expected, atol=5)


@pytest.fixture
def files(tmp_path, monkeypatch):
    without(monkeypatch, "tensorflow")
    monkeypatch.chdir(tmp_path)
    table = made_up_table(BERLIN, 100)
    log = (table.frame["target"] / 1000).rename("Power (kW)").tz_localize("Etc/GMT-1").rename_axis("time")
    log.to_csv("all.csv")
    log[: 60 * 24 + 10].to_csv("roof.csv")
    weather = table.weather.set_axis(pd.to_datetime(table.weather["start"] - HOUR, unit="s", utc=True).rename("time"))
    weather[["ghi", "temp_air", "cloud_cover"]].to_csv("weather.csv")
    return table


def on_engines(run, *more):
    command = ["forecast", run, "roof.csv", *more, "--weather", "weather.csv"]
    jax, c = (pd.read_csv(io.StringIO(cli(*command, "--engine", engine).out)) for engine in ("jax", "c"))
    pd.testing.assert_frame_equal(c, jax, atol=0.1)
    assert c["forecast"].max() > 2


def test_the_shipped_model_exports_for_a_site(files):
    cli("export", "pretrained", *AT_BERLIN, "--out", "device")
    assert (
        json.loads(cli("verify", "pretrained", "task=day_ahead", "--export", "device", "--json").out)["device"]["drift"]
        < 0.01
    )
    assert "in W" in cli("export", "pretrained", *AT_BERLIN, "site.capacity=4", status=2).err
    assert "task=day_ahead" in cli("verify", "pretrained", "--export", "device", status=2).err
    on_engines("pretrained", *AT_BERLIN, "--export", "device")
    elsewhere = [*AT_BERLIN[:3], "--export", "device", "--engine", "c", "--weather", "weather.csv"]
    assert "other planes" in cli("forecast", "pretrained", "roof.csv", *elsewhere, status=2).err
    assert (
        "only fixed planes"
        in cli("export", "pretrained", *AT_BERLIN[:3], "site.planes=[{kwp:3,tracking:dual_axis}]", status=2).err
    )

    subprocess.run("cc -std=c99 -Wall -Wextra -Werror *.c", shell=True, cwd="device", check=True)
    now = int(files.starts[0]) - HOUR
    weather = "".join(f"weather,{now + hour * HOUR},{ghi}\n" for hour, ghi in enumerate(files.weather["ghi"][:60]))
    done = subprocess.run("device/a.out", input=f"{now},0\n{weather}", capture_output=True, text=True, check=True)
    tomorrow = float(done.stdout.splitlines()[-1].split(",")[1])
    assert tomorrow == pytest.approx(files.frame["target"][24:48].sum() * 4.2 / 6.2, rel=0.3)


def test_an_adapted_run_is_exported_verified_and_served(files):
    cli("adapt", "pretrained", "roof.csv", *AT_BERLIN[1:3], "rival=false", "--weather", "weather.csv", "--out", "run")
    cli("export", "run")
    cli("verify", "run")
    on_engines("run")
    done = cli("update", "run", "all.csv", "--weather", "weather.csv", "--publish", "published", "--json", status=3)
    result = json.loads(done.out)
    assert result["outcome"] == "kept" and result["new_days"] > 30
    assert "site.latitude cannot be changed" in cli("export", "run", "site.latitude=3", status=2).err


def test_an_update_mends_a_biased_model_and_a_running_device_takes_it(files):
    arrays = shipped().estimator.arrays
    biased = replace(shipped().estimator, arrays=arrays | {"dense.1.bias": arrays["dense.1.bias"] + 0.15})
    pd.read_csv("all.csv")[: 10 * 24].to_csv("young.csv", index=False)
    settings = [*AT_BERLIN[1:3], "logger=disabled", "rival=false"]
    log, weather = Path("young.csv"), Path("weather.csv")
    workflows.adapt(
        replace(shipped(), estimator=biased), [log], settings, Path("run"), overwrite=False, weather=weather
    )
    done = cli("update", "run", "all.csv", "--weather", "weather.csv", "--publish", "published", "--json")
    assert json.loads(done.out)["outcome"] == "published"

    trained = open_model("run")
    old, new = (Path("published", name).read_bytes() for name in ("previous.bin", "model.bin"))
    device = Device(CModel(old))
    *_, now = Feed.of(trained, DeviceSite.of(trained), files, int(files.starts[-49])).play(device)
    truth = files.frame["target"][-48:].to_numpy() / 1000
    before = device.forecast(now, np.zeros(0))[:, 0]
    assert device.install(model_bin(shipped(), site=BERLIN)) != 0  # which takes W
    assert device.install(new) == 0
    after = device.forecast(now, np.zeros(0))[:, 0]
    assert np.abs(after - truth).mean() < 0.8 * np.abs(before - truth).mean()
