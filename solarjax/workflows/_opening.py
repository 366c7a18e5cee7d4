"""Opens a trained model together with new data, for every workflow that has both."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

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
    parse_duration,
    refuse_others,
    settings_in,
    with_settings,
)
from solarjax.features import check_task, columns_named
from solarjax.forecasting import matched, recent_for, with_horizons
from solarjax.notices import NoticeKind, log_notices
from solarjax.reader import FileDescription, Source, Table, table_without_log, warn_about
from solarjax.runs import TrainedModel, is_pretrained, open_model
from solarjax.sources import load_tables, with_weather

ModelSource: TypeAlias = TrainedModel | str | Path  # a model, its run folder, or `pretrained`
_PLANES_FORGOTTEN = NoticeKind(
    "planes_forgotten", "The model had site.planes, and adapt reads a site afresh. If it is the same, give them again."
)


class Opened(NamedTuple):
    trained: TrainedModel
    tables: list[Table]
    settings: dict[str, Any]  # those typed that the command follows


def _held(trained: TrainedModel, settings: dict[str, Any]) -> dict[str, Any]:
    """Return the model's own settings; its step and horizons as they were typed, if they mean the same."""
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
        data, features = DataConfig(step=config.data.step), replace(config.features, inputs=None)
        return replace(config, data=data, weather=WeatherConfig(), site=SiteConfig(), features=features)
    # What was said about the training files is in `trained.description`, where later files may differ from it.
    data = replace(config.data, target=None, unit=None, kind=None, dayfirst=None, decimal=None, encoding=None)
    return replace(config, data=replace(data, neighbours=[]), site=replace(config.site, capacity=None))


def _stored_description(trained: TrainedModel) -> FileDescription | None:
    """Return how the model's files were read. A pool whose sites each have their own scale has no one level."""
    is_of_any_size = len(trained.record.data or []) > 1 and trained.pipeline.is_relative
    return replace(trained.description, level=0.0) if trained.description and is_of_any_size else trained.description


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
    recent = recent_for(trained, until)
    if source is not None or command != "forecast":
        stored = None if command == "adapt" else _stored_description(trained)
        return load_tables(source, config, stored, weather, recent if command == "forecast" else None)
    if not pipeline.recipe.uses_physics or not isinstance(until, pd.Timestamp):
        raise SolarjaxError("This model needs the site's log. Without one, use: forecast pretrained site.planes=...")
    return with_weather([table_without_log(config, until)], weather, config, recent)


def read_with_model(
    model: ModelSource,
    source: Source | None,
    overrides: Sequence[str],
    command: str,
    weather: Source | None = None,
    until: pd.Timestamp | None = None,
) -> Opened:
    """Open a model, and read data as its own was. To `adapt`, which may be to another site, it is read afresh.

    For `forecast`, readings after `until` are left out; and with that, there need be no `source`.
    """
    typed = settings_in(overrides)
    is_shipped = not isinstance(model, TrainedModel) and is_pretrained(model)
    task = typed.get("task.kind") or ("day_ahead" if weather is not None or typed.get("site.planes") else "forecast")
    trained = model if isinstance(model, TrainedModel) else open_model(model, task=task)
    if command != "update" and trained.pipeline.recipe.uses_physics and "task.horizons" in typed:
        trained = with_horizons(trained, typed.pop("task.horizons") or [])  # its network serves any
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
    if is_shipped and not trained.pipeline.weather:
        trained = open_model("pretrained", tables[0].description.step)
        config = replace(config, data=replace(config.data, step=trained.config.data.step), task=trained.config.task)
    refuse_others(command, {k: v for k, v in typed.items() if k not in settings}, _held(trained, typed))
    if afresh and trained.config.site.planes and not config.site.planes:
        tables[0].findings.notices.append(_PLANES_FORGOTTEN())
    warn_about(tables)
    if afresh:
        _check_inputs(trained, config.features.inputs, tables[0])
        trained = replace(trained, config=config)
    if command == "evaluate":
        scoring = {key: value for key, value in settings.items() if key in (*SCORING_KEYS, "task.quantiles")}
        trained = replace(trained, config=with_settings(trained.config, scoring))
    return Opened(trained, tables, settings)


def open_with_data(
    model: ModelSource, source: Source | None, overrides: Sequence[str], command: str, weather: Source | None = None
) -> Opened:
    """Return what `read_with_model` does, matched to each other, and log how they differ."""
    opened = read_with_model(model, source, overrides, command, weather)
    trained, tables = matched(opened.trained, opened.tables)
    for read, table in zip(opened.tables, tables):
        log_notices(table.findings.notices[len(read.findings.notices) :])
    return Opened(trained, tables, opened.settings)


def _check_inputs(trained: TrainedModel, asked: list[str] | None, table: Table) -> None:
    if asked is None or asked == trained.config.features.inputs:
        return
    if {"target", *columns_named(asked, table)} != {"target", *(column.name for column in trained.pipeline.inputs)}:
        refuse_others("adapt", {"features.inputs": asked}, {})
