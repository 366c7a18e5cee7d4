"""Fit a network of one tanh layer by Levenberg-Marquardt."""

import numpy as np
import scipy

from solarjax.config import ModelConfig
from solarjax.models.classical._rows import Arrays, Rows


def _tanh_network(flat: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return (output, hidden values, output weights) of one hidden layer; `flat` ends with the output's bias."""
    units = (len(flat) - 1) // (x.shape[1] + 2)
    first = flat[: -units - 1].reshape(-1, units)
    second = flat[-units - 1 : -1]
    hidden = np.tanh(x @ first[:-1] + first[-1])
    return hidden @ second + flat[-1], hidden, second


def fit_lm(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    """Fit the network by Levenberg-Marquardt, and keep the weights that did best on the validation rows."""
    size = (train.x.shape[1] + 2) * model.units[0] + 1
    root = np.sqrt(train.weight)
    flat = np.random.default_rng(seed).normal(0, 0.5 / np.sqrt(train.x.shape[1]), size)
    ones = np.ones((len(train.x), 1))

    def loss(weights: np.ndarray, rows: Rows) -> float:
        return float(rows.weight @ (_tanh_network(weights, rows.x)[0] - rows.y) ** 2)

    damping = 1e-2
    visited = [flat]
    for _ in range(model.params.get("iterations", 100)):
        output, hidden, second = _tanh_network(flat, train.x)
        inner = np.hstack([train.x, ones])[:, :, None] * ((1 - hidden**2) * second)[:, None]
        jacobian = np.hstack([inner.reshape(len(ones), -1), hidden, ones]) * root[:, None]
        curvature = jacobian.T @ jacobian
        gradient = jacobian.T @ (root * (output - train.y))
        now = loss(flat, train)
        while damping < 1e10:
            trial = flat - scipy.linalg.solve(curvature + damping * np.eye(size), gradient, assume_a="sym")
            if loss(trial, train) < now:
                flat = trial
                damping = max(damping / 10, 1e-9)
                break
            damping *= 10
        visited.append(flat)
    return {"weights": min(visited, key=lambda weights: loss(weights, validation))}


def predict_lm(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    return _tanh_network(arrays["weights"], x)[0]
