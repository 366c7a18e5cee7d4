"""Fit regressors that are not networks, and keep them as plain arrays."""

from solarjax.models.classical._methods import fit_classical, predict_classical
from solarjax.models.classical._rows import Sample
from solarjax.models.classical._trees import fit_quick_booster
