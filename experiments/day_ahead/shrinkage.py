"""Shrink what a day-ahead network adds to its baseline, since part of that holds only for the simulation.

The first hours keep all of it, as what the last readings say holds anywhere. The last layer is fitted anew to the
shrunk correction by least squares, and the quantiles keep their distances from the forecast.
"""

from dataclasses import replace

import numpy as np

from solarjax.durations import HOUR
from solarjax.features import Windows
from solarjax.models import TRUST_GAIN, Parts, day_ahead_outputs
from solarjax.runs import Networks, TrainedModel

_SHARE = 0.5  # at far leads. Chosen on the first 80% of PVOD, 60% of Trondheim, and a year of GEFCom2014
_FADING = 4 * HOUR  # s, in which the share falls to that
_NEAR_WEIGHT = 10  # of the first lead, beside the 1 that each has
_WINDOWS = 4000


def shrunk(trained: TrainedModel, windows: Windows) -> TrainedModel:
    """Return the model with a smaller correction on such `windows`."""
    assert isinstance(trained.estimator, Networks)
    architecture, pipeline = trained.estimator.architecture, trained.pipeline
    arrays = {name: array.copy() for name, array in trained.estimator.arrays.items()}
    last = f"dense.{len(architecture.dense)}"
    windows = windows[:: len(windows) // _WINDOWS]
    lit = windows.curve > 0
    guess = windows.context[:, len(pipeline.origin_features) :].reshape(len(windows), -1, architecture.leads)
    guess = TRUST_GAIN * guess[:, architecture.guess][lit, None]
    nearness = np.exp(-(np.array(pipeline.horizons) - 1) * pipeline.step / _FADING)
    nearness = (nearness * (1 - windows.missing[:, None]))[lit]
    root_of_weight = np.sqrt(1 + _NEAR_WEIGHT * nearness)
    width = architecture.dense[-1]
    for i in range(trained.estimator.members):
        member = {name: array[i] for name, array in arrays.items()}
        identity = {f"{last}.kernel": np.eye(width, dtype=np.float32), f"{last}.bias": np.zeros(width, np.float32)}
        bare = replace(architecture, guess=None)
        hidden = day_ahead_outputs(bare, Parts(member | identity), windows.sequences(), windows.context)[lit]
        hidden = np.column_stack([hidden, np.ones(len(hidden))])
        inputs = np.hstack([hidden, hidden * guess])
        weights = [
            member[f"{layer}.{part}"][..., :1].ravel() for layer in (last, "trust") for part in ("kernel", "bias")
        ]
        excess = inputs @ np.concatenate(weights) * (1 - _SHARE) * (1 - nearness)
        change = np.linalg.lstsq(inputs * root_of_weight[:, None], excess * root_of_weight, rcond=1e-3)[0]
        for layer, part in zip((last, "trust"), np.split(change, 2)):
            member[f"{layer}.kernel"] -= part[:-1, None]
            member[f"{layer}.bias"] -= part[-1]
    return replace(trained, estimator=replace(trained.estimator, arrays=arrays))
