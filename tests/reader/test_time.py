import io

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.reader import clean_csv
from solarjax.sources import load_tables
from tests.helpers import POWER, read_text, site, table_of

LOG = site(days=4, start="2023-04-03")  # every day and month is under 13
TIME = LOG["time"].dt
SECONDS = (LOG["time"] - pd.Timestamp(0)).dt.total_seconds().astype(int)
FORMATS = [
    "%d/%m/%Y %H:%M",
    "%m/%d/%Y %I:%M %p",
    "%d.%m.%y %H:%M:%S",
    "%Y/%m/%d %H:%M",
    "%d-%b-%Y %H:%M",
    "%b %d, %Y %I:%M%p",
]
FORMATS += [
    "%Y%m%d%H%M",
    "%Y%m%dT%H%M%S",
    "%Y年%m月%d日 %H:%M",
    "%a %b %d %H:%M:%S %Y",
    "%Y-%m-%d %H:%M:%S.000",
    "%d.%m.%Y %H.%M",
    "%H:%M:%S %d/%m/%Y",
    '="%d.%m.%Y %H:%M"',
]
COLUMNS = {form: {"time": TIME.strftime(form)} for form in FORMATS} | {
    "epoch": {"timestamp": SECONDS},
    "epoch ms": {"ts": SECONDS * 1000},
    "serial": {"Date": (SECONDS / 86400 + 25569).round(8)},
    "split": {"Datum": TIME.strftime("%d.%m.%Y"), "Uhrzeit": TIME.strftime("%H:%M")},
    "split integers": {"dia": TIME.strftime("%Y%m%d"), "hora": TIME.hour * 10000 + TIME.minute * 100},
    "fields": {"Year": TIME.year, "Month": TIME.month, "Day": TIME.day, "Hour": TIME.hour, "Minute": TIME.minute},
    "day of the year": {"year": TIME.year, "doy": TIME.day_of_year, "hhmm": TIME.hour * 100 + TIME.minute},
    "no midnight": {"time": TIME.strftime("%d/%m/%Y %H:%M").str.removesuffix(" 00:00")},
}


def saved(tmp_path, frame):
    frame.to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


@pytest.mark.parametrize("name", COLUMNS)
def test_ways_to_write_time(tmp_path, name):
    table = table_of(saved(tmp_path, pd.DataFrame(COLUMNS[name] | {POWER: LOG[POWER]})))
    np.testing.assert_array_equal(table.frame.index, LOG["time"])
    np.testing.assert_array_equal(table.frame["target"], LOG[POWER])


def test_one_ambiguous_day_stops_unless_a_model_knows(tmp_path):
    whole = table_of(saved(tmp_path, LOG.assign(time=TIME.strftime("%d/%m/%Y %H:%M"))))
    path = saved(tmp_path, LOG.assign(time=TIME.strftime("%d/%m/%Y %H:%M"))[:96])
    with pytest.raises(SolarjaxError, match="data.dayfirst=true"):
        table_of(path)
    assert table_of(path, "data.dayfirst=false").frame.index[0] == pd.Timestamp("2023-03-04")
    assert load_tables(path, compose(), whole.description)[0].frame.index[0] == pd.Timestamp("2023-04-03")


def test_drift_duplicates_and_strays(tmp_path):
    drifting = LOG.assign(time=LOG["time"] + pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, len(LOG)), "s"))
    strays = pd.DataFrame({"time": ["1970-01-01 00:00:00", "9999-12-31 00:00:00", "2003-01-01 00:00:00"], POWER: 1.0})
    table = table_of(
        saved(tmp_path, pd.concat([drifting.astype({"time": str}), drifting[50:60].astype({"time": str}), strays]))
    )
    np.testing.assert_array_equal(table.frame.index, LOG["time"])
    np.testing.assert_array_equal(table.frame["target"], LOG[POWER])
    (dropped,) = (notice.values for notice in table.findings.notices if notice.code == "rows_dropped")
    assert (dropped["rows"], "stray date" in dropped["why"]) == (3, True)


@pytest.mark.parametrize("start", ["2023-03-24", "2023-10-27"])
@pytest.mark.parametrize("stated", ["offsets", "setting", "setting, newest first"])
def test_daylight_saving_with_a_zone(tmp_path, start, stated):
    log = site(days=4, start=start)
    log[POWER] += np.arange(len(log)) / 100  # tells the doubled hour's rows apart
    wall = log["time"].dt.tz_localize("Etc/GMT-1").dt.tz_convert("Europe/Berlin")
    frame = log.assign(time=wall if stated == "offsets" else wall.dt.tz_localize(None))
    table = table_of(
        saved(tmp_path, frame[:: -1 if "newest" in stated else 1]),
        *["data.timezone=Europe/Berlin"] * (stated != "offsets"),
    )
    clean = pd.read_csv(io.StringIO(clean_csv(table)))
    assert clean["time"].tolist() == [time.isoformat() for time in wall]
    np.testing.assert_allclose(clean["target"], log[POWER])


