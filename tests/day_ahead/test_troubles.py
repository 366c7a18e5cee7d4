"""An owner's troubles on pvlib's roof in Berlin. What is right is what its panels give, or the clean log's forecast."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from solarjax.config import compose
from solarjax.forecasting import daily_energy, forecast, matched
from solarjax.runs import open_model
from solarjax.sources import load_tables
from tests.day_ahead.roof import HOURS, PLACE, PLANES, power_of, weather_of
from tests.helpers import POWER

pytestmark = pytest.mark.slow
TODAY = 40  # the days before it, and those after, are clear
RANDOM = np.random.default_rng(0)
CLEARNESS = np.where(np.arange(70) < TODAY - 3, RANDOM.uniform(0.3, 1.3, 70).clip(max=1), 1)
FORECAST = weather_of(np.where(np.arange(70) < TODAY - 3, CLEARNESS + RANDOM.normal(0, 0.12, 70), 1).clip(0.2, 1))
TRUTH = power_of(weather_of(CLEARNESS))
DAY = np.arange(len(HOURS)) // 24 - TODAY
HOUR = HOURS.hour.to_numpy()  # UTC, in which noon is at 11
LOAD = 400 + 300 * np.exp(-((HOUR - 18) ** 2) / 4) + RANDOM.exponential(80, len(HOURS))
WITH_PLANES = (*PLACE, PLANES)
WITHOUT_PLACE = ("data.timezone=Europe/Berlin",)
either_way = pytest.mark.parametrize("settings", [WITH_PLANES, WITHOUT_PLACE], ids=["planes", "no place"])


def table_of(log, settings, weather=FORECAST):
    return load_tables(log, compose(["task=day_ahead", *settings]), weather=weather)[0]


def outcome(log, settings=WITH_PLANES, hour=20, weather=FORECAST):
    """Today's and tomorrow's energy, and the notices' codes."""
    at = HOURS[24 * TODAY + hour]
    table = table_of(log[log.index < at], settings, weather)
    result = forecast(open_model("pretrained", task="day_ahead"), table, table.weather, at)
    return *daily_energy(result)[0], {notice.code for notice in result.notices}


@cache
def clean(settings=WITH_PLANES, hour=20):
    return outcome(TRUTH, settings, hour)[1]["expected"]


def scaled(factor, rows):
    return TRUTH.mask(rows, factor * TRUTH)


def zero_export(battery):
    power, charge = TRUTH.to_numpy().copy(), 0
    for i, load in enumerate(LOAD):
        power[i] = min(power[i], load + battery - charge)
        charge = max(charge + power[i] - load, 0)
    return pd.DataFrame({POWER: power, "limited": 1 * (power < TRUTH - 1)}, HOURS)


def amounts(day):
    return [day[key] for key in ("expected", "q10", "q90")]


def of_the_plant(codes):
    return {code for code in codes if code.startswith(("output", "no_output", "planes", "reading", "daylight"))}


@either_way
def test_a_clean_log_is_forecast_as_the_panels_give_and_has_no_notice(settings):
    _, tomorrow, codes = outcome(TRUTH, settings)
    assert tomorrow["expected"] == pytest.approx(TRUTH[DAY == 1].sum(), rel=0.12)
    assert not of_the_plant(codes)


@either_way
@pytest.mark.parametrize("day", [0, -6])
@pytest.mark.parametrize("fault", ["doubled", "tripled", "early", "late", "load", "two hours"])
def test_one_wrong_day_is_left_out(fault, day, settings):
    wrong = {
        "doubled": 2 * TRUTH,
        "tripled": 3 * TRUTH,
        "early": TRUTH.shift(-3),
        "late": TRUTH.shift(3),
        "load": 3 * LOAD,
        "two hours": scaled(4, np.isin(HOUR, (8, 9))),
    }[fault]
    assert outcome(TRUTH.mask(day == DAY, wrong), settings)[1]["expected"] == pytest.approx(clean(settings), rel=0.1)


@pytest.mark.parametrize("factor", [3, 10])
def test_hours_that_are_left_out_are_named_and_do_not_count_as_produced(factor):
    today, _, codes = outcome(scaled(factor, (DAY == 0) & np.isin(HOUR, (9, 10, 11))))
    assert "readings_left_out" in codes
    assert today["produced"] == pytest.approx(TRUTH[DAY == 0].sum(), rel=0.1)


