"""What maps windows to raw outputs of shape [n, horizons, heads]: networks, or a classical model."""

from dataclasses import dataclass, replace

import numpy as np

from solarjax._config import ModelConfig
from solarjax.features._windows import Windows
from solarjax.models._network import Architecture
from solarjax.training import _program
from solarjax.training._loop import engine_for
from solarjax.training._program import Weights


def flat_inputs(windows: Windows) -> np.ndarray:
    return np.hstack(
        [windows.sequences().reshape(len(windows), windows.lookback * windows.rows.shape[1]), windows.context]
    )


@dataclass(frozen=True)
class Networks:
    """One or more members of one shape: an ensemble, one model a horizon, or both."""

    shape: Architecture
    weights: Weights
    per_horizon: bool
    kernels: bool

    def shares(self, horizons: int) -> np.ndarray:
        """[members, outputs]: how much each member counts in each output."""
        members = len(self.weights.params)
        own = np.eye(horizons)[np.arange(members) % horizons] if self.per_horizon else np.ones((members, horizons))
        return np.repeat(own / own.sum(axis=0), self.shape.outputs // horizons, axis=1).astype(np.float32)

    def predict(self, windows: Windows) -> np.ndarray:
        horizons = windows.gain.shape[1]
        outputs = _program.predict(
            self.shape, engine_for(self.kernels), self.weights, windows.rows, windows.ends, windows.context
        )
        return (
            (outputs * self.shares(horizons)[:, None]).sum(axis=0).reshape(-1, horizons, self.shape.outputs // horizons)
        )

    def rounded(self) -> "Networks":
        """With each matrix (each gate's, in an LSTM) on the 8-bit grid that export will give it."""
        arrays = self.arrays
        for name in (name for name in arrays if name.endswith(("kernel", "recurrent"))):
            gates = np.split(arrays[name], 4 if name.startswith("layers") and self.shape.kind == "lstm" else 1, axis=-1)
            scales = [np.maximum(np.abs(gate).max() / 127, 1e-30) for gate in gates]
            arrays[name] = np.concatenate(
                [np.round(gate / scale) * scale for gate, scale in zip(gates, scales)], axis=-1
            )
        return replace(self, weights=self.flatten(self.shape, arrays))

    @property
    def parameters(self) -> int:
        return self.weights.params.size

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """Each weight under its name in the network, with the members in front."""
        arrays: dict[str, np.ndarray] = {}
        for part, flat in enumerate(self.weights):
            names = _program.layout_of(self.shape).names(part)
            pieces = np.split(
                np.asarray(flat), np.cumsum([int(np.prod(shape)) for shape in names.values()], dtype=int)[:-1], axis=1
            )
            arrays |= {name: piece.reshape(-1, *shape) for (name, shape), piece in zip(names.items(), pieces)}
        return arrays

    @staticmethod
    def flatten(shape: Architecture, arrays: dict[str, np.ndarray]) -> Weights:
        members = len(arrays["dense.0.bias"])
        parts = (
            [arrays[name].reshape(members, -1) for name in _program.layout_of(shape).names(part)] for part in (0, 1)
        )
        return Weights(*(np.hstack([np.zeros((members, 0), np.float32), *part]) for part in parts))


@dataclass(frozen=True)
class Classical:
    model: ModelConfig
    horizons: int
    arrays: dict[str, np.ndarray]

    def predict(self, windows: Windows) -> np.ndarray:
        from solarjax.models._classical import predict_classical

        chunks = [flat_inputs(windows[start : start + 4096]) for start in range(0, len(windows), 4096)]
        outputs = [predict_classical(self.model, self.arrays, self.horizons, chunk) for chunk in chunks]
        return np.vstack([np.zeros((0, self.horizons)), *outputs])[..., None]

    @property
    def parameters(self) -> int:
        return sum(array.size for array in self.arrays.values())


Estimator = Networks | Classical
