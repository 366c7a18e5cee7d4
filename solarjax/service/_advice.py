"""Word the notices for an owner: one for each cause, with what it means and what to do, the most urgent first."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from solarjax.durations import DAY
from solarjax.notices import Notice


class Urgency(IntEnum):
    """Says how soon an owner should act."""

    URGENT = 0  # the forecast is missing or wrong, or readings are being lost, until someone acts
    WARNING = 1  # the forecast is worse than it could be
    NOTE = 2


class _Wording(NamedTuple):
    urgency: Urgency
    text: str  # a format string of the notice's values
    explains: str = ""  # the codes of the notices that follow from this one, and are left out beside it


URGENT, WARNING, NOTE = Urgency
_OF_WEATHER = (
    "archive_failed weather_old weather_gap value_gap weather_lacks_days weather_without_past weather_not_given "
    "weather_lacks_columns model_without_weather weather_unusable"
)
_OF_SIZE = "planes_of_another_size readings_left_out reading_far_above readings_impossible long_outage"
_OF_NO_READINGS = "steps_filled gap_today no_usable_readings readings_unusable curve_broken history_short"
_OF_OUTPUT = f"no_output output_off output_far_smaller output_fell readings_frozen {_OF_SIZE} {_OF_NO_READINGS}"
_CHECK_THE_SENSOR = "Check the inverter, and that its readings reach Home Assistant or your logger."
_CHECK_THE_PLACE = "Check the home's location and time zone."
_CHECK_THE_PANELS = "Check the panels that you entered."
_IF_WRONG = "If they are wrong, open that day and remove it."

# Of two notices that explain each other, the earlier here is shown.
_WORDINGS = {
    "readings_not_stored": _Wording(
        URGENT,
        "New readings cannot be saved. Is the disk full? Make room, and they are taken again.",
        "forecast_not_stored history_not_stored logger_stopped",
    ),
    "readings_very_small": _Wording(
        URGENT,
        "The readings follow the sun, but are about a thousandth of what a roof gives. They seem to be in kW. Send "
        "them in W, or correct the sensor's unit.",
        f"snow_cover {_OF_OUTPUT}",
    ),
    "readings_stuck": _Wording(
        URGENT,
        f"The sensor has been stuck at {{value:,.0f}} W for over {{span:roughly}}, so today's energy is estimated. "
        f"{_CHECK_THE_SENSOR}",
        f"logger_stopped {_OF_OUTPUT}",
    ),
    "readings_refused": _Wording(
        URGENT,
        "Readings still come, but none of the last {span:roughly} is possible for this roof, so today's energy is "
        "estimated. Check the sensor, its unit and its sign.",
        f"logger_stopped {_OF_OUTPUT}",
    ),
    "polar_night": _Wording(
        NOTE, "The sun does not rise here at this time of year, so there is next to no output.", _OF_OUTPUT
    ),
    "logger_stopped": _Wording(
        URGENT,
        f"No reading has come for {{age:roughly}}, so today's energy is estimated. {_CHECK_THE_SENSOR}",
        f"snow_cover no_output output_off readings_frozen {_OF_NO_READINGS}",
    ),
    "log_stale": _Wording(
        URGENT,
        f"No reading has come for {{age:roughly}}, so the forecast cannot use them. {_CHECK_THE_SENSOR}",
        f"no_forecast planes_face_away plane_very_large {_OF_NO_READINGS}",
    ),
    "no_forecast": _Wording(
        URGENT,
        "There is no forecast, since the readings or the weather could not be used. If this lasts, look at the last "
        "days' readings, or enter your panels.",
    ),
    "no_forecast_yet": _Wording(
        NOTE, "There is no forecast yet. It comes after an hour of sun in the readings, or as you enter your panels."
    ),
    "weather_missing": _Wording(
        WARNING,
        "The weather could not be fetched, so the forecast is only of a usual day. solarjax keeps trying. If this "
        "lasts, check the internet connection.",
        _OF_WEATHER,
    ),
    "weather_pending": _Wording(
        WARNING, "The weather is being fetched. Until it is here, the forecast is only of a usual day.", _OF_WEATHER
    ),
    "weather_not_renewed": _Wording(
        WARNING,
        "There has been no new weather for {age:roughly}. The forecast uses the last that came, and a usual day where "
        "that ends. solarjax keeps trying. If this lasts, check the internet connection.",
        _OF_WEATHER,
    ),
    "weather_unusable": _Wording(
        WARNING,
        "The stored weather cannot be read, so the forecast is only of a usual day. Move the weather's folder away, "
        "and restart solarjax to fetch it again.",
        _OF_WEATHER,
    ),
    "archive_pending": _Wording(
        NOTE,
        "The weather of past days is being fetched. The forecast may change a little once it is here.",
        _OF_WEATHER,
    ),
    "archive_failed": _Wording(
        NOTE,
        "The weather of past days could not be fetched, so the forecast learns your roof more slowly. solarjax keeps "
        "trying.",
        "weather_lacks_days weather_without_past",
    ),
    "archive_refused": _Wording(
        NOTE,
        "Your plan at Open-Meteo has no weather of past days. solarjax learns from the weather that it fetches from "
        "now on, so there is nothing to do.",
        "weather_lacks_days weather_without_past",
    ),
    "weather_not_given": _Wording(
        WARNING, "This forecast has no weather, so it is only of a usual day. New weather mends that.", _OF_WEATHER
    ),
    "weather_gap": _Wording(
        NOTE,
        "Some coming hours have no weather forecast, so a usual day stands in. New weather mends that.",
        "value_gap weather_lacks_days",
    ),
    "value_gap": _Wording(
        NOTE,
        "The weather forecast is incomplete, and a usual day stands in for what it lacks. New weather mends that.",
        "weather_lacks_days",
    ),
    "weather_lacks_columns": _Wording(
        NOTE, "The weather service leaves out some values, which costs a little accuracy."
    ),
    "weather_lacks_days": _Wording(
        NOTE,
        "Some days have no weather, so the forecast learns less from them. There is nothing to do.",
        "weather_without_past",
    ),
    "weather_without_past": _Wording(NOTE, "The forecast gets better as it collects two weeks of weather."),
    "readings_unusable": _Wording(
        WARNING,
        "The readings could not be used, so the forecast is from the panels that you entered. Look at the last days' "
        "readings, and remove any that are wrong.",
        "no_usable_readings",
    ),
    "no_usable_readings": _Wording(
        NOTE,
        "The readings show too little sun yet, so the forecast is from the panels that you entered.",
        "history_short",
    ),
    "no_readings": _Wording(
        NOTE,
        "No readings have come yet, so the forecast is from the panels that you entered, and knows of no shade or "
        "snow. Add the integration in Home Assistant, or have your logger send them.",
    ),
    "snow_cover": _Wording(
        WARNING,
        "The panels give little or nothing, and are probably under snow: about {depth:.0f} cm were forecast. The "
        "forecast stays low until they are free. If they are free already, check the inverter.",
        f"daylight_shifted {_OF_OUTPUT}",
    ),
    "no_output": _Wording(
        URGENT,
        "The panels have given nothing for over a day. Unless they are under snow, check the inverter. The forecast is "
        "zero until they give something.",
        f"output_off readings_frozen {_OF_SIZE}",
    ),
    "output_off": _Wording(
        WARNING,
        "It is light, yet the readings are zero. Unless there is snow, check the inverter and the sensor.",
        _OF_SIZE,
    ),
    "readings_frozen": _Wording(
        URGENT, f"Every reading of the last {{span:roughly}} is {{value:g}} W. {_CHECK_THE_SENSOR}", _OF_SIZE
    ),
    "output_far_larger": _Wording(
        URGENT,
        "The readings are about {factor:.0f} times what they were, and the forecast follows them. Check the sensor's "
        "unit, and remove the days that are wrong.",
        _OF_SIZE,
    ),
    "output_far_smaller": _Wording(
        WARNING,
        "The readings are about 1/{divisor:.0f} of what they were, and the forecast follows them. Unless there is "
        "snow, check the inverter and the sensor.",
        _OF_SIZE,
    ),
    "output_fell": _Wording(
        WARNING,
        "In the last days the panels gave about {factor:.0%} of what they did under such a forecast, and the forecast "
        "follows. Haze, fog or dirt can do that. If it lasts through a clear day, look for a fault on the inverter.",
        _OF_SIZE,
    ),
    "output_rose": _Wording(
        NOTE,
        "The panels give {factor:.1f} times what they did in such weather, and the forecast follows. If you have added "
        "or repaired none, check the sensor.",
        _OF_SIZE,
    ),
    "readings_left_out": _Wording(
        NOTE,
        "The readings around {time} are unlike any other of this roof, and were left out. If they go on for two more "
        "days, the forecast follows them.",
        "reading_far_above",
    ),
    "reading_far_above": _Wording(
        WARNING, f"Readings around {{time}} reach {{value:,.0f}} W, far above other days'. {_IF_WRONG}"
    ),
    "readings_impossible": _Wording(
        WARNING, f"Many readings are below zero or above {{ceiling:,.0f}} W, and were left out. {_IF_WRONG}"
    ),
    "long_outage": _Wording(NOTE, "On {days:,.0f} past days the readings are near zero. Those count as an outage."),
    "output_held_down": _Wording(
        NOTE,
        "On bright days the output seems to be held down once a battery is full. The forecast is of what the panels "
        "could give. To make it more exact, name the battery's sensor in the integration, or send those readings as "
        "curtailed.",
    ),
    "gap_today": _Wording(
        NOTE,
        "Today's readings lack {span:roughly} of daylight, whose energy is estimated. If none are "
        "coming now, check the inverter and the logger.",
        "steps_filled",
    ),
    "steps_filled": _Wording(NOTE, "Some of the last hours have no readings, so the next ones are a little less sure."),
    "history_short": _Wording(
        NOTE, "The forecast is still learning your roof. It is best after {best} days of readings.", "curve_broken"
    ),
    "curve_broken": _Wording(
        NOTE, "Some hours of daylight have had no readings yet, and are forecast as dark. One whole day mends that."
    ),
    "coordinates_unused": _Wording(
        WARNING,
        f"The roof gives power while the sun is down at its location. {_CHECK_THE_PLACE}",
        "daylight_shifted longitude_unlike_zone midnight_in_daylight",
    ),
    "longitude_unlike_zone": _Wording(
        WARNING,
        f"At this location, the sun is highest at about {{noon}}:00 on this clock. {_CHECK_THE_PLACE}",
        "daylight_shifted midnight_in_daylight",
    ),
    "midnight_in_daylight": _Wording(
        WARNING, f"On this clock, midnight is in daylight. {_CHECK_THE_PLACE}", "daylight_shifted"
    ),
    "output_after_dark": _Wording(
        WARNING,
        "The readings go on for {hours:.0f} more hours a day than the sun is up at this location. Check the home's "
        "location, where south is negative, and that the sensor does not include a battery.",
        "daylight_shifted",
    ),
    "daylight_shifted": _Wording(
        WARNING, f"The sun comes {{minutes:.0f}} minutes {{side}} the readings. {_CHECK_THE_PLACE}"
    ),
    "planes_overruled": _Wording(
        NOTE,
        "The readings show that the panels face another way than you entered, and the forecast follows the readings. "
        f"{_CHECK_THE_PANELS} Here 180° is south.",
        "planes_face_away",
    ),
    "planes_face_away": _Wording(
        WARNING, f"All panels face away from the sun. {_CHECK_THE_PANELS} Here 0° is north, and 180° south."
    ),
    "plane_very_large": _Wording(
        WARNING,
        f"A plane has {{kwp:g}} kWp, which is {{megawatts:g}} MW. {_CHECK_THE_PANELS} Their size is in kWp, not Wp.",
        "planes_of_another_size capacity_unlike_planes",
    ),
    "planes_of_another_size": _Wording(
        WARNING, f"The readings are {{ratio:.2g}} times what the panels should give. {_CHECK_THE_PANELS}"
    ),
    "sign_changed": _Wording(NOTE, "The readings are negative, and are taken as production. There is nothing to do."),
    "sign_turned": _Wording(
        NOTE, "Some days' readings are negative but follow the sun, as from a turned meter. They count as production."
    ),
    "history_not_stored": _Wording(
        WARNING, "Not all of the history file is saved. Is the disk full? solarjax keeps trying."
    ),
    "forecast_not_stored": _Wording(
        WARNING, "Forecasts cannot be saved for the track record. Is the disk full? If so, make room."
    ),
    "tuned_model_unusable": _Wording(
        NOTE, "The model that was tuned on your roof cannot be used, so the general one serves until the next tuning."
    ),
    "tuning_failed": _Wording(
        NOTE,
        "Tuning the model on your roof failed. The forecast goes on as before, and tuning is tried again tomorrow.",
    ),
    "job_failed": _Wording(WARNING, "The {job} could not be kept up to date. If this lasts, restart solarjax."),
}
OF_THE_PLACE = {"coordinates_unused", "longitude_unlike_zone", "midnight_in_daylight", "output_after_dark"}


@dataclass(frozen=True)
class Advice:
    """Holds a notice in an owner's words."""

    notice: Notice
    urgency: Urgency
    text: str
    detail: str  # the error behind it, if there is one


def _advice(notice: Notice) -> Advice:
    urgency, text, _ = _WORDINGS.get(notice.code, _Wording(NOTE, notice.kind.text))
    if notice.code == "weather_not_renewed" and notice.values["age"] < DAY:
        urgency = NOTE
    detail = "" if "{reason}" in text else notice.values.get("reason", "")
    return Advice(notice, urgency, notice.in_words(text), detail)


def advice_on(notices: Iterable[Notice]) -> list[Advice]:
    """Return the advice on those notices that no other one explains, the most urgent first.

    Doubts of a researcher's scores are left out, and so is a history file's outage, which the log shows too.
    """
    wanted = (one for one in notices if not (one.kind.doubts_scores or one.values.get("notice") == "long_outage"))
    by_text = {advice.text: advice for advice in map(_advice, wanted)}
    shown = {advice.notice.code for advice in by_text.values()}
    for code, wording in _WORDINGS.items():
        if code in shown:
            shown -= set(wording.explains.split()) - {code}
    return sorted((each for each in by_text.values() if each.notice.code in shown), key=lambda each: each.urgency)
