"""Run a `DayAheadNetwork` of standard LSTMs in NumPy, so that a forecast need not load JAX."""

import numpy as np
from jaxtyping import Float

from solarjax.models._architecture import TRUST_GAIN, Architecture
from solarjax.models._parts import Parts


def day_ahead_outputs(
    architecture: Architecture,
    member: Parts,
    sequences: Float[np.ndarray, "batch time features"],
    context: Float[np.ndarray, "batch context"],
) -> Float[np.ndarray, "batch leads heads"]:
    """Return what one member's `DayAheadNetwork` gives, computed in NumPy."""
    for layer in range(len(architecture.units)):
        sequences, _ = member.cell(layer).run(sequences, np.float32)
    origin, targets = np.split(context, [architecture.of_origin], axis=1)
    summary = np.tanh(member.summary(np.hstack([sequences[:, -1], origin])))
    by_lead = targets.reshape(len(context), architecture.per_lead, architecture.leads).swapaxes(1, 2)
    xs = np.concatenate([by_lead, summary[:, None] * architecture.summary_weights[:, None]], axis=-1)
    forward, _ = member.across(0).run(xs, np.float32)
    backward, _ = member.across(1).run(xs[:, ::-1], np.float32)
    hidden = np.concatenate([xs, forward, backward[:, ::-1]], axis=-1)
    for layer in range(len(architecture.dense)):
        hidden = np.maximum(member.dense(layer)(hidden), 0)
    outputs = member.dense(len(architecture.dense))(hidden)
    if architecture.guess is not None:
        outputs += TRUST_GAIN * member.trust(hidden) * xs[..., [architecture.guess]]
    return outputs
