"""A Flax model and a plain optax loop, on the windows that solarjax makes.

    python examples/optax_loop.py [FILE] [SETTING=VALUE ...]

It writes its forecasts of the test span to optax_loop.csv, for `solarjax compare`.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx

import solarjax
from solarjax.models import GRUCell, Recurrent

EPOCHS = 10
BATCH = 64


class Model(nnx.Module):
    def __init__(self, features: int, context: int, horizons: int, rngs: nnx.Rngs) -> None:
        self.gru = Recurrent(GRUCell(features, 24, rngs=rngs))
        self.hidden = nnx.Linear(24 + context, 32, rngs=rngs)
        self.output = nnx.Linear(32, horizons, rngs=rngs)

    def __call__(self, sequences: jax.Array, context: jax.Array) -> jax.Array:
        last = self.gru(sequences.swapaxes(0, 1))[-1]  # a layer takes time first
        return self.output(nnx.relu(self.hidden(jnp.concatenate([last, context], axis=1))))


def loss(model: Model, sequences: jax.Array, context: jax.Array, targets: jax.Array, weights: jax.Array) -> jax.Array:
    return jnp.mean((weights * (model(sequences, context) - targets)) ** 2)


@nnx.jit
def step(model: Model, optimizer: nnx.Optimizer, *batch: jax.Array) -> None:
    optimizer.update(model, nnx.grad(loss)(model, *batch))


files = [word for word in sys.argv[1:] if "=" not in word]
spans = solarjax.windows(files or None, *(word for word in sys.argv[1:] if "=" in word))
train, validation = ((s.sequences, s.context, s.targets, s.weights) for s in (spans.train, spans.validation))
sizes = (len(spans.train.sequence_names), len(spans.train.context_names), len(spans.train.horizons_min))
model = Model(*sizes, nnx.Rngs(0))
optimizer = nnx.Optimizer(model, optax.adamw(3e-3), wrt=nnx.Param)

random = np.random.default_rng(0)
best_loss, best = np.inf, model
for epoch in range(EPOCHS):
    for rows in random.integers(len(spans.train), size=(len(spans.train) // BATCH, BATCH)):
        step(model, optimizer, *(array[rows] for array in train))
    print(f"epoch {epoch + 1}: validation loss {(current := loss(model, *validation)):.4f}")
    if current < best_loss:
        best_loss, best = current, nnx.clone(model)

test = spans.test
outputs = best(test.sequences, test.context)
print("test RMSE by horizon:", np.sqrt(np.nanmean((test.to_power(outputs) - test.observed) ** 2, axis=0)).round(1))
test.to_frame(outputs).to_csv("optax_loop.csv", index=False)
