"""The shipped model's weights as the start of a new network, which may have more inputs."""

from dataclasses import replace

import numpy as np

from solarjax.features import Feature, Pipeline
from solarjax.models import Architecture, Weights, layout_of
from solarjax.runs import Networks, open_model
from solarjax.training._members import Member

_RATE_SHARE = 0.1  # of train.learning_rate: at the whole of it, the start is soon forgotten


def _rows_by_name(kernel: np.ndarray, old: list[Feature], new: list[Feature]) -> np.ndarray:
    """An input that the shipped model lacks starts with no say."""
    rows = {feature.name: row for feature, row in zip(old, kernel)}
    return np.stack([rows.get(feature.name, np.zeros_like(kernel[0])) for feature in new])


def _shipped_weights(architecture: Architecture, pipeline: Pipeline) -> Weights | None:
    """None unless this is the shipped network, with its recipe, step and horizons."""
    shipped = open_model("pretrained", pipeline.step) if pipeline.step in (1800, 3600) else None
    if shipped is None or not isinstance(shipped.estimator, Networks) or not architecture.is_stack:
        return None
    own = shipped.pipeline
    resized = replace(shipped.estimator.architecture, features=architecture.features, context=architecture.context)
    same_network = replace(resized, signature=None) == replace(architecture, signature=None)
    if not same_network or (own.recipe, own.horizons) != (pipeline.recipe, pipeline.horizons):
        return None
    arrays = {name: array[0] for name, array in shipped.estimator.arrays.items()}
    first = next(name for name in arrays if name.startswith("layers.0") and name.endswith("kernel"))
    arrays[first] = _rows_by_name(arrays[first], own.sequence_features, pipeline.sequence_features)
    of_cells, of_context = np.split(arrays["dense.0.kernel"], [architecture.units[-1]])
    of_context = _rows_by_name(of_context, own.context_features, pipeline.context_features)
    arrays["dense.0.kernel"] = np.vstack([of_cells, of_context])
    stack_of_one = layout_of(architecture).flat({name: array[None] for name, array in arrays.items()})
    return Weights(*(part[0] for part in stack_of_one))


def with_head_start(members: list[Member], architecture: Architecture, pipeline: Pipeline) -> list[Member]:
    weights = _shipped_weights(architecture, pipeline)
    if weights is None:
        return members
    settings = replace(members[0].settings, learning_rate=_RATE_SHARE * members[0].settings.learning_rate)
    return [replace(member, start=weights, settings=settings) for member in members]
