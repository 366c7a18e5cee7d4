"""Every row, sheet and column is used, or is left out for a stated reason."""

import json

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from tests.helpers import POWER, cli, read_text, site, table_of

LOG = site(days=4, weather=True)


def test_inspect_gives_a_reason_for_each_column_that_it_leaves(tmp_path):
    others = {
        "Grid import (W)": 300.0 + np.arange(len(LOG)) % 7,
        "nwp_globalirrad": LOG["GHI"],
        "Status": "ok",
        "Firmware": 3,
        "Fan speed": np.arange(len(LOG)) % 11,
    }
    LOG.assign(**others).to_csv(tmp_path / "log.csv", index=False)
    summary = json.loads(cli("inspect", tmp_path / "log.csv", "--json").out)
    reasons = summary["left_out"]["columns"]
    assert set(reasons) == set(others)
    assert "grid" in reasons["Grid import (W)"]
    assert "forecast" in reasons["nwp_globalirrad"]
    assert summary["inputs"]["ghi"] == "GHI"
    screen = cli("inspect", tmp_path / "log.csv").out
    assert all(name in " ".join(screen.split()) for name in others)


def test_first_rows_of_another_shape_are_readings():
    small = LOG[["time", POWER]].assign(inverter="A", note="", volts="")
    others = [LOG[["time", POWER]].assign(inverter=name, note="fine", volts=230.5) for name in "BC"]
    rows = pd.concat([small[:40], *others, small[40:]])
    np.testing.assert_allclose(table_of(rows).frame["target"], 3 * LOG[POWER])


def test_a_whole_inverter_is_no_preamble(tmp_path):
    day = site(days=1, step="30min")
    rows = [f"{time},west,{watts},,\n" for time, watts in day.to_numpy()]
    rows += [f"{time},{name},{watts},230.1,fine\n" for name in ("east", "south") for time, watts in day.to_numpy()]
    table = read_text(tmp_path, f"time,inverter,{POWER},Voltage (V),note\n" + "".join(rows))
    np.testing.assert_allclose(table.frame["target"], 3 * day[POWER])


def test_rows_without_a_readable_time_are_counted_and_warned_about(tmp_path):
    log = pd.DataFrame(
        {"date": LOG["time"].dt.strftime("%Y%m%d"), "time": LOG["time"].dt.strftime("%H%M%S"), POWER: LOG[POWER]}
    )
    log.loc[100:109, "time"] = "317800"
    table = read_text(tmp_path, log.to_csv(index=False))
    assert table.findings.unused_rows == {"whose time cannot be read": 10}
    notice = table.findings.notices[0]
    assert (notice.code, notice.values["rows"]) == ("rows_dropped", 10)
    assert table.frame["target"].isna().sum() == 10


def test_a_tariff_sheet_is_not_joined_to_the_target(tmp_path):
    prices = site(days=4, start="2023-05-01")[["time"]].assign(**{"Price (EUR/kWh)": np.tile([0.2, 0.3, 0.4], 128)})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        LOG[["time"]].assign(**{"PV energy (kWh)": LOG[POWER] / 4000}).to_excel(book, sheet_name="Yield", index=False)
        prices.to_excel(book, sheet_name="Tariff", index=False)
        pd.DataFrame({"About": ["My roof"]}).to_excel(book, sheet_name="Cover", index=False)
    table = table_of(tmp_path / "book.xlsx")
    np.testing.assert_allclose(table.frame["target"], LOG[POWER] / 1000)
    assert set(table.findings.unused_sheets) == {"book.xlsx [Tariff]", "book.xlsx [Cover]"}


@pytest.mark.parametrize("name", ["poa_irradiance", "poaIrradiance", "Plane of Array Irradiance (W/m^2)"])
def test_plane_irradiance_is_an_input(name):
    log = LOG[["time", POWER]].assign(**{"Some irradiance": LOG["GHI"] / 2, name: LOG["GHI"]})
    assert table_of(log).description.columns == {"poa_global": name}


@pytest.mark.parametrize(
    ("text", "cause", "shown"),
    [
        ("when,PV (W)\nmorning,5\nnoon,900\nevening,7\n", "no rows with a time", "| morning | 5 |"),
        ("time,PV (W)\n2024-06-13 10:00,1.5,7\n2024-06-13 11:00,2.5,8\n", "header has 2 columns", "| 1.5 | 7 |"),
        ("time,PV (W)\n10:00,1\n11:00,2\n12:00,3\n", "neither does its title or its name", "| 10:00 | 1 |"),
    ],
)
def test_a_refusal_names_the_cause_and_shows_the_rows(tmp_path, text, cause, shown):
    with pytest.raises(SolarjaxError) as refusal:
        read_text(tmp_path, text)
    assert cause in str(refusal.value)
    assert shown in str(refusal.value)
    assert "decimal" not in str(refusal.value)
