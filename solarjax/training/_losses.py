"""Compute a loss over a batch: one of the two built in, optax's, or a user's own. A weight of 0 leaves a target out."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float

from solarjax._errors import SolarjaxError
from solarjax.bands import FURTHER_LEVELS, QUANTILES, pinball_loss
from solarjax.config import TrainConfig
from solarjax.models import Tensor, jax_defaults
from solarjax.plugins import Signature, coarsely_condensed, probe_values
from solarjax.training._components import Component, Components

_PINBALL_SHARE = 2.0  # of the quantiles' loss, beside the point forecast's
_POWERS = {"mse": 2, "mae": 1}
_PROBE_SCALES = np.geomspace(0.01, 30, 48)[:, None]


def _of_optax(name: str) -> Callable | None:
    """Return optax's loss of this name, if it is one for regression."""
    function = getattr(optax.losses, name, None) or getattr(optax.losses, f"{name}_loss", None)
    parameters = list(inspect.signature(function).parameters) if inspect.isfunction(function) else []
    return function if parameters[:2] == ["predictions", "targets"] and "dice" not in name else None


LOSSES = Components("loss", "loss", _POWERS, _of_optax, "or optax's for regression, such as huber")


def register_loss(name: str, loss: Callable[..., Array]) -> None:
    """Make a loss of the point forecast available as `train.loss=NAME`, in this process and in its sweeps' workers.

    It trains the network and chooses the best epoch. Quantiles keep the pinball loss.

    Args:
        name: Letters, digits, `_` and `-`.
        loss: As optax's: `loss(predictions, targets, **train.loss_args)` gives a value for each element, in JAX. Both
            are [..., horizons], and are power in a scale where persistence errs by about 1; with the `plain` recipe,
            in that of `features.scaling`.

    Example:
        >>> register_loss("cautious", lambda forecast, truth: (forecast - truth) ** 2 * (1 + (forecast > truth)))
    """
    LOSSES.add(name, loss)


class Targets(NamedTuple):
    """Holds a batch's targets and their weights. Power is proportional to `values + offset`."""

    values: Float[Tensor, "*batch horizons"]  # as the network gives them
    offset: Float[Tensor, "*batch horizons"]
    weight: Float[Tensor, "*batch horizons"]  # on the error


@dataclass(frozen=True)
class PowerLoss:
    """Gives the weighted error's size, or its square. It runs in NumPy too."""

    power: int
    signature = None

    def emphasis(self, times: float) -> float:
        """Return the factor that makes a horizon count so many times."""
        return times ** (1 / self.power)

    def __call__(self, forecast: Tensor, targets: Targets, emphasis: Tensor) -> Float[Tensor, "*batch horizons"]:
        error = targets.weight * emphasis * (forecast - targets.values)
        return error**2 if self.power == 2 else abs(error)


@dataclass(frozen=True)
class ChosenLoss:
    """Applies optax's or a user's loss to power."""

    component: Component
    signature: Signature

    def emphasis(self, times: float) -> float:
        return times

    def __call__(self, forecast: Tensor, targets: Targets, emphasis: Tensor) -> Float[Array, "*batch horizons"]:
        counted = targets.weight * emphasis > 0
        # Elsewhere it gets a harmless pair, since a NaN would reach the gradient through the mask.
        predictions = jnp.where(counted, targets.weight * (forecast + targets.offset), 2.0)
        truth = jnp.where(counted, targets.weight * (targets.values + targets.offset), 1.0)
        return jnp.where(counted, emphasis * self.component(predictions, truth), 0.0)


Loss = PowerLoss | ChosenLoss


def _signature(component: Component) -> Signature:
    with jax_defaults(float64=True), component.blamed():
        shape = (len(_PROBE_SCALES), 4)
        predictions, truth = (jnp.abs(probe_values(name, shape)) * _PROBE_SCALES for name in ("forecast", "truth"))
        values = component(predictions, truth)
        if jnp.shape(values) != shape:
            raise SolarjaxError(
                f"{component} must give a value for each element, {shape}, and not {jnp.shape(values)}. "
                "solarjax leaves out the targets that do not count, and takes the mean."
            )
        gradient = jax.grad(lambda forecast: component(forecast, truth).sum())(predictions)
        at_the_truth = component(truth, truth)
    if np.nansum(values) < np.nansum(at_the_truth):
        raise SolarjaxError(f"{component} is lower for wrong forecasts than for right ones.")
    if not np.any(gradient):
        raise SolarjaxError(f"{component} has no gradient, so nothing could be learned from it.")
    return Signature(training=coarsely_condensed([values, gradient]))


def loss_of(settings: TrainConfig) -> Loss:
    component = LOSSES.chosen(settings)
    return ChosenLoss(component, _signature(component)) if component else PowerLoss(_POWERS[settings.loss])


def total_loss(
    loss: Loss, outputs: Float[Array, "batch horizons heads"], targets: Targets, emphasis: Float[Array, " horizons"]
) -> Float[Array, ""]:
    """Return the point forecast's loss plus the quantiles' pinball loss.

    The first head is the point forecast; the rest are quantiles.
    """
    total = loss(outputs[..., 0], targets, emphasis).mean()
    if outputs.shape[-1] > 1:
        miss = (targets.weight * emphasis)[..., None] * (targets.values[..., None] - outputs[..., 1:])
        levels = (*QUANTILES, *FURTHER_LEVELS)[: miss.shape[-1]]
        total += _PINBALL_SHARE * len(QUANTILES) * pinball_loss(miss, levels).mean()
    return total
