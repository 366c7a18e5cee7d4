"""No readings leave the forecaster stuck: in Python, and in C."""

import io
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solarjax
from solarjax.edge import CModel, model_bin, replay
from solarjax.runs import open_model
from tests.edge.device import Device
from tests.helpers import POWER, cli, logged, site, table_of

pytestmark = pytest.mark.slow
FIXTURES = Path(__file__).parent / "fixtures"
DOWN = 1
RESCALED = 8
IMPLAUSIBLE = 16
START = pd.Timestamp("2023-04-01")
SUN = np.sin((np.arange(96) / 4 - 6) / 12 * np.pi).clip(0).round(6)
NOTHING_AHEAD = np.zeros(0)


@cache
def device_model():
    return CModel(model_bin(open_model("pretrained")))


@cache
def model_and_table():
    return open_model("pretrained"), table_of(site(days=3))


def days_of(peak, days, seed=0):
    """Fair days, on which the output at 11:00 is about 0.85 of the peak."""
    return peak * np.tile(SUN, days) * np.random.default_rng(seed).uniform(0.8, 0.95, 96 * days)


def in_python(power):
    return solarjax.Forecaster.load("pretrained").predict(
        pd.Series(power, pd.date_range(START, periods=len(power), freq="15min"), name=POWER)
    )["forecast"][1]


def on_the_device(power):
    """With a reboot every day."""
    device = Device(device_model())
    seconds = int(START.timestamp()) + 900 * np.arange(len(power) + 1)
    for row, (time, value) in enumerate(zip(seconds, power)):
        device.push(int(time), [value])
        if row % 96 == 50:
            state = device.save()
            device = Device(device_model())
            device.restore(state)
    forecast = device.forecast(int(seconds[-1]), NOTHING_AHEAD)[1, 0]
    assert not device.conditions() & DOWN
    return forecast


def up_to_half_past_ten(*parts):
    return np.concatenate(parts)[: -96 + 42]


def with_readings(power, row, values):
    power = power.copy()
    power[row : row + len(values)] = values
    return power


@pytest.mark.parametrize("engine", [in_python, on_the_device])
@pytest.mark.parametrize(
    ("before", "peak", "days"),
    [
        pytest.param(days_of(800, 20), 0.8, 3, id="W to kW"),
        pytest.param(days_of(0.8, 20), 800, 3, id="kW to W"),
        pytest.param(np.append(days_of(800, 20), days_of(0.8, 5)), 800, 1, id="and back"),
        pytest.param(with_readings(days_of(800, 20), -50, [65535, 65535]), 800, 3, id="65535"),
        pytest.param(with_readings(days_of(800, 20), -50, [9000, 9100, 9050] * 8), 800, 3, id="hours of ten times"),
        pytest.param(with_readings(days_of(800, 1), 40, [1e6]), 800, 4, id="huge on the first day"),
    ],
)
def test_it_relearns_within_days(engine, before, peak, days):
    assert engine(up_to_half_past_ten(before, days_of(peak, days, 1))) == pytest.approx(0.85 * peak, rel=0.25)


@pytest.mark.parametrize("engine", [in_python, on_the_device])
@pytest.mark.parametrize("days", [1, 2, 3])
@pytest.mark.parametrize(
    "fault", [days_of(8e5, 1), days_of(8e3, 1), np.full(96, 65535.0), with_readings(days_of(800, 1), 40, [65535] * 16)]
)
def test_a_day_of_readings_that_are_too_high_leaves_no_trace(engine, days, fault):
    power = up_to_half_past_ten(days_of(800, 20), fault, days_of(800, days, 1))
    assert engine(power) == pytest.approx(0.85 * 800, rel=0.15)


@pytest.mark.parametrize("engine", [in_python, on_the_device])
@pytest.mark.parametrize(
    "fault",
    [days_of(1600, 1), days_of(2400, 1), *(days_of(800, 1) * with_readings(np.ones(96), 40, [n] * 8) for n in (2, 5))],
    ids=["doubled", "tripled", "two hours doubled", "two hours five times"],
)
def test_readings_a_few_times_too_high_do_no_harm_on_the_next_day(engine, fault):
    assert engine(up_to_half_past_ten(days_of(800, 20), fault, days_of(800, 1, 1))) == pytest.approx(680, rel=0.1)


