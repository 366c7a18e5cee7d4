"""The usual ways of saving one log all give the same table."""

import gzip
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt

from solarjax import SolarjaxError
from solarjax.reader.parsing import _limits
from tests.helpers import POWER, site, table_of

LOG = site(days=4, start="2023-04-11", weather=True)
CSV = LOG.to_csv(index=False)
HEADER, _, BODY = CSV.partition("\n")
RECORDS = json.loads(LOG.astype({"time": str}).to_json(orient="records"))


def numbers(form, sep=";"):
    return LOG.assign(**{POWER: LOG[POWER].map(form)}).to_csv(index=False, sep=sep)


TEXTS = {
    "plain": CSV,
    "tabs": LOG.to_csv(index=False, sep="\t"),
    "pipes": LOG.to_csv(index=False, sep="|"),
    "quoted": LOG.to_csv(index=False, quoting=1),
    "row numbers": LOG.to_csv(),
    "decimal commas": LOG.to_csv(index=False, sep=";", decimal=","),
    "sep line": "sep=;\n" + LOG.to_csv(index=False, sep=";"),
    "old Mac line ends": CSV.replace("\n", "\r"),
    "Windows line ends": CSV.replace("\n", "\r\n"),
    "title and footer": f"Plant\nCreated,2023-05-01 10:00\nPeak power,4.0\n\n{CSV}\nTotal,12345,,\nThe end\n",
    "unit row": f"time,PV power,GHI,Air temperature\n,W,W/m2,°C\n{BODY}",
    "comment lines": f"# exported by a logger\n# {HEADER}\n{BODY}",
    "header repeated": CSV + CSV,
    "trailing delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "blank lines": CSV.replace("\n", "\n\n"),
    "newest first": LOG[::-1].to_csv(index=False),
    "thousands commas": numbers("{:,.1f}".format, ","),
    "thousands dots": numbers(lambda v: f"{v:,.1f}".translate(str.maketrans(",.", ".,"))),
    "thousands spaces": numbers(lambda v: f"{v:,.1f}".replace(",", "\xa0")),
    "units in the cells": numbers(lambda v: f"{v / 1000:.4f} kW" if v > 2500 else f"{v} W"),
    "JSON records": json.dumps(RECORDS),
    "nested JSON": json.dumps({"meta": {"ids": [1, 2]}, "result": {"rows": RECORDS}}),
    "JSON lines": "\n".join(map(json.dumps, RECORDS)),
    "JSON columns": json.dumps({"hourly": LOG.astype({"time": str}).to_dict("list")}),
}


def assert_is_the_log(source, columns=("ghi", "temp_air")):
    table = table_of(source)
    assert list(table.frame) == ["target", *columns]
    assert table.description.unit == "W"
    np.testing.assert_array_equal(table.frame.index, LOG["time"])
    np.testing.assert_allclose(table.frame, LOG.iloc[:, 1 : 2 + len(columns)], atol=1e-6)


@pytest.mark.parametrize("name", TEXTS)
def test_text_layouts(tmp_path, name):
    (tmp_path / "log.txt").write_bytes(TEXTS[name].encode())
    assert_is_the_log(tmp_path / "log.txt")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "PV"),
        ("utf-16", "Erzeugung"),
        ("utf-16-le", "PV"),
        ("utf-16-be", "PV"),
        ("cp1252", "Geração"),
        ("cp1251", "Выработка"),
        ("gb18030", "发电功率"),
        ("cp932", "発電電力"),
    ],
)
def test_encodings(tmp_path, encoding, name):
    (tmp_path / "log.csv").write_bytes(CSV.replace("PV power", name).encode(encoding))
    assert_is_the_log(tmp_path / "log.csv")
    assert table_of(tmp_path / "log.csv").description.target == f"{name} (W)"


