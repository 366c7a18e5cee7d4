"""Applies a trained model to new data."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solarjax import _scope
from solarjax._config import Config, DataConfig, SiteConfig, flatten
from solarjax._errors import SolarjaxError
from solarjax._overrides import changed, settings_in
from solarjax._run_folder import is_pretrained, open_model, warn_about
from solarjax.data._reader import Source
from solarjax.data._sources import load
from solarjax.data._table import Table, spell
from solarjax.edge._export import read_exported
from solarjax.edge._interpreters import Tflite, require_edge_extra
from solarjax.edge._replay import replay
from solarjax.edge._runtime import CModel
from solarjax.evaluation._scoring import long_table
from solarjax.features._curve import DAYS
from solarjax.features._fitting import resolve
from solarjax.features._pipeline import FILL
from solarjax.features._steps import DAY, seconds
from solarjax.features._windows import Windows
from solarjax.training._band import finish
from solarjax.training._trained import Trained

_log = logging.getLogger("solarjax")


@dataclass(frozen=True)
class Opened:
    trained: Trained
    tables: list[Table]
    settings: dict[str, Any]  # those typed that the command follows


def _followed(command: str, trained: Trained) -> tuple[str, ...]:
    """Coordinates matter only to a physical curve or a computed yield."""
    if trained.config.panel.power is not None:
        return (*_scope.FOLLOWED[command], *_scope.PLACE, *_scope.PANEL)
    if trained.pipeline.clear_sky in ("ineichen", "bird"):
        return (*_scope.FOLLOWED[command], *_scope.PLACE)
    return _scope.FOLLOWED[command]


def _held(trained: Trained, settings: dict[str, Any]) -> dict[str, Any]:
    """The model's own settings; its step and horizons as they were typed, if they mean the same."""
    held, pipeline = flatten(trained.config), trained.pipeline
    if (step := settings.get("data.step")) and seconds(step, "data.step") == pipeline.step:
        held["data.step"] = step
    horizons = settings.get("task.horizons") or []
    if {seconds(text, "task.horizons") for text in horizons} == {h * pipeline.step for h in pipeline.horizons}:
        held["task.horizons"] = horizons
    return held


def _reading_config(trained: Trained, afresh: bool) -> Config:
    config = trained.config
    if afresh:
        return replace(
            config,
            data=DataConfig(step=config.data.step),
            site=SiteConfig(),
            features=replace(config.features, inputs=None),
        )
    # What was said about the training files is in `trained.reading`, where later files may differ from it.
    data = replace(config.data, target=None, unit=None, kind=None, dayfirst=None, decimal=None, encoding=None)
    return replace(config, data=data, site=replace(config.site, capacity=None))


def _with_capacity(table: Table, trained: Trained) -> Table:
    """The capacity that the model was given, in this table's unit, unless another was typed."""
    if table.site.capacity or not trained.config.site.capacity:
        return table
    return replace(table, site=replace(table.site, capacity=trained.config.site.capacity * trained.unit_factor(table)))


def with_data(model: Trained | str | Path, source: Source, overrides: Sequence[str], command: str) -> Opened:
    """The model, and data read as its own was. To `adapt`, which may be to another site, it is read afresh."""
    trained = model if isinstance(model, Trained) else open_model(model)
    afresh = command == "adapt"
    typed = settings_in(overrides)
    settings = {key: value for key, value in typed.items() if key in _followed(command, trained)}
    config = changed(_reading_config(trained, afresh), settings)
    if afresh and "features.inputs" in typed:  # these name the model's inputs in the new files
        config = changed(config, {"features.inputs": typed.pop("features.inputs")})
    tables = load(source, config, None if afresh else trained.reading)
    if not isinstance(model, Trained) and is_pretrained(model):
        trained = open_model(model, tables[0].reading.step)
        config = replace(config, data=replace(config.data, step=trained.config.data.step), task=trained.config.task)
    _scope.refuse_others(command, {k: v for k, v in typed.items() if k not in settings}, _held(trained, typed))
    for table in tables:
        _compare(trained, table)
    warn_about(tables)
    if afresh:
        _check_inputs(trained, config.features.inputs, tables[0])
        return Opened(replace(trained, config=config), tables, settings)
    tables = [_with_capacity(table, trained) for table in tables]
    if command == "evaluate":
        scoring = {key: value for key, value in settings.items() if key in _scope.SCORING}
        trained = replace(trained, config=changed(trained.config, scoring))
    return Opened(trained, tables, settings)