@either_way
@pytest.mark.parametrize(("day", "factor"), [(-5, 3), (-5, 10), (-4, 3), (-3, 10)])
def test_a_wrong_day_in_a_logs_first_week_is_left_out(day, factor, settings):
    _, tomorrow, codes = outcome(scaled(factor, day == DAY)[DAY >= -5], settings)
    assert tomorrow["expected"] == pytest.approx(clean(settings), rel=0.15)
    assert "output_fell" not in codes


@either_way
@pytest.mark.parametrize("sunny_days", [1, 2, 3])
def test_a_log_that_begins_with_dull_days_takes_the_first_sun_as_it_is(sunny_days, settings):
    weather = weather_of(np.where(np.arange(70) - TODAY > -sunny_days, 1, np.resize([0.12, 0.08, 0.2], 70)))
    _, tomorrow, codes = outcome(power_of(weather)[DAY >= -6], settings, weather=weather)
    assert tomorrow["expected"] == pytest.approx(TRUTH[DAY == 1].sum(), rel=0.2)
    assert not of_the_plant(codes)


@either_way
@pytest.mark.parametrize("days_since", [3, 4])
def test_a_log_that_begins_under_snow_does_not_overshoot_after_the_thaw(days_since, settings):
    tomorrow = outcome(scaled(0.12, -days_since >= DAY)[-days_since - 1 <= DAY], settings)[1]
    assert tomorrow["expected"] == pytest.approx(clean(settings), rel=0.15)


def test_a_clock_that_stays_wrong_is_followed():
    at = HOURS[24 * TODAY + 23]
    table = table_of(TRUTH.mask(DAY > -14, TRUTH.shift(3))[:at], WITHOUT_PLACE)
    curve = forecast(open_model("pretrained", task="day_ahead"), table, table.weather, at).heads[:24, 0]
    assert abs(curve.argmax() - 1 - TRUTH.shift(3)[DAY == 1].argmax()) <= 1


@either_way
def test_after_two_days_of_fog_the_band_holds_both_and_a_morning_of_sun_decides(settings):
    tomorrow = outcome(scaled(0.15, DAY >= -1), settings)[1]
    assert tomorrow["q10"] < 0.17 * clean(settings) and tomorrow["q90"] > clean(settings)
    _, tomorrow, codes = outcome(scaled(0.15, np.isin(DAY, (-2, -1))), settings, hour=11)
    assert tomorrow["expected"] == pytest.approx(clean(settings, 11), rel=0.15)
    assert "output_fell" not in codes


@either_way
@pytest.mark.parametrize(("factor", "days"), [(0.5, 2), (0.5, 3), (0.67, 3), (0.5, 12), (2.2, 4)])
def test_a_lasting_change_is_followed(factor, days, settings):
    _, tomorrow, codes = outcome(scaled(factor, -days < DAY), settings)
    assert tomorrow["expected"] == pytest.approx(factor * clean(settings), rel=0.15)
    assert ("output_fell" if factor < 1 else "output_rose") in codes


def test_after_a_rise_fog_ends_at_the_new_size_and_a_rise_that_was_a_fault_ends_too():
    grown = scaled(0.4, DAY < -12)
    tomorrow = outcome(grown.mask(DAY >= -1, 0.1 * grown))[1]
    assert tomorrow["q90"] > 0.9 * clean()
    assert outcome(scaled(3, (DAY >= -12) & (DAY < -5)))[1]["expected"] == pytest.approx(clean(), rel=0.1)


@pytest.mark.parametrize("days", [4, 30])
def test_a_mend_is_followed_by_noon(days):
    _, tomorrow, codes = outcome(scaled(0.5, (-days <= DAY) & (DAY < 0)), hour=11)
    assert tomorrow["expected"] == pytest.approx(clean(hour=11), rel=0.12)
    assert not of_the_plant(codes)


def test_a_dull_week_that_was_forecast_is_no_change():
    dull = weather_of(np.where(np.isin(np.arange(70) - TODAY, range(-6, 1)), 0.3, CLEARNESS))
    _, tomorrow, codes = outcome(power_of(dull), weather=dull)
    assert tomorrow["expected"] == pytest.approx(TRUTH[DAY == 1].sum(), rel=0.15)
    assert not of_the_plant(codes)


