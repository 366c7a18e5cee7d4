"""Chooses a pipeline's inputs and fits their scales, on the training span alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from solarjax._errors import SolarjaxError
from solarjax.config import Config, TaskConfig
from solarjax.durations import spell
from solarjax.features._causality import check_causal, needs_long_history, reads_the_clock
from solarjax.features._extra_features import ExtraFeature, definition_of, past_of, probe_past, signature_of
from solarjax.features._pipeline import Pipeline
from solarjax.features._recipe import RECIPES, Recipe
from solarjax.features._scaling import fit_scale
from solarjax.features._settings import check_feature_names
from solarjax.features._splits import TRAIN, assign_roles
from solarjax.features._task import step_and_horizons, task_named
from solarjax.notices import Notice, NoticeKind
from solarjax.plant import HISTORY_DAYS, resample
from solarjax.reader import WEATHER_KEYS, Findings, Table, find_named, some_of
from solarjax.weather import SNOW, check_known_ahead

_INPUT_CONSTANT = NoticeKind(
    "input_constant", "Dropped input {column!r}: it is constant or missing in the training span."
)
_INPUT_UNCORRELATED = NoticeKind(
    "input_uncorrelated", "Dropped input {column!r}: its correlation with the target is {correlation:.2f}."
)
_WEATHER_CONSTANT = NoticeKind(
    "weather_constant", "Dropped weather {columns:list}: constant or missing in the training span."
)
_WEATHER_INPUTS_MISSING = NoticeKind(
    "weather_inputs_missing", "Of weather.inputs ({asked:list}), the weather has only {found:list}."
)
_FEATURE_NEEDS_HISTORY = NoticeKind(
    "feature_needs_history",
    "The feature {feature} depends on readings from more than {days} days before. On a shorter log than it needs, "
    "it has other values than in training.",
)
_WEATHER_NOT_DROPPED = NoticeKind(
    "weather_not_dropped",
    "features.drop leaves {feature} in the model: it acts through other features and the physical baseline. To do "
    "without it, name the other columns in weather.inputs, or leave out --weather.",
)
_STEP_COARSENED = NoticeKind(
    "step_coarsened",
    "Because of the step of {sites}, all sites get a step of {step:duration} in place of {fine_step:duration}"
    "{without}. To avoid that, pool only the finer logs.",
)
_INPUT_OF_SOME_SITES = NoticeKind(
    "input_of_some_sites", "Dropped input {columns:list}: the first site, {site}, lacks it."
)


def columns_named(asked: list[str], table: Table) -> list[str]:
    """Return the table's columns for names as the user typed them, without any input that was dropped."""
    in_file = {
        table.description.target: "target",
        **{column: name for name, column in table.description.columns.items()},
    }
    found = (name if name in table.frame else in_file.get(find_named(name, in_file) or "") for name in asked)
    return list(dict.fromkeys(name for name in found if name))


def clear_sky_source(tables: Sequence[Table], choice: str = "auto") -> str:
    """Choose the clear-sky curve. A physical one describes GHI, and does not know a roof's tilt or shade."""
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


def _input_names(config: Config, recipe: Recipe, table: Table, ahead: list[str]) -> list[str]:
    asked = config.features.inputs
    names = recipe.columns.default(table, ahead) if asked is None else columns_named(asked, table)
    if recipe.takes_ratios or not task_named(config.task.kind).sees_target:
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
            findings.notices.append(_INPUT_CONSTANT(column=name))
        elif least_correlation and abs(r := training[name].corr(training["target"])) < least_correlation:
            findings.notices.append(_INPUT_UNCORRELATED(column=name, correlation=float(r)))
        else:
            kept.append(name)
    return kept


def _training_weather(table: Table, task: TaskConfig) -> pd.DataFrame:
    """Return the weather of the training span, in the columns that may be features."""
    if table.weather is None:
        return pd.DataFrame()
    trains = np.append(assign_roles(table.starts, task) == TRAIN, False)
    rows = (table.weather["start"].to_numpy() - table.starts[0]) // table.description.step
    return table.weather[trains[np.clip(rows, -1, len(table.frame))]].drop(
        columns=[*WEATHER_KEYS, *SNOW], errors="ignore"
    )


def _with_weather(pipeline: Pipeline, tables: Sequence[Table], config: Config) -> Pipeline:
    if all(table.weather is None for table in tables):
        return pipeline
    training = pd.concat(_training_weather(table, config.task) for table in tables)
    names = [name for name in training if training[name].nunique() > 1]
    if not names:
        raise SolarjaxError(
            "The weather has no forecasts for the training span. Add archived ones with solarjax weather --from DATE."
        )
    notices = tables[0].findings.notices
    if dropped := [name for name in training if name not in names]:
        notices.append(_WEATHER_CONSTANT(columns=dropped))
    if len(asked := config.weather.inputs or []) > training.shape[1]:
        notices.append(_WEATHER_INPUTS_MISSING(asked=asked, found=list(training)))
    weather = (pipeline.weather_column(name) or fit_scale(name, training[name], "wide") for name in names)
    return replace(pipeline, weather=tuple(weather))


