"""Every weather model of a file is kept under its name, and checked by itself."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from solarjax.config import compose
from solarjax.runs.migrations import migrated_weather
from solarjax.sources import load_tables
from tests.day_ahead.server import reply_of
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER, codes

SITE = zoned_site(days=30)
LOG = SITE[["time", POWER]]
RUNS = runs_of(SITE)
HOURS = RUNS.drop_duplicates("time").drop(columns="issued").reset_index(drop=True)
GHI = HOURS["ghi"]


def table_with(weather, *overrides, log=LOG):
    return load_tables(log, compose(overrides), weather=weather)[0]


def of_source(table, source):
    return table.weather[table.weather["source"] == source].reset_index(drop=True)


def test_a_file_that_names_no_model_has_one_source_without_a_name():
    assert set(table_with(RUNS).weather["source"]) == {""}


def test_all_sources_are_kept_in_an_order_of_their_own_and_are_no_conflict():
    both = pd.concat([RUNS.assign(source="icon"), RUNS.assign(source="gfs", ghi=RUNS["ghi"] / 2)])
    table = table_with(both)
    assert list(table.weather["source"][:4]) == ["gfs", "icon", "gfs", "icon"]
    assert not table.findings.notices
    pd.testing.assert_frame_equal(of_source(table, "icon").assign(source=""), table_with(RUNS).weather)
    pd.testing.assert_frame_equal(table_with(both.sample(frac=1, random_state=0)).weather, table.weather)
    assert "weather_conflicts" in codes(table_with(both.assign(source="icon")).findings.notices)


@pytest.mark.parametrize("models", [("icon_d2", "gfs_seamless"), ("ecmwf_ifs025", "ecmwf_ifs"), ("a", "b")])
@pytest.mark.parametrize("lead", ["", "_previous_day1"])
def test_suffixed_columns_read_as_each_models_own_file_does(models, lead, tmp_path):
    def table_of(columns):
        pd.DataFrame({"time": HOURS["time"], **columns}).to_csv(tmp_path / "weather.csv", index=False)
        return table_with(tmp_path / "weather.csv")

    def columns_of(suffix, factor):
        return {
            f"shortwave_radiation{lead}{suffix} (W/m²)": GHI * factor,
            f"cloud_cover{lead}{suffix} (%)": GHI // 20 * factor,
        }

    first, second = (columns_of(f"_{model}", factor) for model, factor in zip(models, (1, 0.5)))
    table = table_of(first | second)
    pd.testing.assert_frame_equal(table_of(second | first).weather, table.weather)
    for model, factor in zip(models, (1, 0.5)):
        alone = table_of(columns_of("", factor)).weather
        pd.testing.assert_frame_equal(of_source(table, model), alone.assign(source=model))


def test_a_reply_for_several_models_keeps_those_that_cover_the_place(tmp_path):
    values = {"icon_seamless": list(GHI), "gfs_seamless": list(GHI / 2), "jma_msm": [None] * len(GHI)}
    columns = {f"shortwave_radiation_{model}": ghi for model, ghi in values.items()}
    reply = reply_of(pd.DatetimeIndex(HOURS["time"]) + pd.Timedelta("1h"), columns)
    (tmp_path / "weather.json").write_text(json.dumps(reply | {"latitude": 52.5, "longitude": 13.4}))
    table = table_with(tmp_path / "weather.json")
    assert set(table.weather["source"]) == {"icon_seamless", "gfs_seamless"}
    expected = table_with(HOURS.assign(source="gfs_seamless", ghi=GHI / 2)).weather
    pd.testing.assert_frame_equal(of_source(table, "gfs_seamless"), expected)


@pytest.mark.parametrize("suffixes", [("instant", "clear_sky"), ("forecast", "actual"), ("p10", "p90"), ("wm2",)])
def test_other_suffixes_are_no_models(suffixes):
    weather = pd.DataFrame({"time": HOURS["time"], **{f"shortwave_radiation_{suffix}": GHI for suffix in suffixes}})
    assert set(table_with(weather).weather["source"]) == {""}


def test_a_suffixed_column_that_is_asked_for_is_taken_alone():
    weather = HOURS[["time"]].assign(shortwave_radiation_icon_eu=GHI, shortwave_radiation_gfs_global=GHI / 2)
    table = table_with(weather, "weather.inputs=[shortwave_radiation_gfs_global]")
    np.testing.assert_allclose(table.weather.iloc[:, 4], GHI / 2)


def test_each_source_is_checked_by_itself():
    sources = {"a": RUNS, "late": RUNS.assign(time=RUNS["time"] + pd.Timedelta("1h")), "truth": runs_of(SITE, error=0)}
    table = table_with(pd.concat(rows.assign(source=name) for name, rows in sources.items()))
    assert [(notice.code, notice.values["what"]) for notice in table.findings.notices] == [
        ("daylight_shifted", "The weather model late"),
        ("weather_too_good", "The weather model truth"),
    ]


def test_each_source_has_its_own_doubled_hour():
    times = pd.date_range("2023-10-28", periods=72, freq="h", tz="Europe/Berlin").tz_localize(None)
    weather = pd.concat(pd.DataFrame({"time": times, "source": name, "cloud_cover": range(72)}) for name in "ab")
    table = table_with(weather, "data.timezone=Europe/Berlin", log=LOG.assign(time=LOG["time"].dt.tz_localize(None)))
    assert list(of_source(table, "b")["cloud_cover"]) == list(range(72))


def test_a_stored_run_without_the_column_gets_it():
    stored = pd.read_parquet(Path(__file__).parents[1] / "fixtures/format2/day_ahead/data/0.weather.parquet")
    weather = migrated_weather(stored)
    assert (weather.columns[3], set(weather["source"])) == ("source", {""})
    pd.testing.assert_frame_equal(weather.drop(columns="source"), stored)
