"""Chooses a pipeline's inputs and fits their scales, on the training span alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config, TaskConfig
from solarjax.data import IRRADIANCE, Findings, Table, check_known_ahead, find_named
from solarjax.features._day_ahead_recipe import SUNLIGHT
from solarjax.features._first_guess import clear_sky_table
from solarjax.features._pipeline import Pipeline
from solarjax.features._recipe import Scaled
from solarjax.features._splits import TRAIN, assign_roles
from solarjax.features._steps import resample, step_and_horizons

_SOLAR_INPUTS = (*IRRADIANCE, "dni_clear")
_NEVER_DEFAULT = ("ghi_clear", "dni_clear", "dhi_clear", "wind_direction")


def columns_named(asked: list[str], table: Table) -> list[str]:
    """Table columns for names as the user typed them; a dropped input is left out."""
    in_file = {
        table.description.target: "target",
        **{column: name for name, column in table.description.columns.items()},
    }
    found = (name if name in table.frame else in_file.get(find_named(name, in_file) or "") for name in asked)
    return list(dict.fromkeys(name for name in found if name))


def _scaled(name: str, values: pd.Series, scaling: str) -> Scaled:
    centre, spread = {
        "minmax": (values.min(), values.max() - values.min()),
        "zscore": (values.mean(), values.std()),
        "level": (0.0, values.quantile(0.995)),
        "wide": (values.mean(), 3 * values.std()),  # into -1..1, with a missing value at the mean
    }[scaling]
    return Scaled(name, float(np.nan_to_num(centre)), float(spread) if spread > 0 else 1.0)


def _clear_sky_source(config: Config, tables: Sequence[Table]) -> str:
    """A physical curve describes GHI. It does not know a roof's tilt or shade, and the learned one does."""
    choice = config.features.clear_sky
    irradiance = all(t.description.kind == "irradiance" and t.description.unit == "W/m2" for t in tables)
    if choice != "auto":
        if choice in ("ineichen", "bird") and not irradiance:
            raise SolarjaxError(f"features.clear_sky={choice} is for irradiance targets; power uses the learned curve.")
        return choice
    if not irradiance or any(find_named("ghi", [t.description.target]) is None for t in tables):
        return "learned"
    if all("ghi_clear" in t.frame for t in tables):
        return "column"
    return "ineichen" if all(t.site.latitude is not None and t.clock.offset is not None for t in tables) else "learned"


def _input_names(config: Config, table: Table, ahead: list[str]) -> list[str]:
    features = config.features
    if features.inputs is not None:
        names = columns_named(features.inputs, table)
    elif features.recipe != "plain":
        names = [name for name in table.frame if name in _SOLAR_INPUTS]
    else:
        names = [name for name in table.frame if name not in (*_NEVER_DEFAULT, *ahead)]
    if features.recipe != "plain" or config.task.kind == "estimate":
        return [name for name in names if name != "target"]
    return sorted(names, key=lambda name: name != "target")  # the device takes the target first


def _training_means(table: Table, names: list[str], step: int, interval: int, task: TaskConfig) -> pd.DataFrame:
    steps = resample(table, list(dict.fromkeys(names)), step, interval, 0)
    return steps.mean[: steps.complete][assign_roles(steps.starts[: steps.complete], task) == TRAIN]


def _useful(names: list[str], training: pd.DataFrame, least_correlation: float, findings: Findings) -> list[str]:
    kept = []
    for name in names:
        if name == "target":
            kept.append(name)
        elif training[name].nunique() < 2:
            findings.warnings.append(f"Dropped input {name!r}: it is constant or missing in the training span.")
        elif least_correlation and abs(r := training[name].corr(training["target"])) < least_correlation:
            findings.warnings.append(f"Dropped input {name!r}: its correlation with the target is {r:.2f}.")
        else:
            kept.append(name)
    return kept


