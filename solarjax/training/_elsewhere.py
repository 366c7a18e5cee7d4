"""Take a network that was trained elsewhere as a model's own."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from flax import nnx

from solarjax._errors import SolarjaxError
from solarjax.evaluation import validation_scores
from solarjax.models import Network, layout_of
from solarjax.runs import Networks, digest
from solarjax.training._configs import Fitted
from solarjax.training._division import divide
from solarjax.training._fit import trained_model
from solarjax.training._loop import stacked
from solarjax.training._problem import build_problem


def _shapes(network: nnx.Module) -> list:
    return [(path, np.shape(leaf)) for path, leaf in jax.tree.leaves_with_path(nnx.state(network, nnx.Param))]


def with_network(fitted: Fitted, network: Any) -> Fitted:
    """Return the model with the weights of a module like its own, and a band that is fitted to those."""
    old = fitted.trained
    if not isinstance(old.estimator, Networks):
        raise SolarjaxError(f"{old.title} is a classical model, and has no network.")
    own = old.estimator.as_module()
    if not (
        isinstance(network, Network) and network.architecture == own.architecture and _shapes(network) == _shapes(own)
    ):
        raise SolarjaxError(
            "That is not a network of these settings. Take `network` from a forecaster that has them, train it, and "
            "assign it. For another design, register a layer; or give its forecasts to solarjax compare."
        )
    layout = layout_of(old.estimator.architecture)
    arrays = layout.named(stacked([layout.weights(member) for member in getattr(network, "members", [network])]))
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise SolarjaxError("The network has weights that are NaN or infinite. Did its training diverge?")
    division = divide(fitted.tables, old.config)
    unaugmented = replace(division.config, train=replace(old.config.train, augment=False))
    problem = replace(build_problem(division.teachers, unaugmented, old.pipeline), config=division.config)
    trained = trained_model(problem, replace(old.estimator, arrays=arrays), {})
    weights = digest(*(array.tobytes().hex() for _, array in sorted(arrays.items())))
    unknown: dict[str, Any] = dict.fromkeys(("learning_rate", "training_windows", "augmented_share"))
    record = replace(
        trained.record,
        data=old.record.data,
        weather=old.record.weather,
        start="elsewhere",
        start_model=weights,
        knows_pretraining=old.record.knows_pretraining,
        **unknown,
    )
    validation = validation_scores(trained, problem.windows) if old.config.task.scored_sites else None
    trained = replace(trained, config=old.config, description=old.description, record=record)
    return Fitted(trained, fitted.tables, shared_validation=validation)
