"""Opens a trained model together with new data, for every workflow that has both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import (
    SCORING_KEYS,
    Config,
    DataConfig,
    SiteConfig,
    WeatherConfig,
    flatten,
    followed_by,
    refuse_others,
    settings_in,
    with_settings,
)
from solarjax.data import Recent, Source, Table, load_tables, spell, table_without_log, warn_about, with_weather
from solarjax.features import DAY, USUAL_LEAD, check_task, columns_named, parse_duration
from solarjax.runs import TrainedModel, is_pretrained, open_model, reaching, with_weather_columns

ModelSource: TypeAlias = TrainedModel | str | Path  # a model, its run folder, or `pretrained`
_WARM_UP_DAYS = 25  # of history, that the first of the days need on which a band calibrates itself


@dataclass(frozen=True)
class Opened:
    trained: TrainedModel
    tables: list[Table]
    settings: dict[str, Any]  # those typed that the command follows


def _held(trained: TrainedModel, settings: dict[str, Any]) -> dict[str, Any]:
    """The model's own settings; its step and horizons as they were typed, if they mean the same."""
    held = flatten(trained.config)
    pipeline = trained.pipeline
    if (step := settings.get("data.step")) and parse_duration(step, "data.step") == pipeline.step:
        held["data.step"] = step
    horizons = settings.get("task.horizons") or []
    if {parse_duration(text, "task.horizons") for text in horizons} == {h * pipeline.step for h in pipeline.horizons}:
        held["task.horizons"] = horizons
    return held


def _reading_config(trained: TrainedModel, afresh: bool) -> Config:
    config = trained.config
    if afresh:
        return replace(
            config,
            data=DataConfig(step=config.data.step),
            weather=WeatherConfig(),
            site=SiteConfig(),
            features=replace(config.features, inputs=None),
        )
    # What was said about the training files is in `trained.description`, where later files may differ from it.
    data = replace(config.data, target=None, unit=None, kind=None, dayfirst=None, decimal=None, encoding=None)
    return replace(config, data=data, site=replace(config.site, capacity=None))


def _with_capacity(table: Table, trained: TrainedModel) -> Table:
    """The capacity that the model was given, in this table's unit, unless another was typed."""
    if table.site.capacity or not trained.config.site.capacity:
        return table
    return replace(table, site=replace(table.site, capacity=trained.config.site.capacity * trained.unit_factor(table)))


def _shipped_task(typed: dict[str, Any], has_weather: bool) -> str:
    """Which of the shipped models is meant."""
    return typed.get("task.kind") or ("day_ahead" if has_weather or typed.get("site.planes") else "forecast")


def _with_horizons(trained: TrainedModel, typed: dict[str, Any], command: str) -> TrainedModel:
    """Those that were typed, where the network serves any."""
    if command == "update" or not trained.pipeline.recipe.summary_fading or "task.horizons" not in typed:
        return trained
    pipeline = trained.pipeline
    asked = typed.pop("task.horizons")
    steps = pipeline.task.horizons(pipeline.step, [parse_duration(text, "task.horizons") for text in asked or []])
    return trained if steps == pipeline.horizons else reaching(trained, asked, steps)


def _tables(
    trained: TrainedModel,
    config: Config,
    source: Source | None,
    weather: Source | None,
    command: str,
    until: pd.Timestamp | None,
) -> list[Table]:
    pipeline = trained.pipeline
    if weather is not None and not pipeline.weather:
        raise SolarjaxError("This model was trained without weather, and cannot use it. Train one with --weather.")
    if trained.description is not None:  # a shipped model takes the usual columns
        config = replace(config, weather=replace(config.weather, inputs=[column.name for column in pipeline.weather]))
    calibration_days = pipeline.task.calibration_days
    days = calibration_days and calibration_days + _WARM_UP_DAYS
    recent = Recent(
        until=until,
        days=days,
        may_change_unit=pipeline.recipe.handles_faults,
        origins_apart=pipeline.calibration_spacing if days else 0,
        lead=USUAL_LEAD,
    )
    if source is not None or command != "forecast":
        stored = None if command == "adapt" else trained.description
        return load_tables(source, config, stored, weather, recent if command == "forecast" else None)
    if not pipeline.recipe.uses_physics or not isinstance(until, pd.Timestamp):
        raise SolarjaxError("This model needs the site's log. Without one, use: forecast pretrained site.planes=...")
    return with_weather([table_without_log(config, until)], weather, config, recent)


