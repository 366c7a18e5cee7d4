"""Fit an ANFIS (Jang, 1993): first-order Sugeno rules with Gaussian memberships, by hybrid learning.

Each epoch solves the rules' linear parts by least squares, then moves the memberships one step
down the gradient. Inputs are scaled to 0..1 inside.
"""

import itertools

import numpy as np
import scipy  # which imports each of its parts when that is first used

_MOST_RULES = 256
_RIDGE = 1e-7  # for each row; rules that hardly fire would otherwise leave the system singular


def grid_partition(inputs: int, memberships: int) -> np.ndarray:
    """Return which membership function each rule uses on each input, as [rules, inputs]."""
    if memberships < 2 or memberships**inputs > _MOST_RULES:
        raise ValueError(
            f"a grid of {memberships}^{inputs} rules is not between 2 and {_MOST_RULES}; use fewer inputs or "
            "a clustering"
        )
    return np.array(list(itertools.product(range(memberships), repeat=inputs)))


def subtractive_clusters(points: np.ndarray, radius: float) -> np.ndarray:
    """Return the centres that subtractive clustering finds (Chiu, 1994).

    It uses his squash factor of 1.25, and his 0.5 and 0.15 for accepting and rejecting.
    """
    distance = scipy.spatial.distance.cdist(points, points, "sqeuclidean")
    potential = np.exp(-4 * distance / radius**2).sum(axis=1)
    first = potential.max()
    chosen: list[int] = []
    while potential.max() > 0.15 * first and len(chosen) < _MOST_RULES:
        best = int(potential.argmax())
        share = potential[best] / first
        if share > 0.5 or np.sqrt(distance[best, chosen].min()) / radius + share >= 1:
            chosen.append(best)
            potential = potential - potential[best] * np.exp(-4 * distance[best] / (1.25 * radius) ** 2)
        else:
            potential[best] = 0
    return points[chosen]


def fuzzy_c_means(points: np.ndarray, clusters: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return each cluster's centre and its spread on each axis, by Bezdek's fuzzy c-means with exponent 2."""
    degree = random.dirichlet(np.ones(clusters), len(points))
    for _ in range(100):
        weight = degree**2 / (degree**2).sum(axis=0)
        centres = weight.T @ points
        degree = 1 / np.maximum(scipy.spatial.distance.cdist(points, centres, "sqeuclidean"), 1e-12)
        degree /= degree.sum(axis=1, keepdims=True)
    return centres, np.sqrt(np.maximum(weight.T @ points**2 - centres**2, 0.05**2))


def _strengths(x: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    precision = widths**-2
    squares = x**2 @ precision.T + (centres**2 * precision).sum(axis=1)
    return scipy.special.softmax(x @ (centres * precision).T - 0.5 * squares, axis=1)


def predict(
    x: np.ndarray, low: np.ndarray, span: np.ndarray, centres: np.ndarray, widths: np.ndarray, linear: np.ndarray
) -> np.ndarray:
    x = (x - low) / span
    return (_strengths(x, centres, widths) * (x @ linear[:, :-1].T + linear[:, -1])).sum(axis=1)


def fit(
    x: np.ndarray,
    y: np.ndarray,
    x_check: np.ndarray,
    y_check: np.ndarray,
    *,
    partition: str,
    memberships: int = 2,
    radius: float = 0.55,
    clusters: int = 10,
    epochs: int = 100,
    seed: int = 0,
) -> dict[str, np.ndarray]:
    """Fit the rules, and return the arguments of `predict` from the epoch that did best on the checking rows."""
    low = x.min(axis=0)
    span = np.maximum(np.ptp(x, axis=0), 1e-12)
    random = np.random.default_rng(seed)
    x = (x - low) / span
    inputs = x.shape[1]
    joint = random.permutation(np.column_stack([x, (y - y.min()) / max(np.ptp(y), 1e-12)]))[:3000]
    if partition == "grid":
        grid = grid_partition(inputs, memberships)
        centres = np.tile(np.linspace(0, 1, memberships)[:, None], inputs)
        widths = np.full(centres.shape, 0.425 / (memberships - 1))  # neighbours cross at one half
    elif partition == "fcm":
        centres, widths = (part[:, :inputs] for part in fuzzy_c_means(joint, clusters, random))
    elif partition == "subtractive":
        centres = subtractive_clusters(joint, radius)[:, :inputs]
        widths = np.full(centres.shape, radius / 8**0.5)
    else:
        raise ValueError(f"partition must be grid, subtractive or fcm, not {partition!r}")
    used = grid if partition == "grid" else np.arange(len(centres))[:, None]  # a cluster is a rule
    place = (used, np.arange(inputs))
    extended = np.column_stack([x, np.ones(len(x))])
    step = 0.01
    errors = []
    candidates = []
    for _ in range(epochs):
        c = centres[place]
        w = widths[place]
        strength = _strengths(x, c, w)
        design = (strength[:, :, None] * extended[:, None]).reshape(len(x), -1)
        moments = design.T @ design + _RIDGE * len(x) * np.eye(design.shape[1])
        linear = scipy.linalg.solve(moments, design.T @ y, assume_a="pos").reshape(len(c), -1)
        rules = extended @ linear.T
        output = (strength * rules).sum(axis=1)
        errors.append(np.mean((output - y) ** 2))
        candidates.append({"low": low, "span": span, "centres": c, "widths": w, "linear": linear})

        pull = (output - y)[:, None] * strength * (rules - output[:, None])  # d error / d log strength
        total = pull.sum(axis=0)[:, None]
        first = pull.T @ x
        second = pull.T @ x**2
        gradient = np.zeros((2, *centres.shape))
        np.add.at(gradient[0], place, (first - c * total) / w**2)
        np.add.at(gradient[1], place, (second - 2 * c * first + c**2 * total) / w**3)
        # Jang's rule: longer steps after four gains in a row, shorter ones after two swings.
        trend = np.sign(np.diff(errors[-5:])).tolist()
        if trend == [-1, -1, -1, -1]:
            step *= 1.1
        elif trend == [1, -1, 1, -1]:
            step *= 0.9
        gradient *= step / (np.linalg.norm(gradient) + 1e-30)
        centres = centres - gradient[0]
        widths = np.maximum(widths - gradient[1], 0.01)
    return min(candidates, key=lambda rules: np.mean((predict(x_check, **rules) - y_check) ** 2))
