"""A clock that the test sets."""

import esphome.codegen as cg
import esphome.config_validation as cv
from esphome.components import time

Clock = cg.esphome_ns.namespace("replayed").class_("Clock", time.RealTimeClock)
CONFIG_SCHEMA = time.TIME_SCHEMA.extend({cv.GenerateID(): cv.declare_id(Clock)})


async def to_code(config):
    clock = cg.new_Pvariable(config["id"])
    await cg.register_component(clock, config)
    await time.register_time(clock, config)
