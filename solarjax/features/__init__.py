"""A table to the windows that models see. A recipe is one module."""

from solarjax.features._augment import with_other_views
from solarjax.features._curve import HISTORY_DAYS, year_table
from solarjax.features._day_ahead_recipe import SUNLIGHT
from solarjax.features._fitting import columns_named, fit_pipeline
from solarjax.features._pipeline import Pipeline
from solarjax.features._recipe import DAYLIGHT, FILL, Feature, Scaled
from solarjax.features._splits import TEST, TRAIN, VALIDATION, assign_roles
from solarjax.features._steps import DAY, DEFAULT_HORIZONS, parse_duration, step_and_horizons
from solarjax.features._windows import Windows, join

__all__ = [
    "DAY",
    "DAYLIGHT",
    "DEFAULT_HORIZONS",
    "FILL",
    "Feature",
    "HISTORY_DAYS",
    "Pipeline",
    "SUNLIGHT",
    "Scaled",
    "TEST",
    "TRAIN",
    "VALIDATION",
    "Windows",
    "assign_roles",
    "columns_named",
    "fit_pipeline",
    "join",
    "parse_duration",
    "step_and_horizons",
    "with_other_views",
    "year_table",
]
