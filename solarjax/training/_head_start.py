"""The shipped model's weights as the start of a new network, which may have more inputs."""

import logging
from dataclasses import replace

import numpy as np
from jaxtyping import Float

from solarjax.config import Config, flatten
from solarjax.features import Feature, Pipeline
from solarjax.models import Architecture, Parts, Weights, layout_of
from solarjax.runs import TrainedModel, open_model
from solarjax.training._members import Member
from solarjax.training._problem import Problem

_RATE_SHARE = 0.1  # of train.learning_rate: at the whole of it, the start is soon forgotten
_OF_THE_NETWORK = (
    "task.kind",
    "features.recipe",
    "features.drop",
    "task.lookback",
    *(f"model.{key}" for key in ("kind", "units", "dense", "bidirectional", "dropout", "batch_norm", "quantiles")),
)


def _rows_by_name(kernel: Float[np.ndarray, "1 old units"], old: list[Feature], new: list[Feature]) -> np.ndarray:
    """An input that the shipped model lacks starts with no say."""
    rows = {feature.name: kernel[:, i] for i, feature in enumerate(old)}
    return np.stack([rows.get(feature.name, np.zeros_like(kernel[:, 0])) for feature in new], axis=1)


def _shipped(step: int) -> TrainedModel | None:
    return open_model("pretrained", step) if step in (1800, 3600) else None


def misfit_with_pretrained(config: Config, step: int, horizons: tuple[int, ...]) -> str | None:
    """The first setting in which this network is not the shipped one, if there is any."""
    if (shipped := _shipped(step)) is None:
        return "data.step"
    ours, theirs = flatten(config), flatten(shipped.config)
    differing = [key for key in _OF_THE_NETWORK if ours[key] != theirs[key]]
    return differing[0] if differing else None if horizons == shipped.pipeline.horizons else "task.horizons"


def _shipped_weights(shipped: TrainedModel, architecture: Architecture, pipeline: Pipeline) -> Weights:
    old = shipped.pipeline
    parts = Parts({name: array[:1] for name, array in shipped.estimator.arrays.items()})
    of_cells, of_context = np.split(parts.dense(0).kernel, [architecture.units[-1]], axis=1)
    of_context = _rows_by_name(of_context, old.context_features, pipeline.context_features)
    parts = parts.with_input_kernels(
        of_sequence=_rows_by_name(parts.cell(0).kernel, old.sequence_features, pipeline.sequence_features),
        of_dense=np.concatenate([of_cells, of_context], axis=1),
    )
    stack_of_one = layout_of(architecture).flat(parts.arrays)
    return Weights(*(part[0] for part in stack_of_one))


def with_head_start(
    members: list[Member], architecture: Architecture, problem: Problem
) -> tuple[list[Member], TrainedModel | None]:
    """The members, and the shipped model if they start from it."""
    pipeline = problem.pipeline
    misfit = misfit_with_pretrained(problem.config, pipeline.step, pipeline.horizons)
    shipped = _shipped(pipeline.step)
    if shipped is None or misfit or not architecture.is_stack:
        logging.getLogger("solarjax").warning(
            "The pretrained weights do not fit this %s, so training starts from scratch. With only months of data "
            "that costs accuracy. train.from_pretrained=false says the same without this warning.",
            misfit or "cell",
        )
        return members, None
    weights = _shipped_weights(shipped, architecture, pipeline)
    settings = replace(members[0].settings, learning_rate=_RATE_SHARE * members[0].settings.learning_rate)
    return [replace(member, start=weights, settings=settings) for member in members], shipped