@either_way
@pytest.mark.parametrize("days", [14, 21, 40])
def test_sun_after_dull_weeks_is_forecast_and_believed(days, settings):
    def after_dull_days(last):
        dull = np.isin(np.arange(70) - TODAY, range(last - days, last + 1))
        weather = weather_of(np.where(dull, np.random.default_rng(1).uniform(0.15, 0.35, 70), 1))
        return outcome(power_of(weather), settings, weather=weather)

    _, tomorrow, codes = after_dull_days(0)
    assert tomorrow["expected"] > 0.6 * TRUTH[DAY == 1].sum()
    assert tomorrow["q10"] < TRUTH[DAY == 1].sum() < 1.05 * tomorrow["q90"]
    today, tomorrow, later_codes = after_dull_days(-1)
    assert today["produced"] == pytest.approx(TRUTH[DAY == 0].sum(), rel=0.02)
    assert tomorrow["expected"] == pytest.approx(TRUTH[DAY == 1].sum(), rel=0.15)
    assert not of_the_plant(codes | later_codes)


@either_way
def test_sun_that_gives_ten_times_what_dull_weeks_did_is_no_new_unit(settings):
    weather = weather_of(np.where(np.arange(70) - TODAY < -2, np.random.default_rng(1).uniform(0.07, 0.12, 70), 1))
    _, tomorrow, codes = outcome(power_of(weather), settings, weather=weather)
    assert tomorrow["expected"] == pytest.approx(TRUTH[DAY == 1].sum(), rel=0.2)
    assert not of_the_plant(codes)


@pytest.mark.parametrize("light", [0.01, 0.025])
def test_under_snow_that_lets_a_trace_through_the_band_holds_a_thaw(light):
    tomorrow = outcome(scaled(light, DAY > -3))[1]
    assert tomorrow["q10"] < 0.05 * clean() and tomorrow["q90"] > 0.9 * clean()


def test_an_array_that_was_added_just_before_fog_is_remembered():
    grown = scaled(0.55, DAY < -6)
    _, tomorrow, codes = outcome(grown.mask((DAY >= -3) & (DAY < 0), 0.15 * grown), hour=11)
    assert tomorrow["expected"] == pytest.approx(clean(hour=11), rel=0.15)
    assert "readings_left_out" not in codes


def test_output_that_is_held_to_the_load_all_day_does_not_turn_the_planes():
    assert "planes_overruled" not in outcome(TRUTH.clip(upper=LOAD))[2]


@either_way
@pytest.mark.parametrize("battery", [6000, 12000])
def test_zero_export_is_forecast_as_what_the_panels_can_give(battery, settings):
    log = zero_export(battery)
    today, tomorrow, codes = outcome(log, (*settings, "data.curtailed=limited"))
    assert tomorrow["expected"] == pytest.approx(clean(settings), rel=0.1 if settings == WITH_PLANES else 0.2)
    assert today["produced"] == pytest.approx(log[POWER][DAY == 0].sum(), rel=0.01)
    assert not of_the_plant(codes)
    _, tomorrow, codes = outcome(log[POWER], settings)
    assert tomorrow["expected"] == pytest.approx(clean(settings), rel=0.2)
    assert "output_held_down" in codes


@either_way
@pytest.mark.parametrize("cause", ["limit", "shade at noon", "shade in the afternoon", "diffuse light"])
def test_a_limit_or_shade_is_not_taken_for_zero_export(cause, settings):
    log = {
        "limit": TRUTH.clip(upper=2000),
        "shade at noon": scaled(0.25, HOUR >= 11),
        "shade in the afternoon": scaled(0.2, HOUR >= 13),
        "diffuse light": TRUTH.mask(HOUR >= 12, 5 * weather_of(CLEARNESS)["dhi"]),
    }[cause]
    _, tomorrow, codes = outcome(log, settings)
    assert tomorrow["expected"] == pytest.approx(log[DAY == 1].sum(), rel=0.2)
    assert "output_held_down" not in codes


@either_way
def test_being_off_at_midday_does_not_lower_tomorrow(settings):
    log = scaled(0, np.isin(DAY, (0, -1, -2, -5, -8)) & (HOUR >= 9) & (HOUR < 13))
    assert outcome(log, settings)[1]["expected"] == pytest.approx(clean(settings), rel=0.1)


@pytest.mark.parametrize("hours", [1, 3])
def test_after_zeros_todays_band_holds_both_a_stall_and_a_trip(hours):
    today, tomorrow, codes = outcome(scaled(0, (DAY == 0) & (HOUR >= 9)), hour=9 + hours)
    assert today["q10"] == pytest.approx(TRUTH[(DAY == 0) & (HOUR < 9)].sum(), rel=0.02)
    assert today["q90"] > 0.95 * TRUTH[DAY == 0].sum()
    assert tomorrow["expected"] == pytest.approx(clean(hour=9 + hours), rel=0.1)
    assert "output_off" in codes


