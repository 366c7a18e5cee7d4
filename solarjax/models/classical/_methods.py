"""Fit and evaluate a classical regressor for each horizon.

scikit-learn and SciPy fit them. What they learned is kept as plain arrays and evaluated from
those, so that a saved model needs no pickle and outlives the library's version.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solarjax._errors import SolarjaxError
from solarjax.config import ModelConfig
from solarjax.host import side_by_side
from solarjax.models.classical import _anfis
from solarjax.models.classical._kernel_machines import fit_gpr, fit_svr, predict_gpr, predict_svr
from solarjax.models.classical._levenberg_marquardt import fit_lm, predict_lm
from solarjax.models.classical._rows import Arrays, Rows, Sample
from solarjax.models.classical._trees import fit_bagged, fit_boosted, predict_trees
from solarjax.notices import NoticeKind, log_notices

_ROWS_DRAWN = NoticeKind(
    "rows_drawn",
    "{model} is exact and slow, so it trains on {drawn} of the {rows} rows, drawn at random (model.max_rows).",
)


def _fit_anfis(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    return _anfis.fit(train.x, train.y, validation.x, validation.y, seed=seed, **model.params)


def _predict_anfis(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    return _anfis.predict(x, **arrays)


_METHODS: dict[str, tuple[Callable[..., Arrays], Callable[..., np.ndarray]]] = {  # to fit, and to predict
    "svr": (fit_svr, predict_svr),
    "gpr": (fit_gpr, predict_gpr),
    "bagged_trees": (fit_bagged, predict_trees),
    "boosted_trees": (fit_boosted, predict_trees),
    "lm_network": (fit_lm, predict_lm),
    "anfis": (_fit_anfis, _predict_anfis),
}


def _projected(arrays: Arrays, x: np.ndarray) -> np.ndarray:
    return (x - arrays["pca_mean"]) @ arrays["pca_axes"].T if "pca_mean" in arrays else x.astype(float)


def fit_classical(model: ModelConfig, seed: int, train: Sample, validation: Sample) -> Arrays:
    fit_method, _ = _METHODS[model.kind]
    arrays: Arrays = {}
    if model.pca:
        from sklearn.decomposition import PCA

        pca = PCA(model.pca, svd_solver="full").fit(train.x.astype(float))
        arrays = {"pca_mean": pca.mean_, "pca_axes": pca.components_}
    if model.max_rows and len(train.x) > model.max_rows:
        log_notices([_ROWS_DRAWN(model=model.name, drawn=model.max_rows, rows=len(train.x))])

    def fit(horizon: int) -> Arrays:
        drawn = (sample.rows(horizon, seed, model.max_rows) for sample in (train, validation))
        fitted_on, checked_on = (replace(rows, x=_projected(arrays, rows.x)) for rows in drawn)
        return fit_method(model, fitted_on, checked_on, seed)

    each = side_by_side if model.kind == "boosted_trees" else map  # the others use every core by themselves
    try:
        with warnings.catch_warnings(action="ignore"):  # a bound or an iteration cap reached shows in the scores
            fitted = list(each(fit, range(train.y.shape[1])))
    except (TypeError, ValueError) as error:
        raise SolarjaxError(f"{model.name} could not be fitted: {error}") from error
    return arrays | {f"{horizon}.{name}": array for horizon, one in enumerate(fitted) for name, array in one.items()}


def predict_classical(model: ModelConfig, arrays: Arrays, horizons: int, x: np.ndarray) -> np.ndarray:
    """Return a classical model's outputs, as [n, horizons]."""
    _, predict = _METHODS[model.kind]
    projected = _projected(arrays, x)
    columns = []
    for horizon in range(horizons):
        fitted = {name.partition(".")[2]: array for name, array in arrays.items() if name.startswith(f"{horizon}.")}
        columns.append(predict(model, fitted, projected))
    return np.stack(columns, axis=1)
