"""Brings a model and new data together: what it needs of them, and how they differ from what it knows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.bands import calibration_spacing
from solarjax.config import parse_duration
from solarjax.durations import DAY
from solarjax.features import USUAL_LEAD
from solarjax.notices import Notice, NoticeKind
from solarjax.reader import WEATHER_KEYS, Recent, Table
from solarjax.runs import TrainedModel, with_leads, with_weather_columns
from solarjax.weather import SNOW

CALIBRATION_DAYS = 75  # on which a day-ahead band calibrates itself, so that a forecast costs no more as files grow
_WARM_UP_DAYS = 25  # of history, that the first of those days need
_GOES_ON = "The forecast goes on without, and is less accurate."
_UNIT_DIFFERS = NoticeKind(
    "unit_differs", "The model was trained in {trained} and this file is in {unit}; results are in {unit}."
)
_ZONE_DIFFERS = NoticeKind(
    "zone_differs", "The feature {feature} reads the clock, and this file's zone is not the training's."
)
_STEP_DIFFERS = NoticeKind(
    "step_differs",
    "The model was trained on readings every {trained:duration}, and this file's step is {step:duration}.",
)
_INPUT_MISSING = NoticeKind(
    "input_missing", "Input {column!r} is missing or dead. The forecast goes on without it, and may be less accurate."
)
_WEATHER_LACKS_COLUMNS = NoticeKind("weather_lacks_columns", "The weather lacks {columns:list}. " + _GOES_ON)
_WEATHER_NOT_GIVEN = NoticeKind(
    "weather_not_given", "The model uses weather, and none was given. " + _GOES_ON, command="Add it with --weather."
)
_NEIGHBOURS_MISSING = NoticeKind(
    "neighbours_missing",
    "The model was scored with the neighbours {names:list}, and has {given} of them now. It may be less accurate.",
    command="Give them with data.neighbours=[FILE,...].",
)


def with_horizons(model: TrainedModel, horizons: list[str]) -> TrainedModel:
    """Return a day-ahead model that reaches the last of these horizons, such as `7d`; without any, two days."""
    pipeline = model.pipeline
    steps = pipeline.task.horizons(pipeline.step, [parse_duration(text, "task.horizons") for text in horizons])
    return model if steps == pipeline.horizons else with_leads(model, horizons, steps)


def recent_for(model: TrainedModel, until: pd.Timestamp | None) -> Recent:
    """Return the part of a site's data that a forecast of this model reads."""
    pipeline = model.pipeline
    days = CALIBRATION_DAYS + _WARM_UP_DAYS if pipeline.task.spans_days else None
    return Recent(
        until=until,
        days=days,
        may_change_unit=pipeline.recipe.handles_faults,
        origins_apart=calibration_spacing(pipeline) if days else 0,
        lead=USUAL_LEAD,
    )


def _weather_columns(table: Table) -> list[str]:
    return [] if table.weather is None else list(table.weather.columns.drop([*WEATHER_KEYS, *SNOW], errors="ignore"))


def _differences(model: TrainedModel, table: Table) -> Iterator[Notice]:
    new = table.description
    if old := model.description:
        if (old.kind == "irradiance") != (new.kind == "irradiance"):
            raise SolarjaxError(
                f"The model forecasts {old.target!r} in {old.unit}, but this file's target is {new.target!r} in "
                f"{new.unit}."
            )
        if new.unit != old.unit:
            yield _UNIT_DIFFERS(trained=old.unit, unit=new.unit)
        of_the_clock = [feature.name for feature in model.pipeline.extra if feature.reads_the_clock]
        if of_the_clock and new.offset != old.offset:
            yield _ZONE_DIFFERS(feature=of_the_clock[0])
        if new.step != old.step and table.last_reading:
            yield _STEP_DIFFERS(trained=old.step, step=new.step)
    for name in model.pipeline.columns_read[1:]:
        recent = table.frame[name].iloc[-(DAY // new.step) :] if name in table.frame else pd.Series([np.nan])
        if recent.isna().mean() > 0.25:
            yield _INPUT_MISSING(column=name)
    if len(table.neighbours) < len(scored_with := model.record.neighbours or []):
        yield _NEIGHBOURS_MISSING(names=[one.site for one in scored_with], given=len(table.neighbours) or "none")
    if lacking := model.pipeline.lacking_weather(given := _weather_columns(table)):
        yield _WEATHER_LACKS_COLUMNS(columns=lacking) if given else _WEATHER_NOT_GIVEN()


def _with_capacity(table: Table, model: TrainedModel) -> Table:
    """Give the table the capacity that the model was given, in its own unit, unless it has another."""
    if table.site.capacity or not model.config.site.capacity:
        return table
    return replace(table, site=replace(table.site, capacity=model.config.site.capacity * model.unit_factor(table)))


def matched(model: TrainedModel, tables: Sequence[Table]) -> tuple[TrainedModel, list[Table]]:
    """Return the model and the tables as they work together, with any differences among the tables' findings.

    A model that belongs to no one site takes whichever weather columns the tables have.
    """
    if model.description is None and model.pipeline.weather:
        model = with_weather_columns(model, [name for table in tables for name in _weather_columns(table)])
    findings = (replace(t.findings, notices=[*t.findings.notices, *_differences(model, t)]) for t in tables)
    return model, [_with_capacity(replace(table, findings=found), model) for table, found in zip(tables, findings)]