def _fit_extra(name: str, pipeline: Pipeline, tables: Sequence[Table], task: TaskConfig) -> ExtraFeature:
    definition = definition_of(name)
    first = tables[0]
    step = pipeline.step
    level = pipeline.target.spread
    if name in pipeline.feature_names:
        raise SolarjaxError(f"The {pipeline.recipe_name} recipe has a feature called {name}. Give yours another name.")
    if lacking := [column for column in definition.inputs if column not in (*first.frame, "clear_sky")]:
        raise SolarjaxError(
            f"The feature {name} needs {', '.join(lacking)}, and the table has only {', '.join(first.frame)}. "
            "features.inputs makes it read further columns."
        )
    pasts = [past_of(pipeline.plant(table, definition.inputs), definition.inputs) for table in tables]
    probe = probe_past(step, level, definition.inputs)
    for past in (probe, pasts[0]):
        check_causal(definition, past, step)
    training = pd.concat(pd.Series(definition(past))[assign_roles(past.index.asi8, task) == TRAIN] for past in pasts)
    if training.nunique() < 2:
        raise SolarjaxError(f"The feature {name} is constant or missing in the whole training span.")
    if needs_long_history(definition, probe, step):
        first.findings.notices.append(_FEATURE_NEEDS_HISTORY(feature=name, days=HISTORY_DAYS))
    scale = fit_scale(name, training, "wide")
    return ExtraFeature(
        scale=scale,
        inputs=definition.inputs,
        level=level,
        reads_the_clock=reads_the_clock(definition, probe),
        signature=signature_of(definition, scale, step, level),
    )


def _without(patterns: list[str], pipeline: Pipeline, findings: Findings) -> Pipeline:
    """Drop the features that have these names, or match these patterns."""
    names = pipeline.feature_names
    for pattern in patterns:
        if not any(name == pattern or fnmatchcase(name, pattern) for name in names):
            raise SolarjaxError(f"features.drop names {pattern}, and this model's features are: {', '.join(names)}.")
    dropped = (name for name in names if name in patterns or any(fnmatchcase(name, one) for one in patterns))
    pipeline = replace(pipeline, dropped=tuple(dropped))
    for name in (f"weather.{column.name}" for column in pipeline.weather):
        is_meant = any(fnmatchcase(name, pattern) for pattern in patterns)
        if is_meant and not {name, f"{name}.ahead"} & set(names):
            findings.notices.append(_WEATHER_NOT_DROPPED(feature=name))
    if not pipeline.sequence_features:
        raise SolarjaxError("features.drop leaves the model nothing to see of the past steps.")
    return replace(pipeline, extra=tuple(feature for feature in pipeline.extra if feature.name not in pipeline.dropped))


def _coarsening(tables: Sequence[Table], config: Config, step: int, horizons: Sequence[int]) -> Iterator[Notice]:
    """Yield a notice if some of the logs force a longer step on the pool than its finest would have."""
    fine_step, fine_horizons = step_and_horizons(config, min(table.description.step for table in tables))
    if step > fine_step:
        coarse = [f"{one.name} ({spell(one.description.step)})" for one in tables if fine_step % one.description.step]
        lost = [spell(h * fine_step) for h in fine_horizons if h * fine_step / step not in horizons]
        without = f", and no forecast {some_of(lost)} ahead" if lost else ""
        yield _STEP_COARSENED(sites=some_of(coarse), step=step, fine_step=fine_step, without=without)


def fit_pipeline(tables: Sequence[Table], config: Config, unseen: Sequence[Table] = ()) -> Pipeline:
    """Fit a pipeline on `tables`, with a step and a kind of clear-sky curve that the `unseen` sites allow too."""
    check_feature_names(config)
    recipe = RECIPES[config.features.recipe]
    features = config.features
    first = tables[0]
    interval = int(np.lcm.reduce([table.description.step for table in (*tables, *unseen)]))
    step, horizons = step_and_horizons(config, interval)
    first.findings.notices.extend(_coarsening([*tables, *unseen], config, step, horizons))
    ahead = columns_named(features.known_ahead, first)
    if "target" in ahead:
        raise SolarjaxError("features.known_ahead cannot name the target itself.")
    for table, name in ((table, name) for table in tables for name in ahead if name in table.frame):
        check_known_ahead(table, name)
    names = _input_names(config, recipe, first, ahead)
    parts = [_training_means(table, ["target", *names, *ahead], step, interval, config.task) for table in tables]
    training = pd.concat(parts, ignore_index=True)
    of_any_site = {name for table in tables for name in _input_names(config, recipe, table, ahead)}
    if further := sorted(of_any_site - set(names)):
        first.findings.notices.append(_INPUT_OF_SOME_SITES(columns=further, site=first.name))
    names = _useful(names, training, features.min_correlation, first.findings)
    target, inputs = recipe.columns.fit(names, training, first.description.unit, features)
    pipeline = Pipeline(
        task_name=config.task.kind,
        recipe_name=recipe.name,
        step=step,
        interval=interval,
        horizons=horizons,
        lookback=config.task.lookback,
        clear_sky=clear_sky_source([*tables, *unseen], features.clear_sky),
        predicts_index=features.clear_sky_index,
        first_guess=features.first_guess,
        target=target,
        inputs=inputs,
        ahead=tuple(fit_scale(name, training[name], "wide") for name in ahead),
    )
    pipeline = _with_weather(pipeline, tables, config)
    for table in tables:
        table.findings.notices += pipeline.notices(table)
    extra = tuple(_fit_extra(name, pipeline, tables, config.task) for name in dict.fromkeys(features.extra))
    return _without(features.drop, replace(pipeline, extra=extra), first.findings)
