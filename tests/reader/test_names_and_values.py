"""A column's name counts only where its values agree."""

import numpy as np
import pandas as pd
import pytest

from solarjax import SolarjaxError
from tests.helpers import POWER, site, table_of

LOG = site(days=6, weather=True)
WATTS = LOG[POWER]
HOUR = LOG["time"].dt.hour
HOUSE = pd.Series(np.random.default_rng(0).uniform(150, 700, len(LOG)).round())


def log_of(**columns):
    return LOG[["time"]].assign(**columns)


@pytest.mark.parametrize(
    ("columns", "doubt"),
    [
        ({"Power (W)": -HOUSE * ((HOUR < 6) | (HOUR > 18))}, "active at night"),
        ({"Power (W)": HOUSE}, "does not go dark"),
        ({"Power (W)": WATTS - 3 * HOUSE}, "does not go dark"),
        ({"PV power (W)": 5 * HOUSE}, "does not go dark"),
        ({"Moč 1 (W)": (HOUSE - WATTS).clip(lower=0), "Moč oddana (W)": (WATTS - HOUSE).clip(lower=0)}, "export"),
        ({"P+ (W)": (HOUSE - WATTS).clip(lower=0), "P- (W)": (WATTS - HOUSE).clip(lower=0)}, "grid"),
    ],
)
def test_where_name_and_values_disagree_it_asks(columns, doubt):
    with pytest.raises(SolarjaxError, match=doubt) as question:
        table_of(log_of(**columns))
    assert all(f"data.target={name}" in str(question.value) for name in columns)


def test_the_users_word_settles_a_doubt():
    table = table_of(log_of(**{"Power (W)": HOUSE}), "data.target=Power (W)")
    np.testing.assert_allclose(table.frame["target"], HOUSE)


@pytest.mark.parametrize("name", ["generated_kW", "Photovoltaic (kW)", "Warehouse PV (kW)", "inv2_ac_power (kW)"])
def test_a_word_inside_another_does_not_rule_a_name_out(name):
    assert table_of(log_of(**{name: WATTS / 1000 - 0.1, "GHI": LOG["GHI"]})).description.target == name


def test_a_reading_is_not_an_id():
    table = table_of(log_of(**{"Inverter voltage (V)": 228 + HOUR % 3, "Inverter mode": HOUR // 12, POWER: WATTS}))
    np.testing.assert_allclose(table.frame["target"], WATTS)


def test_light_outside_the_atmosphere_is_no_sensor():
    above = 1360 * np.sin((HOUR + LOG["time"].dt.minute / 60 - 6) / 12 * np.pi).clip(0)
    columns = {"ETR (W/m^2)": above, "H0 (W/m^2)": above, "GHI (W/m^2)": LOG["GHI"], "Zenith lum (cd/m^2)": above}
    table = table_of(log_of(**columns, **{"Dry-bulb (C)": LOG["Air temperature (°C)"]}))
    assert table.description.target == "GHI (W/m^2)"
    assert table.description.columns == {"temp_air": "Dry-bulb (C)"}


def test_forecasts_are_not_sensors():
    columns = {"nwp_globalirrad": LOG["GHI"] * 0.9, "nwp_temperature": HOUR + 3.0, "lmd_totalirrad": LOG["GHI"]}
    assert table_of(log_of(**columns, power=WATTS)).description.columns == {"poa_global": "lmd_totalirrad"}
