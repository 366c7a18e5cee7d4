"""The `solarjax` sensor platform. ESPHome runs this file; model.json beside it describes the exported model."""

import json
import logging
from pathlib import Path
from typing import Any

import esphome.codegen as cg
import esphome.config_validation as cv
import esphome.final_validate as fv
from esphome.components import sensor, text_sensor, time
from esphome.const import CONF_ID, CONF_NAME, CONF_POWER, CONF_STATUS, CONF_TIME_ID, CONF_UNIT_OF_MEASUREMENT
from esphome.core import CORE

from . import outputs

DEPENDENCIES = ["time"]
AUTO_LOAD = ["text_sensor"]

MODEL = json.loads(Path(__file__).with_name("model.json").read_text(encoding="utf-8"))
WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
IS_IRRADIANCE = MODEL["unit"] == "W/m2"
SMALL_STORES = ("esp8266", "rp2", "rp2040")  # 512 bytes of preferences
# A sensor in the wrong unit is off by a thousand times, and a dull day by twenty.
PLAUSIBLE = 100  # times less or more than the site's usual high
LEAST_PEAK = 30.0  # W, for a model of no one site


def _named(name: str, schema: Any) -> Any:
    """An entity that is there, under this name, unless the user says otherwise."""
    return cv.All(lambda given: {CONF_NAME: name} | dict(given or {}), schema)


def _entities() -> dict[Any, Any]:
    if IS_IRRADIANCE:
        power = {"unit_of_measurement": "W/m²", "device_class": "irradiance"}
        energy = {"unit_of_measurement": "kWh/m²"}
    else:
        power = {"unit_of_measurement": "W", "device_class": "power"}
        energy = {"unit_of_measurement": "kWh", "device_class": "energy"}
    kinds = {  # with no state class: a forecast is no measurement
        "power": sensor.sensor_schema(accuracy_decimals=0, **power),
        "energy": sensor.sensor_schema(accuracy_decimals=2, **energy),
    }
    entities = {key: _named(name, kinds[kind]) for key, (name, kind) in outputs.entities(MODEL).items()}
    status = text_sensor.text_sensor_schema(entity_category="diagnostic")
    entities[CONF_STATUS] = _named("Solar forecast status", status)
    return {cv.Optional(key, default={}): schema for key, schema in entities.items()}


CONFIG_SCHEMA = cv.Schema(
    {
        cv.GenerateID(): cv.declare_id(outputs.COMPONENT),
        cv.GenerateID(CONF_TIME_ID): cv.use_id(time.RealTimeClock),
        cv.Required(CONF_POWER): cv.use_id(sensor.Sensor),
        cv.Optional("power_unit"): cv.one_of(*WATTS),
        cv.Optional("power_unit_sensor"): cv.use_id(text_sensor.TextSensor),
        cv.Optional("inputs", default={}): {cv.Optional(name): cv.use_id(sensor.Sensor) for name in MODEL["inputs"]},
        cv.Optional("hold", default="2h"): cv.positive_time_period_seconds,
        cv.Optional("save_interval", default="1h"): cv.All(
            cv.positive_time_period_seconds, cv.Range(min=cv.TimePeriod(minutes=30))
        ),
        **_entities(),
        **outputs.settings(MODEL),
    }
).extend(cv.polling_component_schema("5s"))


def _warn_of_a_small_store(config: dict[str, Any]) -> dict[str, Any]:
    if CORE.target_platform in SMALL_STORES:
        logging.getLogger(__name__).warning(
            "solarjax: this chip's store is too small for the history, so each reboot loses it, "
            "and forecasts then stop for a day. Use an ESP32."
        )
    return config


def _unit_of_a_reading(config: dict[str, Any], whole_config: dict[str, Any]) -> str:
    """`power_unit`, or else the power sensor's own unit, or else W."""
    power = next((entry for entry in whole_config["sensor"] if entry.get(CONF_ID) == config[CONF_POWER]), {})
    return config.get("power_unit") or power.get(CONF_UNIT_OF_MEASUREMENT) or "W"


def _refuse_energy(config: dict[str, Any]) -> dict[str, Any]:
    if (unit := _unit_of_a_reading(config, fv.full_config.get())).endswith("Wh"):
        raise cv.Invalid(f"This sensor is in {unit}, which is energy. Give one of power.", [CONF_POWER])
    return config


def _warn_of_long_sleep(config: dict[str, Any]) -> dict[str, Any]:
    sleep = fv.full_config.get().get("deep_sleep", {}).get("sleep_duration")
    if sleep and sleep.total_seconds >= MODEL["step"]:
        logging.getLogger(__name__).warning(
            "solarjax: the model needs a reading every %d minutes of daylight, and takes the others for night. "
            "Make deep_sleep's sleep_duration shorter than that.",
            MODEL["step"] // 60,
        )
    return config


FINAL_VALIDATE_SCHEMA = cv.All(_refuse_energy, _warn_of_long_sleep, _warn_of_a_small_store)


async def to_code(config: dict[str, Any]) -> None:
    forecast = cg.new_Pvariable(config[CONF_ID])
    await cg.register_component(forecast, config)
    cg.add(forecast.set_clock(await cg.get_variable(config[CONF_TIME_ID])))
    cg.add(forecast.set_timing(config["hold"].total_seconds, config["save_interval"].total_seconds))
    reading = WATTS.get(_unit_of_a_reading(config, CORE.config), 1.0)
    unit = WATTS.get(MODEL["unit"], reading)
    cg.add(forecast.set_units(reading, unit))
    if "power_unit_sensor" in config and "power_unit" not in config:
        cg.add(forecast.set_unit_source(await cg.get_variable(config["power_unit_sensor"])))
    if level := MODEL["level"]:
        cg.add(forecast.set_plausible_peak(level * unit / PLAUSIBLE, level * unit * PLAUSIBLE))
    else:
        cg.add(forecast.set_plausible_peak(LEAST_PEAK, WATTS["GW"]))
    cg.add(forecast.set_source(0, await cg.get_variable(config[CONF_POWER])))
    for name, source in config["inputs"].items():
        cg.add(forecast.set_source(1 + MODEL["inputs"].index(name), await cg.get_variable(source)))
    await outputs.to_code(forecast, MODEL, config)
    cg.add(forecast.set_status(await text_sensor.new_text_sensor(config[CONF_STATUS])))
