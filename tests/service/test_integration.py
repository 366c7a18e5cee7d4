"""The integration's arithmetic, which needs no Home Assistant: the sum of several sensors, and curtailed hours."""

import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

from solarjax import __version__
from tests.service.home_assistant_supervisor import MANIFEST

# The package's own __init__ imports Home Assistant.
sys.modules["integration"] = package = ModuleType("integration")
package.__path__ = [str(Path(__file__).parents[2] / "home_assistant")]
plant, curtailment = import_module("integration.plant"), import_module("integration.curtailment")

DAY = [0] * 8 + [100, 400, 800, 1000, 1000, 800, 400, 100] + [0] * 8
NOON, AFTER = 12, 13


def at(day, hour):
    return 3600 * (24 * day + hour)


def sunny(size, first, end):
    return {at(day, hour): size * watts for day in range(first, end) for hour, watts in enumerate(DAY)}


def without(hours, *left_out):
    return {hour: watts for hour, watts in hours.items() if hour not in left_out}


def test_a_younger_sensor_sets_the_start_of_the_history():
    assert plant.total({"roof": sunny(2, 0, 60), "shed": sunny(1, 50, 60)}) == sunny(3, 50, 60)


def test_hours_wait_for_a_late_sensor_and_a_gap_is_left_out():
    sensors = {"roof": sunny(2, 0, 20), "shed": without(sunny(1, 0, 15), at(3, NOON))}
    assert plant.total(sensors) == without(sunny(3, 0, 15), at(3, NOON))


def test_a_meter_that_stands_still_and_catches_up_is_neither_a_fall_nor_a_peak():
    shed = sunny(1, 0, 9) | {at(3, NOON): 0, at(3, AFTER): 1800}
    assert plant.total({"roof": sunny(2, 0, 9), "shed": shed}) == without(sunny(3, 0, 9), at(3, NOON), at(3, AFTER))


def test_an_outage_of_the_whole_plant_stays():
    dark = {at(3, NOON): 0}
    assert plant.total({"roof": sunny(2, 0, 9) | dark, "shed": sunny(1, 0, 9) | dark}) == sunny(3, 0, 9) | dark


@pytest.mark.parametrize("shed", [{}, sunny(0, 0, 90), sunny(1, 0, 80), sunny(1, 0, 80) | sunny(0, 80, 90)])
def test_a_sensor_without_output_for_a_week_is_left_out_of_the_past_too(shed):
    sensors = {"roof": sunny(2, 0, 90), "shed": shed}
    assert (plant.in_use(sensors), plant.total(sensors)) == (["roof"], sunny(2, 0, 90))


@pytest.mark.parametrize("old_until, end", [(50, 51), (50, 90), (53, 90)])
def test_a_replaced_sensor_gives_its_history_and_counts_once(old_until, end):
    total = plant.total({"roof": sunny(2, 0, end), "old": sunny(1, 0, old_until), "new": sunny(1, 50, end)})
    assert {hour: watts for hour, watts in total.items() if watts} == {
        hour: watts for hour, watts in sunny(3, 0, end).items() if watts
    }


def test_a_helper_that_replaces_two_sensors_goes_on_from_their_sum():
    total = plant.total({"east": sunny(1, 0, 50), "west": sunny(2, 0, 50), "both": sunny(3, 50, 60)})
    assert sum(total.values()) == 60 * 3 * sum(DAY)


def test_the_app_has_the_releases_version_and_opens_no_port():
    assert MANIFEST["version"] == __version__  # or the Supervisor offers no update
    assert set(MANIFEST["ports"].values()) == {None} and not MANIFEST.get("host_network")


def curtailed(drawn=(), **sensors):
    """The marked ones of four hours of 2 kW."""
    series = dict.fromkeys(("charge", "limit", "exported")) | {
        key: dict(enumerate(row)) for key, row in sensors.items()
    }
    house = curtailment.House(drawn=[dict(enumerate(drawn))], **series)
    return sorted(curtailment.curtailed_hours(dict.fromkeys(range(4), 2000.0), house))


@pytest.mark.parametrize(
    "house, hours",
    [
        pytest.param({"exported": [0, 0, 0, 0]}, [], id="no sensor is chosen"),
        pytest.param({"charge": [60, 99, 100, 80]}, [1, 2], id="off the grid"),
        pytest.param({"charge": [60, 90, 90, 80]}, [1, 2], id="a battery that stops at 90%"),
        pytest.param({"charge": [20, 40, 40, 30]}, [], id="a battery that was never full"),
        pytest.param({"charge": [60, 100, 100, 80], "exported": [0, 30, 20, 0]}, [1, 2], id="no export"),
        pytest.param({"charge": [60, 100, 100, 100], "exported": [0, 1500, 900, 0]}, [], id="free export"),
        pytest.param({"charge": [100] * 4, "exported": [0] * 4, "drawn": [0, 0, 500, 900]}, [0, 1], id="all is used"),
        pytest.param({"limit": [1500] * 4, "exported": [900, 1490, 1500, 1300]}, [1, 2], id="a fixed limit"),
        pytest.param({"limit": [9000, 0, 0, 0], "exported": [1500, 10, 0, 1500]}, [1, 2], id="a limit of 0 at times"),
        pytest.param({"limit": [0] * 4, "exported": [0] * 4, "charge": [40, 70, 100, 100]}, [2, 3], id="it charges"),
        pytest.param({"limit": [0] * 4}, [], id="a limit without an export meter"),
    ],
)
def test_hours_are_curtailed_only_if_their_power_had_nowhere_to_go(house, hours):
    assert curtailed(**house) == hours
