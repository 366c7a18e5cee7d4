"""Give the learning rate at each step of a training, by one of three built-in schedules, optax's, or a user's own."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np
import optax
from jaxtyping import Float, Int

from solarjax._errors import SolarjaxError
from solarjax.config import TrainConfig
from solarjax.models import jax_defaults
from solarjax.plugins import Signature, coarsely_condensed
from solarjax.training._components import Component, Components

_WARM_UP = 0.1  # of the steps
_LAST_RATE = 0.005  # of a one-cycle schedule's peak
_PROBE_RATE = 0.01
_PROBE_STEPS = 100_000
# The settings of a short training that goes on from trained weights.
ONE_CYCLE: dict[str, Any] = {"schedule": "one_cycle", "schedule_args": {}, "weight_decay": 0.0}
_BUILT_IN = ("constant", "one_cycle", "step")


def _over_the_training(build: Callable, rate: float, steps: int, **given: Any) -> optax.Schedule:
    """Build one of optax's schedules, filling in the required arguments that follow from the rate and the length."""
    required = [name for name, one in inspect.signature(build).parameters.items() if one.default is one.empty]
    warm_up = given.get("warmup_steps", round(_WARM_UP * steps)) if "warmup_steps" in required else 0
    known = {
        "value": rate,
        "init_value": 0.0 if "peak_value" in required else rate,
        "peak_value": rate,
        "end_value": 0.0,
        "warmup_steps": warm_up,
        "decay_steps": steps,
        "transition_steps": steps - warm_up,
    }
    if boundaries := given.get("boundaries_and_scales"):  # a stored setting's keys are text
        given["boundaries_and_scales"] = {int(step): scale for step, scale in boundaries.items()}
    return build(**{name: known[name] for name in required if name in known} | given)


def _of_optax(name: str) -> Callable | None:
    build = getattr(optax.schedules, f"{name}_schedule", None) or getattr(optax.schedules, name, None)
    return partial(_over_the_training, build) if inspect.isfunction(build) and name not in _BUILT_IN else None


SCHEDULES = Components("schedule", "schedule", _BUILT_IN, _of_optax, "or optax's, such as cosine_decay")


def register_schedule(name: str, factory: Callable[..., optax.Schedule]) -> None:
    """Make a schedule available as `train.schedule=NAME`, in this process and in its sweeps' workers.

    Args:
        name: Letters, digits, `_` and `-`.
        factory: `factory(learning_rate, steps, **train.schedule_args)` gives an optax schedule, which maps the count
            of steps done to a rate. `steps` is how many all of `train.epochs` have.

    Example:
        >>> register_schedule("halving", lambda rate, steps: optax.exponential_decay(rate, steps // 4, 0.5))
    """
    SCHEDULES.add(name, factory)


def _built_in(settings: TrainConfig, epochs: Float[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    """Return a built-in schedule's share of the peak rate after so many epochs, which may be fractions.

    These are in NumPy, since optax's would compile a program for each operation.
    """
    if settings.schedule == "one_cycle":
        done = epochs / settings.epochs
        cosine = 0.5 + 0.5 * np.cos(np.pi * (done - _WARM_UP) / (1 - _WARM_UP))
        return np.where(done < _WARM_UP, done / _WARM_UP, (1 - _LAST_RATE) * cosine + _LAST_RATE)
    if settings.schedule == "step" and settings.drop_factor:
        return settings.drop_factor ** np.floor(epochs / settings.drop_period)
    return np.ones(len(epochs))


def _rates_at(component: Component, rate: float, steps: int, counts: Int[np.ndarray, " n"]) -> Float[np.ndarray, " n"]:
    with jax_defaults(float64=True), jax.default_device(jax.devices("cpu")[0]), component.blamed():
        schedule = component(rate, steps)
        try:
            rates = np.asarray(jax.vmap(schedule)(counts), float)
        except jax.errors.JAXTypeError:  # it is plain Python
            rates = np.array([schedule(count) for count in counts.tolist()], float)
    if rates.shape != counts.shape or not (np.isfinite(rates) & (rates >= 0)).all():
        raise SolarjaxError(f"{component} must give each of its {steps:,} steps one finite rate that is not negative.")
    return rates


def learning_rates(settings: TrainConfig, epoch: int, steps: int) -> Float[np.ndarray, " steps"]:
    """Return the learning rate of each of an epoch's `steps`. A built-in schedule is read at the middle of each."""
    if component := SCHEDULES.chosen(settings):
        return _rates_at(component, settings.learning_rate, settings.epochs * steps, epoch * steps + np.arange(steps))
    return settings.learning_rate * _built_in(settings, epoch + (np.arange(steps) + 0.5) / steps)


def schedule_signature(settings: TrainConfig) -> Signature | None:
    if (component := SCHEDULES.chosen(settings)) is None:
        return None
    counts = np.unique([np.geomspace(1, _PROBE_STEPS, 64).round() - 1, np.linspace(0, _PROBE_STEPS - 1, 64).round()])
    rates = _rates_at(component, _PROBE_RATE, _PROBE_STEPS, counts.astype(int))
    return Signature(training=coarsely_condensed([rates / _PROBE_RATE]))
