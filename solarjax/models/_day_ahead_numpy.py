"""`DayAheadNetwork` of standard LSTMs in NumPy, so that a forecast need not load JAX."""

import numpy as np
from jaxtyping import Float

from solarjax.models._architecture import TRUST_GAIN, Architecture
from solarjax.models._parts import Parts
from solarjax.models._standard_lstm import DenseLayer, LstmLayer, lstm_update


def _run(layer: LstmLayer, xs: Float[np.ndarray, "time batch inputs"]) -> Float[np.ndarray, "time batch units"]:
    h = c = np.zeros((xs.shape[1], len(layer.recurrent)), np.float32)
    outputs = []
    for x in xs:
        i, f, g, o = np.split(x @ layer.kernel + h @ layer.recurrent + layer.bias, 4, axis=1)
        h, c = lstm_update(i, f, g, o, c)
        outputs.append(h)
    return np.stack(outputs)


def _apply(layer: DenseLayer, x: np.ndarray) -> np.ndarray:
    return (x.reshape(-1, x.shape[-1]) @ layer.kernel + layer.bias).reshape(*x.shape[:-1], -1)


def day_ahead_outputs(
    architecture: Architecture,
    member: Parts,
    sequences: Float[np.ndarray, "batch time features"],
    context: Float[np.ndarray, "batch context"],
) -> Float[np.ndarray, "batch leads heads"]:
    """Return what one member's `DayAheadNetwork` gives, computed in NumPy."""
    encoded = sequences.swapaxes(0, 1)
    for layer in range(len(architecture.units)):
        encoded = _run(member.cell(layer), encoded)
    origin, targets = np.split(context, [context.shape[1] - architecture.leads * architecture.per_lead], axis=1)
    summary = np.tanh(_apply(member.summary, np.hstack([encoded[-1], origin])))
    by_lead = targets.reshape(len(context), architecture.per_lead, architecture.leads).transpose(2, 0, 1)
    xs = np.concatenate([by_lead, summary * architecture.summary_weights[:, None, None]], axis=-1)
    hidden = np.concatenate([xs, _run(member.across(0), xs), _run(member.across(1), xs[::-1])[::-1]], axis=-1)
    for layer in range(len(architecture.dense)):
        hidden = np.maximum(_apply(member.dense(layer), hidden), 0)
    outputs = _apply(member.dense(len(architecture.dense)), hidden)
    if architecture.guess is not None:
        outputs += TRUST_GAIN * _apply(member.trust, hidden) * xs[..., [architecture.guess]]
    return outputs.swapaxes(0, 1)
