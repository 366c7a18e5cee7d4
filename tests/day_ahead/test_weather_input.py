"""Each origin sees the newest forecast that was issued by then, on the power log's clock."""

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.features import fit_pipeline
from solarjax.sources import load_tables
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, codes

SITE = zoned_site(days=30)
LOG = SITE[["time", POWER]]
RUNS = runs_of(SITE)
HOURLY = SITE.set_index("time")["GHI"].resample("1h").mean()


def table_with(weather, *overrides, log=LOG):
    return load_tables(log, compose(overrides), weather=weather)[0]


def seen_from(origin, weather, *overrides):
    """The forecast GHI at each step ahead, for the origin that ends at this local time."""
    table = table_with(weather, *overrides)
    pipeline = fit_pipeline([table], compose(["task=day_ahead", *overrides]))
    end = np.array([int(pd.Timestamp(origin).timestamp())])
    return pipeline.forecasts(table)(end + pipeline.step * (np.array(pipeline.horizons) - 1), end)["ghi"]


def run_issued(local):
    return RUNS[RUNS["issued"] == pd.Timestamp(local, tz="Etc/GMT-2")]["ghi"].to_numpy()


def test_an_origin_sees_the_newest_run_issued_by_then():
    np.testing.assert_allclose(seen_from("2023-04-10 23:00", RUNS), run_issued("2023-04-10")[23:71], rtol=1e-6)
    np.testing.assert_allclose(seen_from("2023-04-11 00:00", RUNS), run_issued("2023-04-11")[:48], rtol=1e-6)


@pytest.mark.parametrize("nothing", [np.nan, -999])
@pytest.mark.parametrize("hours", [slice(None), slice(33, 38)])
def test_a_run_that_lacks_a_value_leaves_that_of_the_run_before(nothing, hours):
    before = RUNS[RUNS["issued"] == pd.Timestamp("2023-04-10", tz="Etc/GMT-2")]
    ghi = before["ghi"].to_numpy() / 2
    expected = ghi.copy()
    ghi[hours], expected[hours] = nothing, 2 * ghi[hours]
    later = before.assign(issued=before["issued"] + pd.Timedelta("1h"), ghi=ghi)
    weather = pd.concat([RUNS, later]).assign(temp_air=12.0)
    np.testing.assert_allclose(seen_from("2023-04-10 23:00", weather), expected[23:71], rtol=1e-6)


@pytest.mark.parametrize("place", [[], ["site.latitude=48", "site.longitude=30"]])
@pytest.mark.parametrize("time", ["08:00", "13:00"])
def test_later_runs_and_later_power_change_nothing(place, time):
    config = compose(["task=day_ahead", *place])
    table = table_with(RUNS, *place)
    pipeline = fit_pipeline([table], config)
    moment = pd.Timestamp(f"2023-04-25 {time}", tz="Etc/GMT-2")
    later_runs = RUNS.assign(ghi=RUNS["ghi"].mask(RUNS["issued"] > moment, RUNS["ghi"] / 3))
    a_second_late = RUNS.drop_duplicates("time").assign(issued=moment + pd.Timedelta("1s"))
    a_second_late = a_second_late.assign(ghi=1.5 * a_second_late["ghi"])
    later_power = LOG.assign(**{POWER: LOG[POWER].mask(LOG["time"] >= moment, LOG[POWER] / 2)})
    changed = table_with(pd.concat([later_runs, a_second_late]), *place, log=later_power)
    before, after = (pipeline.windows([own], config.task) for own in (table, changed))
    earlier = before.origin + 3600 <= moment.tz_localize(None).timestamp()
    for name in ("context", "gain", "offset", "yesterday", "size_range", "condition"):
        np.testing.assert_array_equal(getattr(before, name)[earlier], getattr(after, name)[earlier])
    assert not np.array_equal(before.context[~earlier][0], after.context[~earlier][0])


@pytest.mark.parametrize(
    ("times", "overrides"),
    [
        (HOURLY.index.tz_convert("UTC"), []),
        (HOURLY.index.tz_localize(None), []),
        (HOURLY.index.tz_convert("UTC").tz_localize(None), ["weather.timezone=UTC"]),
        (HOURLY.index + pd.Timedelta("1h"), ["weather.label=end"]),
    ],
)
def test_zones_and_labels(times, overrides):
    weather = pd.DataFrame({"time": times, "ghi": HOURLY.to_numpy()})
    np.testing.assert_allclose(
        seen_from("2023-04-11", weather, *overrides), HOURLY["2023-04-11":"2023-04-12"], rtol=1e-6
    )
    assert "daylight_shifted" not in codes(table_with(weather, *overrides).findings.notices)


def test_other_steps_are_averaged_or_interpolated():
    finer = seen_from("2023-04-11", SITE[["time", "GHI"]])
    np.testing.assert_allclose(finer, HOURLY["2023-04-11":"2023-04-12"], rtol=1e-5)
    ramp = pd.DataFrame({"time": HOURLY.index, "ghi": 40.0 * HOURLY.index.hour})
    assert list(seen_from("2023-04-11 10:00", ramp, "data.step=30min")[:4]) == [390, 410, 430, 450]


def test_beside_forecasts_measurements_are_left_alone():
    both = SITE.assign(nwp_globalirrad=SITE["GHI"] / 2, lmd_temperature=20.0)
    weather = table_with(both, log=both).weather
    assert list(weather) == ["start", "end", "issued", "source", "ghi"]
    np.testing.assert_allclose(weather["ghi"], SITE["GHI"] / 2)


@pytest.mark.parametrize(
    ("weather", "said"),
    [
        (RUNS, []),
        (RUNS.drop_duplicates("time").drop(columns="issued"), [("weather_undated", None)]),
        (runs_of(SITE, error=0), [("weather_too_good", None)]),
        (RUNS.assign(time=RUNS["time"] + pd.Timedelta("1h")), [("daylight_shifted", "after")]),
        (RUNS.assign(time=RUNS["time"] - pd.Timedelta("2h")), [("daylight_shifted", "before")]),
    ],
)
def test_what_is_assumed_or_doubtful_is_said(weather, said):
    assert [(notice.code, notice.values.get("side")) for notice in table_with(weather).findings.notices] == said


def test_weather_that_misses_the_training_span_is_refused():
    with pytest.raises(SolarjaxError, match="--from DATE"):
        fit_pipeline([table_with(RUNS[-72:])], compose(["task=day_ahead"]))


def test_runs_in_kilowatts_among_runs_in_watts_are_converted_and_polar_twilight_is_not():
    is_early = RUNS["issued"] < pd.Timestamp("2023-04-10", tz="UTC")
    mixed = RUNS.assign(ghi=RUNS["ghi"].mask(is_early, RUNS["ghi"] / 1000))
    pd.testing.assert_frame_equal(table_with(mixed).weather, table_with(RUNS).weather)
    twilight = RUNS.assign(ghi=RUNS["ghi"].mask(is_early, 1.5 * RUNS["time"].dt.hour.between(8, 11)))
    assert table_with(twilight).weather["ghi"].sum() == pytest.approx(twilight["ghi"].sum())