def test_daylight_saving_without_a_zone_keeps_the_wall_clock(tmp_path):
    log = site(days=4, start="2023-03-24")
    table = table_of(log[(log["time"] < "2023-03-26 02:00") | (log["time"] >= "2023-03-26 03:00")])
    assert len(table.frame) == len(log)
    assert table.frame["target"].isna().sum() == 4


def test_the_rooftop_clock_jumps_until_its_zone_is_named():
    (notice,) = table_of(None).findings.notices
    assert (notice.code, "2012-03-11 (+60 min)" in notice.values["near"]) == ("clock_jumps", True)
    mended = load_tables(None, compose(["data.timezone=America/Denver"]))[0]
    lit = mended.frame.index[mended.frame["target"] > 20].to_series()
    dawn = (lit.dt.hour + lit.dt.minute / 60).groupby(lit.dt.date).min()
    before, after = (dawn[pd.Timestamp(day).date() :][:7].median() for day in ("2012-03-03", "2012-03-12"))
    assert not mended.findings.notices
    assert abs(before - after) <= 0.5


def test_a_true_offset_is_not_restamped():
    log = site(days=40, start="2023-02-20")
    table = table_of(log.assign(time=log["time"].dt.tz_localize("Etc/GMT+7")), "data.timezone=America/Denver")
    np.testing.assert_array_equal(table.frame.index, log["time"])


def test_end_labels(tmp_path):
    ends = LOG["time"] + pd.Timedelta("15min")
    text = (TIME.strftime("%Y-%m-%d ") + ends.dt.strftime("%H:%M")).str.replace(" 00:00", " 24:00")
    table = table_of(saved(tmp_path, LOG.assign(time=text)))
    np.testing.assert_array_equal(table.frame.index, LOG["time"])
    assert clean_csv(table).splitlines()[1].startswith("2023-04-03T00:15:00,")


def test_a_logger_that_sleeps_at_night_invents_nothing():
    table = table_of(LOG[LOG[POWER] > 0])
    assert table.frame["target"].count() == (LOG[POWER] > 0).sum()
    assert "silent at night" in table.findings.counts["target"]


def test_one_row_a_day(tmp_path):
    wide = LOG.assign(Date=TIME.strftime("%Y-%m-%d"), clock=TIME.strftime("%H:%M")).pivot(
        index="Date", columns="clock", values=POWER
    )
    np.testing.assert_array_equal(table_of(saved(tmp_path, wide.reset_index())).frame["target"], LOG[POWER])


@pytest.mark.parametrize(
    "written", ["%m/%d/%y %I.%M %p", "%Y-%m-%d %H:%M:%S CEST +0200", "%a %b %d %Y %H:%M:%S GMT+0200 (CEST)"]
)
def test_dotted_hours_two_digit_years_and_named_zones(tmp_path, written):
    log = site(days=3, start="1990-06-13")
    table = read_text(tmp_path, log.assign(time=log["time"].dt.strftime(written)).to_csv(index=False))
    np.testing.assert_allclose(table.frame["target"], log[POWER])
    assert table.frame.index[0] == pd.Timestamp("1990-06-13")
    assert table.clock.offset == (7200 if "CEST" in written else None)


@pytest.mark.parametrize("step", ["5min", "30min", "1h"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_clock_warning_gives_the_day_and_the_size(step, seed):
    log = site(days=90, step=step, seed=seed)
    assert not table_of(log).findings.notices
    log.loc[log["time"].between("2023-05-01", "2023-06-01"), "time"] += pd.Timedelta("1h")
    notice = table_of(log).findings.notices[-1]
    assert (notice.code, notice.values) == ("clock_jumps", {"near": "2023-05-01 (+60 min), 2023-06-01 (-60 min)"})


def test_whole_days_in_utc_are_not_taken_for_ends_in_a_zone_one_step_ahead():
    log = site(days=5, step="1h")
    table = table_of(log.assign(time=log["time"].dt.tz_localize("UTC")), "data.timezone=Europe/Berlin")
    assert table.description.label == "start"
