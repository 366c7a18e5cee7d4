"""Stands in for ESPHome's json, which http_request loads, and whose library a build would download."""

import esphome.config_validation as cv

CONFIG_SCHEMA = cv.Schema({})


def enable_arena():
    raise NotImplementedError
