"""Write the interpreter's forward and backward passes along a sequence, from one step and JAX's derivative of it."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from solarjax.models.fused._assembly import Loop, Program, assemble, blocks_of, needed_for, with_sums_in_products
from solarjax.models.fused._instructions import VECTOR, Block, Buffer, Listing, Stage, View, new_array
from solarjax.models.fused._translation import translate

_CHEAP = ("copy", "add", "sub", "mul", "max", "min", "lt", "le", "eq", "select_n")

Shape = tuple[int, ...]
FlatStep = Callable[[list[Array], list[Array], Array], tuple[list[Array], Array]]  # (weights, carry, x) -> (carry, y)


def _sequence(shape: Shape, chunks: int) -> tuple[Buffer, View]:
    """Return a buffer [time, batch, ...], and a task's part of one step in it."""
    size = math.prod(shape)
    buffer = Buffer(Stage.EACH_STEP, chunk_stride=size, step_stride=chunks * size)
    return buffer, View(buffer, np.arange(size).reshape(shape))


def _joined(shapes: Sequence[Shape], stage: Stage, *, is_shared: bool = False) -> tuple[Buffer, list[View]]:
    """Return a buffer of flat arrays one after the other, and those arrays. Each task has its own, unless shared."""
    ends = list(accumulate(map(math.prod, shapes), initial=0))
    buffer = Buffer(stage, ends[-1], chunk_stride=0 if is_shared else ends[-1])
    return buffer, [View(buffer, np.arange(*span).reshape(shape)) for shape, *span in zip(shapes, ends, ends[1:])]


class Passes:
    """Holds the programs that run `step` along a sequence. The shapes are of one chunk of the batch at one step.

    Raises:
        Untranslatable: If the interpreter lacks an operation of the step, or of its derivative.
    """

    def __init__(
        self, step: FlatStep, loop: Loop, weights: list[Shape], carry: list[Shape], x: Shape, y: Shape
    ) -> None:
        def both_ways(primals: tuple, cotangents: tuple) -> tuple:
            results, pull_back = jax.vjp(step, *primals)
            return results, pull_back(cotangents)

        self.loop, self.y_shape = loop, y
        listing = Listing()
        zero = listing.constant(0)
        (xs_buffer, xs), (self._d_xs, d_xs) = (_sequence(x, loop.chunks) for _ in range(2))
        (self._ys, ys), (self._d_ys, d_ys) = (_sequence(y, loop.chunks) for _ in range(2))
        weights_buffer, given_weights = _joined(weights, Stage.BEFORE, is_shared=True)
        self._carry, first_carry = _joined(carry, Stage.BEFORE)
        self.d_weights, weight_gradients = _joined(weights, Stage.AFTER)
        self.d_carry, carry_gradients = _joined(carry, Stage.AFTER)

        def lasting(shape: Shape, first: View) -> View:
            return listing.copy(new_array(shape, Stage.EACH_STEP), first, Stage.BEFORE)

        def this_steps(views: list[View]) -> list[View]:
            """Return copies, so that writing the next carry cannot change what is still to be read."""
            return [listing.copy(new_array(view.at.shape, Stage.EACH_STEP), view) for view in views]

        states = [lasting(view.at.shape, view) for view in first_carry]
        d_states, totals = ([lasting(shape, zero) for shape in shapes] for shapes in (carry, weights))
        old_states = this_steps(states)
        inputs = ((given_weights, old_states, xs), (this_steps(d_states), d_ys))
        views, tree = jax.tree.flatten(inputs, is_leaf=lambda node: isinstance(node, View))
        blanks = jax.tree.unflatten(tree, [jax.ShapeDtypeStruct(view.at.shape, jnp.float32) for view in views])
        jaxpr, shapes = jax.make_jaxpr(both_ways, return_shape=True)(*blanks)
        outputs = jax.tree.unflatten(jax.tree.structure(shapes), translate(listing, jaxpr, views))
        (new_states, output), (terms, new_d_states, d_x) = outputs

        for target, source in zip([ys, d_xs, *states, *d_states], [output, d_x, *new_states, *new_d_states]):
            listing.copy(target, source)
        for total, term in zip(totals, terms):
            listing.elementwise("add", total, term, target=total)
        for target, source in zip([*weight_gradients, *carry_gradients], [*totals, *d_states]):
            listing.copy(target, source)

        self.constants = np.array(listing.constants, np.float32)
        self._instructions = with_sums_in_products(listing.instructions)
        self._shared = [listing.constants_buffer, xs_buffer, weights_buffer]
        carried = [view.block for view in old_states]
        self._forward = needed_for(self._instructions, [self._ys, *carried])
        self._lay_out_tape(carried)

    def _lay_out_tape(self, carried: list[Block]) -> None:
        """Give a place on the tape to each state and costly value that the backward pass reads.

        It computes the cheap ones again.
        """
        costly = (i.target.block for i in self._forward if i.stage == Stage.EACH_STEP and i.operation not in _CHEAP)
        computed = {*carried, *costly}
        backward = needed_for(self._instructions, [self.d_weights, self.d_carry, self._d_xs], computed)
        taped = [block for block in blocks_of(backward) if block in computed]
        starts = list(accumulate((block.size for block in taped), initial=0))
        frame = starts[-1] + VECTOR
        self.tape = Buffer(Stage.EACH_STEP, frame, chunk_stride=self.loop.steps * frame, step_stride=frame)
        self._taped: dict[Block, tuple[Buffer, int]] = {b: (self.tape, start) for b, start in zip(taped, starts)}

    def forward(self, *, with_tape: bool) -> Program:
        """Return the program (constants, xs, weights, carry) -> (ys, tape). Without a tape, that result is unused."""
        buffers = [*self._shared, self._carry, self._ys, self.tape]
        return assemble(self._forward, self.loop, buffers, self._taped if with_tape else {})

    def backward(self, *, with_d_xs: bool) -> Program:
        """Return the program (constants, xs, weights, tape, d_ys) -> (d_weights, d_carry, d_xs)."""
        results = [self.d_weights, self.d_carry, self._d_xs]
        instructions = needed_for(self._instructions, results if with_d_xs else results[:-1], self._taped)
        loop = self.loop._replace(reverse=not self.loop.reverse)
        return assemble(instructions, loop, [*self._shared, self.tape, self._d_ys, *results], self._taped)
