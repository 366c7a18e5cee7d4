"""Losses, the compiled loop, members that train together, and the band's calibration."""

from solarjax.evaluation import climate_of
from solarjax.training._configs import Fitted, fit_config, fit_configs
from solarjax.training._fine_tuning import fine_tune, relative_error
from solarjax.training._fit import fit_one
from solarjax.training._head_start import misfit_with_pretrained
from solarjax.training._problem import Problem, build_problem
from solarjax.training._rival import fit_rival

__all__ = [
    "Fitted",
    "Problem",
    "build_problem",
    "climate_of",
    "fine_tune",
    "fit_config",
    "fit_configs",
    "fit_one",
    "fit_rival",
    "misfit_with_pretrained",
    "relative_error",
]
