"""Gives a day-ahead model other horizons or other weather columns. Its weights stay as they are."""

from dataclasses import replace

import numpy as np

from solarjax.features import Pipeline
from solarjax.runs._estimators import Networks
from solarjax.runs._model import TrainedModel


def with_leads(trained: TrainedModel, horizons: list[str], steps: tuple[int, ...]) -> TrainedModel:
    """Return the model with other leads, which its network must not depend on.

    New ones are calibrated as the last was.
    """
    assert isinstance(trained.estimator, Networks)
    old = trained.estimator.architecture
    leads = len(steps)
    like = np.minimum(np.arange(leads), old.leads - 1)
    of_origin = old.context - old.leads * old.per_lead
    columns = np.append(np.arange(of_origin), of_origin + old.leads * np.arange(old.per_lead)[:, None] + like)
    architecture = replace(old, leads=leads, outputs=old.outputs // old.leads * leads, context=len(columns))
    return replace(
        trained,
        config=replace(trained.config, task=replace(trained.config.task, horizons=horizons)),
        pipeline=replace(trained.pipeline, horizons=steps),
        estimator=replace(trained.estimator, architecture=architecture, horizons=leads),
        band=replace(trained.band, shifts=trained.band.shifts[like]),
        sample_context=trained.sample_context[:, columns],
        climate={site: [values[0], *np.array(values[1:])[like].tolist()] for site, values in trained.climate.items()},
    )


def with_weather_columns(trained: TrainedModel, names: list[str]) -> TrainedModel:
    """Return the model with more weather columns.

    Columns that the network has no weights for act only through the physical baseline, and are dropped as features.
    """
    pipeline = trained.pipeline
    seen = [column for column in pipeline.weather if f"weather.{column.name}" not in pipeline.dropped]
    known = [column.name for column in seen]
    further = [column for name in names if name not in known and (column := pipeline.weather_column(name))]
    wider: Pipeline = replace(pipeline, weather=(*seen, *further), dropped=())
    features = pipeline.feature_names
    dropped = tuple(name for name in wider.feature_names if name not in features)
    return replace(trained, pipeline=replace(wider, dropped=dropped))