def _check_inputs(trained: Trained, asked: list[str] | None, table: Table) -> None:
    own = {column.name for column in trained.pipeline.inputs} - {"target"}
    if asked is not None and asked != trained.config.features.inputs and set(resolve(asked, table)) - {"target"} != own:
        _scope.refuse_others("adapt", {"features.inputs": asked}, {})


def _compare(trained: Trained, table: Table) -> None:
    """Notes how this data differs from what the model knows."""
    new, old, warnings = table.reading, trained.reading, table.log.warnings
    if old and (old.kind == "irradiance") != (new.kind == "irradiance"):
        raise SolarjaxError(
            f"The model forecasts {old.target!r} in {old.unit}, but this file's target is {new.target!r} in {new.unit}."
        )
    if old and new.unit != old.unit:
        warnings.append(
            f"The model was trained in {old.unit} and this file is in {new.unit}; results are in {new.unit}."
        )
    if old and new.step != old.step:
        warnings.append(
            f"The model was trained on readings every {spell(old.step)}, and this file's step is {spell(new.step)}."
        )
    for name in (column.name for column in trained.pipeline.inputs + trained.pipeline.ahead if column.name != "target"):
        recent = table.frame[name].iloc[-(DAY // new.step) :] if name in table.frame else pd.Series([np.nan])
        if recent.isna().mean() > 0.25:
            warnings.append(
                f"Input {name!r} is missing or dead. The forecast goes on without it, and may be less accurate."
            )


def _origin(trained: Trained, table: Table, windows: Windows) -> Windows:
    """The window at the end of the data, or a plain account of why there is none."""
    pipeline, steps = trained.pipeline, trained.pipeline.steps(table)
    seen = np.flatnonzero(steps.mean["target"].notna()[: steps.complete])
    # Rows that hold only values known ahead are the future, not missing readings.
    last = seen[-1] if len(seen) and (pipeline.ahead or pipeline.clear_sky == "column") else steps.complete - 1
    days = (seen[-1] - seen[0] + 1) * pipeline.step / DAY if len(seen) else 0.0
    if not len(windows):
        raise SolarjaxError(
            f"The history is too short: {days:.1f} days with readings. "
            f"A forecast needs a whole day after the first production, and is best with {DAYS}."
        )
    if windows.origin[-1] < steps.starts[last]:
        when = table.clock.iso(table.labels(pd.DatetimeIndex(windows.origin[-1:].astype("M8[s]")), pipeline.step))[0]
        raise SolarjaxError(
            f"The data is stale: the last time from which a forecast was possible is {when}. "
            "It needs production in the last "
            f"24 hours, and {pipeline.lookback} steps of {spell(pipeline.step)} with no more than {FILL} "
            "missing in a row."
        )
    window = windows[windows.origin == steps.starts[last]]
    if days < DAYS / 2:
        _log.warning("The history is short (%.1f days), so the clear-sky curve is rough. %d days are best.", days, DAYS)
    missing = steps.mean["target"][last + 1 - pipeline.lookback : last + 1].isna().sum()
    if missing and np.isfinite(window.index[0]):
        _log.warning(
            "%d of the last %d steps have no reading; they were filled from the past.", missing, pipeline.lookback
        )
    if (behind := (time.time() - window.origin[0] + (table.clock.offset or 0)) / DAY) > 1:
        _log.warning("The data ended %.0f days ago. The forecast is from then, not from now.", behind)
    return window


def forecast(trained: Trained, tables: list[Table], engine: str = "jax", export: Path = Path("export")) -> pd.DataFrame:
    """One row for each site and horizon, from the end of the data."""
    parts = []
    for table in tables:
        window = _origin(trained, table, trained.windows([table]))
        if engine == "c":
            values = replay(trained, CModel(read_exported(trained, export, "model.bin")), table, window.origin)
        elif engine == "tflite":
            require_edge_extra()
            model = Tflite(read_exported(trained, export, "model_float32.tflite"))
            outputs = model.run_desktop(model.feeds(window.sequences(), window.context))
            values = finish(outputs.reshape(1, len(trained.pipeline.horizons), -1), window, trained.band)
        else:
            values = trained.forecast(window)
        parts.append(long_table(trained.pipeline, window, values, {}).drop(columns="observed"))
    return pd.concat(parts, ignore_index=True)
