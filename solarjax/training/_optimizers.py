"""Take one step of an optimiser: the built-in Adam, any of optax's, or a user's own.

Whichever it is, train.l2 is added to its gradient and train.weight_decay to its update, as in AdamW.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from solarjax._errors import SolarjaxError
from solarjax.config import TrainConfig
from solarjax.models import ADAM_BETAS, ADAM_EPSILON, Layout, jax_defaults
from solarjax.plugins import Signature, coarsely_condensed, probe_values
from solarjax.training._components import Component, Components

_ADAM = optax.scale_by_adam(*ADAM_BETAS, ADAM_EPSILON)
_PROBE_RATE = 0.01
_PROBE_STEPS = 4
_PROBE_COUNTS = (0, 30, 100, 300, 1000, 3000, 10_000, 100_000)  # of steps before those, for what acts only late

Vector = Float[Array, " size"]  # of all one member's parameters
OptimizerState = tuple[Array, ...]  # plain arrays, so that members stack and checkpoints hold them


@cache  # the same function each time, so that programs are found in their cache
def _of_optax(name: str) -> Callable | None:
    """Return the factory of optax's optimiser of this name, or None.

    It takes the rate first, and has no weight decay of its own unless that is asked for.
    """
    build = getattr(optax, name, None) or getattr(optax.contrib, name, None)
    parameters = inspect.signature(build).parameters if inspect.isfunction(build) else {}
    rate = next((key for key in ("learning_rate", "max_learning_rate") if key in parameters), None)
    if rate is None or name.startswith("scale_by"):
        return None
    fixed = {"weight_decay": 0.0} if "weight_decay" in parameters and parameters["weight_decay"].default else {}
    return lambda learning_rate, **given: build(**{rate: learning_rate} | fixed | given)  # type: ignore[misc]


OPTIMIZERS = Components("optimizer", "optimiser", ["adam"], _of_optax, "or optax's, such as lion and sgd")


def register_optimizer(name: str, factory: Callable[..., optax.GradientTransformation]) -> None:
    """Make an optimiser available as `train.optimizer=NAME`, in this process and in its sweeps' workers.

    Args:
        name: Letters, digits, `_` and `-`.
        factory: `factory(learning_rate, **train.optimizer_args)` gives an optax optimiser. The rate is the step's own,
            as a traced scalar. The parameters are a dictionary of arrays, under names such as `dense.0.kernel`.

    Example:
        >>> register_optimizer("clipped", lambda rate: optax.chain(optax.clip_by_global_norm(1.0), optax.adam(rate)))
    """
    OPTIMIZERS.add(name, factory)


class StepInputs(NamedTuple):
    """Holds what an optimiser is told of one step."""

    params: Vector
    gradient: Vector
    loss: Float[Array, ""]
    loss_at: Callable[[Vector], Float[Array, ""]]  # on the same batch, for a line search
    learning_rate: Float[Array, ""]
    l2: Vector  # each parameter's
    weight_decay: Vector


@dataclass(frozen=True)
class FlatAdam:
    """Runs Adam on all parameters as one vector, which is faster than on each array."""

    signature = None

    def init(self, params: Vector, learning_rate: Array) -> OptimizerState:
        return tuple(_ADAM.init(params))

    def update(self, step: StepInputs, state: OptimizerState) -> tuple[Vector, OptimizerState]:
        direction, moments = _ADAM.update(step.gradient + 2 * step.l2 * step.params, optax.ScaleByAdamState(*state))
        return step.params + -step.learning_rate * (direction + step.weight_decay * step.params), tuple(moments)

    def to_evaluate(self, params: Vector, state: OptimizerState) -> Vector:
        return params


def _is_key(leaf: Any) -> bool:
    return jnp.issubdtype(jnp.result_type(leaf), jax.dtypes.prng_key)


def _is_counter(leaf: Array) -> bool:
    return leaf.dtype == jnp.int32 and not leaf.ndim


def _packed(state: Any) -> OptimizerState:
    return tuple(jax.random.key_data(leaf) if _is_key(leaf) else jnp.asarray(leaf) for leaf in jax.tree.leaves(state))


@dataclass(frozen=True)
class ChosenOptimizer:
    """Runs optax's or a user's optimiser on each array by itself, as LAMB, Adafactor and Muon need."""

    component: Component
    layout: Layout
    signature: Signature | None = None

    def _fresh(self, params: Vector, learning_rate: Array | float) -> Any:
        return self.component(learning_rate).init(self.layout.by_name(params))

    def _unpacked(self, state: OptimizerState, params: Vector) -> Any:
        blanks, tree = jax.tree.flatten(self._fresh(params, _PROBE_RATE))
        leaves = (
            jax.random.wrap_key_data(leaf, impl=jax.random.key_impl(blank)) if _is_key(blank) else leaf
            for leaf, blank in zip(state, blanks)
        )
        return jax.tree.unflatten(tree, leaves)

    def init(self, params: Vector, learning_rate: Array) -> OptimizerState:
        return _packed(self._fresh(params, learning_rate))

    def update(self, step: StepInputs, state: OptimizerState) -> tuple[Vector, OptimizerState]:
        layout = self.layout
        gradient = layout.by_name(step.gradient + 2 * step.l2 * step.params)
        updates, moved = optax.with_extra_args_support(self.component(step.learning_rate)).update(
            gradient,
            self._unpacked(state, step.params),
            layout.by_name(step.params),
            value=step.loss,
            grad=gradient,
            value_fn=lambda arrays: step.loss_at(layout.as_vector(arrays)),
        )
        params = step.params + layout.as_vector(updates) - step.learning_rate * step.weight_decay * step.params
        return params, tuple(new.astype(old.dtype) for new, old in zip(_packed(moved), state, strict=True))

    def to_evaluate(self, params: Vector, state: OptimizerState) -> Vector:
        """Return the weights to evaluate.

        A schedule-free optimiser takes its gradients at other weights than its best.
        """
        unpacked = self._unpacked(state, params)
        if not isinstance(unpacked, optax.contrib.ScheduleFreeState):
            return params
        return self.layout.as_vector(optax.contrib.schedule_free_eval_params(unpacked, self.layout.by_name(params)))


Optimizer = FlatAdam | ChosenOptimizer


def _probe(optimizer: ChosenOptimizer) -> Signature:
    """Return an optimiser's signature, from a few steps down a bowl whose steepness differs widely among parameters."""
    size = len(optimizer.layout.mask(lambda name: True))
    start = probe_values("params", (size,)).astype("f")
    steepness = (10 ** probe_values("steepness", (size,))).astype("f") / size

    def loss_at(params: Vector) -> Array:
        return jnp.sum(steepness * (params - 1) ** 2)

    def descend(rate: Array, steps_before: Array) -> Vector:
        def step(carry: tuple[Vector, OptimizerState], _: None) -> tuple[tuple[Vector, OptimizerState], None]:
            params, state = carry
            loss, gradient = jax.value_and_grad(loss_at)(params)
            return optimizer.update(
                StepInputs(params, gradient, loss, loss_at, rate, 0 * params, 0 * params), state
            ), None

        first = jnp.asarray(start)
        state = tuple(leaf + steps_before if _is_counter(leaf) else leaf for leaf in optimizer.init(first, rate))
        (params, _), _ = jax.lax.scan(step, (first, state), length=_PROBE_STEPS)
        return params

    with jax_defaults(), optimizer.component.blamed():
        compiled = jax.jit(descend)
        moves = [compiled(jnp.float32(_PROBE_RATE), jnp.int32(count)) - start for count in _PROBE_COUNTS]
        if moves[0] @ jax.grad(loss_at)(start) > 0:
            raise SolarjaxError(
                f"{optimizer.component} moves uphill. Its updates are added to the weights, so end a chain of "
                "transformations with optax.scale_by_learning_rate."
            )
    return Signature(training=coarsely_condensed(move / _PROBE_RATE for move in moves))


def optimizer_of(settings: TrainConfig, layout: Layout) -> Optimizer:
    if (component := OPTIMIZERS.chosen(settings)) is None:
        return FlatAdam()
    optimizer = ChosenOptimizer(component, layout)
    return replace(optimizer, signature=_probe(optimizer))