def test_binary_containers(tmp_path):
    LOG.set_index("time").to_parquet(tmp_path / "a.parquet")
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        pd.DataFrame({"About": ["this export"]}).to_excel(book, sheet_name="cover")
        LOG.to_excel(book, index=False, startrow=2)
    old = xlwt.Workbook()
    sheet = old.add_sheet("log")
    for i, row in enumerate([LOG.columns, *LOG.astype(object).to_numpy()]):
        for j, cell in enumerate(row):
            sheet.write(
                i, j, cell, xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm") if i and not j else xlwt.Style.default_style
            )
    old.save(str(tmp_path / "c.xls"))
    (tmp_path / "d.csv.gz").write_bytes(gzip.compress(CSV.encode()))
    with zipfile.ZipFile(tmp_path / "e.zip", "w") as archive:
        archive.writestr("export/log.csv", CSV)
        archive.writestr("__MACOSX/._log.csv", b"\0\5\x16\7")
    for path in tmp_path.iterdir():
        assert_is_the_log(path)


def test_folder_of_daily_files_with_weather_apart(tmp_path):
    for day, part in LOG.groupby(LOG["time"].dt.day):
        part.iloc[:, :2].to_csv(tmp_path / f"inverter {day}.csv", index=False)
    LOG.drop(columns=POWER).to_csv(tmp_path / "weather.csv", index=False)
    (tmp_path / "empty.csv").touch()
    assert_is_the_log(tmp_path)


def test_files_that_change_their_unit_are_joined(tmp_path):
    LOG.iloc[:192, :2].to_csv(tmp_path / "1.csv", index=False)
    later = LOG.iloc[192:, :2]
    pd.DataFrame({"time": later["time"], "Leistung (kW)": later[POWER] / 1000}).to_csv(tmp_path / "2.csv", index=False)
    assert_is_the_log(tmp_path, ())


def test_no_header(tmp_path):
    LOG.iloc[:, :2].assign(day=LOG[POWER].cumsum()).to_csv(tmp_path / "log.csv", index=False, header=False)
    np.testing.assert_allclose(table_of(tmp_path / "log.csv").frame["target"], LOG[POWER])


def test_whole_numbers_with_a_thousands_dot(tmp_path):
    whole = LOG.iloc[:, :2].assign(**{POWER: LOG[POWER].map(lambda v: f"{v:,.0f}".replace(",", "."))})
    whole.to_csv(tmp_path / "log.csv", index=False, sep=";")
    np.testing.assert_allclose(table_of(tmp_path / "log.csv").frame["target"], LOG[POWER], atol=0.5)


def test_an_undecidable_comma_stops(tmp_path):
    (tmp_path / "log.csv").write_text("time;PV\n2023-04-01 10:00;1,250\n2023-04-01 11:00;2,125\n")
    with pytest.raises(SolarjaxError, match="data.decimal=comma"):
        table_of(tmp_path / "log.csv")
    assert table_of(tmp_path / "log.csv", "data.decimal=comma").frame["target"].tolist() == [1.25, 2.125]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (np.random.default_rng(0).bytes(4000), "binary"),
        (HEADER.encode(), "no rows"),
        (b"a,b\n1,2\n3,4\n", "holds dates"),
        (LOG.iloc[:, :2].assign(**{POWER: 0}).to_csv(index=False).encode(), "zero or missing"),
        (LOG.iloc[48:49].to_csv(index=False).encode(), "too short"),
        (gzip.compress(CSV.encode())[:200], "damaged"),
        (json.dumps(RECORDS).encode()[:-9], "damaged JSON"),
        (LOG.to_csv(index=False, sep=";", decimal=",").replace(";", ",").encode(), "decimal mark"),
    ],
    ids=range(9),
)
def test_unusable_files_name_the_cause(tmp_path, content, cause):
    (tmp_path / "log.csv").write_bytes(content)
    with pytest.raises(SolarjaxError, match=cause):
        table_of(tmp_path / "log.csv")


@pytest.mark.parametrize("what", ["bytes in one file", "unpacked bytes", "columns", "rows on the regular grid"])
def test_limits(tmp_path, monkeypatch, what):
    (tmp_path / "log.gz").write_bytes(gzip.compress(CSV.encode()))
    monkeypatch.setitem(_limits.LIMITS, what, 3)
    with pytest.raises(SolarjaxError, match=f"too large: [0-9,]+ {what}"):
        table_of(tmp_path / "log.gz")
