"""The day-ahead forecaster's entities, and its weather."""

from typing import Any
from urllib.parse import urlencode, urlsplit

import esphome.codegen as cg
import esphome.config_validation as cv
from esphome.components import http_request, sensor
from esphome.const import CONF_LATITUDE, CONF_LONGITUDE, CONF_UPDATE_INTERVAL, CONF_URL

_NAMESPACE = cg.esphome_ns.namespace("solarjax")
COMPONENT = _NAMESPACE.class_("Outlook", cg.PollingComponent)
_POLAR = 63  # degrees of latitude, beyond which a day's sunlight may round to 0
_SAME_PLACE = 0.5  # degrees


def entities(model: dict[str, Any]) -> dict[str, tuple[str, str]]:
    """Return each entity's name and kind by its key, in the order of the component's `Output`."""
    edges = {"": "", "_low": " low", "_high": " high"}
    days = {}
    for day in ("today", "tomorrow"):
        days |= {day + key: (f"Solar energy {day}{name}", "energy") for key, name in edges.items()}
    return days | {
        "remaining": ("Solar energy remaining today", "energy"),
        "this_hour": ("Solar forecast this hour", "power"),
    }


def _coordinate(model: dict[str, Any], key: str, most: int) -> dict[Any, Any]:
    """The export's is the default, and another must be near it, since the model has the sun of that place."""
    if model[key] is None:
        return {cv.Required(key): cv.float_range(-most, most)}

    def near(value: float) -> float:
        if abs(value - model[key]) > _SAME_PLACE:
            raise cv.Invalid(f"The model was exported for {model[key]}. Export it again with site.{key}={value}.")
        return value

    return {cv.Optional(key, default=model[key]): cv.All(cv.float_, near)}


def settings(model: dict[str, Any]) -> dict[Any, Any]:
    if "shortwave_radiation" not in model["weather"]:
        return {cv.Optional("weather"): cv.invalid("This model was trained without the ghi that Open-Meteo gives.")}
    weather = {
        cv.GenerateID("http_request_id"): cv.use_id(http_request.HttpRequestComponent),
        cv.Optional(CONF_URL, default="https://api.open-meteo.com"): cv.url,
        cv.Optional("model", default="ecmwf_ifs025"): cv.validate_id_name,
        cv.Optional(CONF_UPDATE_INTERVAL, default="3h"): cv.All(
            cv.positive_time_period_seconds, cv.Range(cv.TimePeriod(minutes=15), cv.TimePeriod(hours=24))
        ),
        **_coordinate(model, CONF_LATITUDE, 90),
        **_coordinate(model, CONF_LONGITUDE, 180),
    }
    return {cv.Optional("weather"): cv.All(lambda given: given or {}, cv.Schema(weather))}


def _address(model: dict[str, Any], weather: dict[str, Any]) -> str:
    server = weather[CONF_URL]
    query = {key: weather[key] for key in (CONF_LATITUDE, CONF_LONGITUDE)}
    query |= {"hourly": ",".join(filter(None, model["weather"])), "models": weather["model"], "timezone": "GMT"}
    query |= {"wind_speed_unit": "ms", "past_days": 1, "forecast_days": 4}
    path = "" if urlsplit(server).path.strip("/") else "/v1/forecast"
    return f"{server.rstrip('/')}{path}{'&' if '?' in server else '?'}{urlencode(query, safe=',')}"


async def to_code(component: Any, model: dict[str, Any], config: dict[str, Any]) -> None:
    for output, key in enumerate(entities(model)):
        cg.add(component.set_output(output, await sensor.new_sensor(config[key])))
    if (weather := config.get("weather")) is None:
        return
    cg.add_define("USE_SOLARJAX_WEATHER")
    names = cg.ArrayInitializer(*(name or cg.nullptr for name in model["weather"]))
    http = await cg.get_variable(weather["http_request_id"])
    interval, is_polar = weather[CONF_UPDATE_INTERVAL].total_seconds, abs(weather[CONF_LATITUDE]) >= _POLAR
    client = _NAMESPACE.class_("WeatherClient").new(http, _address(model, weather), names, interval, is_polar)
    cg.add(component.set_weather(client))
