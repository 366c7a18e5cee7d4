"""Chooses a pipeline's inputs and fits their scales, on the training span alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from solarjax._config import Config
from solarjax._errors import SolarjaxError
from solarjax.data._meaning import find_named
from solarjax.data._table import Table
from solarjax.data._vocabulary import IRRADIANCE
from solarjax.features import _splits
from solarjax.features._pipeline import Pipeline, Scaled
from solarjax.features._steps import resample, step_and_horizons

_SOLAR_INPUTS = (*IRRADIANCE, "dni_clear")
_NEVER_DEFAULT = ("ghi_clear", "dni_clear", "dhi_clear", "wind_direction")


def resolve(asked: list[str], table: Table) -> list[str]:
    """Table columns for names as the user typed them; a dropped input is left out."""
    in_file = {table.reading.target: "target", **{column: name for name, column in table.reading.columns.items()}}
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


def _clear_sky_source(config: Config, tables: list[Table]) -> str:
    """A physical curve describes GHI. It does not know a roof's tilt or shade, and the learned one does."""
    choice, irradiance = (
        config.features.clear_sky,
        all(t.reading.kind == "irradiance" and t.reading.unit == "W/m2" for t in tables),
    )
    if choice != "auto":
        if choice in ("ineichen", "bird") and not irradiance:
            raise SolarjaxError(f"features.clear_sky={choice} is for irradiance targets; power uses the learned curve.")
        return choice
    if not irradiance or any(find_named("ghi", [t.reading.target]) is None for t in tables):
        return "learned"
    if all("ghi_clear" in t.frame for t in tables):
        return "column"
    return "ineichen" if all(t.site.latitude is not None and t.clock.offset is not None for t in tables) else "learned"


def fit_pipeline(tables: list[Table], config: Config) -> Pipeline:
    features, first = config.features, tables[0]
    interval = int(np.lcm.reduce([table.reading.step for table in tables]))
    step, horizons = step_and_horizons(config, interval)
    solar = features.recipe == "solar"
    ahead = resolve(features.known_ahead, first)
    if "target" in ahead:
        raise SolarjaxError("features.known_ahead cannot name the target itself.")
    if features.inputs is not None:
        names = resolve(features.inputs, first)
    else:
        names = [n for n in first.frame if (n in _SOLAR_INPUTS if solar else n not in (*_NEVER_DEFAULT, *ahead))]
    if solar or config.task.kind == "estimate":
        names = [name for name in names if name != "target"]
    parts = []
    for table in tables:
        steps = resample(table, list(dict.fromkeys(["target", *names, *ahead])), step, interval, 0)
        parts.append(
            steps.mean[: steps.complete][
                _splits.assign_roles(steps.starts[: steps.complete], config.task) == _splits.TRAIN
            ]
        )
    training = pd.concat(parts, ignore_index=True)
    for name in [name for name in names if name != "target"]:
        if training[name].nunique() < 2:
            reason = "it is constant or missing in the training span"
        elif features.min_correlation and abs(r := training[name].corr(training["target"])) < features.min_correlation:
            reason = f"its correlation with the target is {r:.2f}"
        else:
            continue
        names.remove(name)
        first.log.warnings.append(f"Dropped input {name!r}: {reason}.")
    names.sort(key=lambda name: name != "target")  # the device takes the target first
    if not (names or solar):
        raise SolarjaxError("No input is left for the model. Check features.inputs and features.min_correlation.")
    inputs = tuple(
        _scaled(n, training[n], ("level" if n in IRRADIANCE else "wide") if solar else features.scaling) for n in names
    )
    if solar:
        # Off the panels' plane, irradiance drifts against power with the seasons; only its trend helps.
        fitting = names if first.reading.unit == "W/m2" else [n for n in ("poa_global", "ghi") if n in names][:1]
        inputs = tuple(
            replace(c, use="sunlight" if c.name in fitting else "trend") if c.name in IRRADIANCE else c for c in inputs
        )
    return Pipeline(
        features.recipe,
        step,
        interval,
        horizons,
        config.task.lookback,
        _clear_sky_source(config, tables),
        features.clear_sky_index,
        _scaled("target", training["target"], "level" if solar else features.scaling),
        inputs,
        tuple(_scaled(name, training[name], "wide") for name in ahead),
    )
