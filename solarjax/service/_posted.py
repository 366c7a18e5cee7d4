"""Check the body of `POST /readings`, and turn it into readings."""

import time
from datetime import UTC, datetime
from typing import Annotated, NotRequired

import numpy as np
from pydantic import AfterValidator, ConfigDict, Field, TypeAdapter, ValidationError, with_config
from typing_extensions import TypedDict  # pydantic refuses that of Python 3.11

from solarjax._errors import SolarjaxError
from solarjax.durations import spell_roughly
from solarjax.service._readings import LONGEST, TICK, Readings

MOST_BYTES = 4 << 20
_CLOCK_TOLERANCE = 900  # s. Less than an hour, so that local time that is marked as UTC shows
_EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)
_MOST_WATTS = 1e10
_SECONDS = "If given, power is the mean of so many from its time on"


def _utc_seconds(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("it is not a time in ISO 8601, such as 2024-06-13T14:00:00+02:00") from None
    if moment.tzinfo is None:
        raise ValueError("it has no zone; add the offset, such as +02:00, or Z for UTC")
    if moment < _EARLIEST:
        raise ValueError("it is before 2000; set the logger's clock")
    if (ahead := moment.timestamp() - time.time()) > _CLOCK_TOLERANCE:
        raise ValueError(f"it is {spell_roughly(ahead)} in the future; check the zone and both clocks")
    return moment.timestamp()


@with_config(ConfigDict(strict=True, extra="forbid", allow_inf_nan=False))
class Reading(TypedDict):
    time: Annotated[str, AfterValidator(_utc_seconds), Field(description="ISO 8601, with a zone")]
    power: Annotated[float, Field(gt=-_MOST_WATTS, lt=_MOST_WATTS, description="W")]
    seconds: NotRequired[Annotated[float, Field(ge=TICK, le=LONGEST, description=_SECONDS)]]
    curtailed: NotRequired[Annotated[bool, Field(description="The panels could have given more")]]


_READINGS = TypeAdapter(Annotated[list[Reading], Field(fail_fast=True)])
SCHEMA = {"type": "array", "items": TypeAdapter(Reading).json_schema()}


def _first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    what = fault["msg"].removeprefix("Value error, ")
    if not fault["loc"]:
        return f'The body is not a JSON list such as [{{"time": ..., "power": ...}}]. {what}.'
    number, *field = fault["loc"]
    where = f"Reading {int(number) + 1}" + "".join(f", {str(name)[:40]}" for name in field)
    return f"{where} ({str(fault['input'])[:60]}): {what}. Nothing was stored."


def readings_in(body: bytes) -> Readings:
    """Return the readings of a JSON body, or raise SolarjaxError with its first fault."""
    try:
        rows = _READINGS.validate_json(body)
    except ValidationError as error:
        raise SolarjaxError(_first_fault(error)) from None
    values = [(row["time"], row.get("seconds", 0), row["power"], row.get("curtailed", False)) for row in rows]
    return Readings.of(*np.array(values, float).reshape(-1, 4).T)
