"""Several weather models are fetched into one file, of either form, and one that has stopped gives way."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from solarjax.config import compose
from solarjax.reader import Recent
from solarjax.sources import load_tables
from solarjax.weather import archived_forecasts
from tests.day_ahead.server import of_models, serving
from tests.day_ahead.test_open_meteo import NOW, constant, days_asked, fetch
from tests.day_ahead.weather import runs_of, zoned_site
from tests.helpers import POWER

FORMS = Path(__file__).parents[1] / "fixtures/weather"
VALUES = {"ecmwf_ifs025": 10, "icon_seamless": 20, "gfs_seamless": 30}
SITE = zoned_site(days=8)
LOG = SITE[["time", POWER]]


def giving(**values):
    """Return a server's answer in which each of these models gives one value for everything."""
    return lambda query: of_models({model: constant(value)(query) for model, value in values.items()})


@pytest.fixture
def server(clock):
    clock(NOW)
    with serving(giving(**VALUES)) as running:
        yield running


def table_with(weather, recent=None):
    return load_tables(LOG, compose([]), weather=weather, recent=recent)[0]


def by_source(rows, name="ghi"):
    return rows.groupby("source")[name].agg(lambda values: list(values.dropna())).to_dict()


def test_three_models_are_fetched_with_their_archive_and_each_day_once(server, tmp_path):
    for _ in range(2):
        fetch(server, tmp_path / "weather.csv", "--from", "2025-03-01")
    assert {query["models"] for _, query in server.asked} == {",".join(VALUES)}
    assert days_asked(server) == list(pd.date_range("2025-03-01", "2025-03-10"))
    weather = table_with(tmp_path / "weather.csv").weather
    for name in ("ghi", "precipitation", "snowfall"):
        assert by_source(weather, name) == {model: [value] * (8 + 2 * 10) * 24 for model, value in VALUES.items()}


@pytest.mark.parametrize(
    ("asked", "given", "sources"),
    [
        ("[a,b,c]", {"a": 10, "c": 30}, {"a", "c"}),
        ("[a,b]", {"a": None, "b": 20}, {"b"}),
        ("[a,b]", {"b": 20}, {""}),
        ("[a,a]", {"a": 10}, {"a"}),
        ("[]", {"best_match": 10}, {""}),
    ],
)
def test_a_model_that_is_dropped_or_empty_costs_nothing(server, tmp_path, asked, given, sources):
    server.reply_to = giving(**given)
    assert not fetch(server, tmp_path / "weather.csv", "--from", "2025-03-09", f"weather.models={asked}").notices
    assert set(table_with(tmp_path / "weather.csv").weather["source"]) == sources
    assert ("models" in server.asked[0][1]) == (asked != "[]")


@pytest.mark.parametrize("models", ["['a,b']", "['']", str(list("abcdefghijk"))])
def test_what_is_no_list_of_models_is_refused(server, tmp_path, models):
    assert "weather.models" in fetch(server, tmp_path / "weather.csv", f"weather.models={models}", status=2).err
    assert not server.asked


def test_only_the_model_that_has_run_again_adds_rows(server, tmp_path, clock):
    fetch(server, tmp_path / "weather.csv")
    clock(NOW + pd.Timedelta("1h"))
    server.reply_to = giving(**VALUES | {"icon_seamless": 21})
    assert "Added 192 rows" in fetch(server, tmp_path / "weather.csv").out


@pytest.mark.parametrize(
    ("form", "ghi"),
    [
        ("form1.csv", {"": [410, 395, 90, 80]}),
        ("form2.csv", {"": [410], "icon_seamless": [120, 110], "gfs_seamless": [200]}),
    ],
)
def test_a_file_of_each_form_is_read_and_grows(server, tmp_path, form, ghi):
    out = Path(shutil.copy(FORMS / form, tmp_path))
    table = table_with(out)
    assert by_source(table.weather) == ghi
    pd.testing.assert_frame_equal(archived_forecasts([out], table, None, None), table.weather)
    fetch(server, out)
    old = pd.read_csv(FORMS / form, keep_default_na=False, dtype=str)
    new = pd.read_csv(out, keep_default_na=False, dtype=str)
    pd.testing.assert_frame_equal(new[: len(old)][old.columns], old)
    assert list(new[len(old) :]["source"].value_counts()) == [192] * 3


