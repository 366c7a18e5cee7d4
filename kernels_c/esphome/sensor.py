"""The `solarjax` sensor platform. ESPHome runs this file; model.json beside it describes the exported model."""

import json
from pathlib import Path
from typing import Any

import esphome.codegen as cg
import esphome.config_validation as cv
from esphome.components import sensor, text_sensor, time
from esphome.const import CONF_ID, CONF_NAME, CONF_POWER, CONF_STATUS, CONF_TIME_ID, CONF_UNIT_OF_MEASUREMENT
from esphome.core import CORE

DEPENDENCIES = ["time"]
AUTO_LOAD = ["text_sensor"]

MODEL = json.loads(Path(__file__).with_name("model.json").read_text(encoding="utf-8"))
WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
IS_IRRADIANCE = MODEL["unit"] == "W/m2"
# In the order of the component's `Output`.
OUTPUTS = {"forecast": "Solar forecast in {}", "low": "Solar forecast in {} low", "high": "Solar forecast in {} high"}

SolarForecast = cg.esphome_ns.namespace("solarjax").class_("SolarForecast", cg.PollingComponent)


def _named(name: str, schema: Any) -> Any:
    """An entity that is there, under this name, unless the user says otherwise."""
    return cv.All(lambda given: {CONF_NAME: name} | dict(given or {}), schema)


def _entities() -> dict[Any, Any]:
    if IS_IRRADIANCE:
        power = {"unit_of_measurement": "W/m²", "device_class": "irradiance"}
        energy = {"unit_of_measurement": "kWh/m²"}
    else:
        power = {"unit_of_measurement": "W", "device_class": "power"}
        energy = {"unit_of_measurement": "kWh", "device_class": "energy"}  # no state class: it is not a meter
    of_power = sensor.sensor_schema(accuracy_decimals=0, state_class="measurement", **power)
    entities = {
        f"{key}_{lead}": _named(name.format(lead), of_power) for lead in MODEL["leads"] for key, name in OUTPUTS.items()
    }
    entities["energy"] = _named(
        f"Solar energy in the next {MODEL['leads'][-1]}", sensor.sensor_schema(accuracy_decimals=2, **energy)
    )
    status = text_sensor.text_sensor_schema(entity_category="diagnostic")
    entities[CONF_STATUS] = _named("Solar forecast status", status)
    return {cv.Optional(key, default={}): schema for key, schema in entities.items()}


CONFIG_SCHEMA = cv.Schema(
    {
        cv.GenerateID(): cv.declare_id(SolarForecast),
        cv.GenerateID(CONF_TIME_ID): cv.use_id(time.RealTimeClock),
        cv.Required(CONF_POWER): cv.use_id(sensor.Sensor),
        cv.Optional("power_unit"): cv.one_of(*WATTS),
        cv.Optional("inputs", default={}): {cv.Optional(name): cv.use_id(sensor.Sensor) for name in MODEL["inputs"]},
        cv.Optional("hold", default="2h"): cv.positive_time_period_seconds,
        cv.Optional("save_interval", default="1h"): cv.All(
            cv.positive_time_period_seconds, cv.Range(min=cv.TimePeriod(minutes=30))
        ),
        **_entities(),
    }
).extend(cv.polling_component_schema("5s"))


def _watts_in_a_reading(config: dict[str, Any]) -> float:
    """By `power_unit`, or else by the power sensor's own unit, or else W."""
    own = next((entry for entry in CORE.config["sensor"] if entry.get(CONF_ID) == config[CONF_POWER]), {})
    return WATTS.get(config.get("power_unit") or own.get(CONF_UNIT_OF_MEASUREMENT), 1.0)


async def to_code(config: dict[str, Any]) -> None:
    forecast = cg.new_Pvariable(config[CONF_ID])
    await cg.register_component(forecast, config)
    cg.add(forecast.set_clock(await cg.get_variable(config[CONF_TIME_ID])))
    cg.add(forecast.set_timing(config["hold"].total_seconds, config["save_interval"].total_seconds))
    reading = _watts_in_a_reading(config)
    cg.add(forecast.set_units(reading, WATTS.get(MODEL["unit"], reading)))
    cg.add(forecast.set_source(0, await cg.get_variable(config[CONF_POWER])))
    for name, source in config["inputs"].items():
        cg.add(forecast.set_source(1 + MODEL["inputs"].index(name), await cg.get_variable(source)))
    for horizon, lead in enumerate(MODEL["leads"]):
        for output, key in enumerate(OUTPUTS):
            cg.add(forecast.set_output(horizon, output, await sensor.new_sensor(config[f"{key}_{lead}"])))
    cg.add(forecast.set_energy(await sensor.new_sensor(config["energy"])))
    cg.add(forecast.set_status(await text_sensor.new_text_sensor(config[CONF_STATUS])))
