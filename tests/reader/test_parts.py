"""A site's inverters, strings and phases are summed once; several sites never are."""

import shlex

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.sources import load_tables
from tests.helpers import POWER, read_text, site, table_of

LOG = site(days=20)
WATTS = LOG[POWER]
SHARES = (0.5, 0.3, 0.2)


def parts(form, labels="123"):
    return {form.format(label): WATTS * share for label, share in zip(labels, SHARES)}


@pytest.mark.parametrize(
    "columns",
    [
        parts("Inverter {}, W"),
        parts("PV string {} power (W)"),
        parts("AC power phase {} (W)", "ABC"),
        parts("sensor.inv{}_active_power (W)"),
        parts("Pac {} (W)", ["7E1400211", "7E1400397", "7F2100005"]),
        parts("Inverter {} AC (W)") | parts("Inverter {} DC (W)"),
    ],
)
def test_parts_are_summed(columns):
    np.testing.assert_allclose(table_of(LOG[["time"]].assign(**columns)).frame["target"], WATTS)


@pytest.mark.parametrize("whole", ["Production meter (W)", "Total (W)", "Plant power (W)"])
def test_a_meter_or_a_total_is_preferred_and_never_added(whole):
    table = table_of(LOG[["time"]].assign(**parts("Inverter {} (W)"), **{whole: 0.98 * WATTS}))
    assert table.description.target == whole
    np.testing.assert_allclose(table.frame["target"], 0.98 * WATTS)


@pytest.mark.parametrize("target", ["PV east (W) + PV west (kW)", "[PV east (W),PV west (kW)]", "PV *st (*"])
def test_the_user_names_several_columns_or_a_pattern(target):
    columns = {"PV east (W)": 0.6 * WATTS, "PV west (kW)": 0.4 * WATTS / 1000, "PV barn (W)": WATTS}
    np.testing.assert_allclose(
        table_of(LOG[["time"]].assign(**columns), f"data.target={target}").frame["target"], WATTS
    )


def test_a_question_includes_the_sum():
    log = LOG[["time"]].assign(**{"PV east (W)": 0.7 * WATTS, "PV west (W)": 0.3 * WATTS})
    with pytest.raises(SolarjaxError) as question:
        table_of(log)
    (answer,) = [shlex.split(line)[0] for line in str(question.value).splitlines() if "their sum" in line]
    np.testing.assert_allclose(table_of(log, answer).frame["target"], WATTS)


def test_an_entity_for_each_inverter(tmp_path):
    stamps = LOG["time"].dt.strftime("%Y-%m-%dT%H:%M:%S.250Z")
    entities = parts("sensor.inverter_{}_power")
    rows = pd.concat(pd.DataFrame({"entity_id": n, "state": w, "last_changed": stamps}) for n, w in entities.items())
    table = read_text(tmp_path, rows.to_csv(index=False), "data.unit=W")
    np.testing.assert_allclose(table.frame["target"], WATTS, atol=1)


def test_a_model_reads_its_sum_again():
    log = LOG[["time"]].assign(**parts("Inverter {} (W)"))
    stored = table_of(log, "data.target=Inverter 1 (W) + Inverter 2 (W)").description
    (table,) = load_tables(log, compose([]), stored)
    np.testing.assert_allclose(table.frame["target"], 0.8 * WATTS)
    notice = table.findings.notices[0]
    assert (notice.code, notice.values["columns"]) == ("sum_incomplete", ["'Inverter 3 (W)'"])


@pytest.mark.parametrize("column", ["ZONEID", "site_name", "id"])
@pytest.mark.slow
def test_a_long_file_of_sites_is_pooled_or_one_is_chosen(column):
    sites = {number: site(days=20, seed=number) for number in (1, 2, 3)}
    log = pd.concat(own.assign(**{column: number}) for number, own in sites.items())
    with pytest.raises(SolarjaxError, match=r"(?s)several sites.*data.pooled=true.*data.site=2"):
        table_of(log)
    np.testing.assert_allclose(table_of(log, "data.site=2").frame["target"], sites[2][POWER])
    np.testing.assert_allclose(table_of(log, "data.site=*").frame["target"], sum(own[POWER] for own in sites.values()))
    pooled = load_tables(log, compose(["data.pooled=true"]))
    assert [table.name for table in pooled] == ["site 1", "site 2", "site 3"]
    np.testing.assert_allclose(pooled[2].frame["target"], sites[3][POWER])


def test_a_row_for_each_string_of_each_inverter():
    rows = [
        LOG.assign(**{"SOURCE_KEY": key, "string": string, POWER: WATTS / 4})
        for key in ("1BY6WEcLGh8j5v7", "adLQvlD726eNBSB")
        for string in (1, 2)
    ]
    np.testing.assert_allclose(table_of(pd.concat(rows)).frame["target"], WATTS)