def open_with_data(
    model: ModelSource,
    source: Source | None,
    overrides: Sequence[str],
    command: str,
    weather: Source | None = None,
    until: pd.Timestamp | None = None,
) -> Opened:
    """The model, and data read as its own was. To `adapt`, which may be to another site, it is read afresh.

    For `forecast`, readings after `until` are left out; and with that, there need be no `source`.
    """
    typed = settings_in(overrides)
    is_shipped = not isinstance(model, TrainedModel) and is_pretrained(model)
    task = _shipped_task(typed, weather is not None)
    trained = _with_horizons(model if isinstance(model, TrainedModel) else open_model(model, task=task), typed, command)
    afresh = command == "adapt"
    followed = followed_by(
        command,
        panel=trained.config.panel.power is not None,
        physical_curve=trained.pipeline.has_physical_curve,
        planes=trained.pipeline.recipe.uses_physics,
        any_weather=is_shipped and bool(trained.pipeline.weather),
    )
    settings = {key: value for key, value in typed.items() if key in followed}
    config = with_settings(_reading_config(trained, afresh), settings)
    check_task(config)
    if afresh and "features.inputs" in typed:  # these name the model's inputs in the new files
        config = with_settings(config, {"features.inputs": typed.pop("features.inputs")})
    tables = _tables(trained, config, source, weather, command, until)
    if is_shipped and trained.pipeline.weather:
        trained = with_weather_columns(trained, [name for table in tables for name in _weather_columns(table)])
    elif is_shipped:
        trained = open_model("pretrained", tables[0].description.step)
        config = replace(config, data=replace(config.data, step=trained.config.data.step), task=trained.config.task)
    refuse_others(command, {k: v for k, v in typed.items() if k not in settings}, _held(trained, typed))
    for table in tables:
        _compare(trained, table, afresh)
        table.findings.warnings.extend(trained.pipeline_for(table).doubts(table))
    warn_about(tables)
    if afresh:
        _check_inputs(trained, config.features.inputs, tables[0])
        return Opened(replace(trained, config=config), tables, settings)
    tables = [_with_capacity(table, trained) for table in tables]
    if command == "evaluate":
        scoring = {key: value for key, value in settings.items() if key in (*SCORING_KEYS, "task.quantiles")}
        trained = replace(trained, config=with_settings(trained.config, scoring))
    return Opened(trained, tables, settings)


def _check_inputs(trained: TrainedModel, asked: list[str] | None, table: Table) -> None:
    of_model = {column.name for column in trained.pipeline.inputs} - {"target"}
    if (
        asked is not None
        and asked != trained.config.features.inputs
        and set(columns_named(asked, table)) - {"target"} != of_model
    ):
        refuse_others("adapt", {"features.inputs": asked}, {})


def _weather_columns(table: Table) -> list[str]:
    return [] if table.weather is None else list(table.weather.columns.drop(["start", "end", "issued"]))


def _compare(trained: TrainedModel, table: Table, afresh: bool) -> None:
    """Notes how this data differs from what the model knows."""
    new = table.description
    old = trained.description
    warnings = table.findings.warnings
    if old and (old.kind == "irradiance") != (new.kind == "irradiance"):
        raise SolarjaxError(
            f"The model forecasts {old.target!r} in {old.unit}, but this file's target is {new.target!r} in {new.unit}."
        )
    if old and new.unit != old.unit:
        warnings.append(
            f"The model was trained in {old.unit} and this file is in {new.unit}; results are in {new.unit}."
        )
    of_the_clock = [feature.name for feature in trained.pipeline.extra if feature.reads_the_clock]
    if old and of_the_clock and new.offset != old.offset:
        warnings.append(f"The feature {of_the_clock[0]} reads the clock, and this file's zone is not the training's.")
    if afresh and trained.config.site.planes and not table.site.planes:
        warnings.append("The model had site.planes, and adapt reads a site afresh. If it is the same, give them again.")
    if old and new.step != old.step and table.last_reading:
        warnings.append(
            f"The model was trained on readings every {spell(old.step)}, and this file's step is {spell(new.step)}."
        )
    for name in trained.pipeline.columns_read[1:]:
        recent = table.frame[name].iloc[-(DAY // new.step) :] if name in table.frame else pd.Series([np.nan])
        if recent.isna().mean() > 0.25:
            warnings.append(
                f"Input {name!r} is missing or dead. The forecast goes on without it, and may be less accurate."
            )
    if lacking := trained.pipeline.recipe.lacking_weather(given := _weather_columns(table)):
        what = f"The weather lacks {', '.join(lacking)}" if given else "The model uses weather, and none was given"
        advice = "" if given else " Add it with --weather."
        warnings.append(f"{what}. The forecast goes on without, and is less accurate.{advice}")
