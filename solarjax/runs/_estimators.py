"""Maps windows to raw outputs, by networks or by a classical model. Both are plain named arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Float

from solarjax import models
from solarjax.config import ModelConfig
from solarjax.features import Windows
from solarjax.models import Architecture, Parts, Stack, is_batch_statistic

_CHUNK = 2048  # windows at a time, since memory grows with them
_LEADS_A_CHUNK = 4096


def _in_chunks(windows: Windows, size: int = _CHUNK) -> Iterator[Windows]:
    return (windows[start : start + size] for start in range(0, len(windows), size))


@dataclass(frozen=True, kw_only=True)
class Networks:
    """Holds one or more members of one architecture: an ensemble, one model a horizon, or both."""

    architecture: Architecture
    arrays: dict[str, np.ndarray]  # each weight under its name in the network, with the members in front
    horizons: int
    per_horizon: bool
    kernels: bool

    @property
    def members(self) -> int:
        return Parts(self.arrays).members

    @property
    def parameters(self) -> int:
        stored = sum(array.size for name, array in self.arrays.items() if not is_batch_statistic(name))
        return stored - self.members * self.architecture.unused_weights

    @property
    def shares(self) -> Float[np.ndarray, "members outputs"]:
        """Return how much each member counts in each output."""
        if self.per_horizon:
            counts = np.eye(self.horizons)[np.arange(self.members) % self.horizons]
        else:
            counts = np.ones((self.members, self.horizons))
        heads = self.architecture.outputs // self.horizons
        return np.repeat(counts / counts.sum(axis=0), heads, axis=1).astype(np.float32)

    @cached_property
    def checked_architecture(self) -> Architecture:
        """Return the architecture for JAX to compile. Stop if a cell or a layer has changed since training."""
        return models.ready_to_run(self.architecture)

    def as_checked(self) -> "Networks":
        """Note that the architecture was probed for the training that has just ended, and return these networks."""
        vars(self)["checked_architecture"] = self.architecture
        return self

    def predict(self, windows: Windows) -> Float[np.ndarray, "n horizons heads"]:
        """Return the network's outputs, compiled by JAX."""
        architecture = self.checked_architecture
        engine = models.engine_for(architecture, self.kernels)
        weights = models.layout_of(architecture).flat(self.arrays)
        outputs = models.predict_members(architecture, engine, weights, windows.rows, windows.ends, windows.context)
        mixed = (outputs * self.shares[:, None]).sum(axis=0)
        return mixed.reshape(-1, self.horizons, architecture.outputs // self.horizons)

    def predict_few(self, windows: Windows) -> Float[np.ndarray, "n horizons heads"]:
        """Return what `predict` does, to float32's precision. A standard cell runs in NumPy, which spares JAX."""
        architecture = self.architecture
        if architecture.leads and not architecture.bidirectional and architecture.standard_cell == "lstm":
            return np.vstack([self._by_lead(part) for part in _in_chunks(windows, _LEADS_A_CHUNK // self.horizons + 1)])
        if not architecture.is_stack:
            return self.predict(windows)
        stack = self.as_stack()
        outputs = [stack(part.sequences(), part.context) for part in _in_chunks(windows)]
        return np.vstack(outputs).reshape(len(windows), self.horizons, -1)

    def _by_lead(self, windows: Windows) -> Float[np.ndarray, "n horizons heads"]:
        members = (Parts(self.arrays).member(i) for i in range(self.members))
        inputs = (windows.sequences(), windows.context)
        return np.mean([models.day_ahead_outputs(self.architecture, member, *inputs) for member in members], axis=0)

    def as_module(self) -> "models.Network":
        return models.trained_network(self.checked_architecture, self.arrays, self.shares)

    def without_batch_norm(self) -> "Networks":
        architecture = replace(self.architecture, batch_norm=False)
        return replace(self, architecture=architecture, arrays=models.fold_batch_norm(self.architecture, self.arrays))

    def as_stack(self) -> Stack:
        return models.merge_members(self.architecture, self.without_batch_norm().arrays, self.shares)


@dataclass(frozen=True, kw_only=True)
class Classical:
    model: ModelConfig
    arrays: dict[str, np.ndarray]
    horizons: int

    @property
    def parameters(self) -> int:
        return sum(array.size for array in self.arrays.values())

    def predict(self, windows: Windows) -> Float[np.ndarray, "n horizons 1"]:
        outputs = [np.zeros((0, self.horizons))]
        for part in _in_chunks(windows):
            outputs.append(models.predict_classical(self.model, self.arrays, self.horizons, part.flat_inputs()))
        return np.vstack(outputs)[..., None]

    predict_few = predict


Estimator = Networks | Classical