@pytest.mark.parametrize("settings", [WITH_PLANES, PLACE], ids=["planes", "place"])
def test_sunlight_that_is_a_tenth_of_any_skys_is_named_and_left_out(settings):
    _, tomorrow, codes = outcome(TRUTH, tuple(settings), weather=FORECAST[["ghi"]] / 10)
    clear_day = TRUTH[DAY == 1].sum()
    assert "ghi_too_low" in codes and 0.6 * clear_day < tomorrow["expected"] < tomorrow["q90"] < 1.5 * clear_day


def test_the_log_overrules_an_azimuth_from_south_but_not_a_roof_that_faces_north():
    north = (*PLACE, "site.planes=[[6,35,20]]")
    _, tomorrow, codes = outcome(TRUTH, north)
    assert tomorrow["expected"] == pytest.approx(clean(), rel=0.02)
    assert of_the_plant(codes) == {"planes_overruled"}
    assert not of_the_plant(outcome(power_of(weather_of(CLEARNESS), ((6, 35, 20),)), north)[2])


@pytest.mark.parametrize("column", ["snowfall", "snow_depth"])
def test_the_band_reaches_zero_under_heavy_snow_and_not_under_a_dusting(column):
    def tomorrow_after(centimetres):
        falling = pd.Series(centimetres / 5 * ((DAY == 0) & (HOUR > 18)), FORECAST.index)
        return outcome(
            TRUTH, weather=FORECAST.assign(**{column: falling if column == "snowfall" else falling.cumsum() / 100})
        )[1]

    assert tomorrow_after(25)["q10"] == 0
    assert tomorrow_after(25)["expected"] == pytest.approx(clean(), rel=0.01)
    assert tomorrow_after(0.5)["q10"] > 0.6 * clean()


def test_a_polar_night_is_no_outage():
    fading = np.clip((-4 - DAY) / 30, 0, 1) ** 2
    dark = FORECAST.assign(**{name: FORECAST[name] * fading for name in ("ghi", "dni", "dhi")})
    _, tomorrow, codes = outcome(TRUTH * fading, WITHOUT_PLACE, weather=dark)
    assert tomorrow["expected"] == 0
    assert not of_the_plant(codes)
    assert "no_output" in outcome(scaled(0, DAY > -3), WITHOUT_PLACE)[2]


def test_the_better_weather_model_gains_weight_and_one_that_ends_costs_nothing():
    good, wrong = FORECAST.assign(source="good"), weather_of(np.append(np.roll(CLEARNESS[:38], 9), [0.3] * 32))
    both = outcome(TRUTH, weather=pd.concat([good, wrong.assign(source="wrong")]))[1]
    alone = outcome(TRUTH)[1]
    assert both["expected"] == pytest.approx(alone["expected"], rel=0.12)
    assert both["q90"] - both["q10"] > alone["q90"] - alone["q10"]
    ended = pd.concat([good, FORECAST[DAY < 0].assign(source="ended")])
    assert amounts(outcome(TRUTH, weather=ended)[1]) == pytest.approx(amounts(alone), rel=1e-3)


def test_a_backtest_sees_each_trouble_only_as_it_comes():
    log = zero_export(9000)[POWER].mask(DAY == -12, 3 * TRUTH).mask(DAY > -4, TRUTH / 2)
    weather = pd.concat([FORECAST.assign(source="a"), weather_of(CLEARNESS).assign(source="b")])
    model, (table,) = matched(open_model("pretrained", task="day_ahead"), [table_of(log, WITH_PLANES, weather)])
    whole = model.windows([table])
    for hours in (24 * (TODAY - 12) + 9, 24 * (TODAY - 2) + 13):
        part = model.windows([replace(table, frame=table.frame[:hours])])
        np.testing.assert_allclose(model.forecast(whole[: len(part)]), model.forecast(part), atol=0.05)


def test_an_earlier_forecast_changes_nothing():
    model, table = open_model("pretrained", task="day_ahead"), table_of(TRUTH, WITH_PLANES)
    earlier = forecast(model, table, table.weather, HOURS[24 * TODAY + 7])
    corrected = replace(table, frame=table.frame.mask((DAY[:, None] == -9), 0.2 * table.frame))
    for log, hour in ((table, 12), (table, 24 + 6), (corrected, 12)):
        anew, continued = (forecast(model, log, log.weather, HOURS[24 * TODAY + hour], e) for e in (None, earlier))
        np.testing.assert_allclose(continued.heads, anew.heads, atol=0.01)
        for one, other in zip(daily_energy(continued)[0], daily_energy(anew)[0]):
            assert amounts(one) == pytest.approx(amounts(other), rel=1e-4)
        assert (len(continued.windows) < len(anew.windows)) == (log is table and hour == 12)
