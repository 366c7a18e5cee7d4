"""Classical regressors, one for each horizon.

scikit-learn and SciPy fit them. What they learned is kept as plain arrays and evaluated from
those, so that a saved model needs no pickle and outlives the library's version.
"""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solarjax._config import ModelConfig
from solarjax._errors import SolarjaxError
from solarjax.models import _anfis

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Rows:
    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray  # on the squared error


def _svr_kernel(model: ModelConfig) -> dict:
    return {"kernel": "rbf", "degree": 3, "coef0": 1.0} | model.params


def _fit_svr(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    from sklearn.svm import SVR

    options = {"gamma": 1 / (train.x.shape[1] * train.x.var()), "max_iter": 300_000} | _svr_kernel(model)
    fitted = SVR(**options).fit(train.x, train.y, train.weight / train.weight.mean())
    # A zero row keeps the arrays whole when every point lies inside the tube.
    vectors, duals = np.vstack([fitted.support_vectors_, train.x[:1]]), np.append(fitted.dual_coef_[0], 0)
    return {
        "vectors": vectors,
        "duals": duals,
        "intercept": fitted.intercept_,
        "gamma": np.array([options["gamma"]], float),
    }


def _predict_svr(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    from sklearn.metrics.pairwise import pairwise_kernels

    options = _svr_kernel(model) | {"gamma": arrays["gamma"][0]}
    gram = pairwise_kernels(x, arrays["vectors"], options["kernel"], filter_params=True, **options)
    return gram @ arrays["duals"] + arrays["intercept"]


def _fit_gpr(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    """Matern kernel and a constant mean. The likelihood is maximised on `tuning_rows` of the rows."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    mean, every = train.y.mean(), max(1, len(train.y) // model.params.get("tuning_rows", 400))
    size = float(np.sqrt(train.x.var(axis=0).sum())) * model.params.get("length_scale", 1.0)
    noise = kernels.WhiteKernel(train.y.var() * model.params.get("noise", 0.1), (1e-8, 1e3))
    kernel = kernels.ConstantKernel(train.y.var()) * kernels.Matern(size, nu=float(model.params.get("nu", 2.5))) + noise
    tuned = GaussianProcessRegressor(kernel).fit(train.x[::every], train.y[::every] - mean).kernel_
    duals = GaussianProcessRegressor(tuned, optimizer=None).fit(train.x, train.y - mean).alpha_
    return {
        "vectors": train.x,
        "duals": duals * tuned.k1.k1.constant_value,
        "numbers": np.array([mean, tuned.k1.k2.length_scale]),
    }


def _predict_gpr(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    from sklearn.gaussian_process.kernels import Matern

    mean, length = arrays["numbers"]
    return Matern(length, nu=float(model.params.get("nu", 2.5)))(x, arrays["vectors"]) @ arrays["duals"] + mean


def _forest(trees: list[tuple[np.ndarray, ...]], start: float) -> Arrays:
    """Trees of (is a leaf, feature, threshold, left, right, value) as one table; a leaf points at itself."""
    roots = np.cumsum([0, *(len(tree[0]) for tree in trees)])[:-1]
    leaf, feature, threshold, left, right, value = (np.concatenate(column) for column in zip(*trees))
    shift, own = np.repeat(roots, [len(tree[0]) for tree in trees]), np.arange(len(leaf))
    children = np.where(leaf, own, np.stack([left, right]).astype(int) + shift).astype(np.int32)
    splits = {"feature": np.where(leaf, 0, feature).astype(np.int32), "threshold": threshold}
    return {"roots": roots, "children": children, "value": value, "start": np.array([start]), **splits}


def _fit_bagged(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    from sklearn.ensemble import RandomForestRegressor

    fitted = RandomForestRegressor(random_state=seed, n_jobs=-1, **model.params).fit(train.x, train.y, train.weight)
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    return _forest(
        [
            (
                t.children_left < 0,
                t.feature,
                t.threshold,
                t.children_left,
                t.children_right,
                t.value.ravel() / len(trees),
            )
            for t in trees
        ],
        0.0,
    )


@dataclass(frozen=True)
class Booster:
    """scikit-learn's gradient boosting, on columns that are binned here: its weighted binning is slow."""

    edges: np.ndarray  # [columns, 254]
    estimator: Any

    def binned(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([np.searchsorted(edges, column) for edges, column in zip(self.edges, x.T)])

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.estimator.predict(self.binned(x))


def fit_booster(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Booster:
    from sklearn.ensemble import HistGradientBoostingRegressor

    options = {"early_stopping": True, "n_iter_no_change": 25} | model.params
    edges = np.quantile(train.x, np.linspace(0, 1, 256)[1:-1], axis=0, method="lower").T
    booster = Booster(edges, HistGradientBoostingRegressor(random_state=seed, **options))
    stopping = {}
    if options["early_stopping"]:
        stopping = {
            "X_val": booster.binned(validation.x),
            "y_val": validation.y,
            "sample_weight_val": validation.weight,
        }
    booster.estimator.fit(booster.binned(train.x), train.y, train.weight, **stopping)
    return booster


def _fit_boosted(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    """scikit-learn has no public way to its trees, so what is read from them is checked against its own forecast."""
    import sklearn

    booster = fit_booster(model, train, validation, seed)
    sample = train.x[:: 1 + len(train.x) // 500]
    fields = ("is_leaf", "feature_idx", "num_threshold", "left", "right", "value")
    try:
        trees = [tuple(tree.nodes[field] for field in fields) for (tree,) in booster.estimator._predictors]
        forest = _forest(trees, booster.estimator._baseline_prediction.item())
        forest["threshold"] = booster.edges[forest["feature"], forest["threshold"].astype(int)]
        if not np.allclose(_predict_trees(model, forest, sample), booster.predict(sample)):
            raise ValueError("the stored trees forecast other values")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise SolarjaxError(
            f"the trees of scikit-learn {sklearn.__version__} cannot be stored ({error}). "
            "Install a release that is known to work: pip install 'scikit-learn==1.9.*'"
        ) from error
    return forest


def _predict_trees(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    nodes, rows = np.tile(arrays["roots"], len(x)), np.repeat(np.arange(len(x)), len(arrays["roots"]))
    moving = np.arange(len(nodes))
    while len(moving):
        at = nodes[moving]
        nodes[moving] = arrays["children"][
            (x[rows[moving], arrays["feature"][at]] > arrays["threshold"][at]).astype(int), at
        ]
        moving = moving[nodes[moving] != at]
    return arrays["value"][nodes].reshape(len(x), -1).sum(axis=1) + arrays["start"]


def _tanh_network(flat: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(output, hidden values, output weights) of one hidden layer; `flat` ends with the output's bias."""
    units = (len(flat) - 1) // (x.shape[1] + 2)
    first, second = flat[: -units - 1].reshape(-1, units), flat[-units - 1 : -1]
    hidden = np.tanh(x @ first[:-1] + first[-1])
    return hidden @ second + flat[-1], hidden, second


def _fit_lm(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    """Levenberg-Marquardt, keeping the weights that did best on the validation rows."""
    from scipy.linalg import solve

    size, root = (train.x.shape[1] + 2) * model.units[0] + 1, np.sqrt(train.weight)
    flat = np.random.default_rng(seed).normal(0, 0.5 / np.sqrt(train.x.shape[1]), size)
    ones = np.ones((len(train.x), 1))

    def loss(weights: np.ndarray, rows: Rows) -> float:
        return float(rows.weight @ (_tanh_network(weights, rows.x)[0] - rows.y) ** 2)

    damping, visited = 1e-2, [flat]
    for _ in range(model.params.get("iterations", 100)):
        output, hidden, second = _tanh_network(flat, train.x)
        inner = np.hstack([train.x, ones])[:, :, None] * ((1 - hidden**2) * second)[:, None]
        jacobian = np.hstack([inner.reshape(len(ones), -1), hidden, ones]) * root[:, None]
        curvature, gradient, now = (jacobian.T @ jacobian, jacobian.T @ (root * (output - train.y)), loss(flat, train))
        while damping < 1e10:
            trial = flat - solve(curvature + damping * np.eye(size), gradient, assume_a="sym")
            if loss(trial, train) < now:
                flat, damping = trial, max(damping / 10, 1e-9)
                break
            damping *= 10
        visited.append(flat)
    return {"weights": min(visited, key=lambda weights: loss(weights, validation))}


_METHODS: dict[
    str,
    tuple[Callable[[ModelConfig, Rows, Rows, int], Arrays], Callable[[ModelConfig, Arrays, np.ndarray], np.ndarray]],
] = {
    "svr": (_fit_svr, _predict_svr),
    "gpr": (_fit_gpr, _predict_gpr),
    "bagged_trees": (_fit_bagged, _predict_trees),
    "boosted_trees": (_fit_boosted, _predict_trees),
    "lm_network": (_fit_lm, lambda model, arrays, x: _tanh_network(arrays["weights"], x)[0]),
    "anfis": (
        lambda model, train, validation, seed: _anfis.fit(
            train.x, train.y, validation.x, validation.y, seed=seed, **model.params
        ),
        lambda model, arrays, x: _anfis.predict(x, **arrays),
    ),
}


def _projected(arrays: Arrays, x: np.ndarray) -> np.ndarray:
    return (x - arrays["pca_mean"]) @ arrays["pca_axes"].T if "pca_mean" in arrays else x.astype(float)


def rows_of(x: np.ndarray, y: np.ndarray, weight: np.ndarray, seed: int = 0, most: int | None = None) -> Rows:
    """The rows that count for one horizon; at `most` so many, drawn at random."""
    rows = np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(weight))[:most])
    return Rows(x[rows].astype(float), y[rows].astype(float), weight[rows].astype(float) ** 2)


def fit_classical(
    model: ModelConfig, seed: int, inputs: tuple[np.ndarray, np.ndarray], targets: list[tuple[np.ndarray, np.ndarray]]
) -> Arrays:
    """`inputs` and `targets` (value, weight) hold the training rows, then the validation rows."""
    arrays: Arrays = {}
    if model.pca:
        from sklearn.decomposition import PCA

        pca = PCA(model.pca, svd_solver="full").fit(inputs[0].astype(float))
        arrays = {"pca_mean": pca.mean_, "pca_axes": pca.components_}
    if model.max_rows and len(inputs[0]) > model.max_rows:
        message = "%s is exact and slow, so it trains on %s of the %s rows, drawn at random (model.max_rows)."
        logging.getLogger("solarjax").warning(message, model.name, model.max_rows, len(inputs[0]))
    for h in range(targets[0][0].shape[1]):
        parts = []
        for x, (y, weight) in zip(inputs, targets):
            rows = rows_of(x, y[:, h], weight[:, h], seed, model.max_rows)
            parts.append(replace(rows, x=_projected(arrays, rows.x)))
        try:
            with warnings.catch_warnings(action="ignore"):  # a bound or an iteration cap reached shows in the scores
                fitted = _METHODS[model.kind][0](model, parts[0], parts[1], seed)
        except (TypeError, ValueError) as error:
            raise SolarjaxError(f"{model.name} could not be fitted: {error}") from error
        arrays |= {f"{h}.{name}": array for name, array in fitted.items()}
    return arrays


def predict_classical(model: ModelConfig, arrays: Arrays, horizons: int, x: np.ndarray) -> np.ndarray:
    own = [
        {name.partition(".")[2]: a for name, a in arrays.items() if name.startswith(f"{h}.")} for h in range(horizons)
    ]
    return np.stack([_METHODS[model.kind][1](model, part, _projected(arrays, x)) for part in own], axis=1)