def _solar_inputs(names: list[str], training: pd.DataFrame, unit: str) -> tuple[Scaled, ...]:
    """Off the panels' plane, irradiance drifts against power with the seasons; only its trend helps."""
    in_plane = names if unit == "W/m2" else [name for name in ("poa_global", "ghi") if name in names][:1]

    def scaled(name: str) -> Scaled:
        if name not in IRRADIANCE:
            return _scaled(name, training[name], "wide")
        return replace(_scaled(name, training[name], "level"), use="sunlight" if name in in_plane else "trend")

    return tuple(map(scaled, names))


def _training_weather(table: Table, task: TaskConfig) -> pd.DataFrame:
    """Indexed by each interval's start."""
    if table.weather is None:
        return pd.DataFrame()
    trains = np.append(assign_roles(table.starts, task) == TRAIN, False)
    rows = (table.weather["start"].to_numpy() - table.starts[0]) // table.description.step
    return table.weather[trains[np.clip(rows, -1, len(table.frame))]].set_index("start").drop(columns=["end", "issued"])


def _with_weather(pipeline: Pipeline, tables: Sequence[Table], config: Config) -> Pipeline:
    if all(table.weather is None for table in tables):
        return pipeline
    training = pd.concat(_training_weather(table, config.task) for table in tables)
    names = [name for name in training if training[name].nunique() > 1]
    if not names:
        raise SolarjaxError(
            "The weather has no forecasts for the training span. Add archived ones with solarjax weather --from DATE."
        )
    warnings = tables[0].findings.warnings
    if dropped := [name for name in training if name not in names]:
        warnings.append(f"Dropped weather {', '.join(dropped)}: constant or missing in the training span.")
    if len(asked := config.weather.inputs or []) > training.shape[1]:
        warnings.append(f"Of weather.inputs ({', '.join(asked)}), the weather has only {', '.join(training)}.")
    sun = next((name for name in SUNLIGHT if name in names and pipeline.is_day_ahead), None)
    weather = tuple(_scaled(name, training[name], "level" if name == sun else "wide") for name in names)
    return replace(pipeline, weather=weather, usual_clear_sky=clear_sky_table(training[sun]) if sun else ())


def fit_pipeline(tables: Sequence[Table], config: Config) -> Pipeline:
    features = config.features
    first = tables[0]
    interval = int(np.lcm.reduce([table.description.step for table in tables]))
    step, horizons = step_and_horizons(config, interval)
    ahead = columns_named(features.known_ahead, first)
    if "target" in ahead:
        raise SolarjaxError("features.known_ahead cannot name the target itself.")
    for table, name in ((table, name) for table in tables for name in ahead if name in table.frame):
        check_known_ahead(table, name)
    names = _input_names(config, first, ahead)
    parts = [_training_means(table, ["target", *names, *ahead], step, interval, config.task) for table in tables]
    training = pd.concat(parts, ignore_index=True)
    if further := sorted({name for table in tables for name in _input_names(config, table, ahead)} - set(names)):
        first.findings.warnings.append(f"Dropped input {', '.join(further)}: the first site, {first.name}, lacks it.")
    names = _useful(names, training, features.min_correlation, first.findings)
    if features.recipe != "plain":
        target = _scaled("target", training["target"], "level")
        inputs = _solar_inputs(names, training, first.description.unit)
    elif names:
        target = _scaled("target", training["target"], features.scaling)
        inputs = tuple(_scaled(name, training[name], features.scaling) for name in names)
    else:
        raise SolarjaxError("No input is left for the model. Check features.inputs and features.min_correlation.")
    pipeline = Pipeline(
        recipe="day_ahead" if config.task.kind == "day_ahead" else features.recipe,
        step=step,
        interval=interval,
        horizons=horizons,
        lookback=config.task.lookback,
        clear_sky=_clear_sky_source(config, tables),
        predicts_index=features.clear_sky_index,
        first_guess=features.first_guess,
        target=target,
        inputs=inputs,
        ahead=tuple(_scaled(name, training[name], "wide") for name in ahead),
    )
    return _with_weather(pipeline, tables, config)
