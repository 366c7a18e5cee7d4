"""Fit and evaluate support vector and Gaussian process regression."""

import numpy as np

from solarjax.config import ModelConfig
from solarjax.models.classical._rows import Arrays, Rows


def _svr_kernel(model: ModelConfig) -> dict:
    return {"kernel": "rbf", "degree": 3, "coef0": 1.0} | model.params


def fit_svr(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    from sklearn.svm import SVR

    options = {"gamma": 1 / (train.x.shape[1] * train.x.var()), "max_iter": 300_000} | _svr_kernel(model)
    fitted = SVR(**options).fit(train.x, train.y, train.weight / train.weight.mean())
    # A zero row keeps the arrays whole when every point lies inside the tube.
    vectors = np.vstack([fitted.support_vectors_, train.x[:1]])
    duals = np.append(fitted.dual_coef_[0], 0)
    gamma = np.array([options["gamma"]], float)
    return {"vectors": vectors, "duals": duals, "intercept": fitted.intercept_, "gamma": gamma}


def predict_svr(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    from sklearn.metrics.pairwise import pairwise_kernels

    options = _svr_kernel(model) | {"gamma": arrays["gamma"][0]}
    gram = pairwise_kernels(x, arrays["vectors"], options["kernel"], filter_params=True, **options)
    return gram @ arrays["duals"] + arrays["intercept"]


def fit_gpr(model: ModelConfig, train: Rows, validation: Rows, seed: int) -> Arrays:
    """Fit a Gaussian process with a Matern kernel and a constant mean.

    The likelihood is maximised on `tuning_rows` of the rows.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    mean = train.y.mean()
    every = max(1, len(train.y) // model.params.get("tuning_rows", 400))
    size = float(np.sqrt(train.x.var(axis=0).sum())) * model.params.get("length_scale", 1.0)
    noise = kernels.WhiteKernel(train.y.var() * model.params.get("noise", 0.1), (1e-8, 1e3))
    kernel = kernels.ConstantKernel(train.y.var()) * kernels.Matern(size, nu=float(model.params.get("nu", 2.5))) + noise
    tuned = GaussianProcessRegressor(kernel).fit(train.x[::every], train.y[::every] - mean).kernel_
    duals = GaussianProcessRegressor(tuned, optimizer=None).fit(train.x, train.y - mean).alpha_
    scale, matern = tuned.k1.k1, tuned.k1.k2
    return {"vectors": train.x, "duals": duals * scale.constant_value, "numbers": np.array([mean, matern.length_scale])}


def predict_gpr(model: ModelConfig, arrays: Arrays, x: np.ndarray) -> np.ndarray:
    from sklearn.gaussian_process.kernels import Matern

    mean, length = arrays["numbers"]
    return Matern(length, nu=float(model.params.get("nu", 2.5)))(x, arrays["vectors"]) @ arrays["duals"] + mean
