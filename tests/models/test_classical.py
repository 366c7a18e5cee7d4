import numpy as np
import pytest
from sklearn import ensemble, gaussian_process, svm

from solarjax import SolarjaxError
from solarjax.config import compose
from solarjax.models import Sample, fit_classical, predict_classical
from solarjax.models.classical import _anfis
from solarjax.models.classical._trees import fit_booster
from solarjax.runs import save_model
from solarjax.runs._format import load_model
from tests.helpers import logged, site, train

RANDOM = np.random.default_rng(0)
X, NEW = (RANDOM.integers(0, 17, (rows, 3)).astype("f") / 16 for rows in (300, 50))


def truth(x):
    return np.sin(3 * x[:, 0]) * x[:, 1] + x[:, 2]


def ours(*overrides):
    model = compose(overrides).model
    sample = Sample(X, truth(X)[:, None], np.ones((len(X), 1)))
    return predict_classical(model, fit_classical(model, 0, sample, sample), 1, NEW)[:, 0]


@pytest.mark.parametrize(
    ("overrides", "peer"),
    [
        (["model=svr"], svm.SVR(kernel="poly", degree=3, coef0=1, C=0.3, epsilon=0.02)),
        (
            ["model=bagged_trees"],
            ensemble.RandomForestRegressor(50, min_samples_leaf=8, max_features=0.5, random_state=0),
        ),
        (
            ["model=boosted_trees", "+model.params.early_stopping=false"],
            ensemble.HistGradientBoostingRegressor(max_iter=300, learning_rate=0.05),
        ),
    ],
)
def test_stored_arrays_predict_what_scikit_learn_does(overrides, peer):
    np.testing.assert_allclose(
        ours(*overrides), peer.fit(X.astype(float), truth(X), np.ones(len(X))).predict(NEW), atol=1e-4
    )


@pytest.mark.parametrize("change", ["renamed", "another meaning"])
@pytest.mark.slow
def test_a_change_in_scikit_learns_trees_is_noticed_and_spares_the_rival(change, monkeypatch):
    class Changed:
        """The public interface of the real one, with other insides."""

        def __init__(self, **options):
            self.inner = real(**options)

        def fit(self, *arguments, **options):
            self.predict = self.inner.fit(*arguments, **options).predict
            if change == "another meaning":
                self._predictors = self.inner._predictors
                self._baseline_prediction = np.zeros(1)

    real = ensemble.HistGradientBoostingRegressor
    monkeypatch.setattr(ensemble, "HistGradientBoostingRegressor", Changed)
    with pytest.raises(SolarjaxError, match="scikit-learn"):
        ours("model=boosted_trees")
    rows = Sample(X, truth(X)[:, None], np.ones((len(X), 1))).rows(0)
    fallback = fit_booster(compose(["model=boosting"]).model, rows, rows, 0)
    assert np.corrcoef(fallback.predict(NEW), truth(NEW))[0, 1] > 0.9


@pytest.mark.filterwarnings("ignore")
def test_gpr_is_scikit_learns():
    kernel = gaussian_process.kernels.ConstantKernel() * gaussian_process.kernels.Matern(nu=2.5)
    np.testing.assert_allclose(
        ours("model=gpr"),
        gaussian_process.GaussianProcessRegressor(kernel, alpha=1e-8).fit(X, truth(X)).predict(NEW),
        atol=3e-3,
    )


def test_levenberg_marquardt_fits_a_smooth_function():
    np.testing.assert_allclose(ours("model=lm_network"), truth(NEW), atol=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"partition": "grid", "memberships": 4},
        {"partition": "subtractive", "radius": 0.4},
        {"partition": "fcm", "clusters": 12},
    ],
)
def test_anfis_learns_jangs_sinc_surface(options):
    x = np.stack(np.meshgrid(*[np.linspace(-10, 10, 11)] * 2), axis=-1).reshape(-1, 2)
    y = np.prod(np.sinc(x / np.pi), axis=1)
    first, last = (
        np.std(_anfis.predict(x, **_anfis.fit(x, y, x, y, epochs=epochs, **options)) - y) for epochs in (1, 150)
    )
    assert last < min(0.6 * first, y.std() / 3)  # the memberships' gradient steps are what gain this


def test_clusterings_find_three_blobs():
    centres = np.array([[0.1, 0.1], [0.5, 0.9], [0.9, 0.2]])
    points = np.repeat(centres, 60, axis=0) + RANDOM.normal(0, 0.02, (180, 2))
    for found in (
        _anfis.subtractive_clusters(points, 0.4),
        _anfis.fuzzy_c_means(points, 3, np.random.default_rng(0))[0],
    ):
        np.testing.assert_allclose(found[found[:, 0].argsort()], centres, atol=0.03)


@pytest.mark.parametrize("model", ["svr_pca", "gpr_pca", "bagged_trees", "lm_network", "anfis_grid"])
def test_saved_and_loaded_without_pickle(model, tmp_path, caplog):
    trained, problem = train(site(days=20), f"model={model}", "task.horizons=[1h]", "model.max_rows=200")
    save_model(trained, tmp_path / "model")
    np.testing.assert_array_equal(
        load_model(tmp_path / "model").forecast(problem.windows), trained.forecast(problem.windows)
    )
    assert logged(caplog) == ["rows_drawn"] and caplog.records[-1].notice.values["drawn"] == 200
