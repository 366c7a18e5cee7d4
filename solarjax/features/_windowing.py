"""Make a site's windows: the origins, what the model sees at each, and what it is scored on."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from jaxtyping import Float

from solarjax.config import TaskConfig
from solarjax.durations import DAY
from solarjax.features import _scored
from solarjax.features._recipe import Scene, Values
from solarjax.features._windows import Windows
from solarjax.plant import DAYLIGHT, Origins, Plant, carried
from solarjax.reader import Table

if TYPE_CHECKING:
    from solarjax.features._pipeline import Pipeline

_LOW_SUN = 0.3  # of the peak: no output under such a sun does not write off the day
Wanted = Callable[[np.ndarray], np.ndarray]  # which of these origins, given as standard seconds


def _origins(pipeline: "Pipeline", site: Plant) -> Origins:
    ends = np.flatnonzero(site.usable[: site.steps.complete])
    on_the_hour = (site.steps.starts[ends] // pipeline.step + 1) % pipeline.origins_apart == 0
    ends = ends[on_the_hour | (ends == site.steps.complete - 1)]
    return site.origins(ends, np.array(pipeline.horizons), pipeline.step, pipeline.columns_ahead(site.steps))


def _context(pipeline: "Pipeline", scene: Scene, extra: Values) -> Float[np.ndarray, "n context"]:
    origins = scene.origins
    at_origin = scene.at_origin | {name: values[origins.ends] for name, values in extra.items()}
    at_targets = scene.at_targets | {
        f"{c.name}.ahead": np.nan_to_num(c(origins.ahead[c.name])) for c in pipeline.given_ahead
    }
    columns = [at_origin[feature.name] for feature in pipeline.origin_features]
    columns += [at_targets[feature.name] for feature in pipeline.target_features]
    columns = [np.clip(column, -1, 1).astype(np.float32) for column in columns]
    return np.column_stack([np.zeros((len(origins.ends), 0), np.float32), *columns])


def _recovery(pipeline: "Pipeline", site: Plant, origins: Origins) -> Float[np.ndarray, "n horizons"]:
    """Return what a system that is down may give: all of its curve, from after the next night."""
    down = np.flatnonzero(site.ceiling[origins.ends] == 0)
    within_a_day = np.arange(min(pipeline.horizons[-1], DAY // pipeline.step) + 1)
    darkness = np.where(within_a_day, DAYLIGHT, _LOW_SUN) * origins.peak[down]
    dark = site.history.top[origins.ends[down, None] + within_a_day] <= darkness
    night = np.column_stack([dark, np.ones(len(down), bool)]).argmax(axis=1)
    recovery = np.zeros(origins.curve.shape)
    recovery[down] = origins.curve[down] * (np.array(pipeline.horizons) >= night[:, None])
    return recovery


def site_windows(pipeline: "Pipeline", table: Table, task: TaskConfig, wanted: Wanted) -> Windows:
    site = pipeline.plant(table)
    origins = _origins(pipeline, replace(site, usable=site.usable & wanted(site.steps.starts)))
    unit = 1 / site.scale_after[origins.ends]
    # A network that gives the power itself hardly heeds the history's size.
    sizes = site.sizes(origins) if pipeline.first_guess else np.ones((1, 1, 3))
    size, greatest = (unit[:, None] * sizes[..., which] for which in (0, 2))
    scene = Scene(pipeline, site, origins)
    extra = {feature.name: feature.values(site, pipeline.step, pipeline.target.spread) for feature in pipeline.extra}
    at_steps = scene.at_steps | extra
    output = pipeline.recipe.output(scene)
    lit = _scored.lit_steps(site, task, curve_is_column=pipeline.clear_sky == "column")
    daylight = _scored.lit_targets(origins, lit, task)
    # An estimate's references know only the step before.
    last_seen = origins.ends if pipeline.task.sees_target else origins.ends - 1
    missing = pd.Series(site.is_gap).rolling(pipeline.lookback, min_periods=1).mean().to_numpy()
    return Windows(
        tables=(table,),
        notices=tuple(site.notices),
        rows=np.column_stack([at_steps[f.name] for f in pipeline.sequence_features]).astype(np.float32),
        lookback=pipeline.lookback,
        ends=origins.ends,
        site=np.zeros(len(origins.ends), int),
        origin=site.steps.starts[origins.ends],
        context=_context(pipeline, scene, extra),
        gain=output.gain * size,
        offset=output.offset * size,
        correction=np.zeros(origins.curve.shape, np.float32),
        curve=origins.curve * size,
        ceiling=site.ceiling[origins.ends] * np.maximum(unit, np.minimum(greatest.max(axis=1), 1)),
        recovery=np.minimum(_recovery(pipeline, site, origins) * greatest, table.site.capacity or np.inf),
        physics=np.full((*origins.curve.shape, 2), output.physics, np.float32),
        disagreement=origins.disagreement.astype(np.float32),
        size=site.change[origins.ends],
        size_range=np.full((*origins.curve.shape, 2), sizes[..., 1:] / sizes[..., :1], np.float32),
        condition=site.condition[origins.ends],
        missing=missing[origins.ends],
        weather_missing=origins.weather_missing,
        deglitched=(site.deglitched / site.scale)[origins.targets],
        daylight=daylight,
        observed=_scored.observed(site.steps, origins, daylight, task),
        role=_scored.roles(site.steps, origins, task),
        yesterday=_scored.yesterday(site.target / site.scale, pipeline.step)[origins.same_time_of_day],
        latest=np.nan_to_num(carried(site.target / site.scale, DAY // pipeline.step)[last_seen]),
        clear_sky_index=_scored.clear_sky_index(site, lit)[last_seen],
    )