@pytest.mark.parametrize("engine", [in_python, on_the_device])
@pytest.mark.parametrize(("first", "factor", "right"), [(34, 2, 680), (34, 5, 680), (0, 1.7, 1.7 * 680)])
def test_the_next_hour_follows_no_spike_but_a_rise_that_has_lasted(engine, first, factor, right):
    today = days_of(800, 1, 1) * np.where(np.arange(96) >= first, factor, 1)
    forecast = engine(up_to_half_past_ten(days_of(800, 20), today))
    assert forecast == pytest.approx(right, rel=0.1 if first else 0.3)


@pytest.mark.parametrize("engine", [in_python, on_the_device])
@pytest.mark.parametrize(
    ("before", "days"),
    [
        pytest.param(np.append(days_of(800, 10), days_of(240, 16)), 2, id="dull weeks"),
        pytest.param(np.append(days_of(800, 10), days_of(400, 30)), 2, id="a mended string"),
        pytest.param(days_of(400, 20), 3, id="an added array"),
        pytest.param(days_of(800, 20).clip(max=400), 3, id="a lifted limit"),
    ],
)
def test_a_real_rise_is_followed(engine, before, days):
    """The curve has it after one day if the plant has given as much before, and otherwise after two."""
    assert engine(up_to_half_past_ten(before, days_of(800, days, 1))) == pytest.approx(680, rel=0.1)


@pytest.mark.parametrize("engine", [in_python, on_the_device])
def test_sun_that_gives_seven_times_what_dull_weeks_did_is_no_fault(engine):
    power = up_to_half_past_ten(days_of(800, 10), days_of(110, 16), days_of(800, 2, 1))
    assert engine(power) == pytest.approx(680, rel=0.15)


def test_readings_that_stay_out_of_the_curve_still_reach_the_plant():
    trained, table = model_and_table()
    power = with_readings(days_of(800, 22), 20 * 96 + 40, [2000] * 8)
    frame = pd.DataFrame({"target": power}, pd.date_range(START, periods=len(power), freq="15min"))
    roof = trained.pipeline.plant(replace(table, frame=frame)).roof
    assert (roof.mean[20 * 48 + 20 : 20 * 48 + 24] == 2000).all()
    assert roof.history.top.max() < 800


@pytest.mark.parametrize(
    "power", [np.append(days_of(0.8, 20), days_of(800, 1)), with_readings(days_of(800, 3), 44, [4e9])]
)
def test_the_device_says_when_readings_are_far_too_high(power):
    device = Device(device_model())
    for row, value in enumerate(up_to_half_past_ten(power)):
        device.push(int(START.timestamp()) + 900 * row, [value])
    assert device.conditions() & IMPLAUSIBLE


def test_a_sites_own_model_follows_a_larger_unit(trained_run, caplog):
    """Its model.bin takes readings over 30 times the site's usual high to be impossible."""
    device = Device(CModel(model_bin(open_model(trained_run))))
    power = up_to_half_past_ten(days_of(4000, 20), days_of(4e6, 3))
    for row, value in enumerate(power):
        device.push(int(START.timestamp()) + 900 * row, [value, *[np.nan] * (device.model.info.channels - 1)])
    forecast = device.forecast(int(START.timestamp()) + 900 * len(power), NOTHING_AHEAD)
    assert forecast[0, 0] == pytest.approx(0.85 * 4e6, rel=0.25)
    assert in_python(power[: -2 * 96]) == pytest.approx(0.85 * 4000, rel=0.25)
    assert "reading_far_above" in logged(caplog)


@st.composite
def stretches(draw):
    """Of one reading to five days, of any size and shape."""
    rows = draw(st.sampled_from([1, 2, 3, 8, 30, 96, 200, 480]))
    size = 10.0 ** draw(st.integers(-7, 14))
    noise = np.random.default_rng(draw(st.integers(0, 9))).random(rows)
    sun = np.resize(np.roll(SUN, draw(st.integers(0, 95))), rows)
    shapes = [sun, sun * noise, noise, noise > 0.7, noise - 0.5, 10 ** (-8 * noise), np.ones(rows), np.zeros(rows)]
    return size * draw(st.sampled_from([*shapes, np.full(rows, np.nan), np.full(rows, np.inf)]))


