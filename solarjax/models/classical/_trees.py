"""Fit and evaluate bagged and boosted trees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import ModelConfig
from solarjax.models.classical._rows import Arrays, Rows
from solarjax.notices import NoticeKind, log_notices

_PATIENCE = 25  # trees without a better validation error
_NO_LIGHTGBM = NoticeKind(
    "no_lightgbm", "LightGBM could not be loaded, so scikit-learn fits the rival, which is slower. {cause}"
)


def _forest(trees: Sequence[tuple[np.ndarray, ...]], start: float) -> Arrays:
    """Return trees of (is a leaf, feature, threshold, left, right, value) as one table; a leaf points at itself."""
    roots = np.cumsum([0, *(len(tree[0]) for tree in trees)])[:-1]
    leaf, feature, threshold, left, right, value = (np.concatenate(column) for column in zip(*trees))
    shift = np.repeat(roots, [len(tree[0]) for tree in trees])
    itself = np.arange(len(leaf))
    children = np.where(leaf, itself, np.stack([left, right]).astype(int) + shift).astype(np.int32)
    splits = {"feature": np.where(leaf, 0, feature).astype(np.int32), "threshold": threshold}
    return {"roots": roots, "children": children, "value": value, "start": np.array([start]), **splits}


def fit_bagged(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    from sklearn.ensemble import RandomForestRegressor

    fitted = RandomForestRegressor(random_state=seed, n_jobs=-1, **model.params).fit(train.x, train.y, train.weight)
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    nodes = [(t.children_left < 0, t.feature, t.threshold, t.children_left, t.children_right, t.value) for t in trees]
    forest = _forest(nodes, 0.0)
    return forest | {"value": forest["value"].ravel() / len(trees)}


@dataclass(frozen=True)
class Booster:
    """Wraps scikit-learn's gradient boosting, on columns that are binned here: its weighted binning is slow."""

    edges: np.ndarray  # [columns, 254]
    estimator: Any

    def binned(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([np.searchsorted(edges, column) for edges, column in zip(self.edges, x.T)])

    def predict(self, x: np.ndarray) -> np.ndarray:
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, "openmp"):
            return self.estimator.predict(self.binned(x))


def fit_booster(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Booster:
    from sklearn.ensemble import HistGradientBoostingRegressor
    from threadpoolctl import threadpool_limits

    options = {"early_stopping": True, "n_iter_no_change": _PATIENCE} | model.params
    edges = np.quantile(train.x, np.linspace(0, 1, 256)[1:-1], axis=0, method="lower").T
    booster = Booster(edges, HistGradientBoostingRegressor(random_state=seed, **options))
    checks = {"X_val": booster.binned(validation.x), "y_val": validation.y, "sample_weight_val": validation.weight}
    stopping = checks if options["early_stopping"] else {}
    with threadpool_limits(1, "openmp"):  # callers fit several side by side
        booster.estimator.fit(booster.binned(train.x), train.y, train.weight, **stopping)
    return booster


def fit_quick_booster(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Callable[[np.ndarray], Any]:
    """Fit boosted trees with LightGBM, and return the function that predicts.

    This is faster than `fit_booster`, since a tree sums only its own columns. The trees differ from that one's.
    """
    try:
        import lightgbm
    except OSError as error:  # it needs the system's OpenMP library, which macOS lacks
        log_notices([_NO_LIGHTGBM(cause=str(error)[:200])])
        return fit_booster(model, train, validation, seed).predict
    share = model.params["max_features"] ** 0.5  # of the columns for a tree, and of those for a split
    options = {
        "learning_rate": model.params["learning_rate"],
        "min_data_in_leaf": model.params["min_samples_leaf"],
        "feature_fraction": share,
        "feature_fraction_bynode": share,
        "early_stopping_round": _PATIENCE,
        "max_bin": 63,
        "bin_construct_sample_cnt": 20_000,
        "force_col_wise": True,  # it would otherwise time both ways, and runs would differ
        "num_threads": 1,
        "seed": seed,
        "verbosity": -1,
    }
    rows = lightgbm.Dataset(train.x, train.y, weight=train.weight)
    checks = [rows.create_valid(validation.x, validation.y, weight=validation.weight)]
    booster = lightgbm.train(options, rows, model.params["max_iter"], checks)
    return partial(booster.predict, num_threads=1)


def fit_boosted(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    """Fit boosted trees, and return them as arrays.

    scikit-learn has no public way to its trees, so what is read from them is checked against its own forecast.
    """
    import sklearn

    booster = fit_booster(model, train, validation, seed)
    sample = train.x[:: 1 + len(train.x) // 500]
    fields = ("is_leaf", "feature_idx", "num_threshold", "left", "right", "value")
    try:
        trees = [tuple(tree.nodes[field] for field in fields) for (tree,) in booster.estimator._predictors]
        forest = _forest(trees, booster.estimator._baseline_prediction.item())
        forest["threshold"] = booster.edges[forest["feature"], forest["threshold"].astype(int)]
        if not np.allclose(predict_trees(model, forest, sample), booster.predict(sample)):
            raise ValueError("the stored trees forecast other values")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise SolarjaxError(
            f"the trees of scikit-learn {sklearn.__version__} cannot be stored ({error}). "
            "Install a release that is known to work: pip install 'scikit-learn==1.9.*'"
        ) from error
    return forest


def predict_trees(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    nodes = np.tile(arrays["roots"], len(x))
    rows = np.repeat(np.arange(len(x)), len(arrays["roots"]))
    moving = np.arange(len(nodes))
    while len(moving):
        at = nodes[moving]
        goes_right = x[rows[moving], arrays["feature"][at]] > arrays["threshold"][at]
        nodes[moving] = arrays["children"][goes_right.astype(int), at]
        moving = moving[nodes[moving] != at]
    return arrays["value"][nodes].reshape(len(x), -1).sum(axis=1) + arrays["start"]