def test_the_users_own_cells_stay_when_a_file_gets_its_later_columns(server, tmp_path):
    out = tmp_path / "weather.csv"
    old = pd.read_csv(FORMS / "form1.csv").assign(note=["a", 'two\r\n"lines"', None, "last, really"])
    out.write_bytes(old.to_csv(index=False, lineterminator="\r\n").rstrip().encode())
    fetch(server, out)
    new = pd.read_csv(out)
    pd.testing.assert_frame_equal(new[:4][old.columns], old)
    assert set(new["source"].dropna()) == set(VALUES)


def test_a_source_that_has_stopped_gives_way_but_not_in_the_past(server, tmp_path):
    out = Path(shutil.copy(FORMS / "form1.csv", tmp_path))
    fetch(server, out)
    table = table_with(out)
    assert by_source(table.weather)[""] == [410, 395]
    earlier = archived_forecasts([out], table, None, Recent(until=NOW - pd.Timedelta("1h")))
    assert by_source(earlier)[""] == [410, 395, 90, 80]


@pytest.mark.parametrize(
    ("other", "kept"),
    [
        (lambda run: run.assign(issued=run["issued"] + pd.Timedelta("1D")), 12),
        (lambda run: run.assign(issued=run["issued"] + pd.Timedelta("6h")), 72),
        (lambda run: run.assign(issued=run["issued"] + pd.Timedelta("1D"))[:48], 12 + 24),
        (lambda run: run.assign(issued=run["issued"] + pd.Timedelta("1D"), ghi=None, temp_air=5), 72),
    ],
    ids=["newer", "hardly newer", "ends early", "without sunlight"],
)
def test_an_old_run_stays_where_nothing_newer_replaces_it(other, kept):
    run = runs_of(SITE)[:72]
    weather = table_with(pd.concat([run.assign(source="old"), other(run).assign(source="new")])).weather
    assert len(by_source(weather)["old"]) == kept


def test_thinning_keeps_each_sources_newest_run(tmp_path):
    times = pd.date_range("2023-04-02", periods=24, freq="h", tz="UTC")
    runs = [("00:10", "a", 100), ("00:20", "b", 200), ("00:30", "a", 300)]
    rows = pd.concat(
        pd.DataFrame({"time": times, "issued": pd.Timestamp(f"2023-04-01 {at}Z"), "ghi": ghi, "source": source})
        for at, source, ghi in runs
    )
    rows = rows.reindex(columns=pd.read_csv(FORMS / "form2.csv").columns)
    rows.to_csv(tmp_path / "weather.csv", index=False, date_format="%Y-%m-%dT%H:%M:%SZ")
    weather = table_with(tmp_path / "weather.csv", Recent(origins_apart=5 * 3600, lead=48 * 3600)).weather
    assert by_source(weather) == {"a": [300] * 24, "b": [200] * 24}


def test_files_that_are_named_for_models_are_their_sources_even_if_they_begin_empty(tmp_path):
    times = pd.date_range("2023-03-15", "2023-04-09", freq="h", inclusive="left")
    for name, cover in {"icon_2023": 40, "ECMWF": [None] * 400 + [60] * 200}.items():
        pd.DataFrame({"datetime": times, "cloud_cover_previous_day1": cover}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    table = table_with(sorted(tmp_path.iterdir()))
    assert by_source(table.weather, "cloud_cover") == {"icon": [40] * 600, "ecmwf": [60] * 200}
    assert set(table_with(tmp_path / "icon_2023.csv").weather["source"]) == {""}