def in_the_pipeline(power):
    """Past the reader, which would drop much of it, or refuse the file."""
    readings = np.where(np.isfinite(power), np.maximum(power, 0), np.nan)
    frame = pd.DataFrame({"target": readings}, pd.date_range(START, periods=len(power), freq="15min"))
    trained, table = model_and_table()
    table = replace(table, frame=frame)
    window = trained.pipeline.windows([table], trained.config.task)[-1:]
    assert window.origin[0] + 1800 == table.end
    return trained.from_outputs(trained.estimator.predict_few(window), window)[0, 1, 0]


@pytest.mark.parametrize("engine", [in_the_pipeline, on_the_device])
@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    sound_days=st.sampled_from([0, 1, 4, 15]),
    faults=st.lists(stretches(), min_size=1, max_size=5),
    peak=st.sampled_from([0.8, 800, 5e6]),
)
def test_after_any_readings_sound_days_bring_a_sound_forecast(engine, sound_days, faults, peak):
    """Within a week it forecasts again. Whatever is left of the fault is gone once the history has turned over."""
    before = np.concatenate([days_of(800, sound_days), *faults])
    before = np.append(before, np.zeros(-len(before) % 96))
    assert engine(up_to_half_past_ten(before, days_of(peak, 7, 1))) > 0.2 * peak
    assert engine(up_to_half_past_ten(before, days_of(peak, 20, 1))) == pytest.approx(0.85 * peak, rel=0.15)


@pytest.mark.parametrize(
    "standby",
    [np.full(96, 3.0), np.where(SUN > 0, 3.0, 0), np.where(SUN > 0, 0, 3.0), np.where(SUN > 0.5, np.nan, 3.0)],
    ids=["steady", "by day", "by night", "with gaps"],
)
def test_standby_power_is_still_an_outage(standby, caplog):
    noise = np.random.default_rng(0).uniform(0.97, 1.03, 96 * 10)
    assert in_python(up_to_half_past_ten(days_of(800, 15), np.tile(standby, 10) * noise)) == 0
    assert "no_output" in logged(caplog)


def test_the_device_agrees_with_python_through_it_all():
    power = site(days=60)[POWER].to_numpy()
    size = np.repeat([1, 1, 1e-3, 1e-3, 1, 1, 1, 1e3, 1, 1, 0.01, 0], 5 * 96)
    table = table_of(site(days=60))
    table.frame["target"] = with_readings(power * size, 32 * 96 + 40, [65535] * 3)
    trained = open_model("pretrained")
    windows = trained.windows([table])[48:]
    forecast = trained.forecast(windows)
    device = replay(trained, device_model(), table, windows.origin)
    highest = pd.Series(windows.curve.max(axis=1)).rolling(96, 1, center=True).max().to_numpy()
    assert np.isin([1, 1 / 1024, 1024], np.exp2(np.log2(windows.size).round())).all()
    np.testing.assert_allclose(*(values / highest[:, None, None] for values in (device, forecast)), atol=0.01)


def test_the_command_says_that_it_relearned(tmp_path):
    power = up_to_half_past_ten(days_of(800, 20), days_of(0.8, 4))
    log = pd.DataFrame({"time": pd.date_range(START, periods=len(power), freq="15min"), POWER: power})
    log.to_csv(tmp_path / "log.csv", index=False)
    result = cli("forecast", "pretrained", tmp_path / "log.csv")
    assert result.noticed("output_far_smaller")
    assert pd.read_csv(io.StringIO(result.out))["forecast"].between(0.3, 0.8).all()


def test_a_stuck_state_of_format_2_loads_and_recovers():
    """Saved on 1 May 2023, ten days after the readings of a 4 kW roof had changed to kW."""
    device = Device(CModel((FIXTURES / "format2/model.bin").read_bytes()))
    device.restore((FIXTURES / "format2/stuck.bin").read_bytes())
    assert device.conditions() & DOWN
    time = int(pd.Timestamp("2023-05-01").timestamp())
    for value in up_to_half_past_ten(days_of(4, 3)):
        device.push(time, [value, *[np.nan] * (device.model.info.channels - 1)])
        time += 900
    assert device.forecast(time, NOTHING_AHEAD)[0, 0] == pytest.approx(0.85 * 4, rel=0.25)
    assert device.conditions() & (DOWN | RESCALED) == RESCALED
